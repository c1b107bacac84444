"""The columns of scenes while their defaults are filled in and they are checked."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import Place
from .fields import known_spec
from .table import Column, compact

Mask = NDArray[np.bool_]  # It picks some scenes. Its shape is (scenes,), or (1,) for all of them or none.
UNSET = np.array([np.nan])  # This is the column of a field that no scene sets.


class Draft:
    """A draft holds the columns of scenes that are not yet complete or checked.

    The columns are as in a `SceneTable`: floats in SI units by path, with NaN for "not set". Columns may be added or
    replaced, but never removed. `texts` holds the assets and names that hashes in the columns stand for.
    `locate(row, path)` returns the place in the user's input that set a field of one scene, for error messages.
    """

    def __init__(self, locate: Callable[[int, str], Place], texts: dict[int, str]) -> None:
        self.columns: dict[str, Column] = {}
        self.locate = locate
        self.texts = texts
        # This index gives the paths that lie directly inside each path. Each inner dictionary is an ordered set.
        self._inside: dict[str, dict[str, None]] = defaultdict(dict)
        self._indexed_count = 0

    def __getitem__(self, path: str) -> Column:
        """Return the column of a field, which is NaN if no scene sets it."""
        return self.columns.get(path, UNSET)

    def with_columns(self, columns: dict[str, Column], locate: Callable[[int, str], Place]) -> "Draft":
        """Return a copy in which these columns are added or replaced, and whose errors point to other places."""
        self._index_new_columns()
        other = Draft(locate, self.texts)
        other.columns = self.columns | columns
        other._inside.update((path, dict(inner)) for path, inner in self._inside.items())
        other._indexed_count = self._indexed_count
        return other

    def _index_new_columns(self) -> None:
        """Add to the index each column that is new since the last call, and the groups and lists around it."""
        new_count = len(self.columns) - self._indexed_count
        for path in itertools.islice(reversed(self.columns), new_count):
            while path:
                outer = path.rpartition(".")[0]
                if path in self._inside[outer]:
                    break
                self._inside[outer][path] = None
                path = outer
        self._indexed_count = len(self.columns)

    def inside(self, path: str) -> list[str]:
        """Return the paths one level inside this one that are columns or lead to one, such as "users.0" in "users"."""
        if len(self.columns) > self._indexed_count:
            self._index_new_columns()
        return list(self._inside.get(path, ()))

    def entries(self, path: str) -> list[str]:
        """Return the paths of a list's entries that any scene has, in the order of their positions."""
        present = (entry for entry in self.inside(path) if self.has(entry).any())
        return sorted(present, key=lambda entry: (len(entry), entry))  # So "users.9" comes before "users.10".

    def has(self, path: str) -> Mask:
        """Return which scenes set this field, or any field inside this group, list or entry."""
        if path in self.columns:
            return ~np.isnan(self.columns[path])
        found = np.zeros(1, bool)
        for inner in self.inside(path):
            found = found | self.has(inner)
            if found.all():
                break
        return found

    def is_choice(self, path: str, choice: str | bool) -> Mask:
        """Return which scenes have this choice in a field."""
        return self[path] == known_spec(path).number_of(choice)

    def fill(self, path: str, where: Mask, value: Any) -> None:
        """Set a field to `value`, a number or a column, in those scenes of `where` that do not set it yet."""
        self.columns[path] = compact(np.where(where & np.isnan(self[path]), value, self[path]))

    def refuse(self, wrong: Mask, path: str, cause: str) -> None:
        """Raise an `InputError` if any scene is `wrong`. It points to where the first such scene sets `path`.

        A "{}" in `cause` is replaced by that scene's value of `path`.
        """
        if wrong.any():
            row = int(wrong.argmax())
            column = self[path]
            value = column[row] if len(column) > 1 else column[0]
            raise self.locate(row, path).error(cause.replace("{}", f"{value:.6g}"))
