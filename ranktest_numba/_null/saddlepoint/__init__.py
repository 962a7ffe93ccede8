"""Approximate tails over a tie pattern: a saddlepoint where it is smooth, and sums where not."""
