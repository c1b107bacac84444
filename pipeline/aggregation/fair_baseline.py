"""The note on an advantage in a room, where a straight beam may gain as much as the bent one."""

from dataclasses import replace

import numpy as np

from airysweep.scenes.errors import counted
from airysweep.scenes.model.floor_plan import FILE
from airysweep.scenes.model.room import WALLS

from ..arrays import Indices
from .columns import Columns


def _rival(scheme: str, baseline: str) -> tuple[str, str] | None:
    """The straight scheme that may have the same gain, and the reason."""
    if baseline == "focusing" and scheme != "best_path":
        return "best_path", "a wall's reflection, which a straight beam can also use"
    if (scheme, baseline) == ("airy", "best_path"):
        return "airy_b0", "the search for a better aim and focus, which needs no bend"
    return None


def baseline_notes(columns: Columns, rows: Indices) -> list[str]:
    """None unless one of these scenes has a wall, and an advantage that a straight beam may share."""
    comparison = columns.comparison
    if not columns.compared or comparison.against or not (found := _rival(comparison.scheme, comparison.baseline)):
        return []
    places = [*(f"room.{wall}.at" for wall in WALLS), "objects.0.x", "objects.0.start.x", "surfaces.0.x"]
    has_plan = (columns.of(FILE)[rows] != "") & (columns[FILE].dtype == object)
    walled = rows[np.any([has_plan, *(np.isfinite(columns.of(path)[rows]) for path in places)], axis=0)]
    if not len(walled) or not len(ahead := walled[columns.of("outcome")[walled] == "advantage"]):
        return []
    rival, reason = found
    cause = f"A gain over {comparison.baseline} can come from {reason}."
    if rival not in columns.schemes:
        return [f"{cause} Add {rival} to the schemes, and compare with --baseline {rival}."]
    fair = Columns(columns.dataset, replace(comparison, baseline=rival))
    kept = int((fair.of("outcome")[ahead] == "advantage").sum())
    counts = f"With walls, {comparison.scheme} has the advantage in {counted(len(ahead), 'scene')}"
    return [f"{cause} {counts}, and over {rival} too in {kept:,} of them; see --baseline {rival}."]
