"""Add one scattered path to each user's row, at a given level below that row; eq. (11)."""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices
from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.model.options import Scatter

from ..propagation import Problem, Site, propagate
from ..sites.geometry import distances
from ..sites.world import Terminal
from .antennas import with_matched_polarisations


def _point_scatterer_rows(scatter: Scatter, site: Site, problem: Problem) -> Complexes:
    """Return the rows (receivers, elements) of a wave that goes through free space to a point, and on from there.

    Only their shape across the array and their phases count, because the caller sets their size.
    """
    point = Terminal(np.array([[scatter.x, scatter.y or 0.0, scatter.z]], float))
    if site.engine.takes_any_pose:
        to_point = site.free_field(point, problem.frequency)
    else:  # The exact engine computes this leg, also if the scene names an approximate one.
        to_point = propagate(problem.world.emptied(), problem.transmitter, point, problem.frequency).matrix
    onward = np.exp(-1j * math.tau * distances(problem.receivers.positions, point.positions) / problem.wavelength)
    rows = onward * to_point
    if not rows.any():
        raise InvalidSceneError("the array sends nothing toward the scatterer; move scatter.x or scatter.z")
    return np.asarray(rows)


def scattered_rows(
    scatter: Scatter, phases: Sequence[float], site: Site, problem: Problem, direct: Complexes, owners: Indices | None
) -> Complexes:
    """Return what the scattered path adds to the matrix `direct` (receivers, elements) of a problem.

    `phases` has each user's extra phase [rad]. `owners` gives the user of each receiver, or is None if each user has
    one antenna. The norm of each new row lies `scatter.level_db` from that of the row of its user's centre.
    The twin of a dual receiver gets nothing, so the path keeps the array's polarisation.
    """
    twins = len(problem.receivers.dual)
    direct = with_matched_polarisations(direct, problem.receivers.dual)
    if scatter.kind == "point":
        rows = _point_scatterer_rows(scatter, site, problem)
    else:  # Each entry is an independent complex Gaussian number.
        rows = np.random.default_rng(scatter.seed).standard_normal((*direct.shape, 2)) @ np.array([1, 1j])
    users = slice(None) if owners is None else owners
    size = 10 ** (scatter.level_db / 20) * np.linalg.norm(direct, axis=1)[users] / np.linalg.norm(rows, axis=1)
    scattered = (size * np.exp(1j * np.array(phases)[users]))[:, None] * rows
    return np.pad(scattered, [(0, twins), (0, 0)]) if twins else scattered
