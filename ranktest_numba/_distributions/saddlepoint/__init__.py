"""Approximates the upper tail of a sum of scores under the null hypothesis, given the ties.

The entry points are `cuts.log_tail` for one stratum, and `strata.log_tail` for several. Most tests
are settled before those, by `expansion`, `untied`, `peeling` or `cumulants`. See "The saddlepoint"
and "Strata" in docs/derivations.md, which say what each module contributes.

A constant that is called empirical here has no derivation, although the formula around it may have
one. These tests check the accuracy that results, against exact counts:

- `test_each_family_is_accurate_and_monotone`, in tests/inference/test_saddlepoint.py;
- `test_the_saddlepoint_against_the_exact_count`, in tests/designs/test_strata.py;
- those of `TestApproximate`, in tests/inference/test_calibrated.py.

After changing such a constant, also run `python -m benchmarks.accuracy`, which tries more patterns.
"""
