"""Stage 2: every kind of input as a `Source` of blocks of slices, with one module per kind."""
