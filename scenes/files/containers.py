"""This module checks that a value in a sweep is a mapping or a list."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..errors import Place, unknown

_MOST_QUOTED = 60  # characters of a wrong value in a message


def mapping_at(value: object, place: Place, known: Collection[str] | None = None) -> Mapping[str, Any]:
    """Return `value` if it is a mapping, or raise an error at `place`. If `known` is given, refuse all other keys."""
    if not isinstance(value, Mapping):
        raise place.error(f"expected keys with values, got {str(value)[:_MOST_QUOTED] or 'nothing'}")
    for key in value:
        if known is not None and key not in known:
            raise place.at(value, key).error(unknown("key", key, known))
    return value


def list_at(value: object, place: Place) -> Sequence[Any]:
    """Return `value` if it is a list, a tuple or a range, or raise an error at `place`. An array becomes a list."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        raise place.error(f"expected a list, got {str(value)[:_MOST_QUOTED] or 'nothing'}")
    return value
