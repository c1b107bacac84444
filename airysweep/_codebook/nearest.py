"""Finding the entries nearest to a geometry."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..pipeline.arrays import Indices, Reals
from ..scenes.model.fields import spec_of


class Neighbours:
    """Distances divide each continuous key by its span. Choices, counts and the set of given keys must match."""

    def __init__(self, keys: Mapping[str, Reals]) -> None:
        self.points = np.column_stack(list(keys.values()))
        self.discrete = np.array([bool((s := spec_of(path)) and (s.choices or s.integer)) for path in keys])
        frame = pd.DataFrame(self.points)
        self.span = (frame.max() - frame.min()).to_numpy()
        self._scale = np.divide(1, self.span, out=np.zeros(len(keys)), where=(self.span > 0) & ~self.discrete)
        kinds, group = np.unique(self._kinds(self.points), axis=0, return_inverse=True)
        self._members = {kind.tobytes(): np.flatnonzero(group.ravel() == g) for g, kind in enumerate(kinds)}
        self._trees = {kind: KDTree(self._scaled(self.points[rows])) for kind, rows in self._members.items()}

    def _kinds(self, points: Reals) -> Reals:
        return np.where(np.isnan(points), -1.0, np.where(self.discrete, points, 0.0))

    def _scaled(self, points: Reals) -> Reals:
        return np.nan_to_num(points) * self._scale

    def nearest(self, point: Reals, count: int = 1) -> Indices:
        """Up to `count` entries, the nearest first; none if no entry is of the point's kind."""
        kind = self._kinds(point).tobytes()
        if kind not in self._members:
            return np.zeros(0, np.int64)
        rows = self._members[kind]
        return rows[self._trees[kind].query(self._scaled(point), range(1, min(count, len(rows)) + 1))[1]]

    def adjacent(self, index: int) -> list[int]:
        """The near entries that have no third entry between them and entry `index`.

        A third entry is between two others if it is nearer to both than they are to each other. On a grid,
        this leaves only entries that are one step away along one axis.
        """
        near = self.nearest(self.points[index], 2 * int(np.count_nonzero(self.span)) + 1)
        points = self._scaled(self.points[near])
        distance = np.linalg.norm(points - self._scaled(self.points[index]), axis=1)
        near = near[distance > 0]
        points = points[distance > 0]
        distance = distance[distance > 0]
        apart = np.linalg.norm(points[:, None] - points, axis=2)  # (candidate, third entry)
        between = np.maximum(apart, distance) < (1 - 1e-9) * distance[:, None]
        return near[~between.any(axis=1)].tolist()
