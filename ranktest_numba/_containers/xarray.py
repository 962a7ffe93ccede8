"""xarray's labelled arrays."""

from contextlib import suppress
from typing import Any

from .._common.errors import is_instance
from .._common.labels import preview
from .._common.types import Index
from .container import Container, Wrapper
from .recognise import recognise, recognised


@recognised
class DataArray(Wrapper):
    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "xarray", "DataArray")

    def _unwrap(self) -> Container:
        values = self.data.data
        return recognise(getattr(values, "array", values), self.name)  # It may wrap pandas's.

    def labels(self, axis: int) -> Index | None:
        return self.data.indexes.get(self.data.dims[axis])

    def dimension(self, axis: int) -> object:
        return self.data.dims[axis]

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        if not isinstance(key, str):
            return self, key
        if "." in key and key not in self.data.coords:
            with suppress(KeyError, AttributeError):  # xarray derives "time.month" from "time".
                return self, self.data[key]
        if key not in self.data.coords:
            names = preview(list(self.data.coords))
            raise ValueError(f"{argument} must name one of the coordinates {names}; got {key!r}.")
        return self, self.data.coords[key]

    def as_labels(self) -> Any:
        values = self.data.compute().data
        return getattr(values, "array", values)  # xarray may wrap pandas' categoricals.
