"""Run in an environment that has only this package and what it requires."""

import importlib.util
import math
import sys
from pathlib import Path

import ranktest_numba as rt

package = Path(rt.__file__).parent
assert package.is_relative_to(sys.prefix)
assert (package / "py.typed").exists()
assert not any(map(importlib.util.find_spec, ["scipy", "pandas"]))

assert rt.wilcoxon([1, 2, 3, 4, 5]).pvalue == 1 / 16
assert math.isclose(rt.mannwhitneyu([1, 2, 3], [4, 5, 6]).pvalue, 0.1)
result = rt.scan([[1], [2], [3], [4], [5], [6]], list("aaabbb"))
assert math.isclose(result.pvalue[0, 0], 0.1)
print(result)
