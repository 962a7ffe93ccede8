"""Exact null distributions, and the store that keeps them."""
