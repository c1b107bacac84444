"""The simple models of path loss with which a calibration is compared. Each has an offset for each site.

The log-distance model fits the exponent with which the power falls. The multi-wall model of COST 231 has the loss of
free space, and fits a loss for each wall on the straight line, by its material. It may fit the exponent too. All of
them know the antennas' patterns, so that they are not beaten for lack of those.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator

import numpy as np
from scipy.optimize import lsq_linear

from ..arrays import Reals
from ..physics.sites.world import Slab, Solid, World
from .folds import Mask, Model, site_means
from .readings import Readings
from .replay import setups
from .unknowns import given_values, materials_with, unknowns_of

_DEEPEST_NULL = 30.0  # [dB]; reflections fill a pattern's nulls, so none counts as deeper below the strongest direction
_RIDGE = 1e-3  # It keeps a loss at 0 if no fitted reading crosses its material.


def _side_of(start: Reals, end: Reals, spots: Reals) -> Reals:
    """Return how far `spots` lie to the left of the line from `start` to `end`, times its length. All are (..., 2)."""
    along = end - start
    offsets = spots - start
    return np.asarray(along[..., 0] * offsets[..., 1] - along[..., 1] * offsets[..., 0])


def _crosses_wall(wall: Slab, source: Reals, points: Reals) -> Mask:
    """Return which of the straight lines from a `source` (3,) to the `points` (M, 3) cross a wall."""
    start = np.array(wall.start)
    end = np.array(wall.end)
    before = _side_of(start, end, source[::2])
    after = _side_of(start, end, points[:, ::2])
    parts_ends = (_side_of(source[::2], points[:, ::2], start) > 0) != (_side_of(source[::2], points[:, ::2], end) > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = source[1] + before / (before - after) * (points[:, 1] - source[1])
    return np.asarray((before * after < 0) & parts_ends & (wall.bottom <= heights) & (heights < wall.top))


def _crosses_box(box: Solid, source: Reals, points: Reals) -> Mask:
    """Return which of the straight lines from a `source` (3,) to the `points` (M, 3) pass through a box."""
    first, second, _, fourth = np.array(box.corners)
    sides = np.array([second - first, fourth - first])
    to_shares = sides.T / (sides**2).sum(axis=1)

    def in_box(positions: Reals) -> Reals:
        """Return coordinates that run from 0 to 1 along both sides of the box, and then the height."""
        return np.concatenate([(positions[..., ::2] - first) @ to_shares, positions[..., 1:2]], axis=-1)

    start = in_box(source)
    faces = np.array([[0.0, 0.0, box.bottom], [1.0, 1.0, box.top]])
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (faces[:, None] - start) / (in_box(points) - start)  # (2, M, 3): where each line meets each plane
    return np.asarray(shares.min(axis=0).max(axis=1).clip(0) < shares.max(axis=0).min(axis=1).clip(None, 1))


def _crossings(world: World, source: Reals, points: Reals) -> Iterator[tuple[Hashable, Mask]]:
    """Yield the kind of each wall and box, and which straight lines cross it. Boxes are kinds of their own."""
    for wall in world.slabs:
        yield tuple(fit for fit, _ in wall.layers), _crosses_wall(wall, source, points)
    for box in world.solids:
        yield box.material, _crosses_box(box, source, points)


def with_offsets(readings: Readings, gains: Reals) -> Model:
    """Return the model that adds only an offset for each site to these gains (M,) [dB], which may be -inf."""

    def predicted(is_fitted: Mask) -> Reals:
        offsets = site_means(readings.survey.powers - gains, readings.site, is_fitted & np.isfinite(gains))
        return np.asarray(gains + offsets[readings.site])

    return predicted


class SimpleModels:
    """This class holds what the simple models need to know of each reading."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        count = len(readings.site)
        free_gains = np.empty(count)
        self._distances_db = np.empty(count)
        walls: dict[Hashable, Reals] = defaultdict(lambda: np.zeros(count))
        # With these materials, any two that have different names also have different constants.
        unknowns = unknowns_of(readings.scenes)
        materials = materials_with(readings.scenes[0].materials, unknowns, given_values(unknowns))
        for rows, setup in setups(readings, materials):
            world, array, receivers, carrier = setup.problem
            source = np.array(array.centre)
            self._distances_db[rows] = 20 * np.log10(np.linalg.norm(receivers.positions - source, axis=1))
            free_powers = np.mean(np.abs(setup.site.free_field(receivers, carrier)) ** 2, axis=1)
            free_gains[rows] = free_powers.reshape(-1, len(rows)).sum(axis=0)  # The twins of dual users come last.
            if world.spreads_in_height:  # In two dimensions, that field lacks the spreading along y.
                free_gains[rows] *= 10 ** (-self._distances_db[rows] / 20)
            for kind, is_crossed in _crossings(world, source, receivers.positions):
                walls[kind][rows] += is_crossed
        self._walls = list(walls.values())

        patterns = 10 * np.log10(free_gains + np.finfo(float).tiny) + self._distances_db
        self._free_gains = np.maximum(patterns, patterns.max() - _DEEPEST_NULL) - self._distances_db

    def _linear(self, has_walls: bool, has_exponent: bool) -> Model:
        """Return the model whose loss beyond that of free space is linear in the walls and in the distance in dB."""
        site = self._readings.site
        losses = self._free_gains - self._readings.survey.powers
        columns = [*(self._walls if has_walls else ()), *([self._distances_db] if has_exponent else ())]
        if not columns:
            return with_offsets(self._readings, self._free_gains)
        features = np.column_stack(columns)
        lowest = np.zeros(len(columns))  # No wall amplifies.
        if has_exponent:
            lowest[-1] = -math.inf

        def predicted(is_fitted: Mask) -> Reals:
            own_features = (features - site_means(features, site, is_fitted)[site])[is_fitted]
            own_losses = (losses - site_means(losses, site, is_fitted)[site])[is_fitted]
            matrix = np.r_[own_features, _RIDGE * np.eye(len(columns))]
            factors = lsq_linear(matrix, np.r_[own_losses, np.zeros(len(columns))], (lowest, math.inf), "bvls").x
            return with_offsets(self._readings, self._free_gains - features @ factors)(is_fitted)

        return predicted

    def by_name(self) -> dict[str, Model]:
        """Return the models by the names that a table shows."""
        return {
            "multi-wall (COST 231)": self._linear(has_walls=True, has_exponent=False),
            "multi-wall with a fitted exponent": self._linear(has_walls=True, has_exponent=True),
            "log-distance": self._linear(has_walls=False, has_exponent=True),
        }
