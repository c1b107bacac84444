"""The public `Codebook`."""

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from ..pipeline.aggregation.columns import columns_of
from ..pipeline.arrays import Complexes, Reals
from ..pipeline.execution.run import ClusterChoice, Session
from ..pipeline.execution.settings import load_settings
from ..pipeline.execution.stream import in_this_process
from ..scenes.errors import InputError, Place, unknown
from ..scenes.files.containers import mapping_at
from ..scenes.files.definition import define
from ..scenes.files.overrides import Reading, paths_in
from ..scenes.model.amounts import Amounts
from ..scenes.model.fields import is_length, role_of, spec_of
from ..scenes.model.params import is_coded, is_param
from ..scenes.model.resolve import check_value
from ..scenes.model.scene import Scene
from ..scenes.model.spec import IN_FRONT, Role
from ..scenes.model.table import compact
from ..scenes.units import SPEED_OF_LIGHT, Amount
from .entries import PER_PANEL_USER, PER_USER, TIME_FIELDS, Entries, at_rest, design_entries, is_key, lacks_its_time
from .files import read_entries, write_entries
from .nearest import Neighbours

_log = logging.getLogger("airysweep")

_COVERED = 0.6  # A value is covered if it lies within this share of a key's span from the middle of that span.


@dataclass(frozen=True)
class Entry:
    """An entry holds the beams that `Codebook.lookup` returns.

    Parameters
    ----------
    scene : int
        The number of the entry's scene in the store.
    weights : numpy.ndarray
        The complex analog weights, (elements, users). Each column has unit norm.
    airy_b : numpy.ndarray
        Each user's Airy curvature B [m]. NaN for a user on another kind of beam.
    airy_f : numpy.ndarray
        Each user's Airy focal length F [m]. NaN for a user on another kind of beam.
    airy_dtheta : numpy.ndarray
        Each user's offset from geometric steering [rad]. NaN for a user on another kind of beam.
    sum_rate : float
        The sum rate in the entry's own scene [bit/s/Hz].
    airy_b_y : numpy.ndarray, optional
        Each user's B along y [m]. This and the next three are None in a codebook that has no panel.
    airy_f_y : numpy.ndarray, optional
        Each user's F along y [m].
    airy_dtheta_y : numpy.ndarray, optional
        Each user's offset from geometric steering along y [rad].
    airy_twist : numpy.ndarray, optional
        Each user's coefficient of x y in the phase over k [1/m].

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> book = airysweep.Codebook.from_results(results)
    >>> entry = book.lookup(airysweep.scene_at(results, 3))
    >>> entry.weights.shape, entry.airy_b.shape
    ((64, 2), (2,))
    """

    scene: int
    weights: Complexes
    airy_b: Reals
    airy_f: Reals
    airy_dtheta: Reals
    sum_rate: float
    airy_b_y: Reals | None = None
    airy_f_y: Reals | None = None
    airy_dtheta_y: Reals | None = None
    airy_twist: Reals | None = None


