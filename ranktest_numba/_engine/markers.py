"""The jobs and the plan of a scan of many markers. Their slices are the markers."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .. import _limits as limits
from .._data.labels.factors import Factor
from .._data.markers import SUSPECT, Markers, read_markers
from .._data.samples import Samples
from .._data.sources.source import Source
from .._designs.markers import ByMarker
from .._inference.markers import Permutations, count_hits, standardise
from .._inference.max_t import are_lopsided
from .._inference.pvalues import nan_error
from .._jit.ranges import starts_from_lengths
from .._jit.threads import run_interruptibly, thread_count
from .._options import Options
from .._ranking.markers import ranks_of, relabelled
from .._ranking.ranks import Ranked
from .._types import Array, Outputs
from .combinations import EachComparison, Trend
from .fields import MARKERS, Entries, auc_of, finite_z, stored_dtypes
from .job import Batch, EntryNames, Job, Naming
from .local import allocate
from .progress import Progress
from .run import run
from .scan import Plan

_NUMBERS_IN_A_PASS = 2**23
"""Max-t holds about so many z-scores, or reordered observations, for each pass over the markers."""

_PVALUE_FIELDS = {"pvalue": float, "log_pvalue": float, "zstatistic": float, "method": np.uint8}


class _MarkerJob(Job):
    """A job that has outputs for each marker and each feature of its design."""

    def __init__(self, design: ByMarker, dtypes: dict[str, Any], options: Options) -> None:
        self._design, self._dtypes, self._options = design, dtypes, options
        self.tests_per_slice = design.features

    def fields(self) -> dict[str, Any]:
        return self._dtypes

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        return self._design.batches(sources[0].shape[0], threads)

    def warn(self, outputs: Outputs) -> None:
        """Warn of nothing, since constant markers are ordinary. The printed result counts them."""

    def _read(self, batch: Batch) -> tuple[Markers, Array, Array]:
        """Return a batch's markers, their weights by marker and group, and their `count_calls`."""
        markers = read_markers(batch.sources[0], batch.slices)
        if (are_refused := markers.counts > limits.MARKER_VALUES).any():
            raise ValueError(
                "Each value of a marker makes a group, but "
                f"{batch.describe(int(are_refused.argmax()))} has more than "
                f"{limits.MARKER_VALUES} values. Round or bin it, as `np.rint` does for dosages. "
                "The measurements go in `data`, which is the first argument."
            )
        weights = np.ascontiguousarray(markers.weights().T)
        if (are_refused := ~np.isfinite(weights).all(axis=1)).any():
            raise ValueError(
                f"The values of {batch.describe(int(are_refused.argmax()))} are the scores of a "
                "trend, so they must be finite."
            )
        return markers, weights, self._design.count_calls(markers.codes, weights.shape[1])


