"""Calls that pass something else for the groups, or for the choice among them."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ranktest_numba as rt

A, B = [2.1, 3.4, 1.9, 2.8], [5.1, 6.3, 4.8, 5.9]
GROUPS = list("aabbccdd")
PLANNED = {"group": ["b", "d"], "reference": ["a", "c"]}


@pytest.mark.parametrize("function", [rt.scan, rt.pairwise_scan, rt.omnibus_scan])
@pytest.mark.parametrize(
    "arguments",
    [(A, B), ([A, B], ["a", "b"]), ({"a": A, "b": B}, ["a", "b"]), (A, [1, 2, None, None])],
)
def test_groups_of_one_observation_are_refused_with_a_call_that_works(function, arguments):
    with pytest.raises(ValueError, match="one observation") as caught:
        function(*arguments)
    meant = re.findall("`(.*?)`", str(caught.value))[-1]
    result = eval(meant, {function.__name__: function, "np": np, "a": A, "b": B})
    assert result.groups.tolist() == ["a", "b"]


def test_one_larger_group_is_enough():
    assert rt.scan(A, list("abcc"), reference="c").auc.tolist() == [0.5, 1]


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, dict])
def test_a_table_of_pairs_is_not_read_by_columns(table):
    with pytest.raises(TypeError, match="Pass its rows"):
        rt.pairwise_scan(A + B, GROUPS, pairs=table(PLANNED))


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_the_rows_of_such_a_table_serve(table):
    planned = table(PLANNED)
    rows = zip(planned["group"], planned["reference"], strict=True)
    frame = rt.pairwise_scan(A + B, GROUPS, pairs=rows).to_frame(unique=True)
    assert frame[["group", "reference"]].to_dict("list") == PLANNED


@pytest.mark.parametrize("argument", ["only", "reference"])
def test_the_names_of_a_tables_columns_are_not_taken_for_groups(argument):
    with pytest.raises(TypeError, match=f"`{argument}` is a table"):
        rt.scan(A + B, GROUPS, **{argument: pd.DataFrame({"a": ["b", "c"]})})
