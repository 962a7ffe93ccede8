"""Reads, numbers, compares and checks the labels of observations and features."""
