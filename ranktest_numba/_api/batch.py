"""Runs either test over a batch of slices."""

from collections.abc import Callable, Sequence
from functools import partial

from .._arguments.geometry import Geometry
from .._containers.container import Container
from .._containers.samples import open_samples
from .._model.options import ASYMPTOTIC, AUTO, Options
from .._model.summaries import Ranked
from .._pvalues.methods import assign_pvalues, may_refuse, warn_if_too_small
from .._ranking.dense import rank_dense
from .._ranking.sparse import rank_sparse_pairs, rank_sparse_samples, two_samples
from .._results.outputs import allocate, collect, fields_for
from .._runtime.cores import thread_count
from .._runtime.types import Array
from .._sources.blocks import FEWEST_VALUES_FOR_THREADS, dense_blocks, sparse_blocks
from .._sources.source import Source
from .sweep import sweep


def run_batch(
    samples: Sequence[Container],
    geometry: Geometry,
    options: Options,
    workers: int | None,
    describe: Callable[[int], str],
) -> dict[str, Array]:
    """The fields of `outputs.FIELDS` that apply, with one element per slice."""
    threads = thread_count(workers)
    sources = open_samples(samples, geometry, threads)
    length = sum(source.shape[1] for source in sources[: 1 if options.paired else 2])
    light = options.method in (AUTO, ASYMPTOTIC)
    if light and geometry.slices * length < FEWEST_VALUES_FOR_THREADS:
        threads = 1
    outputs = allocate(geometry.slices, fields_for(options.method == ASYMPTOTIC, options.paired))
    too_small = []

    def process(band: list[Source], offset: int, check_only: bool, block: slice) -> None:
        start = offset + block.start
        ranked = _rank(band, block, options)._replace(describe=lambda i: describe(start + i))
        count = assign_pvalues(ranked, options, check_only)
        if not check_only:
            too_small.append(count)
            collect(ranked.summaries, start, outputs)

    sweep(
        sources, partial(_blocks, options, threads), process, may_refuse(options, length), threads
    )
    warn_if_too_small(sum(too_small))
    return outputs


def _blocks(options: Options, threads: int, sources: list[Source]) -> list[slice]:
    count = sources[0].shape[0]
    counts = [source.stored for source in sources if source.stored is not None]
    if len(counts) < len(sources):
        return dense_blocks(count, sum(source.shape[1] for source in sources), threads)
    stored = sum(counts[1:], counts[0])
    if options.paired:  # Their blocks are padded to the fullest slice.
        return dense_blocks(count, 4 * int(stored.max(initial=0)), threads)
    return sparse_blocks(stored, threads)


def _rank(sources: list[Source], block: slice, options: Options) -> Ranked:
    if any(source.stored is None for source in sources):
        x, *y = (source.dense(block) for source in sources)
        return rank_dense(x, y[0] if y else None, options)
    columns = [source.columns(block) for source in sources]
    if options.paired:
        return rank_sparse_pairs(columns, sources[0].shape[1], options)
    grouping = two_samples(sources[0].shape[1], sources[1].shape[1])
    return rank_sparse_samples(columns[0], columns[1], grouping)
