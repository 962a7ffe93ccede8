"""The parts of a view that all rank tests share: what was asked, the table, and the notes."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ... import _options as codes
from ..._engine.fields import FIELDS, Entries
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
    number_column,
    pvalue_text,
    share_of_tests,
    span,
)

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
    def title(self) -> str:
        if self.are_paired:
            return f"Wilcoxon signed-rank test, {'one sample' if self.second is None else 'paired'}"
        if self.are_in_strata:
            return "Van Elteren's test (Wilcoxon rank-sum test within strata)"
        return "Wilcoxon rank-sum test (Mann-Whitney U test)"

    @property
    def directions(self) -> tuple[str, str]:
        """Return the words for a positive and for a negative effect. The first side fills "{}"."""
        if self.second is None:
            return "above zero", "below zero"
        return "higher in {}", "lower in {}"

    @property
    def size_headings(self) -> list[str]:
        """Return the headings of n1 and of n2, or of n1 alone where the two are always equal."""
        return ["n" if self.second is None else "pairs"] if self.are_paired else ["n1", "n2"]

    @property
    def all_equal(self) -> str:
        """Return the words for constant data."""
        return "all the differences are zero" if self.are_paired else "all the values are equal"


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
    where = f"{sides.first} than in {sides.second}"
    questions = (f"be {direction.format(where)}" for direction in sides.directions)
    facts = {"Alternative": alternative_text(options.alternative, *questions)}
    if sides.are_paired:
        steps = [f"{sides.first} minus {sides.second or 'zero'}"]
        if options.decimals is not None:
            steps.append(f"rounded to {counted(options.decimals, 'decimal place')}")
        facts["Differences"] = f"{', '.join(steps)}; {_ZERO_METHODS[options.zero_method]}"
    return facts


def alternative_text(alternative: int, if_greater: str, if_less: str) -> str:
    """Return the name of the alternative. The two texts complete "values tend to"."""
    if alternative == codes.TWO_SIDED:
        return "two-sided"
    name, question = ("greater", if_greater) if alternative == codes.GREATER else ("less", if_less)
    return f"{name} (one-sided: it asks only whether values tend to {question})"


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
    sizes = zip(sides.size_headings, (n1, n2), strict=False)
    return [number_column(heading, at(values, positions)) for heading, values in sizes]


def field_column(name: str, values: Array) -> Column:
    """Return the column that the table of fields describes."""
    shown = FIELDS[name].shown
    assert shown is not None
    return number_column(shown.heading, values, shown.style)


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


def pvalue_columns(shown: Entries, heading: str, adjusted_heading: str | None) -> list[Column]:
    """Return a column of p-values, and one of the adjusted ones if that has a heading."""
    cells = {heading: map(pvalue_text, shown["pvalue"].tolist(), shown["log_pvalue"].tolist())}
    if adjusted_heading is not None:
        cells[adjusted_heading] = map(pvalue_text, shown["adjusted_pvalue"].tolist())
    return [Column(name, list(texts), is_numeric=True) for name, texts in cells.items()]


def verdict_column(
    outcomes: Outcomes, positions: Array, directions: tuple[str, str] | None, names: Iterable[str]
) -> Column:
    """Return whether each test is significant, and in which of any `directions`.

    Each test's own item of `names` fills any "{}" in its direction.
    """

    def verdict(pvalue: float, adjusted: float, effect: float, name: str) -> str:
        if math.isnan(adjusted):
            return "not tested" if math.isnan(pvalue) else "filtered out"
        if adjusted > LEVEL:
            return "no"
        return f"yes, {directions[0 if effect > 0 else 1].format(name)}" if directions else "yes"

    shown = outcomes.at(positions)
    numbers = shown["pvalue"], shown["adjusted_pvalue"], outcomes.effect_of(shown)
    return Column("significant", list(map(verdict, *numbers, names)))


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
