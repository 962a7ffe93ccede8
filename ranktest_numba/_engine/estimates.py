"""The job of `hodges_lehmann`."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._common.errors import warn
from .._common.types import Outputs
from .._intervals.estimate import estimate_block, ranks_wanted, sort_samples
from .._intervals.whole_numbers import lost_digits
from .._model.options import Options
from .._pvalues.assign import nan_error, warn_if_too_small
from .._sources.blocks import dense_blocks
from .._sources.source import Source
from .job import Block, Job

_FIELDS = ("estimate", "low", "high")

_FEW_OBSERVATIONS = 100
_COPIES = 4
"""About how many copies of a block are alive at once."""


@dataclass
class Estimates(Job):
    paired: bool
    level: float
    options: Options
    keeps_digits: bool = False  # Those that float64 loses, as it would of nanoseconds.

    def fields(self) -> dict[str, Any]:
        lost = [f"lost_from_{name}" for name in _FIELDS if self.keeps_digits]
        flags = dict.fromkeys(["empty", "unbounded", "has_nan"], bool)
        return (
            dict.fromkeys([*_FIELDS, *lost], np.float64)
            | flags
            | dict.fromkeys(["n1", "n2"], np.int32)
        )

    def request(self) -> dict[str, Any]:
        return {"task": "estimates", **asdict(self)}

    def blocks(self, sources: list[Source], threads: int) -> list[slice]:
        length = _COPIES * sum(source.shape[1] for source in sources)
        return dense_blocks(sources[0].shape[0], length, threads)

    def is_quick(self, lengths: list[int]) -> bool:
        return sum(lengths) <= _FEW_OBSERVATIONS and self.options.is_quick(sum(lengths))

    def run(self, block: Block) -> None:
        x, *others = (source.dense(block.slices) for source in block.sources)
        y = others[0] if others else None
        ordered, outputs = sort_samples(x, y, self.paired), block.outputs
        if self.options.refuse_nans and ordered.has_nan.any():
            raise nan_error(block.describe(int(ordered.has_nan.argmax())))
        wanted, filled = self.options.omit_nans | ~ordered.has_nan, ordered.sizes.all(axis=1)
        ranks = ranks_wanted(ordered, wanted & filled, self.level, self.options)
        results, bounded = estimate_block(ordered, ranks), ranks[:, 2:].any(axis=1)
        outputs["estimate"][:], outputs["low"][:], outputs["high"][:] = results
        if self.keeps_digits:
            are_floats = all(sample.dtype == np.float64 for sample in (x, *others))
            lost = np.zeros(3) if are_floats else lost_digits(x, y, self.paired, ranks, results)
            for name, digits in zip(_FIELDS, lost, strict=True):
                outputs[f"lost_from_{name}"][:] = digits
        outputs["empty"][:], outputs["unbounded"][:] = wanted & ~filled, wanted & filled & ~bounded
        outputs["has_nan"][:], (outputs["n1"][:], outputs["n2"][:]) = ~wanted, ordered.sizes.T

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
