"""Checking that a value of a sweep is a mapping or a list."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..errors import Place, unknown


def mapping_at(value: object, place: Place, known: Collection[str] | None = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise place.error(f"expected keys with values, got {str(value)[:60] or 'nothing'}")
    for key in value:
        if known is not None and key not in known:
            raise place.at(value, key).error(unknown("key", key, known))
    return value


def list_at(value: object, place: Place) -> Sequence[Any]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        raise place.error(f"expected a list, got {str(value)[:60] or 'nothing'}")
    return value
