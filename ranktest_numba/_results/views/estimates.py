"""Writes a scan's medians, shifts and intervals as text, for views, summaries and plots."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..._engine.fields import Entries, read_field
from ..._engine.study import Study
from ..._options import GREATER, TWO_SIDED
from ..._types import Array
from .layout import Column
from .rank_tests import Sides
from .wording import NO_NUMBER

_DIGITS = 3
"""The largest number of a row is written with at least so many significant digits."""

_MOST_DIGITS, _MOST_EFFECT_PLACES = 15, 8
_PLAIN_EXPONENTS = range(-5, 15)
"""A row whose largest number has a power of ten outside this range is in scientific notation."""


def with_range(values: Sequence[str]) -> str:
    """Return, for example, "4 (2 to 8)" for the texts of an estimate and of its two bounds."""
    middle, low, high = values
    if NO_NUMBER in (middle, low, high):
        return middle
    return f"{middle} ({low} to {high})"


def texts_in_step(*triples: Sequence[float], unit: str = "") -> list[str]:
    """Return `with_range` for each triple of one row, with the same decimal places throughout.

    There are enough places for two digits of the narrowest range, and none that would only add
    zeros. In skewed data of one sign, the middle values get their three digits too. A number that
    is not zero is never written as zero.
    """
    finite = [value for triple in triples for value in triple if math.isfinite(value)]
    widths = [high - low for _, low, high in triples if 0 < high - low < math.inf]
    exponent = _exponent_of(max(map(abs, finite), default=0.0))
    digits = max([_DIGITS, *(2 + exponent - _exponent_of(width) for width in widths)])
    if min(finite, default=0) >= 0 or max(finite) <= 0:
        middles = [abs(middle) for middle, _, _ in triples if 0 < abs(middle) < math.inf]
        smaller_by = exponent - _exponent_of(min(middles)) if middles else 0
        digits = max(digits, _DIGITS + min(smaller_by, _DIGITS))
    digits = min(digits, _MOST_DIGITS)
    style = f".{digits - 1}e"
    if exponent in _PLAIN_EXPONENTS:
        places = max(digits - 1 - exponent, 0)
        while places and all(_has_places(own, places - 1, places) for own in finite):
            places -= 1
        style = f".{places}f"

    def text_of(value: float) -> str:
        text = NO_NUMBER if math.isnan(value) else format(value, f"z{style}")
        return f"{value:.1g}" if value and not text.strip("0.") else text

    texts = (with_range([*map(text_of, triple)]) for triple in triples)
    return [text if text == NO_NUMBER else text + unit for text in texts]


def _has_places(value: float, fewer: int, places: int) -> bool:
    """Return whether a value has no more than `fewer` decimal places, but for rounding errors."""
    return round(value, fewer) == round(value, places + 2) and bool(
        round(value, fewer) or not value
    )


def _exponent_of(magnitude: float) -> int:
    return math.floor(math.log10(magnitude)) if magnitude else 0


def _triples(names: Iterable[str], study: Study, shown: Entries) -> list[tuple[float, ...]]:
    return list(zip(*(read_field(name, shown, study).tolist() for name in names), strict=True))


def units_at(study: Study, positions: Array) -> list[str]:
    """Return " s" for each test of a feature that holds times, and "" for any other."""
    if study.are_in_seconds is None:
        return [""] * len(positions)
    return [" s" * own for own in study.are_in_seconds.take(positions, mode="wrap").tolist()]


def interval_name(study: Study, estimate: str) -> str:
    """Return, for example, "95% CI" or "one-sided 90% CI, DeLong"."""
    is_one_sided = study.options is not None and study.options.alternative != TWO_SIDED
    method = (", DeLong" if study.estimation.is_delong else ", score") * (estimate == "auc")
    return f"{'one-sided ' * is_one_sided}{100 * study.estimation.level:.10g}% CI{method}"


def quartile_texts(study: Study, shown: Entries, units: list[str]) -> list[list[str]]:
    """Return each test's "median (q1 to q3)", in one list for each of the two sides."""
    first = _triples(("median", "q1", "q3"), study, shown)
    second = _triples(("median_other", "q1_other", "q3_other"), study, shown)
    rows = [
        texts_in_step(own, other, unit=unit)
        for own, other, unit in zip(first, second, units, strict=True)
    ]
    return [[row[side] for row in rows] for side in (0, 1)]


def shift_texts(study: Study, shown: Entries, units: list[str]) -> list[str]:
    triples = _triples(("shift", "shift_low", "shift_high"), study, shown)
    return [texts_in_step(own, unit=unit)[0] for own, unit in zip(triples, units, strict=True)]


