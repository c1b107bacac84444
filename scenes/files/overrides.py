"""Overrides: the changes that the keys of a sweep make to a scene.

A sweep is a base scene and some axes. An axis has a number of steps, and one `Override` for each path that it sets.
The user's value at a step may be a single number, or a whole mapping, list or object. It is flattened into its single
values, each with its own path, and these are kept as arrays over the steps. The base scene is an override of one step.

A mapping merges with what the scene has already. A list, an object of a scene's class, or a mapping that names a `kind`
replaces it. So such a value first *clears* its path, which unsets everything under that path.
"""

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
from ..model.assets import Asset
from ..model.every_entry import EVERY, SHARING_LISTS, is_shared, shared_path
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
from ..model.params import PARAMS
from ..model.scene import Scene
from ..model.spec import Spec, given_fields
from ..units import Amount, normalise
from .containers import list_at, mapping_at
from .pattern_file import read_pattern
from .plan_key import PlanReader, unit_choice
from .predictor_file import read_predictor
from .tables.desks import read_desks
from .tables.reading import TABLE_OPTIONS

_UNSET = Amount(math.nan)
_LARGEST_EXACT = 2**53  # From here on, a float cannot hold every whole number.
# An object of these classes may stand for the mapping of each group or list. The name "" is the whole scene.
_CLASSES = {"": (Scene,), **{name: holder.classes for name, holder in HOLDERS.items()}}
_SCENE_CLASSES = tuple(cls for classes in _CLASSES.values() for cls in classes)

# Each item is a path, its amount, and the place in the input that gave it. An amount of NaN clears the path.
_Flattened = Iterator[tuple[str, Amount, Place]]


@dataclass
class Override:
    """An override is the effect of one key. At each step, it first unsets the `cleared` paths, then sets `values`."""

    path: str  # the path that the key names
    values: dict[str, Amounts]  # (steps,) for each single value at or under `path`; NaN where a step leaves it alone
    place: Callable[[int, str], Place]  # It returns where the input gives a step's value for one of those paths.
    cleared: dict[str, NDArray[np.bool_]] = field(default_factory=dict)  # (steps,) by path
    is_column: bool = False  # The override is a column of a table, in which an empty cell has a place too.

    def clear(self, path: str, step: int, steps: int) -> None:
        """Note that a path is cleared at one of this many `steps`."""
        if path not in self.cleared:
            self.cleared[path] = np.zeros(steps, bool)
        self.cleared[path][step] = True


@dataclass(eq=False)
class Axis:
    """An axis is a series of `size` steps. The scenes of a sweep are all the combinations of its axes' steps."""

    name: str
    size: int
    overrides: list[Override]
    step: float = 0.0  # [m]; if it is above 0, the axis only stands for a grid over the floor plan (see plan_grid.py)
    sample_seeds: NDArray[np.float64] | None = None  # A random axis has a seed for each step.


@dataclass(frozen=True)
class Reading:
    """A reading is the context in which the values of one sweep are read.

    A part of the sweep gets a copy with its own folder or unit. All copies share the last four fields, which collect
    what has been read.
    """

    folder: Path = Path()  # Names of files are relative to this folder.
    length_unit: Amount | None = None  # This is the unit of a length that has none.
    in_si_units: bool = False  # Every number without a unit is in SI units, as in a `Scene`.
    labels: list[str | float] = field(default_factory=list)  # An amount holds a label's value as its position here.
    tables: set[str] = field(default_factory=set)  # the names of the table files
    plans: PlanReader = field(default_factory=PlanReader)
    texts: dict[int, str] = field(default_factory=dict)  # the assets and the user's own names, by their hashes

    def amount(self, path: str, value: object, place: Place) -> Amount:
        """Return the amount for a user's value of one field or label, or raise an `InputError` at `place`."""
        if path.startswith(LABELS + "."):
            return Amount(self.label(value, place))
        spec = spec_of(path)
        if spec is None:
            raise place.error(f"{path} is a group of values; name one of them")
        if isinstance(value, str) and not value.strip():
            raise place.error("the value is missing")
        try:
            if spec.names_file and value is not None:
                return Amount(self._file_number(path, spec, value))
            if spec.is_name and isinstance(value, numbers.Real):
                value = place.written or value  # YAML has read a name such as 1.10 or True as a number.
            if path == "floor_plan.unit":
                value = unit_choice(value)
            return parse_value(value, spec, self._bare_unit(path), texts=self.texts)
        except ValueError as error:
            raise place.error(str(error)) from None

    def _bare_unit(self, path: str) -> Amount | None:
        """Return the unit of a number that is given to this field without one, or None if there is no such unit."""
        if self.in_si_units:
            return Amount(1.0)
        return self.length_unit if is_length(path) else None

    def _file_number(self, path: str, spec: Spec, value: object) -> float:
        """Return the number that a column holds for a floor plan, a predictor or a pattern, or raise ValueError."""
        if path == FILE:
            return self.plans.number_for(value, self.folder, self.length_unit, self.texts)
        read = read_predictor if path == "predictor" else read_pattern
        return spec.number_of(read(value, self.folder), self.texts)

    def label(self, value: object, place: Place) -> float:
        """Add a label's value to `labels`, and return its position there. An empty value gives NaN."""
        if value is None or value == "":
            return math.nan
        is_truth_value = isinstance(value, bool | np.bool_)
        is_too_large = isinstance(value, int) and abs(value) >= _LARGEST_EXACT
        if is_truth_value or is_too_large:
            value = str(value).lower()
        if isinstance(value, Asset):  # A label needs only the text, and not the content of the file.
            value = str(value)
        if not isinstance(value, str | numbers.Real):
            raise place.error("a label is a text or a number")
        self.labels.append(value if isinstance(value, str) else float(value))
        return len(self.labels) - 1


