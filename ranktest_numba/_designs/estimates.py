"""Computes the estimates that a scan was asked for: of independent groups, subjects or pairs.

Each function returns an array for each stored field, with the tests in the order of the outputs.
The intervals and shifts of a test without a result mean nothing, and the caller blanks them.
"""

import numpy as np

from .._data.labels.factors import Factor
from .._data.sources.source import DenseSource
from .._data.values.numbers import as_float64
from .._data.values.order import as_rankable, split_mask, split_pairs
from .._data.values.pairs import Pairs, tied_differences
from .._inference.estimates.auc_intervals import Confidence, auc_intervals
from .._inference.estimates.hodges_lehmann import estimate_batch, ranks_wanted, sort_samples
from .._inference.estimates.paired_intervals import paired_intervals
from .._inference.estimates.quartiles import UsedValues, quartiles_of_groups, quartiles_of_rows
from .._inference.estimates.shifts import shifts_of_groups
from .._options import AUTO, Estimation, Options
from .._ranking.groups.sorted_groups import SortedGroups, sort_groups
from .._ranking.groups.within_subjects import Subjects
from .._ranking.ranks import REST, Contrasts, Grouping
from .._types import Array, Outputs

QUARTILES = ("q1", "median", "q3", "q1_other", "median_other", "q3_other")
QUARTILES_BY_GROUP = ("q1", "median", "q3", "lower_middle", "upper_middle")
SHIFTS = ("shift", "shift_low", "shift_high")
AUC_BOUNDS = ("auc_low", "auc_high")


def estimate_groups(
    by_stratum: SortedGroups,
    by_subset: SortedGroups,
    tallies: Array,
    contrasts: Contrasts,
    estimation: Estimation,
    options: Options,
) -> Outputs:
    """Return the estimates of independent groups.

    `tallies` is shaped (slices, strata, groups), where a slice is one feature in one subset.
    `by_stratum` has a column for each stratum of each slice. `by_subset` has one for each slice,
    with the labels stratum·groups + group.
    """
    if estimation.is_by_group:
        return _describe_each_group(by_subset, tallies, options)
    estimates: Outputs = {}
    sizes = np.ascontiguousarray(tallies["present"])
    if "auc" in estimation.names:
        bounds = np.empty((2, len(tallies), len(contrasts.first)))
        ordered, rankable = by_stratum.ordered, by_stratum.rankable
        confidence = Confidence.of(estimation.level, options.alternative)
        auc_intervals(
            ordered, rankable, sizes, contrasts, confidence, estimation.is_delong, *bounds
        )
        estimates |= zip(AUC_BOUNDS, bounds.reshape(2, -1), strict=True)
    ordered, _, rankable, values = by_subset
    if "median" in estimation.names:
        strata = np.empty(0, np.int32)
        if tallies.shape[1] > 1:
            strata, groups = np.divmod(ordered.labels, np.int32(tallies.shape[2]))
            ordered = ordered._replace(labels=groups)
        used = _used_values(tallies, contrasts, strata, options)
        quartiles = np.empty((*used.sizes.shape, 3))
        quartiles_of_groups(
            ordered, as_float64(values), sizes.sum(axis=1), contrasts, used, quartiles
        )
        estimates |= zip(QUARTILES, quartiles.reshape(-1, 6).T, strict=True)
    if "shift" in estimation.names:
        shifts = shifts_of_groups(
            ordered, values, tallies[:, 0], contrasts, estimation.level, _for_bounds(options)
        )
        estimates |= zip(SHIFTS, shifts, strict=True)
    return estimates


def _describe_each_group(by_subset: SortedGroups, tallies: Array, options: Options) -> Outputs:
    """Return each whole group's quartiles and counts, shaped (slices, groups).

    The arguments are those of `estimate_groups`. A NaN spoils only its own group's quartiles.
    """
    (ordered, _, _, values), (slices, strata, groups) = by_subset, tallies.shape
    if strata > 1:
        ordered = ordered._replace(labels=ordered.labels % np.int32(groups))
    present, nonzero, nans = (tallies[name].sum(axis=1) for name in ("present", "nonzero", "nans"))
    sizes = np.zeros((slices, groups, 2), np.int64)  # The second side, which is the rest, is empty.
    sizes[..., 0] = present if options.omit_nans else present * (nans == 0)
    used = UsedValues(sizes, np.empty(0, np.int32), np.ones((slices, 1, groups), bool))
    values, quartiles = as_float64(values), np.empty((*sizes.shape, len(QUARTILES_BY_GROUP)))
    each_group = Contrasts.of(np.arange(groups), REST)
    quartiles_of_groups(ordered, values, present, each_group, used, quartiles)
    # A slice holds only zeros and ones if its least and its greatest non-zero values are both 1.
    first, last = ordered.bounds["start"], ordered.bounds["nans"] - 1
    are_binary, have_nonzero = first > last, first <= last
    are_binary[have_nonzero] = (values[first[have_nonzero]] == 1) & (
        values[last[have_nonzero]] == 1
    )
    estimates = dict(zip(QUARTILES_BY_GROUP, np.moveaxis(quartiles[:, :, 0], -1, 0), strict=True))
    ones = np.where(are_binary[:, np.newaxis], nonzero, np.nan)
    return estimates | {"present_count": present, "described_count": present, "ones_count": ones}


