"""What a scan holds fixed while it makes its comparisons."""

from .._inputs.comparable import check_differences
from .._inputs.table import Table
from .._model.options import Options
from .comparisons import Comparisons
from .design import ScanDesign
from .independent import Independent
from .matched import Matched
from .partners import each_with_zero, match


def design_of(comparisons: Comparisons, table: Table, options: Options) -> ScanDesign:
    subsets, kinds = table.factors["by"], table.samples.kinds
    if comparisons.are_with_zero:
        check_differences(kinds, are_from_zero=True, decimals=options.decimals)
        return Matched(comparisons, subsets, each_with_zero(subsets))
    if "paired_by" in table.factors:
        check_differences(kinds, are_from_zero=False, decimals=options.decimals)
        return Matched(
            comparisons, subsets, match(comparisons, subsets, table.factors["paired_by"])
        )
    return Independent(comparisons, subsets, table.factors.get("strata"))