def effect_field(study: Study) -> str:
    """Return the field of the effect size. The AUC of a paired test would be misread."""
    return "rank_biserial" if study.is_paired else "auc"


def effect_column(study: Study, shown: Entries, direction: str = "") -> Column:
    """Return the AUC or the rank-biserial correlation, with its interval if it has one.

    `direction` follows the name of the effect in its heading.
    """
    name = effect_field(study)
    heading = ("rank-biserial" if study.is_paired else "AUC") + direction
    names, no_effect = [name], 0.0 if study.is_paired else 0.5
    if "auc" in study.estimation.names:
        names += [f"{name}_low", f"{name}_high"]
        heading += f" ({interval_name(study, 'auc')})"
    return Column(
        heading, [_effect_text(row, no_effect) for row in _triples(names, study, shown)], True
    )


def _effect_text(values: Sequence[float], no_effect: float) -> str:
    """Return an effect and any bounds, with three decimal places or with more for a rare feature.

    There are enough that an interval which excludes `no_effect` does not seem to reach it.
    """
    places, (_, *bounds) = _DIGITS, values
    if bounds and (gap := max(bounds[0] - no_effect, no_effect - bounds[1])) > 0:
        places = max(places, min(-_exponent_of(gap), _MOST_EFFECT_PLACES))
    if bounds and (width := bounds[1] - bounds[0]) > 0:
        places = max(places, min(1 - _exponent_of(width), _MOST_EFFECT_PLACES))
    texts = [NO_NUMBER if math.isnan(value) else f"{value:z.{places}f}" for value in values]
    return with_range(texts) if bounds else texts[0]


def location_columns(
    study: Study, shown: Entries, positions: Array, sides: Sides, direction: str = ""
) -> list[Column]:
    """Return the columns of medians and of shifts, as far as they were asked for.

    `direction` follows the name of the shift in its heading.
    """
    columns, units = [], units_at(study, positions)
    if "median" in study.estimation.names:
        owners = [""] if sides.second is None else [f"{own}: " for own in sides.bare_names]
        columns += [
            Column(
                f"{owner}{'pooled ' * study.is_stratified}median (Q1 to Q3)", texts, is_numeric=True
            )
            for owner, texts in zip(owners, quartile_texts(study, shown, units), strict=False)
        ]
    if "shift" in study.estimation.names:
        heading = f"{shift_name(study)}{direction} ({interval_name(study, 'shift')})"
        columns.append(Column(heading, shift_texts(study, shown, units), is_numeric=True))
    return columns


def shift_name(study: Study) -> str:
    return "pseudo-median" if study.is_one_sample else "shift"


def estimate_notes(study: Study, entries: Entries, sides: Sides) -> list[str]:
    """Return how to read the estimates of a scan, and what is amiss with any of its intervals."""
    names, notes = study.estimation.names, []
    if "median" in names and study.is_stratified:
        notes.append(
            "The medians pool the strata, so they can differ because of the strata alone. The AUC "
            "and the p-value allow for the strata."
        )
    if "shift" in names:
        notes += [_shift_note(sides), *_unbounded_notes(study, entries)]
    if "shift" in names or "auc" in names:
        notes.append(
            "The confidence intervals (CI) are not adjusted for the number of tests. Each is "
            "computed apart from its p-value, so the two can disagree near the threshold."
        )
    if "auc" in names and not study.estimation.is_delong:
        effect = "rank-biserial correlation" if study.is_paired else "AUC"
        notes.append(
            f"The interval of the {effect} is this library's own score interval, and not a "
            "published method."
            + ' For DeLong\'s, pass auc_method="delong".'
            * (not study.is_paired)
        )
    elif "auc" in names:
        notes.append(
            "DeLong's interval is too narrow for small samples, for rare values, and where the "
            "groups barely overlap."
        )
    return notes


def _shift_note(sides: Sides) -> str:
    if sides.second is None:
        return "The pseudo-median is the median of the averages of every two values."
    typical = "pseudo-median of the paired" if sides.are_paired else "median of all the"
    return (
        f"The shift is the Hodges-Lehmann estimate: the {typical} differences, {sides.first} minus "
        f"{sides.second}. It is not the difference of the medians."
    )


def _unbounded_notes(study: Study, entries: Entries) -> list[str]:
    alternative = TWO_SIDED if study.options is None else study.options.alternative
    bound = entries["shift_low" if alternative == GREATER else "shift_high"]
    note = (
        f"An interval of the {shift_name(study)} has no finite bound where the samples are too "
        "small for the confidence level, or where values are infinite."
    )
    return [note] if np.isinf(bound).any() else []
