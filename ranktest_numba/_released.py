"""Opens the pickles of earlier releases.

An old pickle can differ from a new one in two ways. Its state may have an older form, which an
upgrade function rewrites. It may also name private modules, as the results of format 1 and the lazy
results of formats 1 to 3 do. `_OLD_NAMES` lists those names, and maps each to a stand-in. From
format 4 on, no stored result names a private module, so the list does not grow when code moves.

An old lazy result that is opened and pickled again names the stand-ins in this module, so they must
keep their names too.
"""

import operator
import sys
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ._api.distributions import CacheInfo, RankDistribution
from ._api.permutation_method import PermutationMethod
from ._data.containers.container import Origin
from ._engine.dask import _run_task
from ._engine.fields import method_names
from ._options import ASYMPTOTIC, AUTO, TWO_SIDED
from ._pickling import UPGRADES
from ._results.hodges_lehmann import HodgesLehmannResult
from ._results.pairwise import PairwiseResult
from ._results.scan import ScanResult
from ._results.two_tests import MannwhitneyuResult, WilcoxonResult
from ._types import Array

_PAIR_FIELDS = {"n1": "n", "effect": "rank_biserial"}
"""The signed-rank fields that format 2 renamed, from the old name to the new."""

_RENAMED_IN_FORMAT_4 = {"z": "zstatistic", "adjusted": "adjusted_pvalue", "pairs": "max_statistic"}
"""The result fields that format 4 renamed, from the old name to the new."""

_AUTO_AS_RELEASED = 7
"""The code of `method="auto"` in the options of old graphs."""

_OPTIONS = (
    *("alternative", "method", "omit_nans", "refuse_nans", "continuity", "by_distance"),
    *("zero_method", "decimals", "resamples", "seed"),
)
"""The attributes of an old options object that carry over to `Options`."""


# Stand-ins for the classes that old pickles name.


class Groups(NamedTuple):
    """The names of a scan's groups, and their `Grouping`, in format 1."""

    names: Any
    grouping: Any


class Grouping(NamedTuple):
    """Each observation's group code and each group's size, in format 1. A reference comes last."""

    codes: Any
    sizes: Any
    has_reference: bool


class Naming(NamedTuple):
    """The labels by which messages name a slice, in a graph of format 2 or 3."""

    labels: Any = None
    entries: Any = None
    origin: Any = ()


class Pairs:
    """The design of a signed-rank test in a graph of format 2."""


# Each upgrade takes the state of one format, and returns that of the next.


