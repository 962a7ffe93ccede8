"""Matrices of slices, read a block at a time. One module for each way of storing them."""
