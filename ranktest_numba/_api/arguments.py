"""Checks the arguments that several public functions share, and turns them into `Options`."""

import numbers
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _options as codes
from .._checks import check_choice, check_flag, check_integer
from .._data.containers.container import recognise
from .._data.values.kinds import NUMBERS
from .._data.values.numbers import as_float64, as_numbers
from .._errors import BadTypeError
from .._inference.pvalues import METHODS
from .._options import Options
from .._types import Array
from .permutation_method import is_permutation_method, resamples_and_seed

_ALTERNATIVES = {"two-sided": codes.TWO_SIDED, "less": codes.LESS, "greater": codes.GREATER}
ZERO_METHODS = {"wilcox": codes.WILCOX, "pratt": codes.PRATT, "zsplit": codes.ZSPLIT}
_TWO_SIDED = {"double": False, "distance": True}
_NAN_POLICIES = {"propagate": (False, False), "omit": (True, False), "raise": (False, True)}
_INTERVAL_METHODS = {"auto": codes.AUTO, "exact": codes.EXACT, "asymptotic": codes.ASYMPTOTIC}


def decimal_places(decimals: Any) -> int | None:
    return None if decimals is None else check_integer("decimals", decimals, "an integer or None")


def check_level(level: Any) -> float:
    if not (isinstance(level, numbers.Real) and 0 < float(level) < 1):
        raise BadTypeError(f"`confidence_level` must be a number between 0 and 1; got {level!r}.")
    return float(level)


def worker_limit(workers: object) -> int | None:
    """Return the most threads to use, or None for every core."""
    if workers is None:
        return None
    allowed = "a positive integer, or None or -1 for every core"
    count = check_integer("workers", workers, allowed)
    if count < 1 and count != -1:
        raise ValueError(f"`workers` must be {allowed}; got {workers!r}.")
    return None if count == -1 else count


def _shared(alternative: object, nan_policy: object) -> dict[str, Any]:
    """Return the fields of `Options` that the tests and the intervals have in common."""
    omit, refuse = check_choice("nan_policy", nan_policy, _NAN_POLICIES, any_case=False)
    side = check_choice("alternative", alternative, _ALTERNATIVES)
    return {"alternative": side, "omit_nans": omit, "refuse_nans": refuse}


def _method(method: object, any_case: bool, name: str = "method") -> dict[str, Any]:
    """Return the fields of `Options` that describe the method. Errors call the argument `name`."""
    if is_permutation_method(method):
        resamples, seed = resamples_and_seed(method)
        return {"method": codes.PERMUTATION, "resamples": resamples, "seed": seed}
    named = {known.name: code for code, known in METHODS.items() if code != codes.PERMUTATION}
    named = {"auto": codes.AUTO} | named
    code = check_choice(name, method, named, any_case, " or a PermutationMethod")
    return {"method": code, "checks_normal": code == codes.AUTO}


def _signed_rank_options(
    method: object,
    zero_method: object,
    correction: object,
    alternative: object,
    nan_policy: object,
    decimals: object,
) -> Options:
    if isinstance(method, str) and method == "approx":
        method = "asymptotic"
    return Options(
        paired=True,
        continuity=check_flag("correction", correction),
        zero_method=check_choice("zero_method", zero_method, ZERO_METHODS),
        decimals=decimal_places(decimals),
        **_shared(alternative, nan_policy),
        **_method(method, any_case=False),
    )


def _rank_sum_options(
    method: object,
    use_continuity: object,
    alternative: object,
    nan_policy: object,
    two_sided: object,
    name_of_method: str = "method",
) -> Options:
    return Options(
        continuity=check_flag("use_continuity", use_continuity),
        by_distance=check_choice("two_sided", two_sided, _TWO_SIDED),
        **_shared(alternative, nan_policy),
        **_method(method, any_case=True, name=name_of_method),
    )


def _remembered(parse: Any) -> Any:
    """Return `parse` with a cache, because parsing the options takes longer than a small test.

    Calls with a PermutationMethod are not cached, since each must draw its own seed.
    """
    cached = lru_cache(maxsize=256, typed=True)(parse)

    def parse_or_recall(*arguments: object) -> Any:
        if type(arguments[0]) is str:
            try:
                return cached(*arguments)
            except TypeError:  # An unhashable argument is a wrong one, and the parser will say why.
                pass
        return parse(*arguments)

    return parse_or_recall


signed_rank_options = _remembered(_signed_rank_options)
rank_sum_options = _remembered(_rank_sum_options)


def group_options(method: object, alternative: object, nan_policy: object) -> Options:
    """Return the options of a test of several groups."""
    if not is_permutation_method(method):
        names = dict.fromkeys(("calibrated", "asymptotic"))
        check_choice("method", method, names, also=" or a PermutationMethod")
    return _rank_sum_options(method, False, alternative, nan_policy, "double")


def interval_options(method: object, alternative: object, nan_policy: object) -> Options:
    code = check_choice("method", method, _INTERVAL_METHODS)
    return Options(method=code, **_shared(alternative, nan_policy))


def read_floats(data: Any, name: str) -> Array:
    """Return plain numbers, such as p-values, as float64, with NaN for missing or masked ones."""
    container = recognise(data, name)
    if others := [kind for kind in container.kinds if kind != NUMBERS]:
        raise BadTypeError(f"{name} must hold real numbers; got {others[0]}.")
    floats: Array = np.ma.filled(as_float64(as_numbers(container.load(), name)), np.nan)
    return floats
