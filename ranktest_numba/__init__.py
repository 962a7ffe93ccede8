"""Wilcoxon signed-rank and Mann-Whitney U tests, for many columns or array slices at once.

If you have two arrays, or code that calls SciPy:

    mannwhitneyu        compares two independent samples
    wilcoxon            compares paired samples, or one sample with zero
    hodges_lehmann      estimates the difference, with a confidence interval
    adjust_pvalues      adjusts p-values for their number

If you have a table with a column of groups:

    scan                compares each group with a control, or with the rest
    pairwise_scan       compares every pair of groups
    omnibus_scan        asks whether any group differs (Kruskal-Wallis or Friedman)
    trend_scan          asks whether values rise or fall over ordered groups (Cuzick or Page)
    rank_genes_groups   takes the place of scanpy's function of that name

If you also have a table of mutations or genotypes:

    association_scan    tests every feature against every marker

Call `help` on any of them for its arguments and examples. Print a result to read it in words.
"""

from . import _released
from ._api.adjust import adjust_pvalues
from ._api.association_scan import association_scan
from ._api.distributions import (
    CacheInfo,
    cache_clear,
    cache_info,
    rank_sum_distribution,
    set_cache_limit,
    signed_rank_distribution,
)
from ._api.hodges_lehmann import hodges_lehmann
from ._api.omnibus_scan import omnibus_scan
from ._api.pairwise_scan import pairwise_scan
from ._api.permutation_method import PermutationMethod
from ._api.precompile import precompile
from ._api.rank_genes_groups import rank_genes_groups
from ._api.scan import scan
from ._api.trend_scan import trend_scan
from ._api.two_tests import mannwhitneyu, wilcoxon
from ._engine.dask import _run_task as _run_task  # The pickles of lazy results name it here.
from ._results.association import AssociationResult
from ._results.hodges_lehmann import HodgesLehmannResult
from ._results.omnibus import OmnibusResult
from ._results.pairwise import PairwiseResult
from ._results.scan import ScanResult
from ._results.trend import TrendResult
from ._results.two_tests import MannwhitneyuResult, WilcoxonResult

__version__ = "0.4.0"

__all__ = [
    "AssociationResult",
    "CacheInfo",
    "HodgesLehmannResult",
    "MannwhitneyuResult",
    "OmnibusResult",
    "PairwiseResult",
    "PermutationMethod",
    "ScanResult",
    "TrendResult",
    "WilcoxonResult",
    "adjust_pvalues",
    "association_scan",
    "cache_clear",
    "cache_info",
    "hodges_lehmann",
    "mannwhitneyu",
    "omnibus_scan",
    "pairwise_scan",
    "precompile",
    "rank_genes_groups",
    "rank_sum_distribution",
    "scan",
    "set_cache_limit",
    "signed_rank_distribution",
    "trend_scan",
    "wilcoxon",
]

_released.restore_old_formats()
