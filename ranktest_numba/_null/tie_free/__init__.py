"""Distributions without ties, which depend only on the sample sizes."""
