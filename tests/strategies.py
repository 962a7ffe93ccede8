"""Hypothesis strategies for the data and the designs that break rank tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import ranktest_numba as rt

from .reference import ALTERNATIVES, ZERO_METHODS
from .samples import EXTREMES, KINDS

METHODS = [
    "calibrated",
    "auto",
    "exact",
    "exact-ties",
    "asymptotic",
    "saddlepoint",
    rt.PermutationMethod(99, rng=0),
]
OF_ALL_GROUPS = [rt.omnibus_scan, rt.trend_scan]
SCANS = [rt.scan, rt.pairwise_scan, *OF_ALL_GROUPS]
TWO_TESTS = [rt.mannwhitneyu, rt.wilcoxon]

COUNTS = st.integers(0, 5)
NUMBERS = st.sampled_from([*EXTREMES, *-EXTREMES, np.nan]) | st.floats() | st.integers(-3, 3)


@dataclass(frozen=True)
class Call:
    """A call of a scan or of one of the two tests. For those, the groups 0 and 1 are x and y."""

    function: Callable
    values: np.ndarray  # Its shape is (observations, features).
    labels: dict  # `groups`, and any of `strata`, `paired_by` and `by`.
    options: dict

    def run(self, hold=np.asarray, **options):
        """Return the result, with the values in the container that `hold` makes of a matrix."""
        if self.function in SCANS:
            return self.function(hold(self.values), **self.labels, **self.options | options)
        x, y = (hold(self.values[self.rows_of(group)]) for group in (0, 1))
        return self.function(x, y, **self.options | options)

    def rows_of(self, group):
        rows = np.flatnonzero(self.labels["groups"] == group)
        if "paired_by" in self.labels:
            return rows[np.argsort(self.labels["paired_by"][rows])]
        return rows

    def with_values(self, values):
        return replace(self, values=values)

    def with_labels(self, **labels):
        return replace(self, labels=self.labels | labels)

    def with_rows(self, rows):
        labels = {name: column[rows] for name, column in self.labels.items()}
        return replace(self, values=self.values[rows], labels=labels)


def seeded(kind, shape):
    """Return a strategy for arrays that vary throughout, which Hypothesis is slow to draw."""
    return st.integers(0, 2**32).map(lambda seed: KINDS[kind](np.random.default_rng(seed), shape))


def floats(shape):
    """Return a strategy for floats with ties, zeros, NaNs, infinities and close neighbours."""
    mostly_equal = arrays(float, shape, elements=NUMBERS)
    return mostly_equal | st.sampled_from(list(KINDS)).flatmap(lambda kind: seeded(kind, shape))


def counts(shape):
    """Return a strategy for small whole numbers, which every dtype holds exactly."""
    return arrays(float, shape, elements=COUNTS) | seeded("counts", shape).map(np.abs)


def any_values(shape):
    integers = st.sampled_from(["?", "i1", "i8", "u8"]).flatmap(lambda dtype: arrays(dtype, shape))
    return st.one_of(floats(shape), counts(shape), arrays("f4", shape) | integers)


def codes(length, count):
    """Return a strategy for labels below `count`. Some may be rare, or absent."""
    return arrays(int, length, elements=st.integers(0, count - 1), fill=st.nothing())


@st.composite
def independent_labels(draw, groups, extras):
    sizes = draw(st.lists(st.integers(1, 3) | st.integers(4, 20), min_size=groups, max_size=groups))
    sizes[0] += max(sizes) == 1  # A scan refuses groups that all have one observation.
    labels = {name: draw(codes(sum(sizes), 3)) for name in extras if draw(st.booleans())}
    return {"groups": np.repeat(range(groups), sizes), **labels}


@st.composite
def paired_labels(draw, groups, is_scan):
    """Draw subjects with a row in each group. In a scan, all but the first two may lack some."""
    subjects = draw(st.integers(2 if is_scan else 1, 30))
    subject, group = np.divmod(np.arange(subjects * groups), groups)
    labels = {"groups": group, "paired_by": subject}
    if not is_scan:
        return labels
    if draw(st.booleans()):
        labels["by"] = draw(codes(subjects, 2))[subject]
    is_kept = ~draw(arrays(bool, len(group), fill=st.just(False))) | (subject < 2)
    return {name: column[is_kept] for name, column in labels.items()}


@st.composite
def options_for(draw, function, labels):
    options = {"nan_policy": draw(st.sampled_from(["omit", "propagate"]))}
    if function in OF_ALL_GROUPS:
        return options | {"method": draw(st.sampled_from([METHODS[0], "asymptotic", METHODS[-1]]))}
    methods = [method for method in METHODS if method != "exact" or "strata" not in labels]
    options["method"] = draw(st.sampled_from(methods))
    options["alternative"] = draw(st.sampled_from(ALTERNATIVES))
    if "paired_by" in labels:
        options["zero_method"] = draw(st.sampled_from(ZERO_METHODS))
    if function is rt.scan and ("paired_by" in labels or draw(st.booleans())):
        options["reference"] = 0
    return options


@st.composite
def calls(draw, function, values=any_values, may_be_paired=True, most_groups=4):
    """Draw a valid call of `function`, with values from the strategy `values(shape)`."""
    is_scan = function in SCANS
    groups = draw(st.integers(2, most_groups)) if is_scan else 2
    if function is rt.wilcoxon or (is_scan and may_be_paired and draw(st.booleans())):
        labels = draw(paired_labels(groups, is_scan))
    else:
        extras = ["strata", "by"] if is_scan else []
        labels = draw(independent_labels(groups, extras))
    features = draw(st.sampled_from([1, 3, 9]))  # Nine are more than a vector has lanes.
    matrix = draw(values((len(labels["groups"]), features)))
    matrix.flags.writeable = False
    return Call(function, matrix, labels, draw(options_for(function, labels)))
