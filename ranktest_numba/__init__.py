"""Wilcoxon signed-rank and Mann-Whitney U tests over many array slices at once."""

from ._api.two_tests import mannwhitneyu, wilcoxon
from ._arguments.permutation_method import PermutationMethod
from ._null.store import cache_clear, cache_info, set_cache_limit
