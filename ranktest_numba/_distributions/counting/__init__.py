"""Counts the exact null distribution of a test, given its tie patterns.

`subsets` counts for two samples and `sign_flips` for pairs, both with the tables of `flanks`. For a
test with several strata, `each_stratum` lists the sums of each, and `strata` combines the lists.
`plan` describes the record that says which of these routes a test takes, and at what cost.

A `tail` function returns P(direction·deviation ≥ threshold), where `direction` is 1 for the upper
tail and -1 for the lower. See "Counting over ties" in docs/derivations.md.
"""
