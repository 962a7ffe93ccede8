"""From summaries to p-values, with one module per method."""
