"""The public functions, each of which drives the stages in order."""
