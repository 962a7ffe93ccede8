"""Sorts the non-zero values of each feature, together with the group of each value."""
