"""Which cells of a planned store are still to compute. A cell is one scheme in one scene.

A cell's *need* is an integer whose bits say what the store lacks of it. A cell with any need is scored in full.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.validity import invalid_reasons

from .markers import Mask
from .metrics import METRIC_OUTDATED, is_current, metrics_in
from .plan import StorePlan
from .schema import CELL_DONE, CELL_NOT_APPLICABLE, CELL_PENDING, DONE

NEEDS_RESULTS = 1  # The cell's built-in results are to be stored.
_NEEDS_STATUS = 2  # Nothing of the cell is to be stored, but its scene is to be checked and marked as done.
_NEEDS_FIRST_METRIC = 4  # The store's other metrics have the following bits, in their order.


class Work(NamedTuple):
    """This record says what a run must compute."""

    needs: NDArray[Any]  # (scene, scheme); 0 for a cell that is not computed
    outdated: int  # how many scenes are computed again because the model or a plug-in has changed

    @property
    def missing(self) -> Mask:
        """These are the cells (scene, scheme) to compute."""
        return np.asarray(self.needs != 0)


def needed_metrics(need: int, metrics: Sequence[str]) -> list[str]:
    """Return those of a store's `metrics` that a cell with this need lacks."""
    return [name for index, name in enumerate(metrics) if need & (_NEEDS_FIRST_METRIC << index)]


def work_to_do(plan: StorePlan) -> Work:
    """Return the cells that are new, pending or outdated, and those of a plug-in that an earlier run left out.

    These also need all the sweep's metrics. Any other cell needs those of them that it lacks or that are outdated.
    """
    metrics = metrics_in(plan.header.results)
    bits = {name: _NEEDS_FIRST_METRIC << metrics.index(name) for name in plan.metrics}
    everything = NEEDS_RESULTS + sum(bits.values())
    needs = np.full((plan.table.size, len(plan.schemes)), everything, np.min_scalar_type(everything))
    if plan.old is None:
        return Work(needs, 0)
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
        block_needs = np.where(is_needed, everything, 0)

        is_computable = (markers.cells == CELL_DONE) & is_available
        for name, bit in bits.items():
            marks = markers.metrics.get(name, np.zeros_like(markers.cells))
            block_needs[is_computable & ~is_current(marks)] |= bit
            is_outdated = is_outdated | (is_computable & (marks == METRIC_OUTDATED))

        # A run can die between writing the two markers. Such a scene is computed again for the available schemes.
        # In a store with metrics its cells are kept, because their metrics would otherwise be outdated.
        lacks_status = (markers.status != DONE) & ~block_needs.any(axis=1)
        block_needs[lacks_status[:, None] & is_available] = _NEEDS_STATUS if metrics else NEEDS_RESULTS
        needs[rows, : len(old_schemes)] = block_needs
        outdated_scenes += int(is_outdated.any(axis=1).sum())
    return Work(needs, outdated_scenes)
