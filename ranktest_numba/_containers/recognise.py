"""Finds the container for an input."""

from typing import Any, TypeVar

from .container import Container, InMemory

_Class = TypeVar("_Class", bound=type[Container])
_RECOGNISED: list[type[Container]] = []


def recognised(container: _Class) -> _Class:
    """Offer every input to this class's `holds`."""
    _RECOGNISED.append(container)
    return container


def recognise(data: Any, name: str) -> Container:
    return (container_for(data) or InMemory)(data, name)


def container_for(data: object) -> type[Container] | None:
    return next((container for container in _RECOGNISED if container.holds(data)), None)
