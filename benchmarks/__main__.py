"""Check that the answers agree, then print the tables of the performance page and the README."""

import argparse
import os
import platform
import re
import warnings
from importlib.metadata import version
from pathlib import Path

os.environ["NUMBA_NUM_THREADS"] = "2"  # For the peers too.
os.environ["TQDM_DISABLE"] = "1"

from ranktest_numba._jit import allowance

from . import (
    against,
    dense,
    designs,
    estimates,
    first_call,
    in_r,
    markers,
    measure,
    memory,
    readme,
    routes,
    scaling,
    scans,
    several_groups,
    shapes,
    subsets,
    tables,
)

MANUAL = {
    "dense": dense.races,
    "tables": tables.races,
    "scans": scans.races,
    "large": scans.large_races,
    "designs": designs.races,
    "subsets": subsets.races,
    "estimates": estimates.races,
    "several-groups": several_groups.races,
}
SECTIONS = MANUAL | {
    "r": in_r.races,
    "nearby-dense": dense.nearby_races,
    "nearby-scans": scans.nearby_races,
}
OWN_TABLES = {"scaling": scaling, "routes": routes, "first-call": first_call, "memory": memory}
OWN_TABLES |= {"markers": markers}


def with_times_signs(text):
    """As the manual writes them, in "2x" and in "5 v 7 x 100"."""
    return re.sub(r"(?<=[\d ])x\b", "\N{MULTIPLICATION SIGN}", text)


def print_table(header, rows):
    print("\n|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for row in rows:
        print("|", with_times_signs(" | ".join(row)), "|", flush=True)


def describe_machine():
    details = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    processor = re.search(r"model name\s*: (.*)", details)
    target = os.environ.get("NUMBA_CPU_NAME", "AVX-512" if "avx512f" in details else "the host")
    packages = ("numpy", "numba", "scipy", "numba-mwu", "illico", "scranpy", "mne")
    return (
        f"{processor[1] if processor else platform.machine()}, {os.cpu_count()} cores, compiled "
        f"for {target}. Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in packages)
        + "."
    )


def main():
    names = [*SECTIONS, "shapes", *OWN_TABLES]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=[*MANUAL])
    parser.add_argument("--matching", default="", help="run only the workloads with this text")
    parser.add_argument("--against", metavar="COMMIT", help="take turns with this, not the peers")
    arguments = parser.parse_args()
    chosen, matching = arguments.only, arguments.matching
    warnings.simplefilter("ignore")
    allowance.is_granted = False  # A loop of small calls gets there by itself, within seconds.
    print(describe_machine())
    if arguments.against:
        if others := OWN_TABLES.keys() & chosen:
            parser.error(f"--against needs sections of timed workloads, unlike {sorted(others)}")
        sections = [(SECTIONS | {"shapes": shapes.races})[name] for name in chosen]
        print_table(against.HEADER, against.rows(arguments.against, sections, matching))
        return
    races = (race for name in chosen if name in SECTIONS for race in SECTIONS[name]())
    if SECTIONS.keys() & chosen:
        ratios = {}
        wanted = (race for race in races if matching in race.name)
        print_table(measure.HEADER, (row for race in wanted for row in measure.run(race, ratios)))
        if summaries := [*readme.rows(ratios)]:
            print_table(readme.HEADER, summaries)
    if "shapes" in chosen:
        noticed = []
        print_table(shapes.HEADER, shapes.rows(matching, noticed))
        if noticed:
            sentence, slowest = shapes.summary(noticed)
            print(f"\n{with_times_signs(sentence)}")
            print_table(shapes.HEADER[:-2], slowest)
    for section in (OWN_TABLES[name] for name in chosen if name in OWN_TABLES):
        print_table(section.HEADER, section.rows())


main()
