"""Writing the keys of a sweep from Python as the text of a sweep file."""

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import yaml

from .. import limits
from ..model.assets import has_hash
from ..model.spec import DefaultChoice, DefaultSeed, given_fields
from ..units import LENGTH, NUMBER, Dimension
from .yaml_reader import number_or_text

_LINE_WIDTH = 120


class _NotPlainError(Exception):
    """This error means that a sweep file cannot hold some value."""


class PlainKeys:
    """This class copies a sweep's keys into dictionaries, lists, numbers and texts."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        """Copy the keys into `data`. That is None if they are too many, or hold the content of a store's file."""
        self.has_objects = False  # A mapping merges where an object replaces, so such a copy must be checked.
        self._count = 0
        self.data: Any = None
        try:
            self.data = self._plain(keys, NUMBER)
        except _NotPlainError:
            return

    def _plain(self, value: Any, dimension: Dimension) -> Any:
        """Return any value as plain data. Inside an object, a number is in the SI unit of its `dimension`."""
        self._count += 1
        if self._count > limits.KEPT_VALUES:
            raise _NotPlainError
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, int | float):
            return plain_number(value, dimension)
        if isinstance(value, str | os.PathLike):
            text = str(os.fspath(value))
            if has_hash(text):  # This is an asset, which only a store or a process holds.
                raise _NotPlainError
            return text
        if dataclasses.is_dataclass(value):
            return self._plain_object(value)
        if isinstance(value, Mapping):
            return {str(key): self._plain(item, NUMBER) for key, item in value.items()}
        if isinstance(value, Sequence) or np.ndim(value) > 0:
            return [self._plain(item, dimension) for item in value]
        raise _NotPlainError

    def _plain_object(self, thing: Any) -> dict[str, Any]:
        """Return an object such as a `User` as the mapping of the fields that it sets."""
        self.has_objects = True
        entries = {"kind": thing.kind} if hasattr(thing, "kind") else {}
        for each in given_fields(thing):
            value = getattr(thing, each.name)
            is_empty = isinstance(value, tuple | Mapping) and not value
            if value is None or is_empty or isinstance(value, DefaultChoice | DefaultSeed):
                continue
            # The numbers in a field that is no single value are the coordinates of a point or of a range.
            dimension = each.metadata["spec"].dimension if "spec" in each.metadata else LENGTH
            entries[each.name.rstrip("_")] = self._plain(value, dimension)
        return entries


def plain_number(value: float, dimension: Dimension) -> float | str:
    """Return a number for a sweep file, with the SI unit of its dimension if that has one."""
    number = int(value) if isinstance(value, int) else float(value)
    if dimension.symbol != NUMBER.symbol:
        return f"{number!r} {dimension.symbol}"
    return number if math.isfinite(number) else repr(number)


class _Dumper(yaml.SafeDumper):
    """This writer quotes each text that our reader would take for a number, such as 1e5."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Return the node for one text."""
        style = None if isinstance(number_or_text(text), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def sweep_file_text(keys: Mapping[str, Any]) -> str:
    """Return the text of a sweep file with these keys, which are the `data` of `PlainKeys`."""
    return yaml.dump(
        keys, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=_LINE_WIDTH
    )
