"""This module reads assignments such as ``--set 'frequency=60 GHz'``, which change a sweep from the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import Place
from ..model.every_entry import shared_path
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


def _of_scenes(assignments: Sequence[Assignment]) -> list[Assignment]:
    """Return the assignments that change the scenes, and not the lists of schemes or metrics."""
    return [assignment for assignment in assignments if assignment.path not in _NAME_LISTS]


def _refuse_competing(assigned: Override, place: Place, axes: Sequence[Axis]) -> None:
    """Refuse an assignment that competes with an axis for one value, since one of the two would be ignored.

    An axis over a whole group, such as `users`, does not compete with an assignment to one field in that group.
    """
    for axis in axes:
        for swept in axis.overrides:
            is_at_or_below = f"{swept.path}.".startswith(f"{assigned.path}.")
            is_same_value = bool(assigned.cleared or swept.values.keys() & assigned.values.keys())
            if (is_at_or_below and is_same_value) or shared_path(swept.path) in assigned.values:
                advice = "change that in the file, which `status --source` writes out of a store"
                raise place.error(f"an axis of the sweep sets {swept.path}; {advice}")


def assigned_overrides(assignments: Sequence[Assignment], reading: Reading) -> list[Override]:
    """Return what the assignments do to every scene."""
    # A file name on the command line is relative to the working folder, and not to the sweep file.
    reading = replace(reading, folder=Path())
    return [override_of(path, 1, {0: (value, place)}, reading) for path, value, place in _of_scenes(assignments)]


def refuse_swept(assigned: Sequence[Override], assignments: Sequence[Assignment], axes: Sequence[Axis]) -> None:
    """Refuse the first of the `assigned_overrides` that competes with one of the sweep's `axes`."""
    for override, assignment in zip(assigned, _of_scenes(assignments), strict=True):
        _refuse_competing(override, assignment.place, axes)
