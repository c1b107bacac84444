"""Scenes as columns: the form in which a million of them are checked, identified, sent and stored."""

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

from .assets import FIRST_HASH, Asset, Texts, add_text, text_of
from .fields import HOLDERS, MEMBERS, PAIRS, plain_value, spec_of
from .scene import Scene
from .seeds import SAMPLE_SEED, SEEDED_GROUPS, has_group
from .spec import Named

Column = NDArray[np.float64]  # (size,), or (1,) if every scene has the same value


def label_text(value: str | float) -> str:
    return value if isinstance(value, str) else "" if math.isnan(value) else f"{value:.15g}"


def label_array(values: Iterable[str | float]) -> NDArray[Any]:
    """Numbers if all are, with NaN for none; otherwise texts, with "" for none."""
    items = list(values)
    if any(isinstance(item, str) for item in items):
        return np.array([label_text(item) for item in items], object)
    return np.array(items, float)


def mixed_bits(bits: NDArray[Any]) -> NDArray[Any]:
    """The SplitMix64 finaliser, on unsigned 64-bit integers."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


def _attribute(key: str) -> str:
    return f"{key}_" if keyword.iskeyword(key) else key


def _build(name: str, given: dict[str, Any]) -> Any:
    """An object of this holder, where "" is the whole scene. None if all its values are None."""
    if not (values := {key: value for key, value in given.items() if value is not None}):
        return None
    if name in PAIRS:
        return tuple(values[key] for key in MEMBERS[name])
    classes = HOLDERS[name].classes if name else (Scene,)
    cls = classes[MEMBERS[name]["kind"].choices.index(values.pop("kind")) if len(classes) > 1 else 0]
    return cls(**{_attribute(key): value for key, value in values.items()})


def _build_all(name: str, columns: dict[str, list[Any]]) -> list[Any]:
    """One for each row. If they are alike, each field is set in all at once, which is five times as fast."""
    varying = {_attribute(key): values for key, values in columns.items() if len(values) > 1}
    has_gaps = any(value is None for values in varying.values() for value in values)
    if not varying or has_gaps or name in PAIRS or len(set(varying.get("kind", ()))) > 1:
        return [_build(name, dict(zip(columns, row, strict=True))) for row in _rows(list(columns.values()))]
    first = _build(name, {key: values[0] for key, values in columns.items()})
    cls = type(first)
    things = [object.__new__(cls) for _ in next(iter(varying.values()))]
    for each in dataclasses.fields(first):
        values = varying.get(each.name) or itertools.repeat(getattr(first, each.name))
        list(map(getattr(cls, each.name).__set__, things, values))
    return things


class _Branch(NamedTuple):
    """The paths of one object's own fields, and the objects or lists inside it."""

    paths: list[str]
    inner: dict[str, "_Branch"]


def _branches(paths: Iterable[str]) -> _Branch:
    root = _Branch([], {})
    for path in paths:
        branch = root
        for part in path.split(".")[:-1]:
            branch = branch.inner.get(part) or branch.inner.setdefault(part, _Branch([], {}))
        branch.paths.append(path)
    return root


