"""The result classes, with their frames, their printed views and their plots."""
