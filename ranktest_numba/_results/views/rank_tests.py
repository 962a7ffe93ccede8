"""The parts of a view that all rank tests share: what was asked, the table, and the notes."""

import math
from collections.abc import Callable
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ... import _options as codes
from ..._engine.fields import FIELDS, rank_biserial_of
from ..._inference.pvalues import names_of_codes
from ..._options import Options
from ..._types import Array
from .layout import Column
from .outcomes import LEVEL, Outcomes, Rows, at
from .wording import (
    NOT_RECORDED,
    counted,
    counted_between,
    counts_by_name,
    number_text,
    pvalue_text,
    share_of_tests,
    span,
)

RANK_SUM = "Wilcoxon rank-sum test (Mann-Whitney U test)"
SIGNED_RANK = "Wilcoxon signed-rank test"
_ZERO_METHODS = {
    codes.WILCOX: "zero differences count in the sample size, but are dropped before ranking",
    codes.PRATT: "zero differences are dropped after ranking (Pratt's method)",
    codes.ZSPLIT: "the ranks of zero differences are split between the two signs",
}


class Sides(NamedTuple):
    """What the two sides of every comparison are called in a sentence."""

    first: str
    second: str | None  # None for a test against zero.
    are_paired: bool
    are_in_strata: bool = False
    # Whether each name is ours, such as "the group" for any of several, and not a user's label.
    are_placeholders: tuple[bool, bool] = (False, False)

    @property
    def bare_names(self) -> list[str]:
        """Return the two names for a heading, where a placeholder needs no article."""
        names = zip((self.first, self.second or "zero"), self.are_placeholders, strict=True)
        return [name.removeprefix("the ") if is_ours else name for name, is_ours in names]

    @property
    def all_equal(self) -> str:
        """Return the words for constant data."""
        return "all the differences are zero" if self.are_paired else "all the values are equal"


def facts_about(outcomes: Outcomes, sides: Sides, options: Options | None) -> dict[str, str]:
    """Return the lines on the sample sizes, the alternative and the way to the p-values."""
    facts = {"Sample sizes": sample_sizes(*outcomes.sizes, outcomes.were_made, sides)}
    facts |= request_facts(sides, options)
    return facts | {"P-values": methods_text(outcomes, options)}


def methods_text(outcomes: Outcomes, options: Options | None, approximation: str = "") -> str:
    """Return the methods that really ran. `approximation` may rename the asymptotic one."""
    names = {code: _method_text(code, options) for code in names_of_codes()}
    names[codes.ASYMPTOTIC] = approximation or names[codes.ASYMPTOTIC]
    counts = {name: int(np.count_nonzero(outcomes.method == code)) for code, name in names.items()}
    return counts_by_name(counts, "test")


def request_facts(sides: Sides, options: Options | None) -> dict[str, str]:
    """Return the lines that depend only on the options, which are None in an older result."""
    if options is None:
        return {"Alternative": NOT_RECORDED}
    facts = {"Alternative": _alternative_text(sides, options.alternative)}
    if sides.are_paired:
        steps = [f"{sides.first} minus {sides.second or 'zero'}"]
        if options.decimals is not None:
            steps.append(f"rounded to {counted(options.decimals, 'decimal place')}")
        facts["Differences"] = f"{', '.join(steps)}; {_ZERO_METHODS[options.zero_method]}"
    return facts


def _alternative_text(sides: Sides, alternative: int) -> str:
    if alternative == codes.TWO_SIDED:
        return "two-sided"
    is_greater = alternative == codes.GREATER
    question = f"{'higher' if is_greater else 'lower'} in {sides.first} than in {sides.second}"
    if sides.second is None:
        question = f"{'above' if is_greater else 'below'} zero"
    name = "greater" if is_greater else "less"
    return f"{name} (one-sided: it asks only whether values tend to be {question})"


def _method_text(code: int, options: Options | None) -> str:
    if code == codes.ASYMPTOTIC and options is not None:
        correction = f"{'with' if options.continuity else 'without'} continuity correction"
        return f"normal approximation {correction}"
    if code == codes.PERMUTATION and options is not None and options.resamples < np.inf:
        return counted(int(options.resamples), "random permutation")
    if code == codes.EXACT and options is not None and options.method == codes.EXACT:
        return "exact, from the distribution without ties"
    names = {
        codes.EXACT_TIES: "exact, allowing for ties",
        codes.ASYMPTOTIC: "normal approximation",
        codes.SADDLEPOINT: "saddlepoint approximation",
        codes.MIXTURE: "mixture approximation",
        codes.THINNED: "thinned count",
    }
    return names.get(code, names_of_codes()[code])


