"""A genomics scan: the marker genes of the 700 blood cells (10x Genomics) that scanpy ships."""

import numpy as np
import scanpy as sc
from scipy import stats

import ranktest_numba as rt

cells = sc.datasets.pbmc68k_reduced()

markers = rt.scan(cells.raw, "bulk_labels", alternative="greater", log1p=True)
for group, rows in markers.top(5).groupby("group", sort=False):
    print(f"{group:30}", *rows["feature"])

# With the normal approximation and no continuity correction, it is SciPy's and scanpy's test.
normal = rt.scan(cells.raw, "bulk_labels", method="asymptotic", use_continuity=False)
sc.tl.rank_genes_groups(cells, "bulk_labels", method="wilcoxon", tie_correct=True)
expression = cells.raw.X.toarray().astype(float)
for group, pvalues in zip(normal.groups, normal.pvalue, strict=True):
    inside = (cells.obs["bulk_labels"] == group).to_numpy()
    from_scipy = stats.mannwhitneyu(
        expression[inside], expression[~inside], False, method="asymptotic"
    )
    from_scanpy = sc.get.rank_genes_groups_df(cells, group).set_index("names")
    np.testing.assert_allclose(pvalues, from_scipy.pvalue, rtol=1e-11)
    np.testing.assert_allclose(pvalues, from_scanpy["pvals"][normal.features], rtol=1e-11)
print(f"\nAll {normal.pvalue.size:,} asymptotic p-values agree with SciPy and with scanpy.")
