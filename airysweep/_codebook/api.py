"""The public `Codebook`."""

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..pipeline.aggregation.columns import columns_of
from ..pipeline.arrays import Complexes, Reals
from ..scenes.errors import InputError, Place, unknown
from ..scenes.files.overrides import Reading, mapping_at, paths_in
from ..scenes.model.amounts import Amounts
from ..scenes.model.fields import is_length
from ..scenes.model.resolve import check_value
from ..scenes.model.scene import Scene
from ..scenes.model.table import compact
from ..scenes.sweep import Sweep, definition_of
from ..scenes.units import SPEED_OF_LIGHT, Amount
from .entries import PER_USER, Entries, design_entries
from .files import read_entries, write_entries
from .nearest import Neighbours

_log = logging.getLogger("airysweep")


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
        self._varying = _entries.varying_keys()

    @classmethod
    def from_results(cls, dataset: xr.Dataset, scheme: str | None = None, where: str | None = None) -> "Codebook":
        """An entry for each finished scene that matches `where`; by default of the `airy` scheme."""
        return cls(design_entries(columns_of(dataset, scheme), scheme, where).entries)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Codebook":
        return cls(read_entries(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .csv, .npz or .mat."""
        write_entries(self._entries, path)

    @property
    def keys(self) -> tuple[str, ...]:
        """The scene fields that vary between entries."""
        return self._varying

    def __len__(self) -> int:
        return len(self._entries.scene)

    def _given(self, geometry: Mapping[str, Any]) -> dict[str, float]:
        """The checked values in SI units. A key that is the same in every entry may be left out.

        So may the spacing, if it is the same number of wavelengths in every entry.
        """
        place, reading, keys = Place("lookup()"), Reading(length_unit=Amount(1.0)), self._entries.keys
        amounts = {path: Amount(values[0]) for path, values in keys.items() if path not in self._varying}
        spacing = (keys["array.spacing"] * keys["frequency"] / SPEED_OF_LIGHT).round(9)
        if len(compact(spacing)) == 1:
            amounts["array.spacing"] = Amount(0.0, spacing[0])
        places = {}
        for path, value, here in paths_in(mapping_at(geometry, place), place):
            if path not in keys:
                raise here.error(unknown("key of this codebook", path, keys))
            amounts[path], places[path] = reading.amount(path, value, here), here
        frequency = amounts.get("frequency", Amount(math.nan)).absolute
        check_value("frequency", frequency, places.get("frequency", place))
        carrier = np.array([frequency])
        values = {path: Amounts.of([amount]).in_si_units(path, carrier).item() for path, amount in amounts.items()}
        for path, here in places.items():
            if not (is_length(path) and values[path] == 0):  # a position on the array's own plane has a nearest entry
                check_value(path, values[path], here)
        return values

    def _check_coverage(self, values: Mapping[str, float]) -> None:
        for path, column in self._entries.keys.items():
            low, high, value = np.nanmin(column), np.nanmax(column), values.get(path, math.nan)
            if abs(value - (low + high) / 2) > 0.6 * (high - low) + 1e-6 * abs(high):
                message = f"{path} is {value:g}, but the codebook covers {low:g} to {high:g} (SI units)"
                if path.startswith(("frequency", "array.")):
                    raise InputError(message)
                _log.warning("%s", message)

    def lookup(self, geometry: Scene | Mapping[str, Any]) -> Entry:
        """The entry nearest to a scene, or to the values of the `keys`; bare lengths are in metres.

        Another frequency, array or number of users is refused. A place well outside the table is logged.
        """
        if isinstance(geometry, Scene):
            values = {path: column[0] for path, column in definition_of(Sweep(scene=geometry)).table.columns.items()}
        else:
            values = self._given(geometry)
        self._check_coverage(values)
        found = self._neighbours.nearest(np.array([values.get(path, math.nan) for path in self._entries.keys]))
        if not len(found) or any(
            path.startswith(("users.", "blockers.")) and path not in self._entries.keys for path in values
        ):
            raise InputError(
                f"no entry is of this kind: a lookup needs {', '.join(self.keys)} where they apply, "
                "and its choices, users and blockers must match an entry's"
            )
        index, entries = int(found[0]), self._entries
        weights = entries.weights(index)
        airy = {name: getattr(entries, name)[index, : weights.shape[1]].copy() for name in PER_USER}
        return Entry(int(entries.scene[index]), weights, **airy, sum_rate=float(entries.sum_rate[index]))