def _rank_sum(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the state of a `MannwhitneyuResult` from format 1 to 2."""
    details = state["_details"]
    if isinstance(details, np.void):  # The record of a single slice.
        details = {name: details[name] for name in details.dtype.names or ()}
    return {"details": details, "has_z": state["_has_z"], "labels": state["_labels"]}


def _signed_rank(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the state of a `WilcoxonResult` from format 1 to 2, which renames two fields."""
    state = _rank_sum(state)
    details = {_PAIR_FIELDS.get(name, name): field for name, field in state["details"].items()}
    return state | {"details": details}


def _scan(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the state of a `ScanResult` from format 1 to 2.

    Its groups and settings become the state of a `Study`.
    """
    (names, grouping), settings = state.pop("_groups"), state.pop("_settings")
    base = state.pop("_log_base")
    state.pop("log2_fold_change", None)  # The stored value may have the wrong sign.
    positions, features = np.arange(len(names)), state["features"]
    tested, reference = np.split(positions, [len(names) - grouping.has_reference])
    study = {
        "names": names,
        "codes": grouping.codes,
        "tested": tested,
        "reference": reference,
        "unnamed": len(features) if np.array_equal(features, range(len(features))) else None,
        "ids": None,
        "groupby": settings["groupby"] if isinstance(settings["groupby"], str) else None,
        "adjust": settings["corr_method"],
        "log1p": base is not None,
        "origin": Origin(settings["use_raw"], settings["layer"], base)._asdict(),
    }
    return state | {"_study": study}


def _scan_with_axes(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the state of a `ScanResult` from format 2 to 3: no subsets, and one feature axis."""
    return state | {"subsets": None, "_axes": {"features": (state["features"],)}}


def _scan_as_any_result(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the state of a `ScanResult` from format 4 to 5, whose keys all results share."""
    attributes = {name: value for name, value in state.items() if not name.startswith("_")}
    parts = {name: state[f"_{name}"] for name in ("study", "axes", "fields")}
    return parts | {"attributes": attributes}


def _pairs_with_axes(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the state of a `PairwiseResult` from format 2 to 3, giving it one feature axis."""
    return state | {"axes": {"features": (state["features"],)}}


def _with_renamed_fields(key: str, state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade a state from format 3 to 4, by renaming the result fields in `state[key]`."""
    fields = {_RENAMED_IN_FORMAT_4.get(name, name): values for name, values in state[key].items()}
    return state | {key: fields}


# Stand-ins for the tasks of old Dask graphs. Each builds a request of format 4 for `_run_task`.


def _recipe(names: list[str], axis: Any, paired: bool) -> dict[str, Any]:
    """Return the `samples` item of a request, which says how to read chunks as samples."""
    return {"names": names, "axis": axis, "paired": paired}


def _options_from(old: Any, paired: bool) -> dict[str, Any]:
    """Return the `options` item of a request, from the options object of an old graph."""
    options = {name: value for name, value in vars(old).items() if name in _OPTIONS}
    method = AUTO if old.method == _AUTO_AS_RELEASED else old.method
    return options | {"method": method, "paired": paired}


def _tests_request(options: Any, paired: bool, outputs: list[str]) -> dict[str, Any]:
    """Return the items of a request that ask for rank tests. `outputs` has the old field names."""
    outputs = [_RENAMED_IN_FORMAT_4.get(name, name) for name in outputs]
    return {"task": "tests", "options": _options_from(options, paired), "outputs": outputs}


def _estimates_request(old: Any) -> dict[str, Any]:
    """Return the items of a request that ask for the Hodges-Lehmann estimates of an old job."""
    keeps_digits, fields = getattr(old, "keeps_digits", False), ["estimate", "low", "high"]
    lost = [f"lost_from_{name}" for name in fields if keeps_digits]
    return {
        "task": "estimates",
        "paired": old.paired,
        "level": old.level,
        "options": _options_from(old.options, paired=False),
        "keeps_digits": keeps_digits,
        "outputs": [*fields, *lost, "empty", "unbounded"],
    }


def _run(
    job: dict[str, Any], samples: Any, labels: Any, workers: int, warns: bool, chunks: Any
) -> Array:
    """Complete the request that `job` begins, run it on `chunks`, and return the outputs."""
    rest = {"samples": samples, "naming": {"labels": labels}, "workers": workers, "warns": warns}
    return _run_task({"format": 4} | job | rest, *chunks)


def _run_chunk_of_format_1(
    count: int, axis: Any, old: Any, workers: int, names: list[str], *chunks: Any
) -> Array:
    """Run a task of a format 1 graph, and return the fields in `names`, stacked.

    `count` is the number of samples, and `old` is the options object.
    """
    outputs = ["rank_biserial" if name == "effect" else name for name in names]
    samples = _recipe(["`x`", "`y`"][:count], axis, old.paired)
    stacked = _run(_tests_request(old, old.paired, outputs), samples, None, workers, True, chunks)
    if old.paired and old.alternative == TWO_SIDED and "z" in names:
        # In format 1, the z of a two-sided signed-rank test is never positive.
        stacked[names.index("z")] = -abs(stacked[names.index("z")])
    return stacked[..., 0]


def _run_chunk_of_format_2(
    old: Any, recipe: Any, naming: Naming, workers: int, warns: bool, *chunks: Any
) -> Array:
    """Run a task of a format 2 graph. `old` is its job, which has a `level` if it estimates.

    A job of tests did not list its outputs, so they are inferred from its design and method.
    """
    if hasattr(old, "level"):
        job = _estimates_request(old)
    else:
        paired = isinstance(old._design, Pairs)
        names = ["statistic", "pvalue", "log_pvalue", *["z"] * (old._options.method == ASYMPTOTIC)]
        names += ["method", "rank_biserial", "n1"] if paired else ["method", "n1", "n2"]
        job = _tests_request(old._options, paired, names)
    return _run(job, _recipe(*recipe.args), naming.labels, workers, warns, chunks)


def _run_chunk_of_format_3(
    old: Any, recipe: Any, naming: Naming, workers: int, warns: bool, *chunks: Any
) -> Array:
    """Run a task of a format 3 graph. `old` is its job, which has a `level` if it estimates."""
    if hasattr(old, "level"):
        job = _estimates_request(old)
    else:
        job = _tests_request(old._options, old._options.paired, list(old._kept))
    return _run(job, _recipe(*recipe.args), naming.labels, workers, warns, chunks)


def _durations_of_format_3(rounded: Array, lost: Array, units: list[str]) -> Array:
    """Run the task of a format 3 graph that turns estimates into durations. `units` is unused."""
    return _run_task({"format": 4, "task": "durations"}, rounded, lost)


_OLD_NAMES: dict[str, object] = {
    # Format 1.
    "_api.distributions.RankDistribution": RankDistribution,
    "_api.lazy_batch._run_chunk": _run_chunk_of_format_1,
    "_arguments.groups.Groups": Groups,
    "_arguments.permutation_method.PermutationMethod": PermutationMethod,
    "_null.store.CacheInfo": CacheInfo,
    "_results.estimate.HodgesLehmannResult": HodgesLehmannResult,
    "_results.pair.MannwhitneyuResult": MannwhitneyuResult,
    "_results.pair.WilcoxonResult": WilcoxonResult,
    "_results.scan.ScanResult": ScanResult,
    "_runtime.records.Grouping": Grouping,
    "_runtime.records.Options": SimpleNamespace,
    # Format 2.
    "_containers.samples.from_chunks": _recipe,
    "_designs.pairs.Pairs": Pairs,
    "_designs.two_samples.TwoSamples": SimpleNamespace,
    "_engine.estimating.Estimating": SimpleNamespace,
    "_engine.naming.Naming": Naming,
    "_engine.run._call": operator.call,
    "_engine.run._run_chunk": _run_chunk_of_format_2,
    "_engine.testing.Testing": SimpleNamespace,
    "_model.options.Options": SimpleNamespace,
    # Format 3.
    "_designs.samples.Differences": SimpleNamespace,
    "_designs.samples.TwoSamples": SimpleNamespace,
    "_engine.dask._run_chunk": _run_chunk_of_format_3,
    "_engine.estimates.Estimates": SimpleNamespace,
    "_engine.rank_tests.RankTests": SimpleNamespace,
    "_inputs.samples.from_chunks": _recipe,
    "_results.derived.method_names": method_names,
    "_results.durations._as_timedelta": _durations_of_format_3,
}
"""The stand-in for each private name in old pickles, by its dotted path within the package."""


def restore_old_formats() -> None:
    """Register the upgrades and the old names. The rest of the package must be imported first."""
    UPGRADES.update(
        {
            (MannwhitneyuResult, 1): _rank_sum,
            (WilcoxonResult, 1): _signed_rank,
            (ScanResult, 1): _scan,
            (ScanResult, 2): _scan_with_axes,
            (PairwiseResult, 2): _pairs_with_axes,
            (MannwhitneyuResult, 3): partial(_with_renamed_fields, "details"),
            (WilcoxonResult, 3): partial(_with_renamed_fields, "details"),
            (ScanResult, 3): partial(_with_renamed_fields, "_fields"),
            (PairwiseResult, 3): partial(_with_renamed_fields, "fields"),
            (ScanResult, 4): _scan_as_any_result,
        }
    )
    for old_name, stand_in in _OLD_NAMES.items():
        module, _, name = f"{__package__}.{old_name}".rpartition(".")
        # A name that the package still defines is left alone. The tests in tests/released show
        # that its current object can serve as the stand-in.
        vars(sys.modules.setdefault(module, ModuleType(module))).setdefault(name, stand_in)
