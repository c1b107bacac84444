"""Assignments such as ``frequency=60 GHz``, which change a sweep from the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import Place
from ..model.fields import canonical_path
from .overrides import Axis, Override, Reading, override_of
from .yaml_reader import parse_yaml

_SCHEMES = "schemes"


class Assignment(NamedTuple):
    path: str
    value: Any
    place: Place


def assignments_of(texts: Sequence[str]) -> list[Assignment]:
    """Each is PATH=VALUE, with the value written as in a sweep file."""
    found: dict[str, Assignment] = {}
    for text in texts:
        name, equals, written = text.partition("=")
        place = Place(f"--set {text}")
        if not equals or not written.strip():
            raise place.error("expected PATH=VALUE, as in --set 'frequency=60 GHz'")
        try:
            path = _SCHEMES if name.strip() == _SCHEMES else canonical_path(name)
        except ValueError as error:
            raise place.error(str(error)) from None
        if path in found:
            raise place.error(f"{path} is set twice")
        value = parse_yaml(written, str(place))
        if path == _SCHEMES and isinstance(value, str):
            value = value.replace(",", " ").split()
        found[path] = Assignment(path, value, place)
    return list(found.values())


def assigned_schemes(assignments: Sequence[Assignment]) -> tuple[Mapping[str, Any], Place] | None:
    """As the keys of a sweep file, and their place."""
    return next((({_SCHEMES: value}, place) for path, value, place in assignments if path == _SCHEMES), None)


def assigned_overrides(assignments: Sequence[Assignment], reading: Reading, axes: Sequence[Axis]) -> list[Override]:
    """A path that an axis sets by its name, or inside it, is refused: one of the two would be ignored."""
    # a file is named as on any command line
    overrides = []
    reading = replace(reading, folder=Path())
    for path, value, place in (each for each in assignments if each.path != _SCHEMES):
        override = override_of(path, 1, {0: (value, place)}, reading)
        for other in (other for axis in axes for other in axis.overrides):
            inside = f"{other.path}.".startswith(f"{path}.")
            if inside and (override.cleared or other.values.keys() & override.values.keys()):
                raise place.error(f"an axis of the sweep sets {other.path}; change that in the file")
        overrides.append(override)
    return overrides
