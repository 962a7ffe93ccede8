"""The null distributions of the tests of several groups: a weighted sum, and a quadratic form."""
