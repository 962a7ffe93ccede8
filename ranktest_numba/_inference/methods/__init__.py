"""Computes p-values, with one module for each method that a caller can name.

Two more modules serve those methods: `counting` runs the exact counts over ties, and `curves` is
the saddlepoint's first step. `_inference/choice.py` chooses among them by default.
"""
