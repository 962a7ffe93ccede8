"""Turns values of any kind and dtype into floats with the same order and the same ties."""
