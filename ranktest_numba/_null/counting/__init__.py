"""Exact distributions over a tie pattern."""
