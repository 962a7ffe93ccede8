"""A result that used only some of its subjects says how many there were."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

import ranktest_numba as rt

from ..released.test_released import unpickled
from .test_views import normal, words_of

SCANS = pytest.mark.parametrize(
    "scan",
    [
        lambda *data, **options: rt.scan(*data, reference=0, **options),
        rt.pairwise_scan,
        rt.omnibus_scan,
    ],
    ids=["scan", "pairwise", "Friedman"],
)


def visits(patients):
    rows = np.arange(3 * patients)
    return pd.DataFrame({"id": rows // 3, "visit": rows % 3, "y": normal(len(rows))})


@SCANS
@pytest.mark.parametrize("lacks", ["rows", "values"])
def test_three_of_312_patients(scan, lacks):
    trial = visits(312)
    trial.loc[(trial.id >= 3) & (trial.visit != trial.id % 3), "y"] = np.nan
    trial = trial.dropna() if lacks == "rows" else trial
    result = scan(trial, "visit", paired_by="id", nan_policy="omit")
    assert ", out of 312 " in words_of(result)
    assert "test used only 3 of the 312 ids. An id is used only if" in words_of(result)
    assert set(result.summary()["ids left out"]) == {"309"}


@SCANS
def test_complete_data_leave_nobody_out(scan):
    result = scan(visits(9), "visit", paired_by="id", nan_policy="omit")
    assert "left out" not in words_of(result)
    assert "out of" not in words_of(result)
    assert "ids left out" not in result.summary()


@SCANS
def test_each_subset_and_feature_has_its_own_count(scan):
    trial = pd.concat([visits(10).assign(site="east"), visits(25).assign(site="west")])
    trial = trial.assign(z=trial.y.where((trial.id < 6) | (trial.visit == 0)))
    result = scan(trial, "visit", paired_by="id", by="site", nan_policy="omit")
    rows = result.summary()[["site", "feature", "ids left out"]].drop_duplicates()
    assert [*map(" ".join, rows.to_numpy())] == ["east y 0", "east z 4", "west y 0", "west z 19"]
    assert ", out of 10 to 25 " in words_of(result)
    assert "The worst case used only 6 of the 25 ids" in words_of(result)
    if hasattr(result, "within"):
        assert "used only 6 of the 10 ids" in words_of(result.within("east"))


@SCANS
def test_a_test_that_a_nan_stopped_has_no_count(scan):
    trial = visits(9).assign(z=np.nan)[2:]
    summary = scan(trial, "visit", paired_by="id").summary()
    assert summary["ids left out"].tolist()[:2] == ["1", "-"]


def test_only_the_ids_of_the_groups_that_take_part_count():
    trial = visits(9)
    trial.loc[trial.visit == 2, "id"] += 100
    options = {"data": trial, "groups": "visit", "paired_by": "id"}
    for result in (
        rt.scan(**options, reference=0, only=[1]),
        rt.pairwise_scan(**options, pairs=[(1, 0)]),
        rt.omnibus_scan(**options, only=[0, 1]),
    ):
        assert "left out" not in words_of(result)


@SCANS
def test_a_row_without_an_id_is_counted_as_unlabelled(scan):
    trial = visits(9).astype({"id": float})
    trial.loc[:2, "id"] = np.nan
    text = words_of(scan(trial, "visit", paired_by="id"))
    assert "3 of the 27 observations were left out, because a label is missing" in text


@pytest.mark.parametrize("version", [2, 3, 4])
def test_stored_results_print_without_a_count_of_ids(version):
    scans = [own for own in unpickled(version).values() if hasattr(own, "summary")]
    assert any("signed-rank" in str(result) for result in scans)
    for result in scans:
        assert "out of" not in words_of(result)
        assert "ids left out" not in result.summary()


@pytest.mark.parametrize("shape", [(312,), (312, 2)])
@pytest.mark.parametrize("is_masked", [False, True])
def test_two_samples_say_how_long_they_were(shape, is_masked):
    x, y = normal(2, *shape)
    y[7:] = np.nan
    y, options = (np.ma.masked_invalid(y), {}) if is_masked else (y, {"nan_policy": "omit"})
    for result in (rt.wilcoxon(x, y, **options), rt.hodges_lehmann(x, y, paired=True, **options)):
        assert "Sample sizes: 7 pairs, out of 312 " in words_of(result)
        assert "used only 7 of the 312 pairs" in words_of(result)
    for function in (rt.wilcoxon, rt.hodges_lehmann):
        assert "used only 7 of the 312 values" in words_of(function(y, **options))
        assert "out of" not in words_of(function(x, **options))
    for function in (rt.mannwhitneyu, rt.hodges_lehmann):
        assert "used only 107 of the 412 values" in words_of(function(x[:100], y, **options))


def test_a_lazy_result_remembers_how_long_its_samples_were():
    x = da.from_array(np.where(np.arange(20) < 7, normal(2, 20), np.nan).T)
    (result,) = dask.compute(rt.wilcoxon(x, nan_policy="omit"))
    assert "Each test used only 7 of the 20 values" in words_of(result)
