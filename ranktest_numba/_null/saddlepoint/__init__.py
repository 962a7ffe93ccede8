"""Approximate tails over a tie pattern."""