def paths_in(
    mapping: Mapping[str, Any], place: Place, prefix: str = "", besides: Collection[str] = ()
) -> Iterator[tuple[str, Any, Place]]:
    """Yield the canonical path, the value and the place of each entry of a mapping that lies at the path `prefix`.

    The keys in `besides` are skipped. A key that names no field, or the same field as another, raises an `InputError`.
    """
    seen = set()
    for key, value in mapping.items():
        if key in besides:
            continue
        here = place.at(mapping, key)
        if prefix == PLAN_LAYERS:  # A layer's name may hold dots, which must not split the path.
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
        container = "names with values" if HOLDERS[name].is_named else "a list"
        raise place.error(f"expected {container}, got one {got}")
    if spec_of(path) or path.startswith(LABELS):
        raise place.error(f"expected a number or a text, got {got}")
    expected = _CLASSES[name]
    if not isinstance(value, expected):
        raise place.error(f"expected {' or '.join(cls.__name__ for cls in expected)}, got {got}")


def _flatten_object(path: str, thing: Any, place: Place, reading: Reading) -> _Flattened:
    """Yield the single values of a dataclass, such as a `User`. Its numbers are in SI units."""
    _check_class(path, thing, place)
    name, _ = holder_at(path)
    entries = {"kind": getattr(thing, "kind", None)} if has_kinds(name) else {}
    for each in given_fields(thing):
        entries[each.name.rstrip("_")] = getattr(thing, each.name)
    if name in SHARING_LISTS:  # A field that is None was left out. As a null, it would overrule ``users.*.demand``.
        entries = {key: value for key, value in entries.items() if value is not None}
    if name == "stations" and thing.name is None:  # A station that sets no field at all would be lost.
        entries["name"] = path.rpartition(".")[2]
    yield path, _UNSET, place
    yield from _flatten(path, entries, place, dataclasses.replace(reading, in_si_units=True))


def _flatten_coordinates(path: str, value: Any, place: Place, reading: Reading) -> _Flattened:
    """Yield the single values of a point or a range that is written as a list. One number is both ends of a range."""
    name, _ = holder_at(path)
    keys = MEMBERS[name]
    is_range = name in RANGES
    items = [value, value] if is_range and isinstance(value, str | numbers.Real) else list_at(value, place)
    if len(items) != len(keys):
        if is_range:
            raise place.error("expected the lowest and the highest value, as in [-2, 2]")
        if "y" in keys:
            raise place.error("expected the x, y and z of a point, as in [-2, 1, 2]")
        raise place.error("expected the x and the z of a point, as in [-2, 2]")
    for key, item in zip(keys, items, strict=True):
        yield from _flatten(f"{path}.{key}", item, place, reading)


def _flatten_list(path: str, value: Any, place: Place, reading: Reading) -> _Flattened:
    """Yield the single values of a numbered list, such as the users."""
    name, _ = holder_at(path)
    items = list_at(value, place)
    most = HOLDERS[name].most
    if len(items) > most:
        raise place.error(f"{len(items):,} {name.rpartition('.')[2]} are over the limit of {most:,}")
    yield path, _UNSET, place
    for index, item in enumerate(items):
        here = place.at(items, index)
        if item is None or (isinstance(item, str | Mapping) and not item):
            raise here.error("the entry is empty")
        yield from _flatten(f"{path}.{index}", item, here, reading)


