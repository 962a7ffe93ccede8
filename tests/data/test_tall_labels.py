"""Long columns of labels, which are numbered by comparing if they are few."""

from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ranktest_numba as rt

ROWS = 2**16 + 1
POSITION = np.arange(ROWS)
PATTERNS = {
    "two": np.random.default_rng(0).integers(2, size=ROWS),
    "sorted, descending": (ROWS - POSITION) // 20_000,
    "a rare one first": np.where(POSITION, POSITION % 2, 2),
    "a rare one last": np.where(POSITION < ROWS - 1, POSITION % 2, 2),
    "sixteen": POSITION % 16,
    "seventeen": POSITION % 17,
    "many, late": np.where(POSITION < 40_000, POSITION % 2, POSITION % 300),
}
NAMES = np.array([f"g{code:03}" for code in range(300)])
FORMS = {
    "integers": lambda codes: codes,
    "NumPy's text": lambda codes: NAMES[codes],
    "shared objects": lambda codes: NAMES.astype(object)[codes],
    "separate objects": lambda codes: pd.Series(NAMES[codes].tolist(), dtype=object),
    "Polars text": lambda codes: pl.Series(NAMES[codes]),
    "Polars floats": lambda codes: pl.Series(codes / 2),
}


def assert_grouped(labels, codes):
    result, present = rt.scan(POSITION, labels), codes >= 0
    sizes = np.bincount(codes[present])
    np.testing.assert_array_equal(result.n1, sizes)
    np.testing.assert_array_equal(
        result.mean, np.bincount(codes[present], POSITION[present]) / sizes
    )
    return result


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_each_group_gets_its_own_rows(pattern, form):
    codes = PATTERNS[pattern]
    result = assert_grouped(FORMS[form](codes), codes)
    assert result.groups.tolist() == list(FORMS[form](np.unique(codes)))


@pytest.mark.parametrize(
    "form",
    [
        lambda codes: np.array([0.0, 1.0, np.nan])[codes],
        lambda codes: np.array(["2020", "2021", "NaT"], "M8[D]")[codes],
        lambda codes: np.ma.masked_less(codes, 0),
        lambda codes: np.array(["a", "b", None], object)[codes],
        lambda codes: np.array(["a", "b", np.nan], object)[codes],
        lambda codes: pl.Series(["a", "b", None]).gather(codes % 3),
        lambda codes: pl.Series([0.0, 1.0, np.nan]).gather(codes % 3),
    ],
)
def test_missing_labels_are_left_out(form):
    codes = POSITION % 3 - 1
    assert len(assert_grouped(form(codes), codes).groups) == 2


@pytest.mark.parametrize("last", ["z", "g0000\0z", None])
def test_thousands_of_texts_in_pandas(last):
    labels = [*(f"g{code:04}" for code in POSITION[:-1] % 3000), last]
    result = rt.scan(POSITION, pd.Series(labels, dtype=object))
    sizes = dict(zip(result.groups.tolist(), result.n1.tolist(), strict=True))
    assert sizes == Counter(label for label in labels if label is not None)
