"""A scan, written into an AnnData for scanpy to read."""
