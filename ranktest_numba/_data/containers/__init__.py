"""Wraps each library's objects in a `Container`, with a module for each library."""