def _flatten_desks(value: Any, place: Place, reading: Reading) -> _Flattened:
    """Yield the single values of the users in a table of desks.

    `value` is the name of the file, or a mapping with the options of a table and a default for any field of a user.
    """
    options = value if isinstance(value, Mapping) else {"file": value}
    defaults = {}
    for path, item, here in paths_in(options, place, f"users.{EVERY}", besides=TABLE_OPTIONS):
        defaults[path.rpartition(".")[2]] = reading.amount(path, item, here), here
    table = read_desks(options, place, reading.folder, reading.length_unit, reading.texts)
    reading.tables.add(table.file.name)
    yield "users", _UNSET, place
    for number, desk in enumerate(table.desks):
        only_listens = "served" in desk and desk["served"][0].absolute == 0
        inherited = {key: default for key, default in defaults.items() if not (only_listens and key == "demand")}
        for key, (amount, here) in (inherited | desk).items():
            yield f"users.{number}.{key}", amount, here


def _names_a_file(value: object) -> bool:
    """Return whether a value is the name of a file, or a mapping with the key `file`."""
    return "file" in value if isinstance(value, Mapping) else isinstance(value, str | os.PathLike) and value != ""


def precedence_of(path: str) -> tuple[int, bool]:
    """Return a key that sorts a path after those that it overrules.

    So ``users.0.x`` comes after ``users.*.x``, and that comes after ``users``.
    """
    return path.count(".") + 1 if path else 0, not is_shared(f"{path}.")


def _flatten_mapping(path: str, value: Any, place: Place, reading: Reading) -> _Flattened:
    """Yield the single values of a mapping. Shorter paths come first, so that a longer path can override them."""
    name, _ = holder_at(path)
    entries = mapping_at(value, place)
    if has_kinds(name) and any(normalise(str(key)) == "kind" for key in entries):
        yield path, _UNSET, place
    by_depth = sorted(paths_in(entries, place, path), key=lambda entry: precedence_of(entry[0]))
    for inner_path, inner_value, here in by_depth:
        yield from _flatten(inner_path, inner_value, here, reading)


def _flatten(path: str, value: Any, place: Place, reading: Reading) -> _Flattened:
    """Yield every single value in what a user has given for `path`, and each path that it clears."""
    name, is_list = holder_at(path)
    holder = HOLDERS.get(name)
    if dataclasses.is_dataclass(value) and not path.startswith(PARAMS):
        yield from _flatten_object(path, value, place, reading)
    elif spec_of(path) or path.startswith(LABELS + "."):
        yield path, reading.amount(path, value, place), place
    elif value is None:
        yield path, _UNSET, place
    elif holder and holder.short and not is_list and isinstance(value, str | os.PathLike):
        # This is a short form, such as `floor_plan: house.dxf` for `floor_plan: {file: house.dxf}`.
        yield from _flatten(f"{path}.{holder.short}", value, place, reading)
    elif path == "users" and _names_a_file(value):
        yield from _flatten_desks(value, place, reading)
    elif name == PLAN_LAYERS and not is_list and value == {}:
        raise place.error("the entry is empty; give it a material")
    elif name in PAIRS and not isinstance(value, Mapping):
        yield from _flatten_coordinates(path, value, place, reading)
    elif holder and is_list and not holder.is_named:
        yield from _flatten_list(path, value, place, reading)
    else:
        yield from _flatten_mapping(path, value, place, reading)


def _forget_overruled(override: Override, path: str, step: int) -> None:
    """Undo what one step has so far done to the field of a user or a station that `path` is about to set or clear.

    A path like ``users.*.x`` stands for that field of all entries.
    """
    overruled = [path] if shared_path(path) else []
    if is_shared(path):
        overruled = [own for own in (*override.values, *override.cleared) if shared_path(own) == path]
    for own in overruled:
        if own in override.values:
            override.values[own].put(step, _UNSET)
        if own in override.cleared:
            override.cleared[own][step] = False


def override_of(path: str, size: int, steps: Mapping[int, tuple[Any, Place]], reading: Reading) -> Override:
    """Return the override of one key on an axis of `size` steps. The path "" stands for the whole scene.

    `steps` gives the user's value and its place, for each step at which the key is set.
    """
    places: dict[tuple[int, str], Place] = {}
    override = Override(path, {}, lambda step, inner_path: places[step, inner_path])
    for step, (value, place) in steps.items():
        for inner_path, amount, here in _flatten(path, value, place, reading):
            _forget_overruled(override, inner_path, step)
            if math.isnan(amount.absolute):
                override.clear(inner_path, step, size)
            else:
                if inner_path not in override.values:
                    override.values[inner_path] = Amounts.unset(size)
                override.values[inner_path].put(step, amount)
                places[step, inner_path] = here
    return override
