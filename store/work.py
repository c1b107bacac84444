"""Which cells of a planned store are still to compute."""

from typing import NamedTuple

import numpy as np

from airysweep.scenes.model.validity import invalid_reasons

from .markers import Mask
from .plan import Plan
from .schema import CELL_NOT_APPLICABLE, CELL_PENDING, DONE


class Work(NamedTuple):
    missing: Mask  # (scene, scheme)
    outdated: int  # how many scenes are computed again because of a correction


def work_to_do(plan: Plan) -> Work:
    missing = np.ones((plan.table.size, len(plan.schemes)), bool)
    outdated_scenes = 0
    if plan.old is None:
        return Work(missing, 0)
    names = plan.old.sweep.schemes
    named = np.array([name not in plan.left_out for name in names])
    is_plugin = np.array([name in plan.old.sweep.plugins for name in names])
    for block, (rows, markers, marked) in plan.kept.items():
        outdated = marked & ~plan.left_outdated.get(block, np.False_)
        # In a valid scene, a plug-in is "not applicable" only where a run left it out.
        skipped = (markers.cells == CELL_NOT_APPLICABLE) & named & is_plugin
        if skipped.any():
            skipped &= (invalid_reasons(plan.table.take(np.arange(rows.start, rows.stop))) == "")[:, None]
        pending = (markers.cells == CELL_PENDING) | skipped | (outdated & named)
        # A run can die between writing the two markers. Such a scene is computed again for the available schemes.
        unmarked = (markers.status != DONE) & ~pending.any(axis=1)
        missing[rows, : len(names)] = pending | (unmarked[:, None] & named)
        outdated_scenes += int((outdated & named).any(axis=1).sum())
    return Work(missing, outdated_scenes)
