"""Reads a matrix of slices one batch at a time. There is a module for each way of storing it."""
