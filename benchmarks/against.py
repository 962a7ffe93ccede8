"""The working tree beside an earlier commit, so that a regression shows through the noise.

Each version runs in a process of its own, which builds the same workloads. They take turns on each,
and only one runs at a time. The benchmarks themselves are those of the working tree.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np

from .measure import ROUNDS, duration, times_in_a_round

HEADER = ("workload", "now", "then", "now over then", "least and most of the rounds")
ROOT = Path(__file__).parent.parent


@contextmanager
def checked_out(commit):
    """A temporary folder with the package as it was at this commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "ranktest_numba"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def ask(worker, command):
    print(command, file=worker.stdin, flush=True)
    return worker.stdout.readline().strip()


def rows(commit, sections, matching=""):
    """`sections` are functions that yield races."""
    with checked_out(commit) as folder:
        for section in sections:
            command = [sys.executable, "-m", __name__, section.__module__, section.__name__]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            start = partial(
                subprocess.Popen, command, env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes
            )
            with ExitStack() as stack:
                # Python looks in the working folder first, and so finds that version.
                workers = [stack.enter_context(start(cwd=own)) for own in (ROOT, folder)]
                while name := [ask(worker, "next") for worker in workers][0]:  # noqa: RUF015
                    if matching in name:
                        yield name, *compared(workers)


def compared(workers):
    rounds = [
        [float(ask(worker, "time") or "nan") for worker in workers] for _ in range(ROUNDS + 1)
    ]
    now, then = np.transpose(rounds[1:])  # The first round compiles.
    if np.isnan(then).any():
        return duration(np.median(now)), "not possible", "", ""
    ratios = now / then
    spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
    return duration(np.median(now)), duration(np.median(then)), f"{np.median(ratios):.2f}", spread


def serve(module, function):
    """Answer each line of input: "next" with a race's name, and "time" with its seconds."""
    warnings.simplefilter("ignore")
    races, race, answers = getattr(importlib.import_module(module), function)(), None, sys.stdout
    with redirect_stdout(sys.stderr):
        for command in sys.stdin:
            try:
                if command.strip() == "next":
                    race = None
                    race = next(races)
                    answer = race.name
                else:
                    answer = np.median(times_in_a_round(partial(race.ours, 2)))
            except (StopIteration, AttributeError, TypeError, ValueError):  # It may lack the call.
                answer = ""
            print(answer, file=answers, flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
