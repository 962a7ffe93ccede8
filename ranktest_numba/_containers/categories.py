"""Categorical columns as values to rank."""

import numpy as np

from .._arguments.factors import Factor
from .._common.errors import BadTypeError
from .._common.types import Array
from .._values.kinds import NUMBERS, Kind, kind_of_array, ordered_categories


def rank_by_position(categories: Array) -> bool:
    """Of ordered categories. Those that are numbers rank by their values instead."""
    try:
        return not len(categories) or kind_of_array(categories, "") != NUMBERS
    except BadTypeError:
        return True


def positions_of(categories: Factor) -> tuple[Array, Kind]:
    names, codes = categories
    return np.where(codes < 0, np.nan, codes), ordered_categories(list(names))
