"""Let the antennas of a user, and the tones of a band, share the paths of one search.

Nearby antennas form a tile. We search the paths of the tile's middle. A shadow's boundary may cross the tile, so we
also search for strong paths at both its ends. All these paths are then evaluated at each antenna and each tone. If one
of them is in so deep a fade that its error passes the tolerance, the tile is searched again for weaker paths.

A *row* is the channel from all elements to one receiver. A `Row` is that at the carrier with its paths, and a `ToneRow`
is that at one tone. A search's *level* sets the power of the weakest path that it keeps, so a lower level is a deeper
search.

Lengths are in wavelengths of the carrier. Every power is a mean over the array's elements.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.sites.world import PathLimits, Point

from .fields.band import BandField, BandTask, fields_over_band
from .geometry.tables import Space
from .search.path_sets import with_known_paths
from .tracer import ONE_ANTENNA, Reception, Row, Tracer, allowed_error, mean_power

TILE = 8.0  # Receivers share their paths if they lie within so many wavelengths of each other.
# The ends of a tile are searched so many levels higher than its middle. That finds the paths with 8 times the power.
_END_LEVELS = 6
# Each step of the interpolation over the tones may add this share to the error that a row has already.
_BAND_ERROR = 0.05


class Tile(NamedTuple):
    """A tile is a set of receivers that share their paths. The receivers are given by their numbers."""

    middle: int
    others: Sequence[int] = ()  # in their order along a line
    reception: Reception = ONE_ANTENNA


class ToneRow(NamedTuple):
    """This record holds the channel to one receiver at one tone, with the powers from which its errors follow."""

    field: Complexes  # (N,)
    power: float
    left_out: float  # the estimated power of the paths that it lacks, and of the error of the interpolations
    model_error: float  # the power of the error of the physical model of its edges
    is_cut_short: bool  # whether its search had no room for all the paths that it needed


def tiles_of(points: Sequence[Point], users: Indices | None, receptions: Sequence[Reception]) -> list[Tile]:
    """Return the tiles of some receivers. `users` is as for `Site.channels`, and without it each receiver is alone."""
    if users is None:
        return [Tile(receiver, (), reception) for receiver, reception in enumerate(receptions)]
    tiles = []
    for user in np.unique(users):
        centre, *antennas = np.flatnonzero(users == user).tolist()
        length = math.dist(points[antennas[0]], points[antennas[-1]]) if antennas else 0.0
        if length <= TILE:
            tiles.append(Tile(centre, antennas, receptions[centre]))
            continue
        tiles.append(Tile(centre, (), receptions[centre]))
        for part in np.array_split(antennas, math.ceil(length / TILE)):
            others = part.tolist()
            middle = others.pop(len(others) // 2)
            tiles.append(Tile(middle, others, receptions[middle]))
    return tiles


def _at_carrier(row: Row) -> ToneRow:
    """Return a row at the tone at which it was searched."""
    return ToneRow(row.field, row.power, row.left_out, float(row.found["model_error"].sum()), row.is_cut_short)


class SharedPaths:
    """This class evaluates the searches of one tracer at several antennas and tones.

    `wavenumbers` are those of the tones, and are empty if there is only the carrier. `space_at` returns the world's
    tables at the tone with a given number.
    """

    def __init__(
        self, tracer: Tracer, tracing: PathLimits, space_at: Callable[[int], Space], wavenumbers: Reals
    ) -> None:
        self._tracer = tracer
        self._tracing = tracing
        self._space_at = space_at
        self._wavenumbers = wavenumbers

    def _with_paths_of_ends(self, middle: Row, ends: Sequence[Point]) -> Row:
        """Return the row of a tile's middle, with the strong paths that only the tile's `ends` have in its set.

        Where such paths bring much of an end's power, that end also has weak paths of its own, which no search has
        found. So the estimate of what is left out grows by that share of the end's own estimate.
        """
        path_set = middle.path_set
        more_left_out = 0.0
        for point in ends:
            end = self._tracer.row_at_level(point, self._tracing, middle.level + _END_LEVELS, middle.kind.is_crowded)
            is_new = ~np.isin(end.path_set.paths["key"], middle.path_set.paths["key"])
            if is_new.any():
                path_set = with_known_paths(path_set, end.path_set)
                powers = end.found["power"]
                more_left_out = max(more_left_out, end.left_out * powers[is_new].sum() / powers.sum())
        return middle._replace(path_set=path_set, left_out=middle.left_out + more_left_out)

    def _rows_beside(self, middle: Row, points: Sequence[Point], reception: Reception) -> list[Row]:
        """Return the rows of the other `points` of a tile, from the row of its middle."""
        if not points:
            return []
        shared = self._with_paths_of_ends(middle, [points[0], points[-1]])
        rows = [self._tracer.evaluated_again(shared, point) for point in points]
        if all(map(reception.power_of, (middle, *rows))):
            return rows
        # A wall seals off a part of the tile, so its receivers have nothing to share.
        return [self._tracer.row(point, self._tracing, reception) for point in points]

    def _growth(self, at_carrier: Reals, at_ends: Reals) -> Reals:
        """Return for each tone how many times more power some paths have than at the carrier.

        `at_carrier` (paths,) and `at_ends` (2, paths) are their powers. Between those three tones, we interpolate.
        """
        k = self._wavenumbers
        if not at_carrier.sum():
            return np.ones(len(k))
        first, last = at_ends.sum(axis=1) / at_carrier.sum()
        return np.interp(k, [k[0], self._tracer.space.k, k[-1]], [first, 1.0, last])

    def _tone_rows(self, row: Row, band: BandField) -> list[ToneRow]:
        """Return a receiver's row at each tone. The power that it lacks follows that of its weakest paths."""
        carrier = _at_carrier(row)
        powers = row.found["power"]
        is_weak = row.is_weak if row.is_weak.any() else np.ones(len(powers), bool)
        left_out = carrier.left_out * self._growth(powers[is_weak], band.end_powers[:, is_weak]) + band.errors
        model_errors = carrier.model_error * self._growth(powers, band.end_powers)
        return [
            ToneRow(field, mean_power(field), own_left_out, model_error, row.is_cut_short)
            for field, own_left_out, model_error in zip(
                band.fields, left_out.tolist(), model_errors.tolist(), strict=True
            )
        ]

    def at_all_tones(self, rows: Sequence[Row]) -> list[list[ToneRow]]:
        """Return, for each of these rows, the same row at the carrier and then at each tone."""
        if not len(self._wavenumbers):
            return [[_at_carrier(row)] for row in rows]
        tasks = []
        for row in rows:
            error = min(row.left_out, allowed_error(self._tracing) * row.power)
            tasks.append(BandTask(row.path_set, row.receiver, row.accuracy, _BAND_ERROR * error))
        bands = fields_over_band(self._space_at, self._wavenumbers, self._tracer.elements, tasks)
        return [[_at_carrier(row), *self._tone_rows(row, band)] for row, band in zip(rows, bands, strict=True)]

    def _deeper_for_fades(self, middle: Row, served: Sequence[ToneRow], reception: Reception) -> Row:
        """Return the row of a tile's middle, searched more deeply if any row that its paths serve needs that."""
        power = reception.power_of(middle)
        if reception.is_averaged or not self._tracing.tolerance or not power:
            return middle
        crossed = middle.crossed if reception.is_dual else 0.0
        worst = max((row.left_out / (row.power + crossed) for row in served if row.power + crossed), default=0.0)
        if worst <= allowed_error(self._tracing):
            return middle
        return self._tracer.deepened(middle, self._tracing, reception, fade=middle.left_out / power / worst)

    def rows(self, points: Sequence[Point], tiles: Sequence[Tile]) -> tuple[list[Row], list[list[ToneRow]]]:
        """Search the tiles of M receivers, and evaluate their paths at every tone.

        Return the M `Row`s, and the `ToneRow`s as a list [tone][receiver] whose first tone is the carrier. A tile is
        searched again while a fade needs that. This ends, because a search has a lowest level.
        """
        rows = {tile.middle: self._tracer.row(points[tile.middle], self._tracing, tile.reception) for tile in tiles}
        at_tones: dict[int, list[ToneRow]] = {}
        while tiles:
            # Evaluate the paths of each unfinished tile at all its receivers and tones.
            for tile in tiles:
                beside = self._rows_beside(rows[tile.middle], [points[other] for other in tile.others], tile.reception)
                rows.update(zip(tile.others, beside, strict=True))
            receivers = [receiver for tile in tiles for receiver in (tile.middle, *tile.others)]
            evaluated = self.at_all_tones([rows[receiver] for receiver in receivers])
            at_tones.update(zip(receivers, evaluated, strict=True))

            # A tile is finished unless a fade makes its search go deeper.
            unfinished = []
            for tile in tiles:
                served = [row for receiver in (tile.middle, *tile.others) for row in at_tones[receiver]]
                deeper = self._deeper_for_fades(rows[tile.middle], served, tile.reception)
                if deeper.level < rows[tile.middle].level:
                    rows[tile.middle] = deeper
                    unfinished.append(tile)
            tiles = unfinished
        in_order = range(len(points))
        n_tones = 1 + len(self._wavenumbers)
        by_tone = [[at_tones[receiver][tone] for receiver in in_order] for tone in range(n_tones)]
        return [rows[receiver] for receiver in in_order], by_tone
