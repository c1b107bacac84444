"""This module reads assignments such as ``--set 'frequency=60 GHz'``, which change a sweep from the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import Place
from ..model.fields import canonical_path
from .overrides import Axis, Override, Reading, override_of
from .yaml_reader import parse_yaml

_NAME_LISTS = ("schemes", "metrics")  # These keys of a sweep can be assigned too.


class Assignment(NamedTuple):
    """This record holds one PATH=VALUE from the command line."""

    path: str  # of a field or a group of fields, or "schemes" or "metrics"
    value: Any  # as a sweep file would give it
    place: Place


def assignments_of(texts: Sequence[str]) -> list[Assignment]:
    """Parse texts of the form PATH=VALUE. Each value is written in YAML, as in a sweep file."""
    assignments: dict[str, Assignment] = {}
    for text in texts:
        name, equals_sign, written = text.partition("=")
        place = Place(f"--set {text}")
        if not equals_sign or not written.strip():
            raise place.error("expected PATH=VALUE, as in --set 'frequency=60 GHz'")
        try:
            path = name.strip() if name.strip() in _NAME_LISTS else canonical_path(name)
        except ValueError as error:
            raise place.error(str(error)) from None
        if path in assignments:
            raise place.error(f"{path} is set twice")
        value = parse_yaml(written, str(place))
        if path in _NAME_LISTS and isinstance(value, str):
            value = value.replace(",", " ").split()
        if isinstance(value, int | float):
            place = replace(place, written=written.strip())
        assignments[path] = Assignment(path, value, place)
    return list(assignments.values())


def assigned_key(key: str, assignments: Sequence[Assignment]) -> tuple[Mapping[str, Any], Place] | None:
    """Return the assignment of `schemes` or `metrics` as the keys of a sweep file, with its place, or else None."""
    for path, value, place in assignments:
        if path == key:
            return {key: value}, place
    return None


def _refuse_swept(assigned: Override, place: Place, axes: Sequence[Axis]) -> None:
    """Refuse an assignment that competes with an axis for one value, since one of the two would be ignored.

    An axis over a whole group, such as `users`, does not compete with an assignment to one field in that group.
    """
    for axis in axes:
        for swept in axis.overrides:
            is_at_or_below = f"{swept.path}.".startswith(f"{assigned.path}.")
            if is_at_or_below and (assigned.cleared or swept.values.keys() & assigned.values.keys()):
                advice = "change that in the file, which `status --source` writes out of a store"
                raise place.error(f"an axis of the sweep sets {swept.path}; {advice}")


def assigned_overrides(assignments: Sequence[Assignment], reading: Reading, axes: Sequence[Axis]) -> list[Override]:
    """Return what the assignments do to every scene. `axes` are all the axes of the sweep."""
    # A file name on the command line is relative to the working folder, and not to the sweep file.
    reading = replace(reading, folder=Path())
    overrides = []
    for path, value, place in assignments:
        if path not in _NAME_LISTS:
            override = override_of(path, 1, {0: (value, place)}, reading)
            _refuse_swept(override, place, axes)
            overrides.append(override)
    return overrides
