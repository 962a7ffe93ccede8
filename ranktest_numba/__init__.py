"""Wilcoxon signed-rank and Mann-Whitney U tests over many array slices at once."""

from ._api.adjust import adjust_pvalues
from ._api.distributions import rank_sum_distribution, signed_rank_distribution
from ._api.hodges_lehmann import hodges_lehmann
from ._api.scan import scan
from ._api.two_tests import mannwhitneyu, wilcoxon
from ._arguments.permutation_method import PermutationMethod
from ._null.store import cache_clear, cache_info, set_cache_limit
from ._released import restore_old_names as _restore_old_names

_restore_old_names()

__all__ = [
    "PermutationMethod",
    "adjust_pvalues",
    "cache_clear",
    "cache_info",
    "hodges_lehmann",
    "mannwhitneyu",
    "rank_sum_distribution",
    "scan",
    "set_cache_limit",
    "signed_rank_distribution",
    "wilcoxon",
]
