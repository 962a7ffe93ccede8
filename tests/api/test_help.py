"""`help()` describes every public name by itself, under a signature that is easy to read."""

import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import ranktest_numba as rt
from ranktest_numba._results.shared_text import other_text_from

PUBLIC = [getattr(rt, name) for name in rt.__all__]
CLASSES = [*filter(inspect.isclass, PUBLIC), type(rt.signed_rank_distribution(1))]
METHODS = [
    member
    for owner in CLASSES
    for name, member in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
]
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), *METHODS]
MAIN = [rt.wilcoxon, rt.mannwhitneyu, rt.hodges_lehmann, rt.adjust_pvalues, rt.rank_genes_groups]
MAIN += [rt.scan, rt.pairwise_scan, rt.omnibus_scan, rt.trend_scan, rt.association_scan]


def sections(documented):
    return NumpyDocString(inspect.getdoc(documented))


def names_in(section):
    return [name for entry in section for name in entry.name.split(", ")]


def qualified_name(documented):
    return documented.__qualname__


@pytest.mark.parametrize("function", [*FUNCTIONS, rt.PermutationMethod], ids=qualified_name)
def test_every_argument_is_described_in_order(function):
    described = sections(function)["Parameters"]
    arguments = [name for name in inspect.signature(function).parameters if name != "self"]
    assert names_in(described) == arguments
    for entry in described:
        assert entry.type
        assert not re.search(r"^$|[Aa]s for `", " ".join(entry.desc)), entry.name


@pytest.mark.parametrize("function", FUNCTIONS, ids=qualified_name)
def test_the_signature_is_short_and_its_types_resolve(function):
    signature = inspect.signature(function)
    assert len(str(signature)) <= 45 * len(signature.parameters) + 160
    returned = typing.get_type_hints(function)["return"]
    assert bool(sections(function)["Returns"]) == (returned is not type(None))


@pytest.mark.parametrize("owner", CLASSES, ids=qualified_name)
def test_the_types_of_a_class_resolve(owner):
    assert not any(isinstance(hint, str) for hint in typing.get_type_hints(owner).values())


@pytest.mark.parametrize("documented", [*FUNCTIONS, *CLASSES], ids=qualified_name)
def test_no_text_is_lost_in_the_underline_of_a_heading(documented):
    assert not re.search(r"^-{3,} ", inspect.getdoc(documented), re.M)


@pytest.mark.parametrize("function", MAIN, ids=qualified_name)
def test_the_main_functions_teach(function):
    assert all(sections(function)[title] for title in ("See Also", "Notes", "Examples"))


@pytest.mark.parametrize(
    "make",
    [
        lambda x, _: rt.wilcoxon(x),
        lambda x, _: rt.mannwhitneyu(x, x),
        lambda x, _: rt.hodges_lehmann(x),
        lambda *_: rt.cache_info(),
        rt.scan,
        rt.pairwise_scan,
        rt.omnibus_scan,
        lambda x, groups: rt.trend_scan(x, groups, only=list("abcd")),
        lambda x, _: rt.association_scan(x, [0, 1] * 4),
    ],
)
def test_every_field_of_a_result_is_described(make):
    result = make(range(1, 9), list("aabbccdd"))
    public = [name for name in dir(result) if not name.startswith("_")]
    fields = [name for name in public if not callable(getattr(type(result), name, None))]
    assert sorted(names_in(sections(type(result))["Attributes"])) == fields


def test_a_function_borrows_only_the_descriptions_that_it_lacks():
    @other_text_from(rt.scan)
    def toy(method, groups, dose, workers):
        """Do nothing.

        Parameters
        ----------
        dose : float
            Only this function has it.
        groups : str
            It means something else here.

        Notes
        -----
        This stays.
        """

    method, groups, dose, workers = sections(toy)["Parameters"]
    assert [method, workers] == [
        entry for entry in sections(rt.scan)["Parameters"] if entry.name in ("method", "workers")
    ]
    assert (groups.desc, dose.type) == (["It means something else here."], "float")
    assert sections(toy)["Notes"] == ["This stays."]


def test_a_class_borrows_the_attributes_that_it_only_names():
    @other_text_from(rt.ScanResult)
    class Toy:
        """Hold nothing.

        Attributes
        ----------
        n1, n2, pvalue
        auc : float
            It means something else here.

        Notes
        -----
        This stays.
        """

    sizes, pvalue, auc = sections(Toy)["Attributes"]
    model = {entry.name: entry for entry in sections(rt.ScanResult)["Attributes"]}
    assert [sizes, pvalue] == [model["n1, n2"], model["pvalue"]]
    assert auc.desc == ["It means something else here."]


@pytest.mark.process
def test_the_package_imports_without_docstrings():
    program = "import ranktest_numba as rt; assert rt.TrendResult.__doc__ is None"
    subprocess.run([sys.executable, "-OO", "-c", program], check=True)


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parents[2] / "docs" / "api.rst").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^   (\w+)$", page, re.M)) == sorted(rt.__all__)
