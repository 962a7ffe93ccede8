"""Reads the arguments of scanpy's `rank_genes_groups`, and writes the entry that scanpy reads."""
