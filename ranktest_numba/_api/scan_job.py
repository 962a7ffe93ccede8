"""Runs a scan over the features of a source."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arguments.groups import Groups
from .._model.options import Options
from .._pvalues.methods import assign_pvalues, may_refuse
from .._pvalues.scoring import plain_z
from .._ranking.groups import rank_groups
from .._ranking.moments import MOMENTS, fill_moments
from .._results.outputs import allocate, collect, fields_for
from .._runtime.cores import thread_count
from .._runtime.types import Array
from .._sources.blocks import MOST_SLICES, dense_blocks, sparse_blocks
from .._sources.lazy import LazySource
from .._sources.source import Source
from .sweep import sweep

_COPIES_OF_A_DENSE_BLOCK = 3


@dataclass(frozen=True)
class ScanJob:
    """Outputs are flat, feature by feature and then group by group."""

    groups: Groups
    features: Array
    options: Options
    workers: int | None
    with_plain_z: bool

    def run(self, source: Source, done: Callable[[int], object]) -> dict[str, Array]:
        if isinstance(source, LazySource):
            # Dask already runs a task on every core, so by default a task starts no threads.
            parts = source.map_bands(partial(self._run_here, self.workers or 1, int), done)
            return {
                name: np.concatenate([part.pop(name) for part in parts]) for name in [*parts[0]]
            }
        return self._run_here(self.workers, done, source, 0)

    def _run_here(
        self, workers: int | None, done: Callable[[int], object], source: Source, origin: int
    ) -> dict[str, Array]:
        threads, tested = thread_count(workers), self.groups.grouping.tested
        extra = dict.fromkeys([*MOMENTS, *["plain_z"] * self.with_plain_z], np.float64)
        outputs = allocate(source.shape[0] * tested, fields_for(with_z=True, paired=False) | extra)
        extras = {name: outputs[name].reshape(-1, tested) for name in extra}

        def process(band: list[Source], offset: int, check_only: bool, block: slice) -> None:
            own = slice(offset + block.start, offset + block.stop)
            ranked, tallies = rank_groups(band[0].columns(block), self.groups.grouping)
            ranked = ranked._replace(describe=partial(self._describe, origin + own.start))
            assign_pvalues(ranked, self.options, check_only)
            if check_only:
                return
            collect(ranked.summaries, own.start * tested, outputs)
            fill_moments(tallies, self.options.omit_nans, *(extras[name][own] for name in MOMENTS))
            if self.with_plain_z:
                plain_z(ranked.summaries, self.options.packed, extras["plain_z"][own].ravel())
            done(block.stop - block.start)

        check_first = may_refuse(self.options, source.shape[1])
        sweep([source], partial(self._blocks, threads), process, check_first, threads)
        return outputs

    def _blocks(self, threads: int, sources: list[Source]) -> list[slice]:
        (band,) = sources
        most = max(MOST_SLICES // self.groups.grouping.tested, 1)
        if band.stored is not None:
            return sparse_blocks(band.stored, threads, most)
        return dense_blocks(band.shape[0], _COPIES_OF_A_DENSE_BLOCK * band.shape[1], threads, most)

    def _describe(self, first: int, position: int) -> str:
        feature, group = divmod(position, self.groups.grouping.tested)
        name, label = self.features.item(first + feature), self.groups.names.item(group)
        return f"feature {name!r} in group {label!r}"
