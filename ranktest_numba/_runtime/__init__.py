"""Compilation, vector lanes, threads and errors: what every stage stands on."""
