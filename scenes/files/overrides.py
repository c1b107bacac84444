"""What an axis does to the scene at each of its steps, as arrays over the steps."""

import dataclasses
import math
import numbers
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import Place
from ..model.amounts import Amounts
from ..model.fields import (
    HOLDERS,
    LABELS,
    MEMBERS,
    PAIRS,
    PLAN_LAYERS,
    RANGES,
    canonical_path,
    has_kinds,
    holder_at,
    is_length,
    layer_key,
    parse_value,
    spec_of,
)
from ..model.floor_plan import FILE
from ..model.scene import Scene
from ..units import Amount, normalise
from .containers import list_at, mapping_at
from .pattern_file import pattern_word
from .plan_key import PlanReader, unit_word
from .predictor_file import predictor_word

_UNSET = Amount(math.nan)
# The classes that may stand for the mapping at a path. "" is the whole scene.
_CLASSES = {"": (Scene,), **{name: holder.classes for name, holder in HOLDERS.items()}}
_SCENE_CLASSES = tuple(cls for classes in _CLASSES.values() for cls in classes)


@dataclass
class Override:
    """The effect of one key. At each step the `cleared` paths are unset first, then `values` are set."""

    path: str
    values: dict[str, Amounts]
    place: Callable[[int, str], Place]  # of a step's value for a path
    cleared: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    is_column: bool = False  # of a table, in which an empty cell has a place too


@dataclass(eq=False)
class Axis:
    name: str
    size: int
    overrides: list[Override]
    step: float = 0.0  # [m]; above 0, this axis only stands for a grid over the plan; see plan_grid.py
    sample_seeds: NDArray[np.float64] | None = None  # a random axis has one for each step


@dataclass(frozen=True)
class Reading:
    """The context in which the values of one sweep or part are read."""

    folder: Path = Path()
    length_unit: Amount | None = None
    in_si_units: bool = False  # every bare number is in SI units, as in a `Scene`
    labels: list[str | float] = field(default_factory=list)  # a label is held as its position here
    tables: set[str] = field(default_factory=set)  # the names of the table files read
    plans: PlanReader = field(default_factory=PlanReader)
    texts: dict[int, str] = field(default_factory=dict)  # the assets and the users' names read so far, by their hashes

    def amount(self, path: str, value: object, place: Place) -> Amount:
        if path.startswith(LABELS + "."):
            return Amount(self.label(value, place))
        spec = spec_of(path)
        if spec is None:
            raise place.error(f"{path} is a group of values; name one of them")
        if isinstance(value, str) and not value.strip():
            raise place.error("the value is missing")
        bare = self.length_unit if is_length(path) else None
        try:
            if path == FILE and value is not None:
                return Amount(self.plans.number_for(value, self.folder, self.length_unit, self.texts))
            if spec.names_file and value is not None:
                word_of = predictor_word if path == "predictor" else pattern_word
                return Amount(spec.number_of(word_of(value, self.folder), self.texts))
            value = unit_word(value) if path == "floor_plan.unit" else value
            return parse_value(value, spec, Amount(1.0) if self.in_si_units else bare, texts=self.texts)
        except ValueError as error:
            raise place.error(str(error)) from None

    def label(self, value: object, place: Place) -> float:
        """Add a label value to `labels`, and return its position. An empty one gives NaN."""
        if value is None or value == "":
            return math.nan
        if isinstance(value, bool | np.bool_) or (isinstance(value, int) and abs(value) >= 2**53):
            value = str(value).lower()
        if not isinstance(value, str | numbers.Real):
            raise place.error("a label is a text or a number")
        self.labels.append(value if isinstance(value, str) else float(value))
        return len(self.labels) - 1


def paths_in(
    mapping: Mapping[str, Any], place: Place, prefix: str = "", besides: Collection[str] = ()
) -> Iterator[tuple[str, Any, Place]]:
    """Each entry's canonical path, value and place."""
    seen = set()
    for key, value in mapping.items():
        if key in besides:
            continue
        here = place.at(mapping, key)
        if prefix == PLAN_LAYERS:  # a layer's name may hold dots
            key = layer_key(str(key))
        try:
            path = canonical_path(f"{prefix}.{key}" if prefix else str(key))
        except ValueError as error:
            raise here.error(str(error)) from None
        if path in seen:
            raise here.error(f"the key {path!r} is repeated")
        seen.add(path)
        yield path, value, here


