"""From the scores of scenes to the arrays of the result variables."""

import collections
import itertools
from typing import Any

import numpy as np

from airysweep.scenes.flags import warning_text
from airysweep.store.schema import CELL_DONE, CELL_NOT_APPLICABLE, Values

from ..physics.stages import ScoredScene

_MOST_HELD = 192  # scenes, whose lists then stay in the processor's cache
_WHOLE_SCENE = -1  # in place of a scheme's column


class Recorder:
    """Collects the results of scenes in lists, since writing each number into its array is slow."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._held = 0
        self._cells: dict[tuple[int, int, tuple[str, ...]], list[tuple[Any, ...]]] = collections.defaultdict(list)

    def add(self, row: int, result: ScoredScene) -> None:
        own: dict[str, Any] = result.metrics
        if result.flags:
            own = own | {"warning_flags": result.flags, "warning": warning_text(result.flags, own)}
        self._cells[_WHOLE_SCENE, 0, tuple(own)].append((row, *own.values()))
        for column, (metrics, _, _, reason, error, _, _, note) in enumerate(result.schemes):
            if error is not None:
                continue
            status = CELL_NOT_APPLICABLE if reason else CELL_DONE
            key = column, len(result.link.channel), ("note", "scheme_status", *metrics)
            self._cells[key].append((row, reason or note, status, *metrics.values()))
        self._held += 1
        if self._held == _MOST_HELD:
            self.write()

    def write(self) -> None:
        values = self._values
        self._held = 0
        for (column, users, names), entries in self._cells.items():
            rows, *lists = zip(*entries, strict=True)
            place = (np.array(rows),) if column == _WHOLE_SCENE else (np.array(rows), column, slice(users))
            for name, each in zip(names, lists, strict=True):
                if (array := values[name]).ndim == 3:  # NumPy reads one long list much sooner than many short ones
                    array[place] = np.fromiter(itertools.chain.from_iterable(each), float).reshape(len(rows), users)
                else:
                    array[place[: array.ndim]] = each
        self._cells.clear()


def record(values: Values, row: int, result: ScoredScene) -> None:
    recorder = Recorder(values)
    recorder.add(row, result)
    recorder.write()
