"""Scenes as columns: the form in which a million of them are checked, identified, sent and stored."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .fields import HOLDERS, LISTS, MEMBERS, RANGES, plain_value, spec_of
from .scene import Scene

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


def _build(name: str, values: dict[str, Any]) -> Any:
    if name in RANGES:
        return values["low"], values["high"]
    classes = HOLDERS[name].classes
    return classes[MEMBERS[name]["kind"].choices.index(values.pop("kind")) if len(classes) > 1 else 0](**values)


@dataclass(frozen=True)
class SceneTable:
    """Resolved fields by path, in SI units. A choice is its position, and NaN is "not set"."""

    size: int
    columns: dict[str, Column]
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)  # each (size,)

    def take(self, rows: NDArray[np.int64]) -> "SceneTable":
        columns = {path: c[rows] if len(c) > 1 else c for path, c in self.columns.items()}
        return SceneTable(len(rows), columns, {name: c[rows] for name, c in self.labels.items()})

    def or_zero(self, path: str) -> Column:
        """A field's values, with 0 where it is not set."""
        return np.nan_to_num(self.columns.get(path, np.zeros(1)))

    def element_counts(self) -> Column:
        return self.columns["array.elements"] * np.maximum(self.or_zero("array.rows"), 1)

    def identities(self) -> NDArray[np.uint64]:
        """A hash of each scene's set fields, rounded to 40 bits so that it does not depend on the input's units."""
        total = np.zeros(1, np.uint64)
        for path, column in sorted(self.columns.items(), key=lambda item: len(item[1])):
            key = int.from_bytes(hashlib.blake2b(path.encode(), digest_size=8).digest(), "big")
            rounded = ((column + 0.0).view(np.uint64) + np.uint64(1 << 11)) >> 12
            total = total + np.where(np.isnan(column), 0, mixed_bits(mixed_bits(rounded) ^ np.uint64(key)))
        return np.broadcast_to(mixed_bits(total), self.size)

    def _members(self, paths: Sequence[str], rows: slice) -> list[dict[str, Any]]:
        """The set fields among `paths`, for each row, or once if none of them varies."""
        varying = any(len(self.columns[path]) > 1 for path in paths)
        members: list[dict[str, Any]] = [{} for _ in range(len(range(self.size)[rows]) if varying else 1)]
        for path in paths:
            column, spec, name = self.columns[path], spec_of(path), path.rpartition(".")[2]
            assert spec is not None
            numbers = column[rows].tolist() if len(column) > 1 else column.tolist() * len(members)
            for values, number in zip(members, numbers, strict=True):
                if not math.isnan(number):
                    values[name] = plain_value(spec, number)
        return members

    def __iter__(self) -> Iterator[Scene]:
        """The scenes in order, built a few at a time."""
        owners: dict[tuple[str, int], list[str]] = {}
        for path in self.columns:
            owner = path.rpartition(".")[0]
            name, _, position = owner.partition(".") if owner not in MEMBERS else (owner, "", "")
            owners.setdefault((name, int(position or -1)), []).append(path)
        for start in range(0, self.size, 256):
            rows = slice(start, min(start + 256, self.size))
            top = self._members(owners["", -1], rows)
            parts = [
                (name, index, [_build(name, m) if m else None for m in self._members(paths, rows)])
                for (name, index), paths in sorted(owners.items())
                if name
            ]
            for row in range(rows.stop - start):
                values: dict[str, Any] = {name: [] for name in LISTS} | top[row % len(top)]
                for name, index, built in parts:
                    part = built[row % len(built)]
                    if "." in name:  # its outer group comes before it in `parts`
                        outer, _, inner = name.partition(".")
                        values[outer] = replace(values[outer], **{inner: part}) if part else values[outer]
                    elif index < 0:
                        values[name] = part
                    elif part is not None:
                        values[name].append(part)
                yield Scene(**values)


def compact(column: Column) -> Column:
    same = np.isnan(column).all() or (column == column[0]).all()
    return column[:1].copy() if same else column


def joined(tables: Sequence[SceneTable]) -> SceneTable:
    """Concatenate the tables."""
    if len(tables) == 1:
        return tables[0]
    columns, labels = {}, {}
    for path in dict.fromkeys(path for table in tables for path in table.columns):
        pieces = [np.broadcast_to(table.columns.get(path, np.nan), table.size) for table in tables]
        columns[path] = compact(np.concatenate(pieces))
    for name in dict.fromkeys(name for table in tables for name in table.labels):
        labels[name] = np.concatenate([t.labels.get(name, np.full(t.size, np.nan)) for t in tables])
        if labels[name].dtype == object:
            labels[name] = label_array(labels[name].tolist())
    return SceneTable(sum(table.size for table in tables), columns, labels)
