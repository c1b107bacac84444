"""The powers of a link budget, and the noise under which a scene needs no further paths."""

import numpy as np

from airysweep.scenes.model.options import LinkBudget
from airysweep.scenes.model.scene import Scene

from ..propagation import NoiseFloor, Problem
from ..scoring.allocation import TIME_SHARING
from .antennas import antenna_gain

_THERMAL_NOISE = 1.380649e-23 * 290  # This is kT at the reference temperature [W/Hz].


def budget_levels(budget: LinkBudget) -> tuple[float, float]:
    """Return the noise power and the transmit power of a link budget [W]."""
    noise = _THERMAL_NOISE * budget.bandwidth * 10 ** (budget.noise_figure_db / 10)
    return noise, 10 ** (budget.power_dbm / 10 - 3)


def _weak_rows_matter(scene: Scene) -> bool:
    """Return whether a row far below the noise can still change a rate by much.

    Zero forcing puts a null on each user however weak it is, and the direction of that null costs the others power.
    A scattered path takes its size from the row, and the states of a surface take their phases from it.
    """
    shares_beams = len(scene.users) > 1 and scene.power_allocation != TIME_SHARING
    return shares_beams or bool(scene.scatter or scene.surfaces)


def noise_floor_of(scene: Scene, problem: Problem, stops: bool = True, seeks_any_path: bool = True) -> NoiseFloor:
    """Return the floor at which a row gives an SNR of 0 dB, with a matched beam and all of a user's antennas.

    It is 0 if the scene must be traced in full. `problem` leads to the users' centres.
    """
    if not scene.link_budget or _weak_rows_matter(scene):
        return NoiseFloor(0.0, stops)
    noise, power = budget_levels(scene.link_budget)
    antennas = max(user.antennas or 1 for user in scene.users) * (2 if problem.receivers.dual else 1)
    gain = float(np.max(antenna_gain(scene.link_budget, problem))) ** 2
    return NoiseFloor(noise / (power * gain * len(problem.transmitter.positions) * antennas), stops, seeks_any_path)
