"""The columns of scenes that are not yet complete or checked."""

from collections.abc import Callable, Iterator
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

    def __init__(self, locate: Callable[[int, str], Place]) -> None:
        self.columns: dict[str, Column] = {}
        self.locate = locate

    def __getitem__(self, path: str) -> Column:
        return self.columns.get(path, UNSET)

    def has(self, path: str) -> Mask:
        """Where `path`, or anything under it, is set."""
        found = np.zeros(1, bool)
        for name, column in self.columns.items():
            if name.startswith(path) and (name == path or name[len(path)] == "."):
                found = found | ~np.isnan(column)
        return found

    def is_choice(self, path: str, choice: str) -> Mask:
        spec = spec_of(path)
        assert spec is not None
        return self[path] == spec.choices.index(choice)

    def fill(self, path: str, where: Mask, value: Any) -> None:
        self.columns[path] = compact(np.where(where & np.isnan(self[path]), value, self[path]))

    def refuse(self, wrong: Mask, path: str, cause: str) -> None:
        """`cause` may show the first wrong value as {}."""
        if wrong.any():
            row = int(wrong.argmax())
            value = self[path][row % len(self[path])]
            raise self.locate(row, path).error(cause.replace("{}", f"{value:.6g}"))

    def entries(self, name: str) -> Iterator[str]:
        present = {int(path.split(".")[1]) for path in self.columns if path.startswith(f"{name}.")}
        return (f"{name}.{index}" for index in sorted(present) if self.has(f"{name}.{index}").any())
