"""Every limit at which a request is refused. The manual's page on limits lists the same."""

OBSERVATIONS = 2**31 - 1
"""In one slice, both samples together: rank sums stay within 64 bits."""

EXACT_PAIRS = 2_000
"""Probabilities down to 2^-n must fit one scaled double."""

EXACT_PRODUCT = 2_000_000
"""n1·n2 of a tie-free table, which bounds its memory."""

EXACT_WORK = 350_000_000
"""min(n1, n2)·n1·n2 of a tie-free table, which bounds its time."""

EXACT_ANY_SIZE = 8
"""A sample this small has a closed form against any other."""

TIE_ADDITIONS = 4_000_000_000
TIE_CELLS = 30_000_000
"""Time and memory of counting over one tie pattern."""

TIE_WAYS_BITS = 750
"""Ways to pick from the blocks on one side of the largest, in bits. Two such counts multiply."""

TIE_SAFE_PAIRS = 1_000
TIE_SAFE_OBSERVATIONS = 400
"""Up to these sizes no tie pattern is refused."""

STRATA_SAFE_ARRANGEMENTS = 1_000_000
STRATA_SAFE_OBSERVATIONS = 20
"""Nor are this many arrangements within strata, which so few observations never exceed."""

RESAMPLES = 10_000_000
"""Random draws; max-t keeps one number for each."""

SCAN_ENTRIES = 250_000_000
"""Groups times subsets times features. The manual has the memory that each takes."""

STRATUM_COMPARISONS = 2_000_000
"""Strata times groups, or times pairs of groups: one feature's summaries are in memory at once."""

SUBSET_COMPARISONS = 20_000_000
"""The same over all subsets, which may each be a row of a wide table."""

MATCHES = 1_000_000_000
"""Comparisons times the ids that `paired_by` might match in each."""
