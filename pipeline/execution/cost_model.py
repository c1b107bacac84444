"""A rough time for each scene from its size alone, and smaller copies of large scenes that can be timed quickly.

The coefficients are seconds on one core of the machine in docs/performance.md. The model can be wrong by a factor
of ten. It chooses what to time, scales a smaller copy's time, and is reported only if nothing can be timed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...scenes.model.columns import room_copies
from ...scenes.model.table import Column, SceneTable

QUICK = 0.4  # [s]; a slower scene is timed on a smaller copy

_NO_SEARCH = {"focusing", "unblocked", "airy_geo", "caustic", "airy_closed_form", "airy_gaussian", "digital_zf"}
_SEARCH_FACTORS = {
    "airy_grid": 4.0,
    "airy_joint": 3.0,
    "phase_only": 3.0,
    "best_path": 0.1,
    "wmmse": 0.1,
}  # relative to airy
_FEWEST = {"wideband.tones": 2, "array.elements": 64, "fft.points": 4096}


class Cost(NamedTuple):
    """In seconds; each is (size,), or (1,) if all scenes are alike."""

    carrier: Column  # the channel at the carrier, and the design of the beams
    band: Column  # all the other tones

    @property
    def total(self) -> Column:
        return self.carrier + self.band


def _count(table: SceneTable, name: str) -> Column:
    """The number of users or of blockers. Only entries that some scenes lack need a value for each scene."""
    absent = [np.isnan(z) for path, z in table.columns.items() if path.startswith(name) and path.endswith(".z")]
    return len(absent) - sum((each for each in absent if each.any()), np.zeros(1))


def modelled_cost(table: SceneTable, schemes: Sequence[str]) -> Cost:
    users, blockers, rows = _count(table, "users"), _count(table, "blockers"), table.or_zero("array.rows")
    elements = table.element_counts()
    copies = room_copies(table.columns)
    edges, points = 2 * blockers * copies, table.or_zero("fft.points")
    diffraction = np.where(
        points > 0, 2.5e-7 * points * users * (blockers + 1), edges * (2.5e-6 * elements + 5e-5 * edges)
    )
    channel = 3e-5 + 3e-7 * elements * users * copies + diffraction * np.sqrt(copies)
    searches = sum(_SEARCH_FACTORS.get(name, 1.0) for name in schemes if name not in _NO_SEARCH)
    search = 8e-5 * elements * users * np.minimum(elements / 1024, 1)
    if rows.any():
        chains = np.minimum(
            (1 + 8 * blockers * np.sqrt(copies)) ** np.minimum(1 + blockers / 4, 3) * np.sqrt(copies), 3e5
        )
        channel = np.where(rows > 0, 5e-4 + users * chains * (5e-5 + 2e-7 * elements), channel)
        search = np.where(rows > 0, 1e-2 + 5e-6 * elements * users + search / np.maximum(rows, 1), search)
    precoders = 1e-5 * len(schemes) + 5e-3 * schemes.count("wmmse")
    return Cost(channel + searches * search, table.or_zero("wideband.tones") * (channel + precoders))


def smaller_copy(scene: SceneTable, schemes: Sequence[str]) -> SceneTable:
    """One scene with fewer tones, elements or FFT points, until it is `QUICK`. Its aperture stays about the same."""
    while (cost := modelled_cost(scene, schemes)).total[0] > QUICK:
        paths = [path for path, fewest in _FEWEST.items() if scene.or_zero(path)[0] >= 2 * fewest]
        if not paths:
            break
        # The tones stay the larger part of the work, so that they are what is timed.
        path = paths[0] if cost.band[0] > 6 * cost.carrier[0] else paths[-1]
        changes = {path: scene.columns[path] // 2}
        if path == "array.elements":
            changes["array.spacing"] = 2 * scene.columns["array.spacing"]
        scene = replace(scene, columns=scene.columns | changes)
    return scene