def sample_sizes(n1: Array, n2: Array, were_made: Array, sides: Sides) -> str:
    """Return the sizes of the two sides, or their ranges, in the tests that were made."""
    if not n1.size:
        return "none"
    first, second = (_range_of(sizes, were_made) for sizes in (n1, n2))
    if sides.are_paired:
        return counted_between(*first, "value" if sides.second is None else "pair")
    if first[0] == first[1] and second[0] == second[1]:
        return f"{first[0]:,} in {sides.first}, {second[0]:,} in {sides.second}"
    return f"{span(*first)} in {sides.first} (n1), {span(*second)} in {sides.second} (n2)"


def _range_of(sizes: Array, were_made: Array) -> tuple[int, int]:
    sizes = sizes if were_made.all() or not were_made.any() else sizes[were_made]
    return int(sizes.min()), int(sizes.max())


def size_columns(
    n1: Array, n2: Array, were_made: Array, positions: Array, sides: Sides
) -> list[Column]:
    """Return the columns of sample sizes, or none if all the tests that were made have the same."""
    if not n1.size or all(len({*_range_of(sizes, were_made)}) == 1 for sizes in (n1, n2)):
        return []
    sizes = {"n1": n1, "n2": n2}
    if sides.are_paired:
        sizes = {"n" if sides.second is None else "pairs": n1}
    return [
        Column(heading, [f"{size:,}" for size in at(values, positions)], is_numeric=True)
        for heading, values in sizes.items()
    ]


def field_column(name: str, values: Array) -> Column:
    """Return the column that the table of fields describes. Infinite values are left blank."""
    shown = FIELDS[name].shown
    assert shown is not None
    cells = [number_text(own if math.isfinite(own) else math.nan, shown.style) for own in values]
    return Column(shown.heading, cells, is_numeric=True)


def effect_note(sides: Sides, options: Options | None) -> str:
    """Return how to read the effect size in the table."""
    if not sides.are_paired:
        return (
            f"The AUC is the chance that a value in {sides.first} exceeds one in {sides.second}"
            f"{' from the same stratum' * sides.are_in_strata}, with ties counting half. 0.5 means "
            "no difference."
        )
    may_split_zeros = options is None or options.zero_method == codes.ZSPLIT
    differences = "differences" if may_split_zeros else "non-zero differences"
    return (
        f"The rank-biserial correlation runs from -1, if all the {differences} are negative, to 1, "
        "if they are all positive. 0 means no tendency either way."
    )


def pvalue_columns(outcomes: Outcomes, positions: Array, is_adjusted: bool) -> list[Column]:
    pvalues, adjusted = at(outcomes.pvalue, positions), at(outcomes.adjusted, positions)
    texts = list(map(pvalue_text, pvalues, outcomes.at(positions)["log_pvalue"]))
    columns = [Column("p-value", texts, is_numeric=True)]
    if is_adjusted:
        columns.append(Column("adjusted p", list(map(pvalue_text, adjusted)), is_numeric=True))
    return columns


def verdict_column(outcomes: Outcomes, positions: Array, firsts: list[str] | None) -> Column:
    """Return whether each test is significant. `firsts` names its first side, if it has two."""
    shown, names = outcomes.at(positions), repeat(None) if firsts is None else firsts
    verdicts = map(
        _verdict, shown["pvalue"], shown["adjusted_pvalue"], rank_biserial_of(shown), names
    )
    return Column("significant", list(verdicts))


def _verdict(pvalue: float, adjusted: float, effect: float, first: str | None) -> str:
    if math.isnan(adjusted):
        return "not tested" if math.isnan(pvalue) else "filtered out"
    if adjusted > LEVEL:
        return "no"
    if first is None:
        return f"yes, {'above' if effect > 0 else 'below'} zero"
    return f"yes, {'higher' if effect > 0 else 'lower'} in {first}"


