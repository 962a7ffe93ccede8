"""The stages of a scan: test every comparison and feature, and then adjust the p-values."""

import math
from functools import partial

import numpy as np

from .._adjustment.classical import adjust_over
from .._adjustment.max_t import max_t
from .._arguments.scan_options import ScanOptions
from .._common.types import Array
from .._designs.comparisons import twins_among
from .._designs.design import ScanDesign
from .._inputs.table import Table
from .._model.entries import Entries
from .._model.options import FAMILIES, MAX_T, TWO_SIDED, Options
from .._runtime.cores import thread_count
from .._runtime.threads import listening
from .._values.kinds import DURATIONS, NUMBERS, Kind
from .._values.times import SECOND
from .local import allocate
from .naming import EntryNames, Naming
from .progress import Progress, progress_bar
from .rank_tests import ScanTests
from .run import run

_MOST_VALUES_KEPT = 2**22
"""Max-t goes over the data again for each family. So few are read only once."""


def run_scan(
    design: ScanDesign,
    table: Table,
    options: Options,
    scan: ScanOptions,
    with_plain_z: bool = False,
) -> tuple[Entries, tuple[int, int] | None]:
    """Return the entries, and the fewest and the most tests in a family that has any."""
    relabels, mirrors = scan.adjustment == MAX_T, design.comparisons.mirrors
    job = ScanTests(design, options, with_plain_z or relabels)
    features = table.samples.geometry.slices
    with progress_bar(scan.progress, features * (1 + design.width * relabels)) as done:
        entries = _room_for(job, design, features)
        tested = entries.map(lambda values: values[:1]) if mirrors else entries
        _test(job, table, design.comparisons.names, scan.workers, done, tested)
        _express_in_own_terms(tested, table.samples.kinds)
        if relabels:
            _adjust_by_relabelling(tested, design, table, options, scan, done)
    table.samples.close()  # A transposed copy need not share the memory with the adjustment.
    counted = tested.adjusted if relabels else _adjust(tested, design, options, scan)
    family_sizes = _family_sizes(counted, scan.adjust_within)
    if mirrors:
        _mirror(entries)
    entries.nonzero = None
    return entries.map(table.arrange), family_sizes


def _room_for(job: ScanTests, design: ScanDesign, features: int) -> Entries:
    """Of the shape (comparisons, subsets, features), and laid out as the engine fills them:
    feature by feature. A mirrored row follows the whole of the other.
    """
    (subsets, rows), mirrors = design.shape, design.comparisons.mirrors

    def shaped(flat: Array) -> Array:
        if mirrors:
            return flat.reshape(2, features, subsets).swapaxes(1, 2)
        return flat.reshape(features, subsets, rows).T

    memory = allocate((1 + mirrors) * design.width * features, job.fields())
    arrays = {name: shaped(flat) for name, flat in memory.items()}
    return Entries(**arrays, adjusted=np.empty(arrays["pvalue"].shape))


def _test(
    job: ScanTests, table: Table, names: Array, workers: int | None, done: Progress, into: Entries
) -> None:
    outputs = {name: getattr(into, name).T.reshape(-1, copy=False) for name in job.fields()}
    naming = Naming(entries=EntryNames(names, table.axes, table.features.places))
    run(job, table.samples, naming, workers, done, outputs)


def _express_in_own_terms(entries: Entries, kinds: list[Kind]) -> None:
    """Durations were ranked in nanoseconds. Dates and categories have no zero, and so no means."""
    if kinds == [NUMBERS]:
        return
    are_durations = np.array([kind == DURATIONS for kind in kinds])
    have_zero = np.array([kind.has_zero for kind in kinds])
    entries.nonzero = np.where(have_zero, entries.count_nonzero(), entries.n1 + entries.n2)
    for mean in (entries.mean, entries.mean_other, entries.pooled_mean, entries.pooled_mean_other):
        if mean is not None:
            np.divide(mean, SECOND, out=mean, where=are_durations)
            np.copyto(mean, np.nan, where=~have_zero)
    for fraction in (entries.fraction_nonzero, entries.fraction_nonzero_other):
        np.copyto(fraction, np.nan, where=~have_zero)


def _adjust(entries: Entries, design: ScanDesign, options: Options, scan: ScanOptions) -> Array:
    """Fill in the adjusted p-values. Return the p-values that counted, with NaN for the others."""
    pvalues, family = _where_counted(entries.pvalue, entries, scan.min_nonzero), scan.adjust_within
    if scan.adjustment is None:
        entries.adjusted[:] = pvalues
        return pvalues
    adjust = partial(
        adjust_over, axes=FAMILIES[family], method=scan.adjustment, workers=scan.workers
    )
    if family in ("group", "subset") or options.alternative != TWO_SIDED:
        entries.adjusted[:] = adjust(pvalues)
        return pvalues
    first, second, subsets = twins_among(design.comparisons, design.subsets)
    if len(subsets):
        pvalues = pvalues.copy()
        pvalues[second, subsets] = np.nan  # They are one test, which counts once.
    entries.adjusted[:] = adjust(pvalues)
    entries.adjusted[second, subsets] = entries.adjusted[first, subsets]
    return pvalues


def _family_sizes(pvalues: Array, family: str) -> tuple[int, int] | None:
    axes, are_left_out = FAMILIES[family], np.isnan(pvalues)
    sizes = np.array([math.prod(pvalues.shape[axis] for axis in axes)])
    if are_left_out.any():
        sizes = sizes - np.count_nonzero(are_left_out, axis=axes)
    sizes = sizes[sizes > 0]
    return (int(sizes.min()), int(sizes.max())) if len(sizes) else None


def _adjust_by_relabelling(
    entries: Entries,
    design: ScanDesign,
    table: Table,
    options: Options,
    scan: ScanOptions,
    done: Progress,
) -> None:
    assert entries.plain_z is not None
    threads = thread_count(scan.workers)
    (source,) = table.samples.open(threads)
    if source.values_per_slice().sum() <= _MOST_VALUES_KEPT:
        source = source.take(slice(None))
    counted = _where_counted(entries.plain_z, entries, scan.min_nonzero)
    for row, subset in np.ndindex(counted.shape[:2]):
        shuffle, z = design.shuffle(subset, row, options), counted[row, subset]
        adjust = partial(max_t, source, shuffle, z, options, threads)
        entries.adjusted[row, subset] = listening(adjust, table.samples.are_huge)
        done(len(z))


def _where_counted(values: Array, entries: Entries, min_nonzero: int) -> Array:
    """With NaN for the entries that the adjustment leaves out."""
    if not min_nonzero:
        return values
    return np.where(entries.count_nonzero() >= min_nonzero, values, np.nan)


def _mirror(entries: Entries) -> None:
    for name, values in entries.arrays.items():
        values[1:] = entries.reverse(name, slice(1))
