"""Stage 5: what the caller gets back."""
