"""Objects that look like input and are not. Each gets an error that says what to pass instead."""

from typing import Any

from .._common.errors import BadTypeError
from .._common.labels import is_expression
from .container import Container
from .recognise import recognised


@recognised
class GroupBy(Container):
    """It is no input, but it looks like one to someone who has groups."""

    def __init__(self, data: Any, name: str) -> None:
        raise BadTypeError(
            f"{name} is a {type(data).__name__}. Pass the table itself and the name of the column "
            'that holds the groups, as in `scan(table, "group")`.'
        )

    @staticmethod
    def holds(data: object) -> bool:
        return type(data).__name__.endswith("GroupBy")  # Those of Polars, Dask and xarray too.


@recognised
class Expression(Container):
    def __init__(self, data: Any, name: str) -> None:
        raise BadTypeError(
            f"{name} is the expression {data}, and expressions are not evaluated here. Pass the "
            "name of a column or its values, or add the expression to the table as a column first."
        )

    @staticmethod
    def holds(data: object) -> bool:
        return is_expression(data)
