"""Copying the scores of scenes into the arrays of a store's result variables."""

import collections
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from airysweep.scenes.flags import warning_text
from airysweep.store.schema import CELL_DONE, CELL_NOT_APPLICABLE, Values

from ..arrays import Reals
from ..physics.moments import ScoredScene

# The lists are written out after so many scenes, so that they stay in the processor's cache.
_MOST_HELD = 192

_Names = tuple[str, ...]  # of result variables
_Entry = tuple[Any, ...]  # a scene's row in the arrays, followed by its value for each name


def _by_user(values: Sequence[Sequence[float]], users: int) -> Reals:
    """Return lists by user as an array (scenes, users). NumPy reads one long list much faster than many short ones."""
    return np.fromiter(itertools.chain.from_iterable(values), float).reshape(len(values), users)


class Recorder:
    """A recorder collects the results of scenes in lists, and copies many of them into the arrays at once.

    Writing each number into its array by itself would be slow. Call `write` after the last `add`.
    """

    def __init__(self, values: Values) -> None:
        """Prepare to write into `values`, which are arrays as `blank_results` makes them."""
        self._values = values
        self._scenes_held = 0
        # Entries that share a key have the same layout, and so can be written together.
        # Here the key is the scene's number of users, and the names.
        self._scene_entries: dict[tuple[int, _Names], list[_Entry]] = collections.defaultdict(list)
        # Here the key is the scheme's column in the arrays, the scene's number of users, and the names.
        self._cell_entries: dict[tuple[int, int, _Names], list[_Entry]] = collections.defaultdict(list)

    def add(self, row: int, result: ScoredScene) -> None:
        """Take the results of the scene in this row. A scheme that raised an error stays pending."""
        scene_metrics: dict[str, Any] = result.metrics
        users = len(result.scene.users)
        if result.flags:
            warning = warning_text(result.flags, scene_metrics, result.warned_db, result.details)
            scene_metrics = scene_metrics | {"warning_flags": result.flags, "warning": warning}
        self._scene_entries[users, tuple(scene_metrics)].append((row, *scene_metrics.values()))

        for column, scored in enumerate(result.schemes):
            if scored.error is not None:
                continue
            status = CELL_NOT_APPLICABLE if scored.not_applicable else CELL_DONE
            names = ("note", "scheme_status", *scored.metrics)
            entry = (row, scored.not_applicable or scored.note, status, *scored.metrics.values())
            self._cell_entries[column, users, names].append(entry)

        self._scenes_held += 1
        if self._scenes_held == _MOST_HELD:
            self.write()

    def write(self) -> None:
        """Copy all that has been collected into the arrays."""
        for (users, names), entries in self._scene_entries.items():
            rows, *values_by_name = zip(*entries, strict=True)
            index = np.array(rows)
            for name, values in zip(names, values_by_name, strict=True):
                array = self._values[name]
                if array.ndim == 1:
                    array[index] = values
                else:
                    array[index, :users] = _by_user(values, users)

        for (column, users, names), entries in self._cell_entries.items():
            rows, *values_by_name = zip(*entries, strict=True)
            index = np.array(rows)
            for name, values in zip(names, values_by_name, strict=True):
                array = self._values[name]
                if array.ndim == 2:
                    array[index, column] = values
                else:
                    array[index, column, :users] = _by_user(values, users)

        self._scene_entries.clear()
        self._cell_entries.clear()
        self._scenes_held = 0


def record(values: Values, row: int, result: ScoredScene) -> None:
    """Write the results of one scene into this row of `values` at once."""
    recorder = Recorder(values)
    recorder.add(row, result)
    recorder.write()
