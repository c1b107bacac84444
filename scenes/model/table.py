"""Scenes as columns: the form in which a million of them are checked, identified, sent and stored.

A column holds one field of all the scenes, under a path such as ``users.0.x``. A `Scene` object is built from the
columns only when it is needed. See fields.py for the terms *path* and *holder*.
"""

import dataclasses
import hashlib
import itertools
import keyword
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .assets import FIRST_HASH, Asset, Texts, add_text, text_of
from .crowd_places import with_crowd_placed
from .fields import HOLDERS, MEMBERS, PAIRS, known_spec, plain_value, spec_of
from .params import PARAMS, Params, is_param, params_fault, word_hashes
from .scene import Scene
from .seeds import SAMPLE_SEED, SEEDED_GROUPS, has_group
from .spec import Named

Column = NDArray[np.float64]  # (size,), or (1,) if every scene has the same value

_SCENES_AT_ONCE = 256  # Building more scenes together is faster, but holds more objects in memory.
# An identity ignores so many of the 52 bits of a float's fraction. So "3 cm" and "0.03 m" give the same scene,
# even if the conversion of units rounds them differently.
_IGNORED_BITS = 12


@dataclass(frozen=True)
class SceneTable:
    """A table holds `size` resolved scenes, with one column of floats for each field that any of them sets.

    A number is in SI units, and NaN means "not set". A built-in choice is held as its position among the choices.
    A user's own name or an asset is held as a hash, which `texts` maps back to it. See assets.py.
    The user's own parameters may be words too, which params.py explains.
    To derive one table from another, use `take`, `joined` or `dataclasses.replace`, which all keep the `texts`.
    """

    size: int
    columns: dict[str, Column]  # by path
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)  # by name, each (size,); see `label_array`
    texts: Texts = field(default_factory=dict)  # It may have more entries than these scenes use.

    def take(self, rows: NDArray[np.int64]) -> "SceneTable":
        """Return the table of the scenes in these rows."""
        columns = {path: column[rows] if len(column) > 1 else column for path, column in self.columns.items()}
        labels = {name: values[rows] for name, values in self.labels.items()}
        return SceneTable(len(rows), columns, labels, self.texts)

    def or_zero(self, path: str) -> Column:
        """Return a field's column, with 0 where the field is not set."""
        return np.nan_to_num(self.columns.get(path, np.zeros(1)))

    def element_counts(self) -> Column:
        """Return the number of elements of each scene's array, in all its rows."""
        return self.columns["array.elements"] * np.maximum(self.or_zero("array.rows"), 1)

    def used_texts(self) -> dict[int, str]:
        """Return those of the `texts` whose hashes are in the columns."""
        columns = [column for path, column in self.columns.items() if (spec := spec_of(path)) and spec.other_words]
        columns += [word_hashes(column) for path, column in self.columns.items() if is_param(path)]
        numbers = np.unique(np.concatenate([np.zeros(0), *columns]))
        hashes = numbers[numbers >= FIRST_HASH].tolist()
        return {int(number): text_of(number, self.texts) for number in hashes}

    def assets(self) -> list[Asset]:
        """Return the floor plans, patterns and predictors that these scenes use, sorted by their texts."""
        return sorted(text for text in self.used_texts().values() if isinstance(text, Asset))

    def with_zero_seeds(self) -> "SceneTable":
        """Return the scenes with 0 in place of each inherited seed, as releases up to 0.3 resolved them."""
        columns = {path: column for path, column in self.columns.items() if path != SAMPLE_SEED}
        for group in SEEDED_GROUPS:
            present = has_group(self.columns, group)
            if present.any():
                columns[f"{group}.seed"] = np.where(present, self.or_zero(f"{group}.seed"), np.nan)
        return dataclasses.replace(self, columns=columns)

    def identities(self) -> NDArray[np.uint64]:
        """Return each scene's `scene_id`. It ignores inherited seeds, so that it is the same in every release."""
        return self.with_zero_seeds().full_identities()

    def full_identities(self) -> NDArray[np.uint64]:
        """Return a hash (size,) of all the fields that each scene sets.

        Each field's path and rounded value are hashed together, and these hashes are summed. So neither the order of
        the fields matters, nor a field that is not set. Stores keep the result, so it must never change.
        """
        total = np.zeros(1, np.uint64)
        # The columns of one value come first, so that the sum stays a single number for as long as possible.
        for path in sorted(self.columns, key=lambda path: len(self.columns[path])):
            column = self.columns[path]
            path_hash = int.from_bytes(hashlib.blake2b(path.encode(), digest_size=8).digest(), "big")
            bits = (column + 0.0).view(np.uint64)  # Adding 0.0 turns -0.0 into 0.0.
            rounded = (bits + np.uint64(1 << (_IGNORED_BITS - 1))) >> _IGNORED_BITS
            field_hashes = mixed_bits(mixed_bits(rounded) ^ np.uint64(path_hash))
            total = total + np.where(np.isnan(column), 0, field_hashes)
        return np.broadcast_to(mixed_bits(total), self.size)

    def __iter__(self) -> Iterator[Scene]:
        """Yield the scenes in order. They are built a few at a time."""
        tree = _path_tree(self.columns)
        for start in range(0, self.size, _SCENES_AT_ONCE):
            rows = slice(start, min(start + _SCENES_AT_ONCE, self.size))
            scenes = _objects(self, "", tree, rows)
            repeats = (rows.stop - start) // len(scenes)  # If no field varies, only one scene was built.
            for scene in map(with_crowd_placed, scenes):
                yield from itertools.repeat(scene, repeats)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the table with only the texts that its scenes use, since an asset can be large."""
        return SceneTable, (self.size, self.columns, self.labels, self.used_texts())


def mixed_bits(bits: NDArray[Any]) -> NDArray[Any]:
    """Return a hash of each unsigned 64-bit integer. This is the last step of the generator SplitMix64."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


