"""Computes p-values, with one module for each method that a caller can name.

Two more modules serve those methods: `counting` runs the exact counts over ties, and `edgeworth` is
the saddlepoint's first step.
"""
