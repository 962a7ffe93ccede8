"""Computes estimates and their confidence intervals: quartiles, shifts and the AUC."""
