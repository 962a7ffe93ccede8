"""The ways to a p-value. There is a module for each value of `method`, and two helpers."""
