"""Hodges-Lehmann estimates: order statistics of pairwise differences."""
