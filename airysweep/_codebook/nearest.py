"""Finding the entries nearest to a geometry."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..pipeline.arrays import Indices, Reals
from ..scenes.model.fields import spec_of
from ..scenes.model.params import is_coded, is_param

_NOT_SET = -1.0  # No choice or count has this value.


def _is_discrete(path: str, values: Reals) -> bool:
    """Return whether a scene field is a choice, a word or a count, between whose values there is no distance."""
    if is_param(path):
        return is_coded(values)
    spec = spec_of(path)
    return bool(spec and (spec.choices or spec.integer))


class Neighbours:
    """This is an index of a codebook's entries, each of which is a point with one coordinate for each key.

    Two points are of one kind if they have the same choices and counts, and the same keys are set in both. Only such
    points are compared. Their distance is Euclidean, with each continuous key divided by its span in the codebook.
    """

    def __init__(self, keys: Mapping[str, Reals]) -> None:
        self.points = np.column_stack(list(keys.values()))  # (entries, keys), with NaN where a key is not set
        self.discrete = np.array([_is_discrete(path, values) for path, values in keys.items()])
        frame = pd.DataFrame(self.points)
        self.span = (frame.max() - frame.min()).to_numpy()
        self._scale = np.divide(1, self.span, out=np.zeros(len(keys)), where=(self.span > 0) & ~self.discrete)

        # Each kind gets the indices of its entries, and a search tree.
        kinds, kind_of_entry = np.unique(self._kinds(self.points), axis=0, return_inverse=True)
        self._members = {
            kind.tobytes(): np.flatnonzero(kind_of_entry.ravel() == index) for index, kind in enumerate(kinds)
        }
        self._trees = {kind: KDTree(self._scaled(self.points[rows])) for kind, rows in self._members.items()}

    def _kinds(self, points: Reals) -> Reals:
        """Return the points (..., keys) with only what makes their kind: a continuous key that is set becomes 0."""
        return np.where(np.isnan(points), _NOT_SET, np.where(self.discrete, points, 0.0))

    def _scaled(self, points: Reals) -> Reals:
        """Return the points (..., keys) in the coordinates in which distances are measured."""
        return np.nan_to_num(points) * self._scale

    def nearest(self, point: Reals, count: int = 1) -> Indices:
        """Return the indices of up to `count` entries of the point's kind, the nearest first. There may be none."""
        kind = self._kinds(point).tobytes()
        if kind not in self._members:
            return np.zeros(0, np.int64)
        rows = self._members[kind]
        ranks = range(1, min(count, len(rows)) + 1)
        _, found = self._trees[kind].query(self._scaled(point), ranks)
        return rows[found]

    def adjacent(self, index: int) -> list[int]:
        """Return the near entries that have no third entry between them and the entry `index`.

        A third entry is between two others if it is nearer to both than they are to each other. On a grid, this leaves
        only the entries that are one step away along one axis.
        """
        # On a grid, an entry has two neighbours along each key that varies. The search also finds the entry itself.
        varying_keys = int(np.count_nonzero(self.span))
        near = self.nearest(self.points[index], 2 * varying_keys + 1)
        points = self._scaled(self.points[near])
        distance = np.linalg.norm(points - self._scaled(self.points[index]), axis=1)
        is_elsewhere = distance > 0
        near = near[is_elsewhere]
        points = points[is_elsewhere]
        distance = distance[is_elsewhere]
        apart = np.linalg.norm(points[:, None] - points, axis=2)  # (candidate, third entry)
        is_between = np.maximum(apart, distance) < (1 - 1e-9) * distance[:, None]  # A tie does not count.
        return near[~is_between.any(axis=1)].tolist()
