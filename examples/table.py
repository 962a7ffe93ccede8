"""Many columns of a table: which measurements tell malignant breast tumours from benign ones?

The data are the Wisconsin diagnostic measurements (Wolberg, Street and Mangasarian), as
scikit-learn ships them.
"""

from sklearn.datasets import load_breast_cancer

import ranktest_numba as rt

measurements, is_benign = load_breast_cancer(return_X_y=True, as_frame=True)
malignant, benign = measurements[is_benign == 0], measurements[is_benign == 1]

table = rt.mannwhitneyu(malignant, benign).to_frame()
table["adjusted"] = rt.adjust_pvalues(table["pvalue"], "holm")
table["shift"], table["low"], table["high"] = rt.hodges_lehmann(malignant, benign)

print(f"{len(malignant)} malignant against {len(benign)} benign tumours, {len(table)} features\n")
best = table.sort_values("log_pvalue").head(10)
print(best[["auc", "pvalue", "adjusted", "shift", "low", "high"]].to_string(float_format="%.3g"))
