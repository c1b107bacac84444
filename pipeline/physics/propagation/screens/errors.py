"""How an exact engine turns its estimates of errors into the `Errors` and the flags of a channel."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.channels.channel import Errors, RowError
from airysweep.scenes.flags import MOST_LEFT_OUT, NO_FLAGS, ROUGH, Flag

from ..path_powers import row_powers


class Solution(NamedTuple):
    """This record holds a computed field, with the estimated error of its integrals."""

    field: Complexes  # One row (N,) or several rows (M, N), for N sources.
    error: float  # It is relative to the norm of a row, and is that of the worst row.
    by_image: Complexes | None = None  # The field before the mirror images are summed, if there is such a sum.


class ErrorSizes(NamedTuple):
    """Each of these is the RMS field (M,) of one kind of error in each row, or None if the scene has no such error."""

    left_out: Reals | None  # the mirror images beyond the room's `reflections`
    model: Reals | None  # the models of materials and walls
    missing_reflections: Reals | None  # what the faces of boxes would reflect


def largest_share(sizes: Reals, field: Complexes) -> float:
    """Return the largest ratio of a size to the RMS value of its own row of the field (M, N).

    `sizes` (M,) holds an RMS field for each row, such as that of an error. A size of 0 counts as 0 even if its row is
    0, and any other size then counts as infinite. If any ratio is NaN, so is the result.
    """
    n_sources = field.shape[1]
    row_powers = np.vecdot(field, field).real.tolist()
    shares = []
    for size, power in zip(sizes.tolist(), row_powers, strict=True):
        if size:
            shares.append(size * math.sqrt(n_sources / power) if power else math.inf)
    return math.nan if math.isnan(sum(shares)) else max(shares, default=0.0)


def _errors_and_flags(
    integral_error: float, promised: float, left_out: float, model_error: float, missing_reflections: float
) -> tuple[Errors, Flag]:
    """Add up the estimated errors of a channel, and flag those that are too large.

    All arguments are relative to the norm of a row. `integral_error` is that of the quadrature, which the engine
    promises to keep under `promised`. The others are the `ErrorSizes` of the worst row.
    """
    flags = NO_FLAGS
    allowed = promised
    if left_out > MOST_LEFT_OUT:
        flags |= Flag.PATHS_LEFT_OUT
        allowed = max(promised, left_out)  # An engine may stop refining below what it leaves out anyway.
    if integral_error > allowed:
        flags |= Flag.NOT_CONVERGED
    if model_error + missing_reflections > ROUGH:
        # The larger of the two parts is flagged. So is the other, if it is too large by itself.
        if missing_reflections > min(model_error, ROUGH):
            flags |= Flag.BLOCKER_REFLECTS
        if model_error >= min(missing_reflections, ROUGH):
            flags |= Flag.ROUGH_MATERIAL
    return Errors(integral_error + left_out, model_error + missing_reflections), flags


def estimates_of(
    field: Complexes, to_gain: float, integral_error: float, promised: float, sizes: ErrorSizes
) -> tuple[Errors, Flag, list[RowError]]:
    """Return the errors of the worst row of a `field` (M, N), its flags, and the errors of each row.

    The channel is the field times `to_gain`. `integral_error` is that of the quadrature, relative to a row's norm.
    """
    shares = [0.0 if size is None else largest_share(size, field) for size in sizes]
    errors, flags = _errors_and_flags(integral_error, promised, *shares)
    scale = to_gain**2
    powers = [scale * power for power in row_powers(field).tolist()]
    wrong = [integral_error * integral_error * power for power in powers]
    for size in sizes:
        if size is not None:
            wrong = [total + scale * each * each for total, each in zip(wrong, size.tolist(), strict=True)]
    return errors, flags, [RowError(power, power, other=error) for power, error in zip(powers, wrong, strict=True)]
