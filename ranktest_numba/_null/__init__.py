"""Null distributions, and the store that keeps them."""
