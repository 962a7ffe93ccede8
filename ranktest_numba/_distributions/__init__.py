"""Computes the null distributions of the rank statistics, and keeps those that are costly."""