def significance_notes(outcomes: Outcomes, rows: Rows, is_adjusted: bool, each: str) -> list[str]:
    """Return how many tests are significant, and what is hidden. `each` names a comparison."""
    made = int(np.count_nonzero(~np.isnan(outcomes.adjusted)))
    significant = int(np.count_nonzero(outcomes.adjusted <= LEVEL))
    if not made:
        return []
    rule = f"{'adjusted p' if is_adjusted else 'p'} <= {LEVEL}"
    if made > 1 and not is_adjusted:
        rule += ", with no allowance for the number of tests"
    which = " with a result" if made < outcomes.total else ""
    notes = [f"{share_of_tests(significant, made, which)} significant ({rule})."]
    if made == 1:
        notes = [f"Significant means {rule}."]
    if not significant:
        notes[0] += " A test that is not significant does not show that there is no difference."
    if hidden := outcomes.total - len(rows.positions):
        shown = f"the {len(rows.positions)} most significant tests"
        if rows.per_comparison is not None:
            shown = f"the {rows.per_comparison} most significant tests of each {each}"
        significant -= int(np.count_nonzero(at(outcomes.adjusted, rows.positions) <= LEVEL))
        notes.append(
            f"The table shows {shown}. It hides {counted(hidden, 'row')}, of which "
            f"{f'{significant:,}' if significant else 'none'} "
            f"{'is' if significant <= 1 else 'are'} significant."
        )
    return notes


def untested_notes(
    outcomes: Outcomes, why_empty: str, all_equal: str, where: Callable[[Array], str]
) -> list[str]:
    """Return a note for each reason that left tests without a p-value.

    `why_empty` and `all_equal` word two of the reasons. `where` names the features of the tests
    that a boolean array marks.
    """
    reasons = {
        'of missing values (NaN). Pass nan_policy="omit" to leave those out': (
            outcomes.method == codes.HAS_NAN
        ),
        why_empty: outcomes.among_requested(outcomes.method == codes.TOO_SMALL),
        all_equal: outcomes.were_made & np.isnan(outcomes.pvalue),
    }
    notes = []
    for reason, untested in reasons.items():
        if count := int(np.count_nonzero(untested)):
            subject = (
                f"{count:,} of the {outcomes.total:,} tests" if outcomes.total > 1 else "The test"
            )
            notes.append(
                f"{subject} {'was' if count == 1 else 'were'} not made{where(untested)}, because "
                f"{reason}."
            )
    return notes


def least_pvalue_notes(
    outcomes: Outcomes, sides: Sides, options: Options | None, family_size: int = 1
) -> list[str]:
    """Return notes where too few observations or permutations keep every p-value too large."""
    were_made, notes = outcomes.were_made, []
    if options is None or not were_made.any():
        return []
    tails = 2 if options.alternative == codes.TWO_SIDED and not options.by_distance else 1
    is_any_significant = bool((outcomes.adjusted <= LEVEL).any())

    # Beyond 100 a side there are always enough arrangements, and counting them could take long.
    n1, n2 = (min(_range_of(sizes, were_made)[1], 100) for sizes in outcomes.sizes)
    least = min(tails / (2**n1 if sides.are_paired else math.comb(n1 + n2, n1)), 1)
    if least * family_size > LEVEL:
        are_too_small = (outcomes.method == codes.ASYMPTOTIC) & (outcomes.pvalue < least)
        note = (
            f"With so few observations no exact p-value can be below {pvalue_text(least)}, however "
            "large the effect."
        )
        if are_too_small.any():
            remedy = 'The normal approximation gave a smaller one, so use method="exact-ties".'
            notes.append(f"Caution: {note[0].lower()}{note[1:]} {remedy}")
        elif not is_any_significant:
            notes.append(note + " That leaves little room for an adjustment." * (least <= LEVEL))

    least = min(tails / (options.resamples + 1), 1)
    were_drawn = (outcomes.method == codes.PERMUTATION).any()
    if were_drawn and least * family_size > LEVEL and not is_any_significant:
        notes.append(
            f"With so few permutations no p-value can be below {pvalue_text(least)}, however large "
            "the effect, which may be too large to be significant. Raise n_resamples, or leave "
            "out `method`."
        )
    return notes
