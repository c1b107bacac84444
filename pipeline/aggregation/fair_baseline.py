"""The note that an advantage among walls may not come from bending the beam.

A straight beam can use a reflection too, and a search can improve it. So a bent beam that beats the baseline should
also be compared with a *rival*: the straight scheme that has the same means.
"""

from dataclasses import replace

import numpy as np

from airysweep.scenes.errors import counted
from airysweep.scenes.model.floor_plan import FILE
from airysweep.scenes.model.room import WALLS

from ..arrays import Indices
from .columns import Columns

# A scene that sets one of these fields has something that can reflect.
_REFLECTOR_FIELDS = (*(f"room.{wall}.at" for wall in WALLS), "objects.0.x", "objects.0.start.x", "surfaces.0.x")


def _rival(scheme: str, baseline: str) -> tuple[str, str] | None:
    """Return the straight scheme that may have the same gain over the baseline, and the reason; or None."""
    if baseline == "focusing" and scheme != "best_path":
        return "best_path", "a wall's reflection, which a straight beam can also use"
    if (scheme, baseline) == ("airy", "best_path"):
        return "airy_b0", "the search for a better aim and focus, which needs no bend"
    return None


def _rows_with_walls(columns: Columns, rows: Indices) -> Indices:
    """Return those of the rows whose scenes have a floor plan, a wall, an object or a surface."""
    has_walls = np.zeros(len(rows), bool)
    if columns[FILE].dtype == object:  # If no scene has a plan, this column is NaN.
        has_walls |= columns.of(FILE)[rows] != ""
    for path in _REFLECTOR_FIELDS:
        has_walls |= np.isfinite(columns.of(path)[rows])
    return rows[has_walls]


def baseline_notes(columns: Columns, rows: Indices) -> list[str]:
    """Return one note if any of these scenes has walls and an advantage that a straight beam may share, else none."""
    comparison = columns.comparison
    rival_and_reason = _rival(comparison.scheme, comparison.baseline)
    if not columns.compared or comparison.against or rival_and_reason is None:
        return []
    walled = _rows_with_walls(columns, rows)
    if not len(walled):
        return []
    ahead = walled[columns.of("outcome")[walled] == "advantage"]
    if not len(ahead):
        return []

    rival, reason = rival_and_reason
    cause = f"A gain over {comparison.baseline} can come from {reason}."
    if rival not in columns.schemes:
        return [f"{cause} Add {rival} to the schemes, and compare with --baseline {rival}."]
    against_rival = Columns(columns.dataset, replace(comparison, baseline=rival))
    still_ahead = int((against_rival.of("outcome")[ahead] == "advantage").sum())
    counts = f"With walls, {comparison.scheme} has the advantage in {counted(len(ahead), 'scene')}"
    return [f"{cause} {counts}, and it also beats {rival} in {still_ahead:,} of them; see --baseline {rival}."]
