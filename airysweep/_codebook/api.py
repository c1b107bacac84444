"""The public `Codebook`."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..pipeline.arrays import Complexes, Reals
from ..scenes.errors import InputError, Place, unknown
from ..scenes.fields import is_length
from ..scenes.model import Scene
from ..scenes.overrides import Reading, mapping_at, paths_in
from ..scenes.sweep import Sweep
from ..scenes.units import SPEED_OF_LIGHT, Amount
from .entries import PER_USER, Entries, entries_of
from .files import read_entries, write_entries
from .nearest import Neighbours


@dataclass(frozen=True)
class Entry:
    """What `Codebook.lookup` finds. The Airy parameters are NaN for a user on another kind of beam."""

    scene: int  # its number in the store
    weights: Complexes  # (elements, users), each column of unit norm
    airy_b: Reals  # (users,) [m]
    airy_f: Reals  # (users,) [m]
    airy_dtheta: Reals  # (users,) [rad]
    sum_rate: float  # in that scene [bit/s/Hz]


class Codebook:
    """Analog beams by geometry. Make one with `from_results` or `load`."""

    def __init__(self, _entries: Entries) -> None:
        self._entries, self._neighbours = _entries, Neighbours(_entries.keys)

    @classmethod
    def from_results(cls, dataset: xr.Dataset, scheme: str | None = None, where: str | None = None) -> "Codebook":
        """An entry for each finished scene that matches `where`; by default of the `airy` scheme."""
        return cls(entries_of(dataset, scheme, where))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Codebook":
        return cls(read_entries(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .csv, .npz or .mat."""
        write_entries(self._entries, path)

    @property
    def keys(self) -> tuple[str, ...]:
        """The scene fields that a lookup goes by."""
        return tuple(self._entries.keys)

    def __len__(self) -> int:
        return len(self._entries.scene)

    def _given(self, geometry: Mapping[str, Any]) -> dict[str, float]:
        place, reading, amounts = Place("lookup()"), Reading(length_unit=Amount(1.0)), {}
        for path, value, here in paths_in(mapping_at(geometry, place), place):
            if path not in self.keys:
                raise here.error(unknown("key of this codebook", path, self.keys))
            amounts[path] = reading.amount(path, value, here)
        frequency = amounts.get("frequency", self._entries.keys["frequency"][0]).real
        given = {
            p: a.real + a.imag * (SPEED_OF_LIGHT / frequency if is_length(p) else frequency) for p, a in amounts.items()
        }
        return given if np.ptp(self._entries.keys["frequency"]) else given | {"frequency": frequency}

    def lookup(self, geometry: Scene | Mapping[str, Any]) -> Entry:
        """The entry nearest to a scene, or to the values of the `keys`; bare lengths are in metres."""
        if isinstance(geometry, Scene):
            values = {path: column[0] for path, column in Sweep(scene=geometry)._table.columns.items()}
        else:
            values = self._given(geometry)
        found = self._neighbours.nearest(np.array([values.get(path, math.nan) for path in self.keys]))
        if not len(found):
            raise InputError(
                f"no entry is of this kind: a lookup needs {', '.join(self.keys)} where they apply, "
                "and choices and counts must match an entry's"
            )
        index, entries = int(found[0]), self._entries
        weights = entries.weights(index)
        airy = {name: getattr(entries, name)[index, : weights.shape[1]].copy() for name in PER_USER}
        return Entry(int(entries.scene[index]), weights, **airy, sum_rate=float(entries.sum_rate[index]))
