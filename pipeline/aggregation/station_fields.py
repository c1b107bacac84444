"""The columns of the stations' fields, as columns.py gives them out.

A store holds only what a station sets itself, under the station's number. A reader wants the value that is in force,
which may be that of `array` or `link_budget`, and may call the station by its name, as in ``stations.west.x``.
"""

import functools
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.fields import spec_of, station_key
from airysweep.scenes.model.stations import OVERRULED

STATION_FIELD = re.compile(r"stations\.(.+)\.(\w+)")  # It gives the station's number or name, and the field's key.

_Column = NDArray[Any]  # broadcasts to (scene, scheme); a value that is not set is NaN, or else an empty text


def _where_present(is_present: _Column, values: _Column) -> _Column:
    """Return the values where a mask is true. Elsewhere they are not set."""
    return np.where(is_present, values, "" if values.dtype == object else np.nan)


def _first_set(columns: list[_Column]) -> _Column:
    """Return for each scene the first value that is set among these columns of one field."""
    texts = [column for column in columns if column.dtype == object]  # A text that no scene sets reads as NaN.
    result, *others = texts or columns
    for column in others:
        result = np.where(result == "" if texts else np.isnan(result), column, result)
    return result


class StationFields:
    """This object gives the fields of the stations of one dataset."""

    def __init__(self, paths: Collection[str], stored: Callable[[str], _Column]) -> None:
        """`paths` are the fields that any scene sets, and `stored` reads a field as the dataset has it."""
        self._stored = stored
        self.count = 0  # the most stations of any scene
        while f"stations.{self.count}.name" in paths:
            self.count += 1

    @functools.cached_property
    def _names(self) -> list[_Column]:
        """These are the names of the stations, by their numbers. A name is "" in a scene that lacks that station."""
        return [self._stored(f"stations.{number}.name") for number in range(self.count)]

    def are_present(self) -> _Column:
        """Return which scenes have stations."""
        return np.asarray(self._names[0] != "") if self.count else np.zeros((1, 1), bool)

    def by_number(self, number: int, key: str) -> _Column:
        """Return a field of one station, with the scene's value where that station does not set it."""
        own = self._stored(f"stations.{number}.{key}")
        if key not in OVERRULED:
            return own
        return _first_set([own, _where_present(self._names[number] != "", self._stored(OVERRULED[key]))])

    def _of_chosen(self, is_chosen: list[_Column], key: str) -> _Column:
        """Return a field of the station that is chosen in each scene. There is a mask for each station's number."""
        return _first_set([_where_present(mask, self.by_number(number, key)) for number, mask in enumerate(is_chosen)])

    def source(self, station: str, key: str) -> Callable[[], _Column] | None:
        """Return a function that reads a field of the station with this number or name, or None if there is none."""
        if not spec_of(f"stations.0.{key}"):
            return None
        if station.isdecimal() and int(station) < self.count:
            return functools.partial(self.by_number, int(station), key)
        spellings = {name for names in self._names for name in names.flat if station_key(name) == station_key(station)}
        is_named = [np.isin(names, [station] if station in spellings else list(spellings)) for names in self._names]
        return functools.partial(self._of_chosen, is_named, key) if any(mask.any() for mask in is_named) else None

    def of_array(self, key: str, numbers: _Column) -> _Column:
        """Return a field of each scene's station with one of these `numbers`, or of its array if it has no stations."""
        of_array = _where_present(~self.are_present(), self._stored(f"array.{key}"))
        if not self.count:
            return of_array
        return _first_set([of_array, self._of_chosen([numbers == number for number in range(self.count)], key)])

    def largest(self, key: str) -> _Column:
        """Return the largest value of a field among each scene's stations, or that of its array if it has none."""
        of_array = _where_present(~self.are_present(), self._stored(f"array.{key}"))
        return functools.reduce(np.fmax, (self.by_number(number, key) for number in range(self.count)), of_array)