def estimate_subjects(
    batch: Array, subjects: Subjects, groups: Factor, subsets: Factor, options: Options
) -> Outputs:
    """Return each group's quartiles and counts among the subjects that each test uses.

    `batch` has a row for each feature. A subject is used if it has a value in every group that has
    any in its subset. Unless NaNs are omitted they count as values, and spoil their own group.
    """
    values, mask = split_mask(batch)
    values, rows, count = as_float64(values), subjects.rows, len(subsets.names)
    codes = np.full_like(groups.codes, -1)
    codes[rows] = groups.codes[rows]
    grouping = Grouping.of(codes, len(groups.names), subsets.codes if count > 1 else None, count)
    by_cell = grouping.rows_by_cell
    are_unmasked = np.ones(values.shape, bool) if mask is None else ~mask
    are_present = are_unmasked & (values == values)
    are_held = are_present if options.omit_nans else are_unmasked
    needed = np.count_nonzero(_counts(are_held, *by_cell).reshape(len(values), count, -1), axis=2)
    are_complete = _counts(are_held, subjects.starts, rows) == needed.repeat(
        np.diff(subjects.firsts), axis=1
    )
    are_used = np.zeros(values.shape, bool)
    are_used[:, rows] = are_complete.repeat(np.diff(subjects.starts), axis=1) & are_held[:, rows]
    used = DenseSource(np.ma.array(values, mask=~are_used), "`data`")
    by_subset = sort_groups(used, slice(0, len(values)), grouping, with_values=True)
    tallies = by_subset.tallies.reshape(-1, 1, len(groups.names))
    estimates = _describe_each_group(by_subset, tallies, options)
    return estimates | {"present_count": _counts(are_present, *by_cell)}


def _counts(flags: Array, starts: Array, rows: Array) -> Array:
    """Return each feature's number of true flags in each range `rows[starts[i]:starts[i + 1]]`."""
    totals = np.zeros((len(flags), len(rows) + 1), np.int32)
    np.cumsum(flags[:, rows], axis=1, out=totals[:, 1:])
    return np.diff(totals[:, starts])


def _for_bounds(options: Options) -> Options:
    """Return the options of `hodges_lehmann`, whose method does not follow that of the p-values."""
    return Options(options.alternative, AUTO, options.omit_nans, options.refuse_nans)


def _used_values(
    tallies: Array, contrasts: Contrasts, strata: Array, options: Options
) -> UsedValues:
    """Return which values the quartiles describe. As with means, a NaN spoils only its own side."""
    present = np.stack(contrasts.sizes_among(tallies["present"]), axis=-1)
    observed = present
    if not options.omit_nans and tallies["nans"].any():
        observed = present + np.stack(contrasts.sizes_among(tallies["nans"]), axis=-1)
    are_used = np.ones(present.shape[:-1], bool)
    if options.stratified:
        are_used = np.ascontiguousarray(observed.all(axis=-1))
        present, observed = (sizes * are_used[..., np.newaxis] for sizes in (present, observed))
    sizes = present.sum(axis=1)
    if observed is not present:
        sizes *= sizes == observed.sum(axis=1)
    return UsedValues(np.ascontiguousarray(sizes), strata, are_used)


def estimate_pairs(
    pairs: Pairs, are_close: Array | None, estimation: Estimation, options: Options
) -> Outputs:
    """Return the estimates for each row of `pairs`, from the differences that its test ranks.

    `are_close` comes from `rank_pairs`.
    """
    x, y, _ = split_pairs(pairs.x, pairs.y)
    paired, mask = tied_differences(pairs, options.decimals, are_close)
    are_masked = np.zeros(x.shape, bool) if mask is None else mask
    are_missing = are_masked | (paired != paired)
    sizes = x.shape[1] - np.count_nonzero(are_missing, axis=1)
    estimates: Outputs = {}
    if "median" in estimation.names:
        left_out = are_missing if options.omit_nans else are_masked
        first = _quartiles_without(x, left_out)
        second = np.full_like(first, np.nan) if y is None else _quartiles_without(y, left_out)
        estimates |= zip(QUARTILES, [*first.T, *second.T], strict=True)
    if "shift" in estimation.names:
        samples = sort_samples(np.ma.array(paired, mask=are_missing), None, paired=True)
        ranks = ranks_wanted(samples.sizes, True, sizes > 0, estimation.level, _for_bounds(options))
        estimates |= zip(SHIFTS, estimate_batch(samples, ranks)[0], strict=True)
    if "auc" in estimation.names:
        rows, bounds = _sorted_without(as_rankable(paired), are_missing), np.empty((2, len(x)))
        confidence = Confidence.of(estimation.level, options.alternative)
        paired_intervals(rows, sizes, options.zero_method, confidence, *bounds)
        estimates |= zip(AUC_BOUNDS, bounds, strict=True)
    return estimates


def _sorted_without(floats: Array, left_out: Array) -> Array:
    """Return the rows in ascending order, with NaNs at their ends for the values left out."""
    rows = np.array(floats, order="C")
    rows[left_out] = np.nan
    rows.sort()
    return rows


def _quartiles_without(values: Array, left_out: Array) -> Array:
    """Return each row's quartiles, shaped (rows, 3). They are NaN if a NaN is not left out."""
    rows, quartiles = _sorted_without(as_float64(values), left_out), np.empty((len(values), 3))
    sizes = np.count_nonzero(rows == rows, axis=1)
    are_whole = sizes + np.count_nonzero(left_out, axis=1) == rows.shape[1]
    quartiles_of_rows(rows, sizes * are_whole, quartiles)
    return quartiles
