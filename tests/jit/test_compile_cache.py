"""Whatever happens to the compiled code on disk costs only time."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import ranktest_numba as rt

from ..engine.test_processes import output_of, python

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux"),
]

QUARTER = """
from numba.core import event
import ranktest_numba as rt
rt._jit.allowance.is_granted = False
with event.install_recorder("numba:compile") as compiled:
    print(rt.signed_rank_distribution(2).cdf(0), "cold" if compiled.buffer else "warm")
"""
COLD, WARM = ["0.25", "cold"], ["0.25", "warm"]


@pytest.fixture
def site(tmp_path):
    """A folder with a copy of the package in it."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rt.__file__).parent, tmp_path / "site/ranktest_numba", ignore=ignore)
    return tmp_path / "site"


def start(site, code=QUARTER, **environment):
    usual = {"XDG_CACHE_HOME": str(site.parent / "cache"), "NUMBA_CACHE_DIR": ""}
    return python("-B", "-W", "error", "-c", code, cwd=site, **usual | environment)


def run(site, code=QUARTER, **environment):
    return output_of(start(site, code, **environment))


def archives(site):
    return sorted((site.parent / "cache").rglob("*.zip"))


def test_one_install_by_two_paths_and_nothing_left_in_it(site):
    before = sorted(site.rglob("*"))
    (site.parent / "link").symlink_to(site)
    assert run(site) == COLD
    assert run(site.parent / "link") == WARM
    assert sorted(site.rglob("*")) == before
    assert all(len(str(path.relative_to(site.parent / "cache"))) < 60 for path in archives(site))


@pytest.mark.slow
def test_damaged_content_heals_and_spares_the_users_own_code(site):
    def flip_a_bit(first, second):
        for path in (first, second):
            content = bytearray(path.read_bytes())
            content[len(content) // 2] ^= 1
            path.write_bytes(content)

    def delete_and_truncate(first, second):
        first.unlink()
        second.write_bytes(second.read_bytes()[:100])

    def put_in_the_way(first, second):
        first.replace(second)
        first.mkdir()

    own = "import numba, numpy; print(numba.njit(lambda x: numpy.abs(x).sum())(-numpy.ones(2)))"
    run(site)
    for damage in (flip_a_bit, delete_and_truncate, put_in_the_way):
        damage(*archives(site))
        assert run(site, QUARTER + own) == [*COLD, "2.0"]
    assert run(site, QUARTER + own) == [*WARM, "2.0"]


def test_nowhere_to_write(site):
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], os.devnull)
    assert run(site, **blocked) == COLD


def test_a_folder_that_refuses_writes_is_tried_once_for_each_archive(site):
    """As on Windows, the folder claims to be writable, and `tempfile` takes a refusal for a name
    that is in use.
    """
    refuse = """if True:
        import os, sys, tempfile, types
        tempfile._os = types.SimpleNamespace(**vars(os) | {"name": "nt"})
        attempts = []
        def refuse(event, arguments):
            writes = event == "os.mkdir" or (event == "open" and arguments[2] & os.O_CREAT)
            if writes and str(arguments[0]).count("/cache/ranktest_numba/") == 1:
                if "/" in str(arguments[0]).split("/cache/ranktest_numba/")[1]:
                    attempts.append(arguments[0])
                    if len(attempts) > 10:
                        os._exit(1)
                    raise PermissionError(arguments[0])
        sys.addaudithook(refuse)
    """
    assert run(site, refuse + QUARTER + "print(len(attempts))") == [*COLD, "2"]
    assert not archives(site)


@pytest.mark.slow
def test_processes_fill_a_cold_cache_at_once(site):
    for process in [start(site) for _ in range(4)]:
        assert output_of(process)[0] == "0.25"
    assert run(site) == WARM


@pytest.mark.parametrize("locators", ["", "InTreeCacheLocator"])
@pytest.mark.slow
def test_an_edit_to_a_callee_in_another_file_is_not_missed(site, locators):
    assert run(site, NUMBA_CACHE_LOCATOR_CLASSES=locators) == COLD
    (callee,) = site.rglob("probability.py")
    callee.write_text(callee.read_text().replace("scaled * (1 / SCALE)", "scaled * (2 / SCALE)"))
    assert run(site, NUMBA_CACHE_LOCATOR_CLASSES=locators) == ["0.5", "cold"]


def test_an_edit_to_a_constant_in_a_module_without_kernels_is_not_missed(site):
    code = "import ranktest_numba._jit.disk_cache as cache; print(cache._RELEASE)"
    before, limits = run(site, code), site / "ranktest_numba/_limits.py"
    limits.write_text(limits.read_text("utf-8").replace("= 2_000\n", "= 2_001\n"), "utf-8")
    assert run(site, code) != before


def test_an_edit_to_a_view_or_a_public_docstring_compiles_nothing(site):
    assert run(site) == COLD
    for name in ("_results/views/scans.py", "_api/distributions.py", "_engine/fields.py"):
        path = site / "ranktest_numba" / name
        path.write_text(path.read_text("utf-8").replace("the ", "the  "), "utf-8")
    assert run(site) == WARM


def test_a_folder_chosen_after_importing_numba(site):
    chosen = site.parent / "chosen"
    code = f"import numba, os; os.environ['NUMBA_CACHE_DIR'] = {str(chosen)!r}"
    code += f"{QUARTER}print(numba.config.CACHE_DIR)"
    assert [run(site, code), run(site, code)] == [[*COLD, str(chosen)], [*WARM, str(chosen)]]
    assert os.listdir(chosen) == ["ranktest_numba"]


def test_old_releases_do_not_pile_up(site):
    root = site.parent / "cache/ranktest_numba"
    for age in range(9):
        (root / f"{age:016}").mkdir(parents=True)
        os.utime(root / f"{age:016}", (1000 - age, 1000 - age))
    (root / "notes").mkdir()
    run(site)
    kept = {"notes", archives(site)[0].parent.name, *(f"{age:016}" for age in range(4))}
    assert set(os.listdir(root)) == kept


def test_the_drafts_of_a_killed_process_are_removed_once_they_are_old(site):
    cache = site.parent / "cache"
    die_before_renaming = "import os, pathlib; pathlib.Path.replace = lambda *_: os._exit(0)"
    run(site, die_before_renaming + QUARTER, NUMBA_CACHE_DIR=str(cache))
    drafts = set(cache.rglob("rt-draft-*"))
    assert sorted(draft.is_dir() for draft in drafts) == [False, True]
    assert run(site, NUMBA_CACHE_DIR=str(cache)) == COLD
    assert set(cache.rglob("rt-draft-*")) == drafts  # They might be those of a live process.
    for draft in drafts:
        os.utime(draft, (1000, 1000))
    assert run(site, NUMBA_CACHE_DIR=str(cache)) == WARM
    assert not list(cache.rglob("rt-draft-*"))


def test_a_numba_that_has_changed_costs_only_time(site):
    assert run(site, "import numba; del numba.core.dispatcher.Dispatcher.stats" + QUARTER) == COLD


def test_code_for_a_named_processor_serves_on_another(site):
    elsewhere = (
        "import llvmlite.binding as llvm; llvm.get_host_cpu_name = lambda: 'other'" + QUARTER
    )
    assert run(site, NUMBA_CPU_NAME="generic") == COLD
    assert run(site, elsewhere, NUMBA_CPU_NAME="generic") == WARM
