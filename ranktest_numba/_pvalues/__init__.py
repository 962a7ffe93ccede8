"""Stage 4: from summaries to p-values, with one module per method."""
