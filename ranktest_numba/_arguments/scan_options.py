"""The options that scans have beyond those of a test."""

import dataclasses
import math
import numbers
from typing import Any, NamedTuple

from .._common.errors import BadTypeError
from .._model.methods import METHODS
from .._model.options import (
    ADJUSTMENTS,
    AUTO,
    FAMILIES,
    MAX_T,
    PERMUTATION,
    SADDLEPOINT,
    WILCOX,
    Options,
)
from .options import ZERO_METHODS, choose, count_of, decimal_places, flag, worker_limit


class ScanOptions(NamedTuple):
    adjustment: int | None
    min_nonzero: int
    log1p: bool
    log_base: float | None
    workers: int | None
    progress: bool | None
    adjust_within: str = "group"


def scan_options(
    adjust: Any, min_nonzero: Any, log1p: Any, log_base: Any, workers: Any, progress: Any
) -> ScanOptions:
    adjustments = ADJUSTMENTS | {"max-t": MAX_T}
    if log_base is not None and not (
        isinstance(log_base, numbers.Real) and 1 < float(log_base) < math.inf
    ):
        raise BadTypeError(f"`log_base` must be a number above 1, or None; got {log_base!r}.")
    return ScanOptions(
        None if adjust is None else choose("adjust", adjust, adjustments, also=" or None"),
        count_of("min_nonzero", min_nonzero),
        flag("log1p", log1p),
        None if log_base is None else float(log_base),
        worker_limit(workers),
        None if progress is None else flag("progress", progress),
    )


def options_for_design(
    options: Options,
    scan: ScanOptions,
    is_stratified: bool,
    is_paired: bool,
    zero_method: Any,
    decimals: Any = None,
) -> Options:
    """The test's options in a scan, once they are seen to make sense together."""
    zeros = choose("zero_method", zero_method, ZERO_METHODS)
    if scan.adjustment == MAX_T and options.method != PERMUTATION:
        raise ValueError(
            "adjust='max-t' relabels the observations, so it needs a PermutationMethod, such as "
            "method=PermutationMethod(n_resamples=9999, rng=0)."
        )
    if is_paired and is_stratified:
        raise ValueError(
            "`paired_by` excludes `strata`: each pair is already compared only with itself."
        )
    if zeros != WILCOX and not is_paired:
        raise ValueError(
            f"zero_method={zero_method!r} is about pairs, so it needs `paired_by`, or no `groups`."
        )
    places = decimal_places(decimals)
    if places is not None and not is_paired:
        raise ValueError(
            "`decimals` rounds the differences of pairs, so it needs `paired_by`, or no `groups`. "
            "Independent groups are ranked as they are, so round the data themselves if need be."
        )
    if is_paired:
        return dataclasses.replace(options, paired=True, zero_method=zeros, decimals=places)
    if not is_stratified:
        return options
    method = METHODS[SADDLEPOINT if options.method == AUTO else options.method]
    if method.why_not_strata:
        raise ValueError(f"method={method.name!r} cannot serve `strata`: {method.why_not_strata}.")
    return dataclasses.replace(
        options, method=method.code, stratified=True, continuity=False, constant_is_null=True
    )


def with_family(
    scan: ScanOptions, adjust_within: Any, features: int, has_subsets: bool
) -> ScanOptions:
    """Return the options with `adjust_within` checked, or set to its default."""
    relabels = scan.adjustment == MAX_T
    # Max-t needs relabellings that a whole family shares.
    shared = "subset" if has_subsets else "group"
    if adjust_within is None:
        # With one test for each group, a family for each group would adjust nothing.
        usual = "all" if features == 1 and not has_subsets else "group"
        return scan._replace(adjust_within=shared if relabels else usual)
    family = choose(
        "adjust_within", adjust_within, {name: name for name in FAMILIES}, also=" or None"
    )
    if relabels and family != shared:
        raise ValueError(
            f"adjust='max-t' relabels one comparison's observations for all its features, so "
            f"{'with' if has_subsets else 'without'} `by` it takes only adjust_within={shared!r}; "
            f"got {adjust_within!r}."
        )
    return scan._replace(adjust_within=family)
