"""Stage 1: check what the caller passed."""
