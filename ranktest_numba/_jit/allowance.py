"""Decides whether a kernel that is not yet compiled runs in plain Python, or is compiled now.

There is one rule: a kernel is interpreted until that would take longer than compiling it. Nobody
has to predict its work, because a call that runs out of time is undone and then made in compiled
code. So a small call compiles nothing, and a large one only the kernels that much work reaches.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from time import thread_time
from typing import Any

import numpy as np

from .disk_cache import ledger_for
from .interpreter import OutOfTimeError, functions_reached, interpret
from .threads import TASK_COUNT

is_granted = True
"""Whether kernels have an allowance at all. Without one, each is compiled when it is first used."""

_SECONDS_TO_COMPILE_A_FUNCTION = 0.08
"""About how long Numba takes for each function that a kernel reaches.

It is empirical, and within a factor of three for nearly all of ours.
"""

_SECONDS_TO_INTERPRET_A_VALUE = 4e-6
"""About how long Python takes for each element of a kernel's arrays, if it visits them all.

It is empirical. It spares a large call the time of an attempt that is bound to fail.
"""

_UNNOTICED_SECONDS = 0.25
"""Every process may interpret each kernel for this long, whatever the earlier ones spent."""


class Allowance:
    """The processor time that one shell may still spend in plain Python.

    Later processes inherit what this one spends, in whole units of `_UNNOTICED_SECONDS`. Otherwise
    a script that stays just within its allowance would be slow every time that it is run.
    """

    def __init__(self, name: str, shell: Callable[..., None], kernel: Any) -> None:
        """Grant the allowance of the Python function `shell`, which calls `kernel`."""
        self._name, self._shell, self._spent, units = name, shell, 0.0, 0
        with suppress(Exception):  # There may be no such file, or no cache at all.
            units = ledger_for(name).stat().st_size
        to_compile = len(functions_reached(kernel)) * _SECONDS_TO_COMPILE_A_FUNCTION
        self._granted = max(to_compile - units * _UNNOTICED_SECONDS, _UNNOTICED_SECONDS)

    def try_to_interpret(self, operands: Sequence[Any], written: list[int]) -> bool:
        """Interpret one call, and return whether it finished. If not, it has changed nothing.

        `written` has the positions of the operands that it writes to. No other thread may write to
        them meanwhile. The other tasks of the present run are expected to need as long as this one.
        """
        seconds = (self._granted - self._spent) / TASK_COUNT.get()
        if sum(map(np.size, operands)) * _SECONDS_TO_INTERPRET_A_VALUE > seconds:
            return False
        start, saved = thread_time(), {i: operands[i].copy() for i in written}
        try:
            # Numba widens narrow numbers and NumPy does not, so an overflow may not be real.
            with np.errstate(all="ignore", over="raise"):
                interpret(self._shell, operands, written, deadline=start + seconds)
        except (OutOfTimeError, ArithmeticError):
            for i, values in saved.items():
                operands[i][...] = values
            return False
        self._charge(thread_time() - start)
        return True

    def _charge(self, seconds: float) -> None:
        """Add to the time spent, and append a byte to the shell's file for each unit completed."""
        before, self._spent = self._spent, self._spent + seconds
        if units := int(self._spent // _UNNOTICED_SECONDS - before // _UNNOTICED_SECONDS):
            with suppress(Exception), ledger_for(self._name).open("ab") as file:
                file.write(bytes(units))
