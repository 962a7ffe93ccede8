"""What released versions computed and stored. The files here are never written again."""
