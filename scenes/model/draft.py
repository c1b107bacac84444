"""The columns of scenes that are not yet complete or checked."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import Place
from .fields import spec_of
from .table import Column, compact

Mask = NDArray[np.bool_]
UNSET = np.array([np.nan])


class Draft:
    """The columns being resolved. `locate` gives the place that set a row's value for a path."""

    def __init__(self, locate: Callable[[int, str], Place], texts: dict[int, str]) -> None:
        self.columns: dict[str, Column] = {}
        self.locate = locate
        self.texts = texts
        self._inside: dict[str, dict[str, None]] = defaultdict(dict)  # what lies directly inside each path
        self._indexed = 0  # columns; none is ever removed

    def __getitem__(self, path: str) -> Column:
        return self.columns.get(path, UNSET)

    def inside(self, path: str) -> list[str]:
        """The paths that lie directly inside this one, and lead to a column."""
        for name in itertools.islice(reversed(self.columns), len(self.columns) - self._indexed):
            while name and name not in self._inside[outer := name.rpartition(".")[0]]:
                self._inside[outer][name] = None
                name = outer
        self._indexed = len(self.columns)
        return list(self._inside.get(path, ()))

    def has(self, path: str) -> Mask:
        """Where `path`, or anything under it, is set."""
        if path in self.columns:
            return ~np.isnan(self.columns[path])
        found = np.zeros(1, bool)
        for name in self.inside(path):
            if (found := found | self.has(name)).all():
                break
        return found

    def is_choice(self, path: str, choice: str) -> Mask:
        spec = spec_of(path)
        assert spec is not None
        return self[path] == spec.number_of(choice)

    def fill(self, path: str, where: Mask, value: Any) -> None:
        self.columns[path] = compact(np.where(where & np.isnan(self[path]), value, self[path]))

    def refuse(self, wrong: Mask, path: str, cause: str) -> None:
        """`cause` may show the first wrong value as {}."""
        if wrong.any():
            row = int(wrong.argmax())
            value = self[path][row % len(self[path])]
            raise self.locate(row, path).error(cause.replace("{}", f"{value:.6g}"))

    def entries(self, path: str) -> list[str]:
        """The paths of those of a list, in order."""
        return sorted(
            (entry for entry in self.inside(path) if self.has(entry).any()), key=lambda entry: (len(entry), entry)
        )
