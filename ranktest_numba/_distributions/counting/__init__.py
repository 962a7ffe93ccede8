"""Counts the exact null distribution of a given pattern of ties."""
