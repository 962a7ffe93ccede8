"""Estimates from times, which were found in nanoseconds, as timedelta64."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.types import Array, Outputs
from .._values.kinds import Kind
from .._values.times import SECOND

_FIELDS = ("estimate", "low", "high")
_TICKS_PER_SECOND = {"ns": 10**9, "us": 10**6, "s": 1}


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