def label_text(value: str | float) -> str:
    """Return the value of a label as a text. A missing value (NaN) gives ""."""
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else f"{value:.15g}"


def label_array(values: Iterable[str | float]) -> NDArray[Any]:
    """Return a label's values as floats if all are numbers, or else as texts. A missing one is then NaN, or ""."""
    items = list(values)
    if any(isinstance(item, str) for item in items):
        return np.array([label_text(item) for item in items], object)
    return np.array(items, float)


def compact(column: Column) -> Column:
    """Return the column with the shape (1,) if all its values are the same. Otherwise return it as it is."""
    if len(column) == 1:
        return column
    is_constant = np.isnan(column).all() or (column == column[0]).all()
    return column[:1].copy() if is_constant else column


def joined(tables: Sequence[SceneTable]) -> SceneTable:
    """Return one table with the scenes of all these tables in turn. What a table lacks is not set in its scenes."""
    if len(tables) == 1:
        return tables[0]

    columns = {}
    for path in dict.fromkeys(path for table in tables for path in table.columns):
        pieces = [np.broadcast_to(table.columns.get(path, np.nan), table.size) for table in tables]
        columns[path] = compact(np.concatenate(pieces))
    if fault := params_fault(columns):
        _, cause = fault
        raise InputError(f"these scenes cannot be kept together: {cause}")

    labels = {}
    for name in dict.fromkeys(name for table in tables for name in table.labels):
        values = np.concatenate([table.labels.get(name, np.full(table.size, np.nan)) for table in tables])
        labels[name] = label_array(values.tolist()) if values.dtype == object else values

    texts: dict[int, str] = {}
    for table in tables:
        for text in table.texts.values():
            add_text(text, texts)
    return SceneTable(sum(table.size for table in tables), columns, labels, texts)


# The rest of this module builds `Scene` objects, from the innermost objects outward. Each list of values or objects
# has one item for each row, or a single item that holds for all the rows.


class _PathTree(NamedTuple):
    """A node of this tree stands for one object or list in a scene."""

    paths: list[str]  # the full paths of its own single values
    inner: dict[str, "_PathTree"]  # the objects, lists or entries inside it, by their keys


def _path_tree(paths: Iterable[str]) -> _PathTree:
    """Return the paths sorted into a tree, whose root is the whole scene."""
    root = _PathTree([], {})
    for path in paths:
        node = root
        for key in path.split(".")[:-1]:
            if key not in node.inner:
                node.inner[key] = _PathTree([], {})
            node = node.inner[key]
        node.paths.append(path)
    return root


