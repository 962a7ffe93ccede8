"""The statistics and the p-values of the tests of several groups."""
