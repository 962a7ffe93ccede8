"""The README's table, which gives the range of the ratios over some rows of the main table."""

import re

from .measure import multiple

HEADER = ("workload", "compared with", "times faster")

SCIPYS = "SciPy's approximation"
SUMMARIES = [  # A workload, its peer, and a pattern for "workload; peer" of its rows.
    (
        "rank-sum tests, from 6 against 7 values to 8,000 against 8,000",
        "SciPy, vectorised",
        "rank-sum .*; SciPy$",
    ),
    ("signed-rank tests, of 30 to 250 pairs", "SciPy", "signed-rank "),
    ("tests that omit 5% of NaNs", "SciPy", ".*NaN omitted"),
    ("9,999 permutations", "SciPy", "9,999 permutations"),
    ("a scan of a dense matrix without ties, with adjusted p-values", "SciPy", "dense .*untied"),
    ("the same with ties", SCIPYS, "dense scan .*(rounded|grades|counts)"),
    ("a table of 5,000,000 rows", f"splitting it, then {SCIPYS}", "(?!one scan).*; splitting"),
    ("a long table of 5,000 proteins", "SciPy in a `groupby` loop", "long table"),
    ("`rank_genes_groups`, 20,000 cells by 4,000 genes", "scanpy", "`rank_genes_groups`"),
    (
        "sparse scans, of up to 100,000 cells by 20,000 genes",
        "illico's approximation, on two threads",
        ".*; illico",
    ),
    ("every pair of 18 groups of cells", "scranpy, with no p-values, on two threads", "all pairs"),
    ("Kruskal-Wallis and Friedman's tests", SCIPYS, "Kruskal-Wallis|Friedman"),
]


def rows(ratios):
    """`ratios` has the ratio of each row of the main table, by its workload and peer."""
    for workload, peer, pattern in SUMMARIES:
        covered = [ratio for names, ratio in ratios.items() if re.match(pattern, "; ".join(names))]
        if covered:
            ends = dict.fromkeys(multiple(end(covered)).rstrip("x") for end in (min, max))
            yield workload, peer, " to ".join(ends)
