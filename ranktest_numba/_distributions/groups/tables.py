"""Describes the null hypothesis of a test of several groups.

Each stratum is a contingency table, with a row for each tie block and a column for each group. The
null hypothesis fixes both its margins, and relabels its observations at random. A value's score is
its midrank over n + 1, where n is the size of its stratum, which is van Elteren's (1960) choice.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.ranges import expand_ranges, starts_from_lengths
from ..._types import Array


class Tables(NamedTuple):
    """The margins of the strata of some tests. All the arrays are int64.

    Test i has the strata from `first_stratum[i]` up to `first_stratum[i + 1]`. Every one of them
    has at least two tie blocks, and at least two groups with values. With `paired_by`, a subject is
    a stratum with one value in each group, and the subjects with one tie pattern are listed once.
    """

    first_stratum: Annotated[Array, "tests_and_end"]
    first_block: Annotated[Array, "strata_and_end"]  # Where each stratum begins in `blocks`.
    blocks: Annotated[Array, "blocks"]  # The sizes of the tie blocks, in ascending order of value.
    sizes: Annotated[Array, "strata, groups"]  # The sizes of the groups, which may be 0.
    repeats: Annotated[Array, "strata"]  # How many strata have these very margins.

    def sum_over_strata(self, values: Array) -> Array:
        """Return each test's total of `values`, whose first axis goes by listed stratum."""
        repeated = self.repeats.reshape(-1, *[1] * (values.ndim - 1)) * values
        return np.add.reduceat(repeated, self.first_stratum[:-1])

    def count_varying(self) -> Array:
        """Return how many of each test's values lie outside their stratum's largest tie block."""
        largest = np.maximum.reduceat(self.blocks, self.first_block[:-1])
        return self.sum_over_strata(self.sizes.sum(axis=1) - largest)

    def spreads(self) -> Array:
        """Return each stratum's sum of squared scores about their mean."""
        n = self.sizes.sum(axis=1)
        below = np.cumsum(self.blocks) - np.repeat(np.cumsum(n) - n, np.diff(self.first_block))
        n_of_block = np.repeat(n, np.diff(self.first_block))
        scores = (2 * below - self.blocks - n_of_block) / (2 * n_of_block + 2)
        return np.add.reduceat(self.blocks * scores**2, self.first_block[:-1])

    def select(self, tests: Array) -> "Tables":
        """Return the tables of the tests at these positions."""
        counts = np.diff(self.first_stratum)[tests]
        strata = expand_ranges(self.first_stratum[tests], counts)
        lengths = np.diff(self.first_block)[strata]
        blocks = self.blocks[expand_ranges(self.first_block[strata], lengths)]
        starts = starts_from_lengths(counts), starts_from_lengths(lengths)
        return Tables(*starts, blocks, self.sizes[strata], self.repeats[strata])


def covariances(sizes: Array, spreads: Array) -> Array:
    """Return the covariance matrix of the groups' sums of scores in each stratum.

    With the groups' sizes s and their total n, it is spread / (n - 1) · (diag(s) - s·sᵀ / n).
    """
    n, rows = sizes.sum(axis=1)[:, None, None], sizes[:, :, None].astype(np.float64)
    others = n * np.eye(sizes.shape[1]) - sizes[:, None]
    return np.asarray(spreads[:, None, None] / (n - 1) * rows * others / n)


def whitening(covariance: Array) -> Array:
    """Return matrices W for which |deviations @ W|² is the quadratic form, at any rank."""
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    scales = 1 / np.sqrt(np.where(variances > 0, variances, 1))[..., None]
    values, axes = np.linalg.eigh(scales * covariance * scales.swapaxes(-1, -2))
    return np.asarray(
        scales * axes / np.sqrt(np.where(values > 1e-12, values, np.inf))[..., None, :]
    )
