"""Set up a virtual environment in .venv, then run one of the project's commands in it."""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# Workers that start far apart compile different kernels, and share them through the disk.
PYTEST = ["-m", "pytest", "-q", "-n", "auto", "--dist", "worksteal"]

SPHINX = ["-m", "sphinx", "--quiet", "--fail-on-warning", "--fresh-env"]

# What each command installs, and what it runs.
COMMANDS = {
    "example": ([".[pandas]", "scikit-learn"], ["examples/table.py"]),
    "test": ([".[test]"], [*PYTEST, "-m", "not (manual or slow or process)"]),
    "docs": ([".[docs]"], [*SPHINX, "--conf-dir", "docs", ".", "build/site"]),
    "benchmark": ([".[benchmark]"], ["-m", "benchmarks"]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=COMMANDS)
    chosen, passed_on = parser.parse_known_args()
    packages, arguments = COMMANDS[chosen.command]
    if not PYTHON.exists():
        venv.create(ROOT / ".venv", with_pip=True)
    print("Installing into .venv. The first run is the slowest.", flush=True)
    for step in (["-m", "pip", "install", "-q", "-e", *packages], [*arguments, *passed_on]):
        if status := subprocess.run([PYTHON, *step], cwd=ROOT).returncode:
            sys.exit(status)
    if chosen.command == "docs":
        print("Open", ROOT / "build" / "site" / "index.html")


main()
