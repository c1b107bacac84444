"""Which cells of a planned store are still to compute. A cell is one scheme in one scene."""

from typing import NamedTuple

import numpy as np

from airysweep.scenes.model.validity import invalid_reasons

from .markers import Mask
from .plan import StorePlan
from .schema import CELL_NOT_APPLICABLE, CELL_PENDING, DONE


class Work(NamedTuple):
    """This record says what a run must compute."""

    missing: Mask  # (scene, scheme): the cells to compute
    outdated: int  # how many scenes are computed again because the model or a plug-in has changed


def work_to_do(plan: StorePlan) -> Work:
    """Return the cells that are new, pending or outdated, and those of a plug-in that an earlier run left out."""
    missing = np.ones((plan.table.size, len(plan.schemes)), bool)
    if plan.old is None:
        return Work(missing, 0)
    old_schemes = plan.old.sweep.schemes
    is_available = np.array([name not in plan.left_out for name in old_schemes])  # (scheme,)
    is_plugin = np.array([name in plan.old.sweep.plugins for name in old_schemes])
    outdated_scenes = 0
    for block, (rows, markers, is_marked) in plan.kept.items():
        is_outdated = is_marked & is_available & ~plan.left_outdated.get(block, np.False_)

        # In a valid scene, a plug-in is "not applicable" only where a run left it out.
        was_left_out = (markers.cells == CELL_NOT_APPLICABLE) & is_available & is_plugin
        if was_left_out.any():
            is_valid = invalid_reasons(plan.table.take(np.arange(rows.start, rows.stop))) == ""
            was_left_out &= is_valid[:, None]
        is_needed = (markers.cells == CELL_PENDING) | was_left_out | is_outdated

        # A run can die between writing the two markers. Such a scene is computed again for the available schemes.
        lacks_status = (markers.status != DONE) & ~is_needed.any(axis=1)
        missing[rows, : len(old_schemes)] = is_needed | (lacks_status[:, None] & is_available)
        outdated_scenes += int(is_outdated.any(axis=1).sum())
    return Work(missing, outdated_scenes)
