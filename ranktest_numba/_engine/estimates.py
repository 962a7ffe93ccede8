"""The job of `hodges_lehmann`, and the conversion of its results to durations.

The outputs of a Dask task are floats. So an estimate of times is a float that counts nanoseconds,
with another for the digits that it lost, and the two become a timedelta64 only at the end.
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
from .._inference.estimates.hodges_lehmann import estimate_batch, ranks_wanted, sort_samples
from .._inference.pvalues import nan_error, warn_if_too_small
from .._options import Options
from .._types import Array, Outputs
from .job import Batch, Job

_FIELDS = ("estimate", "low", "high")

_COPIES = 4
"""About how many copies of a batch are in memory at once."""

_TICKS_PER_SECOND = {"ns": 10**9, "us": 10**6, "s": 1}
"""The units that an estimate from times may have, from the finest to the coarsest."""


@dataclass
class Estimates(Job):
    """The job that finds each slice's Hodges-Lehmann estimate and its confidence interval.

    Beside "estimate", "low", "high" and the sample sizes, its outputs have three flags: "empty" if
    a sample has no values, "unbounded" if the samples are too small for the level, and "has_nan" if
    a NaN propagates. With `keeps_digits`, each output "lost_from_<name>" is the exact value less
    the rounded one.
    """

    paired: bool  # Whether the estimate is of paired differences, or of one sample.
    level: float  # The confidence level.
    options: Options
    keeps_digits: bool = False  # Whether to keep what float64 rounds away, as nanoseconds need.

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

    def run(self, batch: Batch) -> None:
        x, *others = (source.dense(batch.slices) for source in batch.sources)
        y = others[0] if others else None
        ordered, outputs = sort_samples(x, y, self.paired), batch.outputs
        if self.options.refuse_nans and ordered.has_nan.any():
            raise nan_error(batch.describe(int(ordered.has_nan.argmax())))
        is_wanted, has_values = self.options.omit_nans | ~ordered.has_nan, ordered.sizes.all(axis=1)
        usable = is_wanted & has_values
        ranks = ranks_wanted(ordered.sizes, ordered.paired, usable, self.level, self.options)
        (results, lost), is_bounded = estimate_batch(ordered, ranks), ranks[:, 2:].any(axis=1)
        outputs["estimate"][:], outputs["low"][:], outputs["high"][:] = results
        if self.keeps_digits:
            for name, digits in zip(_FIELDS, lost, strict=True):
                outputs[f"lost_from_{name}"][:] = digits
        outputs["empty"][:] = is_wanted & ~has_values
        outputs["unbounded"][:] = usable & ~is_bounded
        outputs["has_nan"][:] = ~is_wanted
        outputs["n1"][:], outputs["n2"][:] = ordered.sizes.T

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
    if hasattr(rounded, "map_blocks"):  # Dask needs the dtype in advance, so the unit is fixed.
        fields = rounded.map_blocks(lazy_task, lost, dtype="m8[ns]")
    elif are_times.all():
        fields = as_timedelta(rounded, lost, list(_TICKS_PER_SECOND))
    else:
        durations = as_timedelta(np.where(are_times, rounded, 0), lost, list(_TICKS_PER_SECOND))
        boxed = np.fromiter(durations.flat, object).reshape(durations.shape)
        fields = np.where(are_times, boxed, rounded)
    return {name: fields[i].copy() for i, name in enumerate(_FIELDS)}


def as_timedelta(rounded: Array, lost: Array, units: list[str]) -> Any:
    """Return `rounded + lost` nanoseconds as timedelta64, with NaT where `rounded` is not finite.

    The unit is the first of `units` in which every value fits 64 bits. Whole seconds are converted
    apart from the remainder, so that the digits in `lost` are not rounded away again.
    """
    is_finite = np.isfinite(rounded)
    nanoseconds = np.fmod(np.where(is_finite, rounded, 0), SECOND)
    seconds = np.rint((np.where(is_finite, rounded, 0) - nanoseconds) / SECOND)
    for unit in units:
        per_second = _TICKS_PER_SECOND[unit]
        # The margin of two seconds leaves room for the fraction that is added below.
        if (np.abs(seconds).max(initial=0) + 2) * per_second < 2**63:
            fraction = np.rint((nanoseconds + lost) / (SECOND // per_second))
            ticks = seconds.astype(np.int64) * per_second + fraction.astype(np.int64)
            return np.where(is_finite, ticks.astype(f"m8[{unit}]"), np.timedelta64("NaT"))
    raise ValueError(f"An estimate or a bound is too long for timedelta64[{units[-1]}].")