def _rows(columns: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    """Return the rows of some lists, each as a tuple. A list of one item is repeated."""
    count = max(map(len, columns))
    full_columns = (column if len(column) == count else [column[0]] * count for column in columns)
    return zip(*full_columns, strict=True)


def _attribute(key: str) -> str:
    """Return the name of the attribute for a key. A keyword of Python, such as "from", gets an underscore."""
    return f"{key}_" if keyword.iskeyword(key) else key


def _build(name: str, given: dict[str, Any]) -> Any:
    """Return one object of the holder `name`, given its values by key, or None if all these values are None."""
    values = {key: value for key, value in given.items() if value is not None}
    if not values:
        return None
    if name in PAIRS:
        return tuple(values[key] for key in MEMBERS[name])
    classes = HOLDERS[name].classes if name else (Scene,)
    cls = classes[0]
    if len(classes) > 1:
        kinds = MEMBERS[name]["kind"].choices
        cls = classes[kinds.index(values.pop("kind"))]
    return cls(**{_attribute(key): value for key, value in values.items()})


def _build_all(name: str, columns: dict[str, list[Any]]) -> list[Any]:
    """Return an object of the holder `name` for each row, given the list of values for each key."""
    varying = {_attribute(key): values for key, values in columns.items() if len(values) > 1}
    has_gaps = any(value is None for values in varying.values() for value in values)
    has_several_kinds = len(set(varying.get("kind", ()))) > 1
    if not varying or has_gaps or has_several_kinds or name in PAIRS:
        return [_build(name, dict(zip(columns, row, strict=True))) for row in _rows(list(columns.values()))]

    # All the objects have the same class, and set the same fields. So build only the first one properly. Then make
    # empty objects, and write each field into the slots of all of them at once. That is five times as fast.
    first = _build(name, {key: values[0] for key, values in columns.items()})
    cls = type(first)
    count = max(map(len, varying.values()))
    things = [object.__new__(cls) for _ in range(count)]
    for each in dataclasses.fields(first):
        values = varying.get(each.name) or itertools.repeat(getattr(first, each.name))
        set_slot = getattr(cls, each.name).__set__
        list(map(set_slot, things, values))
    return things


def _values(table: SceneTable, path: str, rows: slice) -> list[Any]:
    """Return a field's values in these rows as a `Scene` holds them, with None where the field is not set."""
    spec = known_spec(path)
    column = table.columns[path]
    if len(column) > 1:
        column = column[rows]
    if spec.choices or spec.integer or spec.is_param or np.isnan(column).any():
        return [plain_value(spec, number, table.texts) for number in column.tolist()]
    return column.tolist()


def _lists(table: SceneTable, name: str, node: _PathTree, rows: slice) -> list[Any]:
    """Return the entries of the list `name` in each of these rows: a tuple, a `Named`, or None if there are none."""
    is_named = HOLDERS[name].is_named
    keys = sorted(node.inner, key=str if is_named else int)
    entries_by_row = _rows([_objects(table, name, node.inner[key], rows) for key in keys])
    if not is_named:
        return [tuple(filter(None, entries)) or None for entries in entries_by_row]
    return [
        Named((key, entry) for key, entry in zip(keys, entries, strict=True) if entry) or None
        for entries in entries_by_row
    ]


def _params(table: SceneTable, node: _PathTree, rows: slice) -> list[Params]:
    """Return the user's own parameters in each of these rows."""
    names = [path.removeprefix(f"{PARAMS}.") for path in node.paths]
    return [
        Params((name, value) for name, value in zip(names, values, strict=True) if value is not None)
        for values in _rows([_values(table, path, rows) for path in node.paths])
    ]


def _objects(table: SceneTable, name: str, node: _PathTree, rows: slice) -> list[Any]:
    """Return the object at a node in each of these rows, or None where a scene lacks it. `name` is its holder's."""
    columns = {path.rpartition(".")[2]: _values(table, path, rows) for path in node.paths}
    for key, inner_node in node.inner.items():
        inner_name = f"{name}.{key}".lstrip(".")
        if inner_name == PARAMS:
            columns[key] = _params(table, inner_node, rows)
            continue
        build = _lists if HOLDERS[inner_name].most else _objects
        columns[key] = build(table, inner_name, inner_node, rows)
    return _build_all(name, columns)
