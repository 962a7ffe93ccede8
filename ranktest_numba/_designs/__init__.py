"""Says which observations are compared with which, and what is held fixed under relabelling."""
