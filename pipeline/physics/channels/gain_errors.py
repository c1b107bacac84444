"""How far each user's received power may be off, in dB, and which warnings follow from that.

An engine estimates the power |e|² of the error e of a row h. A matched beam then brings the power

    |h + e|² = |h|² + 2 Re(h* e) + |e|²

The middle term has a random phase, and counts only the *aligned* part of e, which lies along h. An array tells most
paths apart, so that part is often small. In a local mean, the middle term averages out.

Each cause of an error gives a number of dB that holds for nine users in ten. The causes are independent, so these
numbers add in squares. A difference that is known, because a better solution was computed too, is added in full.

A cause gets a warning only if it is large, and if the user could receive something. docs/models.md has the tests.

Paths that the tracer has left out because they are under the noise get no warning, but still count in the error.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.scenes.flags import LEAST_SNR_DB, WARNED_DB, Flag

from .channel import RowError

# For nine users in ten, 2 Re(h* e) is under this factor times |h| and the RMS of the aligned error. That is √2 times
# the 1.645 standard deviations of a Gaussian number.
_INTERFERENCE = 2.33
# The error of an edge is no independent wave, but a wrong size of a path. It changes the amplitude by these shares of
# the whole estimate and of its aligned part. They were chosen on the tuning seeds of benchmarks/gain_errors.py.
_EDGE_SHARE = 0.25
_ALIGNED_EDGE_SHARE = 1.1
_LOCAL_EDGE_SHARE = 0.6  # This takes the place of both in a local mean.


class GainError(NamedTuple):
    """This record says how far one user's received power may be off. It does not depend on the power or the noise."""

    decibels: float  # It is NaN if there is no estimate, or no path.
    causes: Sequence[Flag] = ()  # those that are large enough for a warning
    highest_gain: float = 0.0  # the most power that a matched beam may truly bring, for unit power sent
    is_due_to_orders: bool = False  # whether the scene's limits on the orders leave out more than the search does
    missing_share: float = (
        0.0  # the norm of the missing paths that the noise does not hide, as a share of the row's norm
    )


UNKNOWN = GainError(math.nan)


def summed(errors: Sequence[RowError]) -> RowError:
    """Return the error of the total power of several rows, such as those of a user's antennas or tones."""
    if len(errors) == 1:
        return errors[0]
    return RowError(*map(sum, zip(*errors, strict=True)))


def _added_wave_db(power: float, error: float, aligned: float) -> float:
    """Return by how many dB a `power` may change, if waves with the power `error` are added to it."""
    if not error:
        return 0.0
    if not power:
        return math.inf
    return 10 * math.log10(1 + error / power + _INTERFERENCE * math.sqrt(aligned / power))


def _edges_db(row: RowError, is_local_mean: bool) -> float:
    """Return by how many dB a row's power may be off because of the model of its edges."""
    if not row.edges or not row.power:
        return 0.0
    if is_local_mean:
        error = _LOCAL_EDGE_SHARE**2 * row.edges
    else:
        error = _EDGE_SHARE**2 * row.edges + _ALIGNED_EDGE_SHARE**2 * row.aligned_edges
    return 20 * math.log10(1 + math.sqrt(error / row.power))


def _known_db(row: RowError) -> float:
    """Return the difference in dB between a row's power and that of the better solution."""
    if row.better_power == row.power:
        return 0.0
    if not row.better_power or not row.power:
        return math.inf
    return abs(10 * math.log10(row.better_power / row.power))


def gain_error(row: RowError, scale: float, is_local_mean: bool = False) -> GainError:
    """Return the error of a user's power, from the `summed` errors of its rows.

    `scale` turns a power of that sum into the power that a matched beam brings.
    """
    power = row.better_power
    if not (row.power or power or row.missing or row.leaked):
        return UNKNOWN
    known = _known_db(row)
    other = _added_wave_db(power, row.other, row.other)
    if not (row.missing or row.edges or row.leaked):  # The row is not traced, and its engine has set its flags.
        return GainError(known + other)

    interferes = not is_local_mean
    missing = _added_wave_db(power, row.missing, interferes * row.aligned_missing)
    leaked = _added_wave_db(power, row.leaked, interferes * row.leaked)
    edges = _edges_db(row, is_local_mean)
    estimated = math.hypot(missing, leaked, edges, other)
    # Paths that the noise hides count in the error, but they cannot change a rate.
    above_noise = 1 - row.under_noise / row.missing if row.missing else 0.0
    felt = _added_wave_db(power, above_noise * row.missing, above_noise * interferes * row.aligned_missing)
    by_cause = {Flag.TRACE_INCOMPLETE: known + felt, Flag.ROUGH_EDGES: edges, Flag.BOX_TRANSMITS: leaked}
    causes = [flag for flag, decibels in by_cause.items() if decibels >= WARNED_DB[flag]]
    highest = power * 10 ** (estimated / 10) if power else row.missing + row.leaked
    missing_share = math.sqrt(above_noise * row.missing / power) if power else math.inf
    return GainError(known + estimated, causes, scale * max(highest, row.power), known > felt, missing_share)


def warned_errors(errors: Sequence[GainError], power: float, noise: float) -> dict[Flag, float]:
    """Return the flags that some users' errors deserve under this power and noise, each with its largest error [dB]."""
    warned: dict[Flag, float] = {}
    for error in errors:
        if error.causes and power * error.highest_gain >= noise * 10 ** (LEAST_SNR_DB / 10):
            for flag in error.causes:
                warned[flag] = max(warned.get(flag, 0.0), error.decibels)
    return warned
