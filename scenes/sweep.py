"""The public `Sweep`. docs/sweep-files.md describes its keys."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .errors import InputError, Place
from .files.definition import Definition, define
from .files.sources import find_sweep_file, read_sweep_file
from .model.scene import Scene


class Sweep:
    """A checked list of scenes."""

    def __init__(self, **keys: Any) -> None:
        self._set(define(keys, Place("Sweep()"), Path(), "sweep"))

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Sweep":
        """From a YAML file, or the name of a built-in study."""
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"expected a sweep file or the name of a study, got {str(source)[:60]}")
        file, sweep = find_sweep_file(source, Path()), cls.__new__(cls)
        sweep._set(define(*read_sweep_file(file), file.parent, file.stem))
        return sweep

    def _set(self, definition: Definition) -> None:
        self._definition = definition
        self.name, self.schemes = definition.name, definition.schemes

    @property
    def _scheme_places(self) -> Mapping[str, Place]:
        return self._definition.scheme_places

    def __len__(self) -> int:
        return self._definition.table.size

    def __iter__(self) -> Iterator[Scene]:
        return iter(self._definition.table)

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r}: {len(self):,} scenes, {', '.join(self.schemes)}>"


def definition_of(sweep: Sweep) -> Definition:
    """What the inner layers take in place of a `Sweep`. It follows an assignment to `name` or `schemes`."""
    known = sweep._definition.scheme_places
    places = {name: known.get(name, Place("Sweep.schemes")) for name in sweep.schemes}
    return replace(sweep._definition, name=sweep.name, scheme_places=places)
