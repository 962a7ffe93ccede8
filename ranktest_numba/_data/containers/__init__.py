"""Recognises the objects of other libraries. There is a module for each library."""
