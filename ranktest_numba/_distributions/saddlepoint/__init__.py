"""Approximates the tail of the null distribution of a given pattern of ties."""
