"""Turn the estimates of a search into the errors of a channel, and into its warnings.

Two errors are relative to the norm of a row, and the worst row counts. The channel error comes from the paths that are
left out. The model error comes from the formulas of the edges, from faces near an antenna, and from boxes that the
tracer takes as opaque although a wave could cross them.

Each row also gets the powers of those errors, from which its `gain_error_db` follows. The warnings about missing paths,
edges and boxes depend on that and on the noise, so `channels/gain_errors.py` sets them later.

Lengths are in wavelengths of the carrier.
"""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.physics.channels.channel import Errors, RowError
from airysweep.pipeline.physics.sites.geometry import distances
from airysweep.pipeline.physics.sites.world import TOLERANCE, PathLimits
from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.flags import CROSS_POLARISED_DB, NO_FLAGS, Flag

from .error_shapes import ErrorShape, error_shape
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


def _has_no_path(row: ToneRow) -> bool:
    """Return whether a row is empty although its search went to the end."""
    return not row.power and not row.is_cut_short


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
        self._shapes = [error_shape(tables, tracer, row) for row in rows]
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

    def _leaked_powers(self, frequency: float, k: float) -> list[float]:
        """Return for each row the power of a direct wave that could cross a box, which we take as opaque."""
        tracer = self._tracer
        leaky = leaky_prisms(self._tables.bodies.prisms, frequency, k)
        if not leaky:
            return [0.0] * len(self._rows)
        # The power of a free path falls as 1 / k² in three dimensions, and grows as k in two.
        to_tone = (tracer.space.k / k) ** 2 if tracer.space.is_3d else k / tracer.space.k
        powers = []
        for row in self._rows:
            free = to_tone * tracer.scale * spreading(math.dist(tracer.centre, row.receiver), tracer.space.is_3d)
            powers.append(free * leak(leaky, tracer.centre, row.receiver) ** 2)
        return powers

    def _row_error(self, row: ToneRow, whole: ToneRow, shape: ErrorShape, leaked: float) -> RowError:
        """Return the powers of the errors of one row. `whole` is that row with no limit on the orders."""
        missing = 0.0 if _has_no_path(whole) else whole.left_out
        edges = shape.edge_weight * row.model_error
        # Only a row under the noise may depend on it. The floor notes that, so that other powers do not share the row.
        noise = self._tracer.noise.reference(row.power)
        is_hidden = row.power < noise and missing <= self.tolerance**2 * noise
        return RowError(
            power=row.power,
            better_power=whole.power,
            missing=missing,
            aligned_missing=shape.missing_alignment * missing,
            under_noise=missing if is_hidden else 0.0,
            edges=edges,
            aligned_edges=shape.edge_alignment * edges,
            leaked=leaked,
            other=self._nearness**2 * row.power,
        )

    def errors_of(
        self, rows: Sequence[ToneRow], complete: Sequence[ToneRow], frequency: float, k: float
    ) -> tuple[Errors, Flag, list[RowError]]:
        """Return the errors of the worst of the `rows` at one frequency [Hz], the flags, and the errors of each row.

        `k` is the wavenumber. `complete` holds the same rows from a search with no limit on the orders. These are the
        `rows` themselves, unless the scene limits the number of reflections or diffractions.
        """
        flags = self._flags
        channel_error = 0.0
        for row, whole, is_crossed in zip(rows, complete, self._is_crossed, strict=True):
            error = _relative(mean_power(row.field - whole.field) + whole.left_out, whole.power)
            channel_error = max(channel_error, error)
            if is_crossed:
                flags |= Flag.CROSS_POLARISED
            elif _has_no_path(row):
                flags |= Flag.NO_PATH

        leaked = self._leaked_powers(frequency, k)
        row_errors = [self._row_error(*each) for each in zip(rows, complete, self._shapes, leaked, strict=True)]
        edge_error = max(_relative(row.model_error, row.power) for row in rows)
        leak_error = max(_relative(each.leaked, each.power) for each in row_errors)
        return Errors(channel_error, math.hypot(edge_error, self._nearness, leak_error)), flags, row_errors
