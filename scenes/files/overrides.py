"""What an axis does to the scene at each of its steps, as arrays over the steps."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import Place, unknown
from ..model.blockers import Blocker
from ..model.fields import LABELS, LISTS, canonical_path, is_length, parse_value, spec_of
from ..units import Amount, normalise

# An `Amount` in one array element: absolute + 1j * relative. NaN where the step sets nothing.
Amounts = NDArray[np.complex128]


@dataclass
class Override:
    """The effect of one key. At each step the `cleared` paths go first, then `values` are set."""

    path: str
    values: dict[str, Amounts]
    place: Callable[[int, str], Place]  # of a step's value for a path
    cleared: dict[str, NDArray[np.bool_]] = field(default_factory=dict)


@dataclass
class Axis:
    name: str
    size: int
    overrides: list[Override]


@dataclass(frozen=True)
class Reading:
    """What is needed to read the values of one sweep or part."""

    folder: Path = Path()
    length_unit: Amount | None = None
    labels: list[str | float] = field(default_factory=list)  # a label is held as its position here
    tables: set[str] = field(default_factory=set)  # the names of the CSV files read

    def amount(self, path: str, value: object, place: Place) -> complex:
        if path.startswith(LABELS + "."):
            return self.label(value, place)
        spec = spec_of(path)
        if spec is None:
            raise place.error(f"{path} is a group of values; name one of them")
        if isinstance(value, str) and not value.strip():
            raise place.error("the value is missing")
        try:
            return complex(*parse_value(value, spec, self.length_unit if is_length(path) else None))
        except ValueError as error:
            raise place.error(str(error)) from None

    def label(self, value: object, place: Place) -> complex:
        if value is None or value == "":
            return math.nan
        if isinstance(value, bool | np.bool_) or (isinstance(value, int) and abs(value) >= 2**53):
            value = str(value).lower()
        if not isinstance(value, str | numbers.Real):
            raise place.error("a label is a text or a number")
        self.labels.append(value if isinstance(value, str) else float(value))
        return len(self.labels) - 1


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


def paths_in(
    mapping: Mapping[str, Any], place: Place, prefix: str = "", besides: Collection[str] = ()
) -> Iterator[tuple[str, Any, Place]]:
    """Each entry's canonical path, value and place."""
    seen = set()
    for key, value in mapping.items():
        if key in besides:
            continue
        here = place.at(mapping, key)
        try:
            path = canonical_path(f"{prefix}.{key}" if prefix else key)
        except ValueError as error:
            raise here.error(str(error)) from None
        if path in seen:
            raise here.error(f"the key {path!r} is repeated")
        seen.add(path)
        yield path, value, here


def _flatten(path: str, value: Any, place: Place, reading: Reading) -> Iterator[tuple[str, complex, Place]]:
    """Every single value under `path`; NaN clears a path. Lists replace, and mappings merge."""
    if dataclasses.is_dataclass(value):
        kind: dict[str, Any] = {"kind": value.kind} if isinstance(value, Blocker) else {}
        value = kind | {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        reading = dataclasses.replace(reading, length_unit=Amount(1.0))
        yield path, math.nan, place
    if spec_of(path) or path.startswith(LABELS + "."):
        yield path, reading.amount(path, value, place), place
    elif value is None:
        yield path, math.nan, place
    elif path in LISTS:
        items = list_at(value, place)
        if len(items) > LISTS[path]:
            raise place.error(f"{len(items)} {path} are over the limit of {LISTS[path]}")
        yield path, math.nan, place
        for index, item in enumerate(items):
            if not item:
                raise place.at(items, index).error("the entry is empty")
            yield from _flatten(f"{path}.{index}", item, place.at(items, index), reading)
    else:
        entries = mapping_at(value, place)
        if path.startswith("blockers.") and any(normalise(str(key)) == "kind" for key in entries):
            yield path, math.nan, place
        for entry in sorted(paths_in(entries, place, path), key=lambda entry: entry[0].count(".")):
            yield from _flatten(*entry, reading)


def override_of(path: str, size: int, steps: Mapping[int, tuple[Any, Place]], reading: Reading) -> Override:
    """From the value and its place at some of an axis's `size` steps. The path "" is the whole scene."""
    places: dict[tuple[int, str], Place] = {}
    override = Override(path, {}, lambda step, leaf: places[step, leaf])
    for step, (value, place) in steps.items():
        for leaf, amount, here in _flatten(path, value, place, reading):
            if math.isnan(amount.real):
                if leaf not in override.cleared:
                    override.cleared[leaf] = np.zeros(size, bool)
                override.cleared[leaf][step] = True
                continue
            if leaf not in override.values:
                override.values[leaf] = np.full(size, np.nan, complex)
            override.values[leaf][step], places[step, leaf] = amount, here
    return override