def _rows(columns: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    """A column of one value is repeated."""
    count = max(map(len, columns))
    return zip(*(column if len(column) == count else [column[0]] * count for column in columns), strict=True)


@dataclass(frozen=True)
class SceneTable:
    """Resolved fields by path, in SI units. A choice is its position, and NaN is "not set"."""

    size: int
    columns: dict[str, Column]
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)  # each (size,)
    texts: Texts = field(default_factory=dict)

    def take(self, rows: NDArray[np.int64]) -> "SceneTable":
        columns = {path: c[rows] if len(c) > 1 else c for path, c in self.columns.items()}
        return SceneTable(len(rows), columns, {name: c[rows] for name, c in self.labels.items()}, self.texts)

    def or_zero(self, path: str) -> Column:
        """A field's values, with 0 where it is not set."""
        return np.nan_to_num(self.columns.get(path, np.zeros(1)))

    def element_counts(self) -> Column:
        return self.columns["array.elements"] * np.maximum(self.or_zero("array.rows"), 1)

    def with_zero_seeds(self) -> "SceneTable":
        """Return the scenes with 0 in place of each inherited seed, as releases up to 0.3 resolved them."""
        columns = {path: column for path, column in self.columns.items() if path != SAMPLE_SEED}
        for group in SEEDED_GROUPS:
            if (present := has_group(self.columns, group)).any():
                columns[f"{group}.seed"] = np.where(present, self.or_zero(f"{group}.seed"), np.nan)
        return SceneTable(self.size, columns, self.labels, self.texts)

    def identities(self) -> NDArray[np.uint64]:
        """Return each scene's `scene_id`. It ignores inherited seeds, so that it is the same in every release."""
        return self.with_zero_seeds().full_identities()

    def full_identities(self) -> NDArray[np.uint64]:
        """Return a hash of all of each scene's set fields. They are rounded to 40 bits, so units do not matter."""
        total = np.zeros(1, np.uint64)
        for path, column in sorted(self.columns.items(), key=lambda item: len(item[1])):
            key = int.from_bytes(hashlib.blake2b(path.encode(), digest_size=8).digest(), "big")
            rounded = ((column + 0.0).view(np.uint64) + np.uint64(1 << 11)) >> 12
            total = total + np.where(np.isnan(column), 0, mixed_bits(mixed_bits(rounded) ^ np.uint64(key)))
        return np.broadcast_to(mixed_bits(total), self.size)

    def _values(self, path: str, rows: slice) -> list[Any]:
        """In each row, or once if they do not vary. None where the field is not set."""
        column = self.columns[path]
        spec = spec_of(path)
        assert spec is not None
        column = column[rows] if len(column) > 1 else column
        if spec.choices or spec.integer or np.isnan(column).any():
            return [plain_value(spec, number, self.texts) for number in column.tolist()]
        return column.tolist()

    def _objects(self, name: str, branch: _Branch, rows: slice) -> list[Any]:
        """The holder's object in each row, or once if it does not vary. None where there is none."""
        columns = {path.rpartition(".")[2]: self._values(path, rows) for path in branch.paths}
        for key, each in branch.inner.items():
            holder = HOLDERS[own := f"{name}.{key}".lstrip(".")]
            if not holder.most:
                columns[key] = self._objects(own, each, rows)
                continue
            keys = sorted(each.inner, key=str if holder.is_named else int)
            lists = _rows([self._objects(own, each.inner[entry], rows) for entry in keys])
            if holder.is_named:
                columns[key] = [Named(pair for pair in zip(keys, row, strict=True) if pair[1]) or None for row in lists]
            else:
                columns[key] = [tuple(filter(None, row)) or None for row in lists]
        return _build_all(name, columns)

    def __iter__(self) -> Iterator[Scene]:
        """The scenes in order, built a few at a time."""
        root = _branches(self.columns)
        for start in range(0, self.size, 256):
            rows = slice(start, min(start + 256, self.size))
            scenes = self._objects("", root, rows)
            yield from scenes * ((rows.stop - start) // len(scenes))

    def used_texts(self) -> dict[int, str]:
        """Return those of the `texts` whose hashes are in the columns."""
        columns = [c for path, c in self.columns.items() if (spec := spec_of(path)) and spec.other_words]
        numbers = np.unique(np.concatenate([np.zeros(0), *columns]))
        return {int(number): text_of(number, self.texts) for number in numbers[numbers >= FIRST_HASH].tolist()}

    def assets(self) -> list[Asset]:
        """Return the floor plans, patterns and predictors that these scenes use, sorted by their texts."""
        return sorted(text for text in self.used_texts().values() if isinstance(text, Asset))

    def __reduce__(self) -> tuple[Any, ...]:
        return SceneTable, (self.size, self.columns, self.labels, self.used_texts())


def compact(column: Column) -> Column:
    if len(column) == 1:
        return column
    same = np.isnan(column).all() or (column == column[0]).all()
    return column[:1].copy() if same else column


def joined(tables: Sequence[SceneTable]) -> SceneTable:
    """Concatenate the tables."""
    if len(tables) == 1:
        return tables[0]
    columns = {}
    labels = {}
    for path in dict.fromkeys(path for table in tables for path in table.columns):
        pieces = [np.broadcast_to(table.columns.get(path, np.nan), table.size) for table in tables]
        columns[path] = compact(np.concatenate(pieces))
    for name in dict.fromkeys(name for table in tables for name in table.labels):
        labels[name] = np.concatenate([t.labels.get(name, np.full(t.size, np.nan)) for t in tables])
        if labels[name].dtype == object:
            labels[name] = label_array(labels[name].tolist())
    texts: dict[int, str] = {}
    for table in tables:
        for text in table.texts.values():
            add_text(text, texts)
    return SceneTable(sum(table.size for table in tables), columns, labels, texts)