def _check_class(path: str, value: object, place: Place) -> None:
    """Refuse an object in the wrong place, such as a `User` among the blockers."""
    if isinstance(value, type):
        raise place.error(f"got the class {value.__name__}; make an object of it, as in {value.__name__}(...)")
    if not isinstance(value, _SCENE_CLASSES):
        return
    got = type(value).__name__
    name, is_list = holder_at(path)
    if is_list:
        raise place.error(f"expected {'names with values' if HOLDERS[name].is_named else 'a list'}, got one {got}")
    if spec_of(path) or path.startswith(LABELS):
        raise place.error(f"expected a number or a text, got {got}")
    expected = _CLASSES[name]
    if not isinstance(value, expected):
        raise place.error(f"expected {' or '.join(cls.__name__ for cls in expected)}, got {got}")


def _flatten(path: str, value: Any, place: Place, reading: Reading) -> Iterator[tuple[str, Amount, Place]]:
    """Every single value under `path`; NaN clears a path. Lists replace, and mappings merge."""
    name, is_list = holder_at(path)
    if dataclasses.is_dataclass(value):
        _check_class(path, value, place)
        kind: dict[str, Any] = {"kind": getattr(value, "kind", None)} if has_kinds(name) else {}
        value = kind | {f.name.rstrip("_"): getattr(value, f.name) for f in dataclasses.fields(value)}
        reading = dataclasses.replace(reading, in_si_units=True)
        yield path, _UNSET, place
    if spec_of(path) or path.startswith(LABELS + "."):
        yield path, reading.amount(path, value, place), place
    elif value is None:
        yield path, _UNSET, place
    elif isinstance(value, str | os.PathLike) and not is_list and name in HOLDERS and HOLDERS[name].short:
        yield from _flatten(f"{path}.{HOLDERS[name].short}", value, place, reading)
    elif name == PLAN_LAYERS and not is_list and value == {}:
        raise place.error("the entry is empty; give it a material")
    elif name in PAIRS and not isinstance(value, Mapping):
        ends = [value] * 2 if name in RANGES and isinstance(value, str | numbers.Real) else list_at(value, place)
        if len(ends) != len(MEMBERS[name]) == 3:
            raise place.error("expected the x, y and z of a point, as in [-2, 1, 2]")
        if len(ends) != len(MEMBERS[name]):
            what = "the lowest and the highest value" if name in RANGES else "the x and the z of a point"
            raise place.error(f"expected {what}, as in [-2, 2]")
        for key, end in zip(MEMBERS[name], ends, strict=True):
            yield from _flatten(f"{path}.{key}", end, place, reading)
    elif is_list and not HOLDERS[name].is_named:
        items = list_at(value, place)
        if len(items) > (most := HOLDERS[name].most):
            raise place.error(f"{len(items):,} {name.rpartition('.')[2]} are over the limit of {most:,}")
        yield path, _UNSET, place
        for index, item in enumerate(items):
            if item is None or (isinstance(item, str | Mapping) and not item):
                raise place.at(items, index).error("the entry is empty")
            yield from _flatten(f"{path}.{index}", item, place.at(items, index), reading)
    else:
        entries = mapping_at(value, place)
        if has_kinds(name) and any(normalise(str(key)) == "kind" for key in entries):
            yield path, _UNSET, place
        for entry in sorted(paths_in(entries, place, path), key=lambda entry: entry[0].count(".")):
            yield from _flatten(*entry, reading)


def override_of(path: str, size: int, steps: Mapping[int, tuple[Any, Place]], reading: Reading) -> Override:
    """From the value and its place at some of an axis's `size` steps. The path "" is the whole scene."""
    places: dict[tuple[int, str], Place] = {}
    override = Override(path, {}, lambda step, leaf: places[step, leaf])
    for step, (value, place) in steps.items():
        for leaf, amount, here in _flatten(path, value, place, reading):
            if math.isnan(amount.absolute):
                if leaf not in override.cleared:
                    override.cleared[leaf] = np.zeros(size, bool)
                override.cleared[leaf][step] = True
                continue
            if leaf not in override.values:
                override.values[leaf] = Amounts.unset(size)
            override.values[leaf].put(step, amount)
            places[step, leaf] = here
    return override
