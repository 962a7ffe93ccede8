"""Stage 3: put each slice in order and summarise its ranks."""