class MarkerTests(_MarkerJob):
    """Tests each marker as `scan` would if it has two values, and otherwise as `trend_scan`."""

    def run(self, batch: Batch) -> None:
        """Fill the stored fields, and some that the plan drops.

        "nonzero" is the count for `min_count`, "coding" is `Markers.coding`, and "is_lopsided" is
        for max-t.
        """
        (markers, weights, totals), design = self._read(batch), self._design
        outputs = {name: own.reshape(len(weights), -1) for name, own in batch.outputs.items()}
        sizes, counts = -np.diff(totals.sum(axis=0), axis=0, append=0), markers.counts.clip(2)
        outputs["nonzero"].T[:] = sizes.sum(axis=0) - sizes.max(axis=0)
        outputs["coding"].T[:] = markers.coding()
        for features, ordered, sums in design.iter_sums(markers.codes, totals):
            z, correlation = np.empty((2, *outputs["n"][:, features].shape))
            standardise(sums, weights, z, correlation)
            for groups in np.unique(counts).tolist():
                chosen = np.flatnonzero(counts == groups)
                ranks = ranks_of(sums, ordered, markers.codes, design.stratum_sizes, chosen, groups)
                found = self._test(*ranks, weights[chosen, :groups], chosen, batch)
                for name in found.keys() & outputs.keys():
                    outputs[name][chosen, features] = found[name].reshape(-1, len(chosen)).T
            have_z = ~np.isnan(outputs["zstatistic"][:, features])
            outputs["correlation"][:, features] = np.where(have_z, correlation, np.nan)
            if "plain_z" in outputs:
                outputs["plain_z"][:, features] = np.where(have_z, z, np.nan)
                kept = sums.sizes.reshape(-1, len(totals), *sizes.shape).sum(axis=1)
                outputs["is_lopsided"][:, features] = are_lopsided(
                    kept.transpose(1, 2, 0), sizes[..., np.newaxis]
                )

    def _test(
        self, ranked: Ranked, tallies: Array, weights: Array, chosen: Array, batch: Batch
    ) -> Outputs:
        """Return the fields of the `chosen` markers, which have the same number of groups."""
        (count, _, groups), options, describe = tallies.shape, self._options, batch.describe
        batch = batch._replace(describe=lambda test: describe(chosen[test % len(chosen)]))
        if groups == 2:
            sides = {"statistic": float, "max_statistic": float, "n1": np.int32, "n2": np.int32}
            own = allocate(count, _PVALUE_FIELDS | sides)
            EachComparison(options).fill(ranked, None, batch._replace(outputs=own))
            sizes = {"n": own["n1"] + own["n2"], "carriers": own["n1"]}
            return own | sizes | {"zstatistic": finite_z(own), "auc": auc_of(own)}
        by_group = {"mean_rank": (float, (groups,)), "group_size": (np.int32, (groups,))}
        own = allocate(count, _PVALUE_FIELDS | by_group | {"n": np.int32, "correlation": float})
        options = dataclasses.replace(options, continuity=False)
        trend = Trend(options, np.tile(weights, (count // len(weights), 1)))
        trend.fill(ranked, tallies, batch._replace(outputs=own))
        return own | {"auc": np.full(count, np.nan), "carriers": own["n"] - own["group_size"][:, 0]}


class _ZScores(_MarkerJob):
    """Finds only the z-scores, without a continuity correction, for max-t."""

    def run(self, batch: Batch) -> None:
        markers, weights, totals = self._read(batch)
        output = batch.outputs["z"].reshape(len(weights), -1)
        for features, _, sums in self._design.iter_sums(markers.codes, totals):
            z, correlation = np.empty((2, *output[:, features].shape))
            standardise(sums, weights, z, correlation)
            output[:, features] = z


@dataclasses.dataclass(frozen=True)
class MarkerPlan(Plan):
    """The plan of `association_scan`. Its comparisons are the markers, and it has one subset."""

    markers: Samples  # It has a slice for each marker.
    strata: Factor
    options: Options

    unit = "marker"

    @property
    def work(self) -> int:
        passes = 1 + (self._permutations.count if self.study.adjust == "max-t" else 0)
        return self.markers.geometry.slices * passes

    def test(self, done: Progress) -> Outputs:
        if self.options.refuse_nans:
            self._check_nans()
        dtypes = stored_dtypes((MARKERS,), self.study) | {"nonzero": np.int32, "coding": np.uint8}
        del dtypes["adjusted_pvalue"]
        if self.study.adjust == "max-t":
            dtypes["is_lopsided"] = bool
        outputs = self._run(MarkerTests(self._design, dtypes, self.options), done)
        if (coding := outputs.pop("coding")[:, 0, 0]).max() == SUSPECT:
            name = self._naming.describe(coding.shape, 0, int(coding.argmax()))
            raise ValueError(
                f"The markers hold genotypes, but {name} also has a number such as -1, -9, -127 or "
                "9, which would count as a score. If it marks a missing call, mask it, as in "
                "`np.ma.masked_equal(markers, -1)`, or replace it by NaN. If it is a score, add 10 "
                "to all the markers, which changes no test."
            )
        return outputs

    def max_t(self, entries: Entries, done: Progress, z: Array) -> Array:
        """Return the adjusted p-values, from relabellings that all markers and features share."""
        permutations, family = self._permutations, self.study.adjust_within
        hits = count_hits(z[:, 0], self._relabel(done), family, self.options.alternative)
        # Random draws get the observed arrangement as one more hit. An exhaustive list includes it.
        observed = not permutations.are_all
        return np.asarray((hits[:, np.newaxis] + observed) / (permutations.count + observed))

    def find_lopsided(self, entries: Outputs) -> Array:
        return entries["is_lopsided"]

    def _relabel(self, done: Progress) -> Iterator[Array]:
        """Yield z-scores shaped (relabellings, markers, features), from one pass each."""
        ordered, tests = self._design.ordered, len(self.study.names) * self._design.features
        size = len(ordered.labels) + 4 * len(ordered.bounds) + len(self.strata.codes)
        at_once = max(_NUMBERS_IN_A_PASS // max(tests, size), 1)
        for places in self._permutations.iter_places(at_once):
            yield self._z_scores_under(places, done)

    def _z_scores_under(self, places: Array, done: Progress) -> Array:
        # Each relabelling of a feature is simply one more feature.
        design = ByMarker(self.strata, relabelled(self._design.ordered, places))
        job = _ZScores(design, {"z": float}, self.options)
        z = self._run(job, lambda count: done(count * len(places)))["z"]
        return z.reshape(len(z), len(places), -1).swapaxes(0, 1)

    def _run(self, job: Job, done: Progress) -> Outputs:
        outputs = run(job, self.markers, self._naming, self.workers, done)
        return {name: own.reshape(-1, 1, job.tests_per_slice) for name, own in outputs.items()}

    def _check_nans(self) -> None:
        bounds, _, ties = self._design.ordered
        # Among a column's missing values, `ties` marks the NaNs.
        before = starts_from_lengths(ties)
        if (have_nans := before[bounds["stop"]] > before[bounds["nans"]]).any():
            names = EntryNames(None, self.table.axes, self.table.features.places)
            raise nan_error(names.describe(0, have_nans.argmax() // len(self.strata.names)))

    @property
    def _naming(self) -> Naming:
        return Naming(self.study.names, noun="marker")

    @cached_property
    def _permutations(self) -> Permutations:
        return Permutations(self.strata.codes, self.options)

    @cached_property
    def _design(self) -> ByMarker:
        samples, threads = self.table.samples, thread_count(self.workers)
        return run_interruptibly(
            lambda: ByMarker.of(self.strata, samples.open(threads)[0], threads), samples.are_huge
        )
