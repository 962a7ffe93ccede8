"""Holds every limit beyond which a request is refused. docs/limits.md lists the same limits."""

OBSERVATIONS = 2**31 - 1
"""The most observations in one slice, both samples together. It keeps rank sums within 64 bits."""

EXACT_PAIRS = 2_000
"""The most pairs in a tie-free signed-rank table.

Probabilities from 2^-n to 1 must all fit in a double, after scaling by one common factor.
"""

EXACT_PRODUCT = 2_000_000
"""The largest n1·n2 of a tie-free rank-sum table, which bounds its memory."""

EXACT_WORK = 350_000_000
"""The largest min(n1, n2)·n1·n2 of a tie-free rank-sum table, which bounds the time to build it."""

EXACT_ANY_SIZE = 8
"""The largest sample whose tie-free distribution has a closed form against a sample of any size.

`EXACT_PRODUCT` and `EXACT_WORK` do not apply if the smaller sample is within this size.
"""

TIE_ADDITIONS = 4_000_000_000
"""The most additions in exact counting over one tie pattern, which bounds its time."""

TIE_CELLS = 30_000_000
"""The most table cells in exact counting over one tie pattern, which bounds its memory."""

TIE_WAYS_BITS = 750
"""The largest base-2 logarithm of the number of ways to pick values from one flank.

The counts of two flanks are multiplied. Each is scaled by 2^-250, so their product is at most
2^1000, which fits in a double.
"""

TIE_SAFE_PAIRS = 1_000
"""Exact counting refuses no tie pattern of a signed-rank test with at most this many pairs."""

TIE_SAFE_OBSERVATIONS = 400
"""Exact counting refuses no tie pattern of a rank-sum test with at most this many observations."""

STRATA_SAFE_ARRANGEMENTS = 1_000_000
"""Exact counting within strata refuses no test with at most this many relabellings."""

STRATA_SAFE_OBSERVATIONS = 20
"""Exact counting within strata refuses no test with at most this many observations.

So few have at most C(20, 10) = 184,756 relabellings, which is within `STRATA_SAFE_ARRANGEMENTS`.
"""

RESAMPLES = 10_000_000
"""The most random draws for a test, and the most relabellings for max-t.

Max-t keeps one number in memory for each relabelling.
"""

SCAN_ENTRIES = 250_000_000
"""The most entries in one scan: comparisons times subsets times features.

docs/limits.md gives the memory that each entry takes.
"""

STRATUM_COMPARISONS = 2_000_000
"""The largest product of strata and groups, or of strata and pairs of groups.

All of one feature's summaries, one for each stratum and comparison, are in memory at once.
"""

SUBSET_COMPARISONS = 20_000_000
"""The largest product of subsets, strata and groups (or pairs of groups).

It is higher than `STRATUM_COMPARISONS` because each row of a wide table may be a subset.
"""

GROUPS_IN_STRATA = 2_000
"""The most groups in an omnibus test with strata, whose time is cubic in their number."""

MARKER_VALUES = 16
"""The most distinct values of a marker. Each is a group, and costs a pass over the marker."""

CROSSED_COLUMNS = 5
"""The most columns of a table that is passed as `groups`. More are almost surely markers."""

MATCHES = 1_000_000_000
"""The largest product of comparisons and the ids that `paired_by` might match in each of them."""
