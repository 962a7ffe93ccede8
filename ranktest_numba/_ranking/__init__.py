"""Puts each slice in order, and summarises its ranks and its ties."""
