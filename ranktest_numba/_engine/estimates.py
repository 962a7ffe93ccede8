"""The job of `hodges_lehmann`.

Estimates from times, which were found in nanoseconds, as timedelta64.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._data.sources.batches import dense_batches
from .._data.sources.source import Source
from .._data.values.kinds import Kind
from .._data.values.numbers import SECOND
from .._errors import warn
from .._inference.hodges_lehmann import estimate_block, lost_digits, ranks_wanted, sort_samples
from .._inference.pvalues import nan_error, warn_if_too_small
from .._options import Options
from .._types import Array, Outputs
from .job import Batch, Job

_FIELDS = ("estimate", "low", "high")

_FEW_OBSERVATIONS = 100
_COPIES = 4
"""About how many copies of a batch are alive at once."""
_TICKS_PER_SECOND = {"ns": 10**9, "us": 10**6, "s": 1}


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

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        length = _COPIES * sum(source.shape[1] for source in sources)
        return dense_batches(sources[0].shape[0], length, threads)

    def is_quick(self, lengths: list[int]) -> bool:
        return sum(lengths) <= _FEW_OBSERVATIONS and self.options.is_quick(sum(lengths))

    def run(self, batch: Batch) -> None:
        x, *others = (source.dense(batch.slices) for source in batch.sources)
        y = others[0] if others else None
        ordered, outputs = sort_samples(x, y, self.paired), batch.outputs
        if self.options.refuse_nans and ordered.has_nan.any():
            raise nan_error(batch.describe(int(ordered.has_nan.argmax())))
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


def with_durations(outputs: Outputs, kinds: list[Kind], lazy_task: Callable[..., Any]) -> Outputs:
    """Return the estimates and their bounds, with those of times converted to timedelta64.

    If a table mixes times with numbers, each field holds objects of both types. `lazy_task` is
    the function that converts one chunk of a Dask array.
    """
    are_times = np.array([kind.is_time for kind in kinds])
    if not are_times.any():
        return outputs
    rounded = np.stack([outputs[name] for name in _FIELDS])
    lost = np.stack([outputs[f"lost_from_{name}"] for name in _FIELDS])
    if hasattr(rounded, "map_blocks"):  # A lazy array's dtype cannot wait for its values.
        fields = rounded.map_blocks(lazy_task, lost, dtype="m8[ns]")
    elif are_times.all():
        fields = as_timedelta(rounded, lost, list(_TICKS_PER_SECOND))
    else:
        durations = as_timedelta(np.where(are_times, rounded, 0), lost, list(_TICKS_PER_SECOND))
        boxed = np.fromiter(durations.flat, object).reshape(durations.shape)
        fields = np.where(are_times, boxed, rounded)
    return {name: fields[i].copy() for i, name in enumerate(_FIELDS)}


def as_timedelta(rounded: Array, lost: Array, units: list[str]) -> Any:
    """In the finest of the units that reaches far enough, with NaT for NaN and for no bound."""
    is_finite = np.isfinite(rounded)
    nanoseconds = np.fmod(np.where(is_finite, rounded, 0), SECOND)
    seconds = np.rint((np.where(is_finite, rounded, 0) - nanoseconds) / SECOND)
    for unit in units:
        per_second = _TICKS_PER_SECOND[unit]
        if (np.abs(seconds).max(initial=0) + 2) * per_second < 2**63:
            fraction = np.rint((nanoseconds + lost) / (SECOND // per_second))
            ticks = seconds.astype(np.int64) * per_second + fraction.astype(np.int64)
            return np.where(is_finite, ticks.astype(f"m8[{unit}]"), np.timedelta64("NaT"))
    raise ValueError(f"An estimate or a bound is too long for timedelta64[{units[-1]}].")
