"""The note on a comparison with `focusing` in a room, where a straight beam that bounces may gain as much."""

from dataclasses import replace

import numpy as np

from ...scenes.model.room import WALLS
from ..arrays import Indices
from .columns import Columns

_FAIR = "best_path"


def baseline_notes(columns: Columns, rows: Indices) -> list[str]:
    """None unless one of these scenes has an advantage over `focusing`, and a wall."""
    comparison = columns.comparison
    if not columns.compared or comparison.baseline != "focusing" or comparison.scheme == _FAIR:
        return []
    walled = rows[np.any([np.isfinite(columns.of(f"room.{wall}.at")[rows]) for wall in WALLS], axis=0)]
    if not len(walled) or not len(ahead := walled[columns.of("outcome")[walled] == "advantage"]):
        return []
    cause = "A gain over focusing can come from a wall's reflection, which a straight beam can also use."
    if _FAIR not in columns.schemes:
        return [f"{cause} Add {_FAIR} to the schemes, and compare with --baseline {_FAIR}."]
    fair = Columns(columns.dataset, replace(comparison, baseline=_FAIR))
    kept = int((fair.of("outcome")[ahead] == "advantage").sum())
    counts = f"In {kept:,} of its {len(ahead):,} advantages with walls, {comparison.scheme} also beats {_FAIR}"
    return [f"{cause} {counts}; see --baseline {_FAIR}."]
