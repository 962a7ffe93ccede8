"""The job of `hodges_lehmann`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._intervals.estimate import estimate_block, sort_samples
from .._model.options import Options
from .._pvalues.methods import nan_error, warn_if_too_small
from .._runtime.errors import warn
from .._runtime.types import Outputs
from .._sources.blocks import dense_blocks
from .._sources.source import Source
from .job import Block, Job

_COPIES = 4
"""About how many copies of a block are alive at once."""


@dataclass
class Estimating(Job):
    paired: bool
    level: float
    options: Options

    def fields(self) -> dict[str, Any]:
        return dict.fromkeys(("estimate", "low", "high"), np.float64) | {
            "empty": bool,
            "unbounded": bool,
        }

    def blocks(self, sources: list[Source], threads: int) -> list[slice]:
        length = _COPIES * sum(source.shape[1] for source in sources)
        return dense_blocks(sources[0].shape[0], length, threads)

    def run(self, block: Block) -> None:
        x, *y = (source.dense(block.slices) for source in block.sources)
        ordered, outputs = sort_samples(x, y[0] if y else None, self.paired), block.outputs
        if self.options.refuse_nans and ordered.has_nan.any():
            raise nan_error(block.describe(int(ordered.has_nan.argmax())))
        wanted, filled = self.options.omit_nans | ~ordered.has_nan, ordered.sizes.all(axis=1)
        results, bounded = estimate_block(ordered, wanted & filled, self.level, self.options)
        outputs["estimate"][:], outputs["low"][:], outputs["high"][:] = results
        outputs["empty"][:], outputs["unbounded"][:] = wanted & ~filled, wanted & filled & ~bounded

    def warn(self, outputs: Outputs) -> None:
        empty, unbounded = (int(outputs[name].sum()) for name in ("empty", "unbounded"))
        if not unbounded:
            warn_if_too_small(empty)
            return
        warn(
            f"A sample is too small for a confidence level of {self.level} in "
            f"{unbounded + empty:,} slice(s). Their bounds are infinite, or NaN if it has no "
            "values."
        )
