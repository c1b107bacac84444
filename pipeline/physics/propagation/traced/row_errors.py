"""Turn the estimates of a search into the two errors of a channel, and into its warnings.

Each error is relative to the norm of a row, and the worst row counts. The channel error comes from the paths that are
left out. The model error comes from the formulas of the edges, from faces near an antenna, and from boxes that the
tracer takes as opaque although a wave could cross them. Lengths are in wavelengths of the carrier.
"""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.physics.channels.channel import Errors
from airysweep.pipeline.physics.sites.geometry import distances
from airysweep.pipeline.physics.sites.world import TOLERANCE, PathLimits
from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.flags import CROSS_POLARISED_DB, NO_FLAGS, ROUGH, Flag

from .fields.model_errors import leak, leaky_prisms, nearness_error
from .geometry.layout import WorldTables
from .search.beams import spreading
from .shared_paths import ToneRow
from .tracer import Row, Tracer, mean_power

_ON_THE_ARRAY = 0.5  # A receiver that is nearer to an element is refused.
_UNDER_THE_ARRAY = 1.0  # A receiver is under or over the array if the plan shows it at most so far beside it.
_CROSSED = 10 ** (CROSS_POLARISED_DB / 10)


def _relative(error_power: float, power: float) -> float:
    """Return an error relative to a row's norm, from the powers of both. Any error in an empty row counts as 1."""
    if power:
        return math.sqrt(error_power / power)
    return 1.0 if error_power > 0 else 0.0


def leg_errors(rows: Sequence[Row]) -> Errors:
    """Return the errors of one leg of a surface. They are of all its rows together, as it serves the stronger ones."""
    power = sum(row.power for row in rows) or math.inf
    left_out = sum(row.left_out for row in rows)
    model_error = sum(row.found["model_error"].sum() for row in rows)
    return Errors(math.sqrt(left_out / power), math.sqrt(model_error / power))


class ErrorEstimator:
    """This class gives the errors and flags of some rows at each tone. It refuses a receiver on the array."""

    def __init__(self, tables: WorldTables, tracer: Tracer, rows: Sequence[Row], tracing: PathLimits) -> None:
        self.tolerance = tracing.tolerance or TOLERANCE
        self._tables = tables
        self._tracer = tracer
        self._rows = rows
        self._is_crossed = [row.crossed > _CROSSED * row.found["power"].sum() for row in rows]

        # These checks depend only on where the antennas are, so all tones share them.
        receivers = np.array([row.receiver for row in rows])
        elements = np.ascontiguousarray(tracer.elements.positions.T)
        apart = distances(receivers, elements).min()
        if apart < _ON_THE_ARRAY:
            raise InvalidSceneError("a user stands on the array; move it, or the array")
        columns = tracer.elements.columns
        corners = elements[[0, columns - 1, -columns, -1]]
        self._nearness = nearness_error(tracer.space, np.vstack([corners, tracer.centre, receivers]), apart)
        self._flags = Flag.NEAR_ANTENNA if self._nearness > 0 else NO_FLAGS
        is_within = np.abs(receivers) <= np.abs(elements).max(axis=0) + _UNDER_THE_ARRAY
        if tracer.space.is_3d and (is_within[:, 0] & is_within[:, 2]).any():
            self._flags |= Flag.UNDER_ARRAY

    def _leak_error(self, rows: Sequence[ToneRow], frequency: float, k: float) -> float:
        """Return the largest relative error from a direct wave that could cross a box, which we take as opaque."""
        tracer = self._tracer
        leaky = leaky_prisms(self._tables.bodies.prisms, frequency, k)
        if not leaky:
            return 0.0
        # The power of a free path falls as 1 / k² in three dimensions, and grows as k in two.
        to_tone = (tracer.space.k / k) ** 2 if tracer.space.is_3d else k / tracer.space.k
        errors = []
        for searched, row in zip(self._rows, rows, strict=True):
            free = to_tone * tracer.scale * spreading(math.dist(tracer.centre, searched.receiver), tracer.space.is_3d)
            errors.append(_relative(free * leak(leaky, tracer.centre, searched.receiver) ** 2, row.power))
        return max(errors)

    def _row_flags(self, row: ToneRow, is_crossed: bool, error: float) -> Flag:
        """Return the warnings about one row, whose relative channel error is `error`."""
        flags = NO_FLAGS
        if is_crossed:
            flags = Flag.CROSS_POLARISED
        elif not row.power and not row.is_cut_short:
            flags = Flag.NO_PATH
        # Under the noise, the tolerance refers to the noise and not to the row.
        is_above_noise = error**2 * row.power > self.tolerance**2 * self._tracer.noise.power
        is_incomplete = error > self.tolerance and is_above_noise if row.power else row.is_cut_short
        return flags | Flag.TRACE_INCOMPLETE if is_incomplete else flags

    def errors_of(
        self, rows: Sequence[ToneRow], complete: Sequence[ToneRow], frequency: float, k: float
    ) -> tuple[Errors, Flag]:
        """Return the errors and the flags of the `rows` at one frequency [Hz], whose wavenumber is `k`.

        `complete` holds the same rows from a search with no limit on the orders. These are the `rows` themselves,
        unless the scene limits the number of reflections or diffractions.
        """
        flags = self._flags
        channel_error = 0.0
        for row, whole, is_crossed in zip(rows, complete, self._is_crossed, strict=True):
            error = _relative(mean_power(row.field - whole.field) + whole.left_out, whole.power)
            flags |= self._row_flags(row, is_crossed, error)
            channel_error = max(channel_error, error)

        edge_error = max(_relative(row.model_error, row.power) for row in rows)
        if edge_error > ROUGH:
            flags |= Flag.ROUGH_EDGES
        leak_error = self._leak_error(rows, frequency, k)
        if leak_error > ROUGH:
            flags |= Flag.BOX_TRANSMITS
        return Errors(channel_error, math.hypot(edge_error, self._nearness, leak_error)), flags
