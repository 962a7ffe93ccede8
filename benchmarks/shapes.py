"""Every design on dense and on sparse data, with one dimension at a time varied by factors of ten.

Each cell's answers are checked against SciPy's, in `in_scipy.py`, under SciPy's method. Its row
then gives the ratio of the times with our default method, and how much our time and memory have
grown since the row before.
"""

import dataclasses
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import ranktest_numba as rt

from .in_scipy import PEERS, share_of_comparisons
from .measure import Race, duration, kept_and_peak, median_times, multiple

HEADER = ("design", "data", "varied", "ratio", "SciPy", "two threads", "our approximation")
HEADER += ("time grew", "memory grew")
NOTICED_SECONDS, SLOWEST = 0.02, 10  # The summary is of the cells for which SciPy takes so long.
MOST_VALUES_FOR_SCIPY = 1_000_000  # Beyond this it gets fewer features, and its time is scaled.


@dataclasses.dataclass(frozen=True)
class Cell:
    design: str  # A key of `PEERS`, or "max-t", which SciPy lacks.
    is_paired: bool = False
    size: int = 20  # The observations in each group, stratum and subset. For pairs, the ids.
    features: int = 1000
    groups: int = 2
    reference: int | None = None  # The reference's size, if it differs.
    strata: int = 1
    subsets: int = 1
    only: int | None = None  # The lengths of these three arguments.
    chosen: int | None = None
    pairs: int | None = None
    estimates: str | None = None
    kind: str = "floats"
    is_sparse: bool = False

    @property
    def method(self):
        """On tied data SciPy chooses one method for a whole batch, so both are told which."""
        is_untied = self.kind != "counts" and not self.is_sparse and self.strata == 1
        return "auto" if is_untied and self.design != "omnibus" else "asymptotic"

    def compared_pairs(self):
        if self.pairs is None:
            return np.triu_indices(self.groups, 1)
        first, distance = np.divmod(np.arange(self.pairs), max(self.pairs // self.groups, 1))
        return first, (first + distance + 1) % self.groups


KINDS = {  # Each turns normal values into its own kind.
    "floats": lambda normal: normal,
    "counts": lambda normal: np.exp(1 + normal / 2).astype(np.int64),
    "timestamps": lambda normal: 1_700_000_000 * 10**9 + (normal * 10**16).astype(np.int64),
    "p-values": lambda normal: 10 ** (-300 / (1 + np.exp(2 * normal))),
}


def labels_of(cell):
    """The labels of each observation, in shuffled order but for the two tests."""
    sizes = np.r_[cell.reference or cell.size, [cell.size] * (cell.groups - 1)].astype(int)
    groups, repeats = np.repeat(np.arange(cell.groups), sizes), cell.subsets * cell.strata
    labels = {"groups": np.tile(groups, repeats)}
    subsets, strata = np.divmod(np.arange(repeats).repeat(len(groups)), cell.strata)
    labels |= {"by": subsets} if cell.subsets > 1 else {}
    labels |= {"strata": strata} if cell.strata > 1 else {}
    if cell.is_paired and cell.groups > 1:
        labels["paired_by"] = np.arange(len(subsets)) % cell.size
    order = np.random.default_rng(1).permutation(len(subsets))
    return labels if cell.design == "test" else {name: own[order] for name, own in labels.items()}


def data_of(cell, groups):
    """In a tenth of the features the groups are shifted. Sparse data have a tenth stored."""
    rng = np.random.default_rng(0)
    shifts = rng.normal(size=(cell.groups, cell.features)) * (rng.random(cell.features) < 0.1)
    values = KINDS[cell.kind](rng.normal(shifts[groups]))
    if not cell.is_sparse:
        return values
    return sparse.csr_array(np.abs(values) * (rng.random(values.shape) < 0.1))


def our_call(cell, data, labels):
    """The call, which takes `workers` and `method`."""
    options = {}
    if cell.design == "test":
        test = rt.wilcoxon if cell.is_paired else rt.mannwhitneyu
        return partial(test, data[: cell.size], data[cell.size :])
    options |= {"estimates": cell.estimates} if cell.estimates else {}
    if cell.only:  # Long lists of labels are mostly of text.
        names = np.array([f"guide_{i:06}" for i in range(cell.groups)], object)
        labels = labels | {"groups": names[labels["groups"]]}
        options |= {"only": names[1 : cell.only + 1].tolist(), "reference": names[0]}
    if cell.chosen:
        data = pd.DataFrame(data).add_prefix("gene_")
        options["features"] = data.columns[: cell.chosen].tolist()
    if cell.pairs:
        options["pairs"] = np.transpose(cell.compared_pairs()).tolist()
    if cell.design == "max-t":
        options = {"method": rt.PermutationMethod(199, rng=0), "adjust": "max-t"}
    if cell.design in ("reference", "max-t"):
        options = {"reference": 0} | options
    if cell.design == "one sample":
        labels = labels | {"groups": None}
    if cell.design == "omnibus":
        return partial(rt.omnibus_scan, data, **labels)
    return partial(
        rt.pairwise_scan if cell.design == "pairs" else rt.scan, data, **labels, **options
    )


def scipys_call(cell, data, labels):
    """The call, and the share of the whole work that it does."""
    features = cell.chosen or cell.features
    values = data.shape[0] * (cell.groups if cell.design == "pairs" and not cell.pairs else 1)
    values *= cell.size // 20 + 1 if cell.estimates == "shift" else 1
    count = min(max(MOST_VALUES_FOR_SCIPY // values, 1), features)
    some = data[:, :count] if cell.is_sparse else np.ascontiguousarray(data[:, :count])

    def call():
        return PEERS[cell.design](cell, some.toarray() if cell.is_sparse else some, labels)

    return call, count / features * share_of_comparisons(cell)


def check(cell, result, theirs):
    ours = result.pvalue
    if cell.design == "pairs":
        ours = result.to_frame(unique=True).pvalue.to_numpy()
    ours = np.reshape(ours, (-1, cell.subsets, cell.chosen or cell.features))
    np.testing.assert_allclose(ours[: len(theirs), :, : theirs.shape[2]], theirs, 1e-9, 1e-300)


def sweep(title, design, dimension, values, **fixed):
    return title, dimension, [Cell(design, **fixed | {dimension: value}) for value in values]


def sweeps():
    """Each design's title, the dimension that is varied, and its cells."""
    designs = {
        "rank-sum test": ("test", {}),
        "signed-rank test": ("test", {"is_paired": True}),
        "two groups": ("reference", {}),
        "5 groups against the rest": ("rest", {"groups": 5}),
        "5 groups against a reference": ("reference", {"groups": 5}),
        "paired": ("reference", {"is_paired": True}),
        "one sample": ("one sample", {"is_paired": True, "groups": 1}),
        "every pair of 5 groups": ("pairs", {"groups": 5}),
        "Kruskal-Wallis": ("omnibus", {"groups": 3}),
        "Friedman": ("omnibus", {"groups": 3, "is_paired": True}),
    }
    designs |= {name: ("reference", {"estimates": name}) for name in ("median", "auc", "shift")}
    for title, (design, fixed) in designs.items():
        fixed = {"features": 500} | fixed
        sizes = (6, 60, 600) if title == "shift" else (6, 60, 600, 6000)
        yield sweep(title, design, "size", sizes, **fixed)
        yield sweep(title, design, "features", (2000, 20_000, 200_000), **fixed | {"size": 6})
        if title != "shift":  # SciPy's differences of so many values would not fit in memory.
            yield sweep(title, design, "size", (20_000, 200_000), **fixed | {"features": 1})
        kinds = [kind for kind in KINDS if kind != "timestamps" or title != "one sample"]
        yield sweep(title, design, "kind", kinds, **fixed | {"size": 60, "features": 4000})
    few, many = {"features": 100}, (6, 60, 600, 6000)
    yield sweep("against the rest", "rest", "groups", many, size=4, **few)
    yield sweep("against a reference", "reference", "groups", many, size=4, **few)
    yield sweep("against a reference", "reference", "groups", (12, 120, 1200), size=16, **few)
    yield sweep("against a reference", "reference", "reference", (20, 200, 2000), groups=100, **few)
    yield sweep("paired", "reference", "groups", (6, 60, 600), is_paired=True, **few)
    yield sweep("Kruskal-Wallis", "omnibus", "groups", (3, 30, 300), features=500)
    yield sweep("Friedman", "omnibus", "groups", (3, 30, 300), is_paired=True, features=500)
    for is_paired, title in ((False, "every pair"), (True, "every pair, paired")):
        # Ten times the pairs are about three times the groups.
        yield sweep(title, "pairs", "groups", (6, 19, 60), is_paired=is_paired, **few)
    yield sweep(
        "every pair, paired",
        "pairs",
        "size",
        (30, 300, 3000),
        is_paired=True,
        groups=60,
        features=1,
    )
    yield sweep("planned pairs", "pairs", "pairs", (100, 1000, 10_000), groups=1000, size=10, **few)
    yield sweep("`only`", "reference", "only", (70, 700, 7000), groups=8000, size=4, features=10)
    yield sweep("`features`", "reference", "chosen", (400, 4000, 40_000), features=50_000)
    yield sweep("strata", "reference", "strata", (4, 40, 400, 4000), size=3, features=300)
    yield sweep("20 strata", "reference", "groups", (3, 30, 300), strata=20, size=2, **few)
    by_design = {
        "subsets": ("reference", {}),
        "subsets, paired": ("reference", {"is_paired": True}),
        "subsets, Kruskal-Wallis": ("omnibus", {"groups": 3}),
        "subsets, with medians": ("reference", {"estimates": "median"}),
    }
    for title, (design, fixed) in by_design.items():
        yield sweep(title, design, "subsets", (3, 30, 300), size=10, features=500, **fixed)
        yield sweep(title, design, "subsets", (500, 5000, 50_000), size=10, features=1, **fixed)
    yield sweep("max-t", "max-t", "subsets", (10, 100, 1000), size=10, features=20)


def cells_by_storage(cells):
    """The dense cells and then the sparse ones. A single column or a DataFrame is never sparse."""
    yield "dense", cells
    if cells[0].features > 1 and not cells[0].chosen:
        sparse_cells = [dataclasses.replace(cell, is_sparse=True) for cell in cells]
        yield "sparse", [cell for cell in sparse_cells if cell.kind in ("floats", "counts")]


def each_cell():
    """Each cell with its first three columns, and whether it has ten times the last one's work."""
    for title, dimension, dense_cells in sweeps():
        for storage, cells in cells_by_storage(dense_cells):
            for position, cell in enumerate(cells):
                shape = f"{storage}, {cell.size:,} x {cell.features:,}"
                value = getattr(cell, dimension)
                varied = value if dimension == "kind" else f"{dimension} {value:,}"
                yield cell, (title, shape, varied), position > 0 and dimension != "kind"


def races():
    for cell, names, _ in each_cell():
        labels = labels_of(cell)
        call = our_call(cell, data_of(cell, labels["groups"]), labels)
        yield Race("; ".join(names), lambda workers, call=call: call(workers=workers), [])


def rows(matching, noticed):
    """`noticed` receives the ratio and the row of each cell that the summary covers."""
    before = None
    for cell, names, has_grown in each_cell():
        if matching not in "; ".join(names):
            continue
        labels = labels_of(cell)
        data = data_of(cell, labels["groups"])
        call = partial(our_call(cell, data, labels), workers=2)
        call()
        if cell.design in PEERS:
            theirs, share = scipys_call(cell, data, labels)
            check(cell, call(method=cell.method), theirs())
            calls = call, theirs, partial(call, method="asymptotic")
            ours, peer, approximation = median_times(calls, rounds=3, seconds=0.04)
            peer /= share
            row = *names, multiple(peer / ours), *map(duration, (peer, ours, approximation))
            noticed += [(peer / ours, row)] * int(peer > NOTICED_SECONDS)
        else:
            (ours,) = median_times([call], rounds=3, seconds=0.04)
            row = *names, "", "", duration(ours), ""
        now = np.array([ours, kept_and_peak(call)[1]])
        growth = map(multiple, now / before) if has_grown and before is not None else ("", "")
        yield *row, *growth
        before = now


def summary(noticed):
    """A sentence about the noticed cells, and the slowest cell of each of the worst designs."""
    ratios, slowest = np.array([ratio for ratio, _ in noticed]), {}
    for _, row in sorted(noticed):
        slowest.setdefault(row[0], row)
    sentence = (
        f"SciPy takes more than {duration(NOTICED_SECONDS)} for {len(ratios)} of the shapes. Among "
        f"those, the median ratio is {multiple(np.median(ratios))}, {np.sum(ratios >= 5)} reach "
        f"5x, and {np.sum(ratios < 1)} are below 1."
    )
    return sentence, [*slowest.values()][:SLOWEST]