class Codebook:
    """A codebook is a table of analog beams, which are looked up by geometry.

    Make one with `from_results` or `load`. ``len(book)`` is the number of entries.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> book = airysweep.Codebook.from_results(results)
    >>> len(book)
    16
    """

    def __init__(self, _entries: Entries) -> None:
        self._entries = _entries
        self._still_keys = at_rest(_entries.keys)
        self._neighbours = Neighbours(self._still_keys)
        self._varying = _entries.varying_keys()

    @classmethod
    def from_results(
        cls, dataset: xr.Dataset, scheme: str | None = None, where: str | None = None, *, client: Client | None = None
    ) -> "Codebook":
        """Make an entry for each finished scene of a store.

        A store has no weights, so the beams are designed again.

        Parameters
        ----------
        dataset : xarray.Dataset
            The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
        scheme : str, optional
            An analog scheme of the store. By default that of the sweep's ``summary``, else ``airy``.
        where : str, optional
            A filter, such as ``"users.0.x < -5 cm and gain > 1"``. A number without a unit is in SI units.
        client : distributed.Client, optional
            A cluster on which to design them; by default this process does.

        Returns
        -------
        Codebook
            It has an entry for each finished scene that passes the filter.

        Examples
        --------
        >>> import airysweep
        >>> results = airysweep.run("range", "range.zarr", progress=False)
        >>> len(airysweep.Codebook.from_results(results, "focusing", where="scene < 4"))
        4
        """
        with Session(ClusterChoice(client), load_settings(None), progress=False) as session:
            stream = in_this_process if client is None else session.stream
            return cls(design_entries(columns_of(dataset, scheme), scheme, where, stream).entries)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Codebook":
        """Read a codebook from a file.

        Parameters
        ----------
        path : str or path
            A .csv, .npz or .mat file written by `save` or by ``airysweep codebook``.

        Returns
        -------
        Codebook
            It has the entries of the file.

        Examples
        --------
        >>> import airysweep
        >>> results = airysweep.run("range", "range.zarr", progress=False)
        >>> airysweep.Codebook.from_results(results).save("beams.npz")
        >>> len(airysweep.Codebook.load("beams.npz"))
        16
        """
        entries = read_entries(path)
        if lacks_its_time(entries.keys):
            _log.warning("%s has velocities but no time; if its sweep set time or beam_age, make the file again", path)
        return cls(entries)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the codebook to a file, in SI units.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format: .csv, .npz or .mat. An existing file is replaced.

        Examples
        --------
        >>> import airysweep
        >>> results = airysweep.run("range", "range.zarr", progress=False)
        >>> book = airysweep.Codebook.from_results(results)
        >>> book.save("beams.csv")
        >>> airysweep.Codebook.load("beams.csv").keys == book.keys
        True
        """
        write_entries(self._entries, path)

    @property
    def keys(self) -> tuple[str, ...]:
        """The scene fields that vary between entries.

        Returns
        -------
        tuple of str
            The paths that a mapping given to `lookup` needs.

        Examples
        --------
        >>> import airysweep
        >>> results = airysweep.run("range", "range.zarr", progress=False)
        >>> book = airysweep.Codebook.from_results(results)
        >>> "users.0.z" in book.keys, "frequency" in book.keys
        (True, False)
        """
        return self._varying

    def __len__(self) -> int:
        return len(self._entries.scene)

    def _default_amounts(self) -> dict[str, Amount]:
        """Return the values of the keys that a lookup may leave out.

        These are the keys that are the same in every entry, and the spacing if it is always the same number of
        wavelengths. The times are zero, so that a position with no time is the present one.
        """
        keys = self._entries.keys
        amounts = {path: Amount(values[0]) for path, values in keys.items() if path not in self._varying}
        amounts |= dict.fromkeys(TIME_FIELDS, Amount(0.0))
        spacing_in_wavelengths = (keys["array.spacing"] * keys["frequency"] / SPEED_OF_LIGHT).round(9)
        if len(compact(spacing_in_wavelengths)) == 1:
            amounts["array.spacing"] = Amount(0.0, spacing_in_wavelengths[0])
        return amounts

    def _given(self, geometry: Mapping[str, Any]) -> dict[str, float]:
        """Read and check a user's mapping, and return its values in SI units by path, with the defaults added."""
        place = Place("lookup()")
        reading = Reading(length_unit=Amount(1.0))
        amounts = self._default_amounts()
        places = {}  # where each value was given, for messages
        for path, value, here in paths_in(mapping_at(geometry, place), place):
            if spec_of(path) and not is_key(path):  # The fields of a drop and the sample's seed are ignored.
                continue
            if path not in self._entries.keys:
                raise here.error(unknown("key of this codebook", path, self._entries.keys))
            amounts[path] = reading.amount(path, value, here)
            places[path] = here

        # The frequency comes first, since a length may be given in wavelengths.
        frequency = amounts.get("frequency", Amount(math.nan)).absolute
        check_value("frequency", frequency, places.get("frequency", place))
        carrier = np.array([frequency])
        values = {path: Amounts.of([amount]).in_si_units(path, carrier).item() for path, amount in amounts.items()}
        for path, here in places.items():
            if not (is_length(path) and values[path] == 0):  # A position on the array's own plane has a nearest entry.
                check_value(path, values[path], here)
            if role_of(path) is Role.USER and path.endswith(".z") and values[path] < 0:
                raise here.error(f"this user is not in front of the array: {IN_FRONT}")
        return values

    def _check_coverage(self, values: Mapping[str, float]) -> None:
        """Warn of each value that lies well outside its key's span. Refuse it if it is the frequency or the array's."""
        for path, column in self._still_keys.items():
            if is_param(path) and is_coded(column):  # Words have no span.
                continue
            low = np.nanmin(column)
            high = np.nanmax(column)
            value = values.get(path, math.nan)
            reach = _COVERED * (high - low) + 1e-6 * abs(high)  # The last term forgives the rounding of a constant.
            if abs(value - (low + high) / 2) > reach:
                message = f"{path} is {value:g}, but the codebook covers {low:g} to {high:g} (SI units)"
                if path.startswith(("frequency", "array.")):
                    raise InputError(message)
                _log.warning("%s", message)

    def _entry(self, index: int) -> Entry:
        """Return one entry, without the padding for users and elements that its scene lacks."""
        entries = self._entries
        weights = entries.weights(index)
        users = weights.shape[1]
        stored = {name: getattr(entries, name) for name in (*PER_USER, *PER_PANEL_USER)}
        airy = {name: values[index, :users].copy() for name, values in stored.items() if values is not None}
        return Entry(int(entries.scene[index]), weights, **airy, sum_rate=float(entries.sum_rate[index]))

    def lookup(self, geometry: Scene | Mapping[str, Any]) -> Entry:
        """Find the entry nearest to a geometry.

        Each continuous key is measured in units of its span in the codebook. A position far outside that span is
        logged as a warning. Things that move are compared where they stand when the beams are designed.

        Parameters
        ----------
        geometry : Scene or mapping
            A `Scene`, or a value for each of the `keys`. A length without a unit is in metres.

        Returns
        -------
        Entry
            Its ``scene`` number, ``weights``, ``airy_b`` [m], ``airy_f`` [m], ``airy_dtheta`` [rad] and
            ``sum_rate`` [bit/s/Hz].

        Raises
        ------
        AirysweepError
            If a value is not valid, or if no entry has this frequency, array, and number of users and blockers.

        Examples
        --------
        >>> import airysweep
        >>> results = airysweep.run("range", "range.zarr", progress=False)
        >>> book = airysweep.Codebook.from_results(results)
        >>> book.lookup(airysweep.scene_at(results, 3)).scene
        3
        """
        if isinstance(geometry, Scene):
            if geometry.stations:
                raise InputError("an entry has the beams of one array, so look up a scene with no stations")
            table = define({"scene": geometry}, Place("lookup()"), Path(), "lookup").table
            values = {path: column[0] for path, column in table.with_zero_seeds().columns.items()}
        else:
            values = self._given(geometry)
        as_columns = {path: np.array([value]) for path, value in values.items()}
        values = {path: column.item() for path, column in at_rest(as_columns).items()}
        self._check_coverage(values)
        found = self._neighbours.nearest(np.array([values.get(path, math.nan) for path in self._still_keys]))
        unknown_roles = {role_of(path) for path in values if path not in self._still_keys}
        if not len(found) or unknown_roles & {Role.USER, Role.OBSTACLE}:
            raise InputError(
                f"no entry is of this kind: a lookup needs {', '.join(self.keys)} where they apply, "
                "and its choices, users and blockers must match an entry's"
            )
        return self._entry(int(found[0]))
