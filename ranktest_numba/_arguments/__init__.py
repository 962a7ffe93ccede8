"""Checks what the caller passed, in plain Python."""
