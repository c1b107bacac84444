"""Copying what a user's metrics have returned into arrays for the store's writer."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from airysweep.store.metrics import MetricValues
from airysweep.store.schema import CELL, USER

from ..physics.scoring.measuring import Measured


class MetricRecorder:
    """A recorder collects the values of some metrics in the scenes of one batch."""

    def __init__(self, metrics: Collection[str], scenes: int, schemes: Sequence[str], users: int) -> None:
        """Prepare arrays without any value, for so many scenes and users."""
        cells = scenes, len(schemes)
        self._schemes = schemes
        self._arrays = {
            name: MetricValues(np.full((*cells, users), np.nan), np.zeros(cells, np.int8)) for name in metrics
        }

    def add(self, row: int, by_scheme: Mapping[str, Measured]) -> list[str]:
        """Take the metrics of each scheme in the scene of this row. Return a text for each different error."""
        failed_schemes: dict[str, list[str]] = {}
        for column, scheme in enumerate(self._schemes):
            for name, value in by_scheme.get(scheme, {}).items():
                values, dimensions = self._arrays[name]
                if isinstance(value, str):
                    failed_schemes.setdefault(value, []).append(scheme)
                elif isinstance(value, float):
                    values[row, column, 0] = value
                    dimensions[row, column] = len(CELL)
                else:
                    values[row, column, : len(value)] = value
                    dimensions[row, column] = len(USER)
        return [f"{error}, for {', '.join(schemes)}" for error, schemes in failed_schemes.items()]

    def first(self, scenes: int) -> dict[str, MetricValues]:
        """Return each metric's values in so many of the first scenes."""
        return {
            name: MetricValues(values[:scenes], dimensions[:scenes])
            for name, (values, dimensions) in self._arrays.items()
        }
