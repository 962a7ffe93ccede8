"""Opens pickles of format 1, which named private modules and kept private attributes."""

import sys
from types import ModuleType

from ._model.columns import Grouping
from ._model.options import Options


def restore_old_names() -> None:
    module = ModuleType(f"{__package__}._runtime.records")
    vars(module).update(Grouping=Grouping, Options=Options)
    sys.modules[module.__name__] = module
