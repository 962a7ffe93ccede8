"""Ranks every comparison of groups from one pass over each feature."""
