"""A codebook's arrays, and designing them from a store."""

from typing import NamedTuple

import numpy as np

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.physics.schemes import plugins
from ..pipeline.physics.schemes.design import AnalogScheme
from ..pipeline.physics.scoring import score_scene
from ..scenes.errors import InputError, Place
from ..scenes.model.table import SceneTable, compact
from ..store.description import table_of
from ..store.schema import CELL_DONE, DONE

MOST_PHASES = 100_000_000
PER_USER = ("airy_b", "airy_f", "airy_dtheta")
PER_PANEL_USER = ("airy_b_y", "airy_f_y", "airy_dtheta_y", "airy_twist")
PER_ELEMENT = ("phase", "amplitude")


class Entries(NamedTuple):
    """E entries, padded with NaN to the most users K and the most elements N."""

    scene: Indices  # (E,), numbers in the store
    keys: dict[str, Reals]  # (E,) by path: the geometry, and whatever else varies, as in a `SceneTable`
    sum_rate: Reals  # (E,)
    airy_b: Reals  # (E, K), like the next two
    airy_f: Reals
    airy_dtheta: Reals
    phase: Reals  # (E, K, N) [rad]
    amplitude: Reals | None = None  # (E, K, N); None if every element has 1 / sqrt(N)
    airy_b_y: Reals | None = None  # (E, K), like the next three; None if no scene has several rows
    airy_f_y: Reals | None = None
    airy_dtheta_y: Reals | None = None
    airy_twist: Reals | None = None

    def varying_keys(self) -> tuple[str, ...]:
        return tuple(path for path, values in self.keys.items() if len(compact(values)) > 1)

    def weights(self, index: int) -> Complexes:
        """(N, K), without the padding."""
        users, elements = (int(np.isfinite(self.phase[index]).any(axis=axis).sum()) for axis in (1, 0))
        cells = index, slice(users), slice(elements)
        size = elements**-0.5 if self.amplitude is None else self.amplitude[cells]
        return np.ascontiguousarray((size * np.exp(1j * self.phase[cells])).T)


class Designed(NamedTuple):
    entries: Entries
    scenes: SceneTable  # one for each entry


def design_entries(columns: Columns, scheme: str | None, where: str | None) -> Designed:
    """The store keeps no weights, so the beams of each scene are designed again."""
    scheme = scheme or columns.comparison.scheme
    plugins.check_names({scheme: Place("the codebook")})
    schemes = plugins.available()
    if not isinstance(schemes[scheme], AnalogScheme):
        raise InputError(f"{scheme} is fully digital, so it has no analog beams to list")
    finished = (columns["status"] == DONE) & (columns["scheme_status"] == CELL_DONE)
    rows = np.flatnonzero((matching(columns, where) & finished)[:, columns.schemes.index(scheme)])
    if not len(rows):
        subject = "no scene that matches" if where else "no scene"
        raise InputError(f"{subject} has a result for {scheme}")
    table = table_of(columns.dataset).take(rows)
    heights = np.nan_to_num(table.columns.get("array.rows", np.ones(1)), nan=1)
    shape = len(rows), columns.dataset.sizes["user"], int((table.columns["array.elements"] * heights).max())
    if np.prod(shape) > MOST_PHASES:
        raise InputError(f"{np.prod(shape):,} phases are over the limit of {MOST_PHASES:,}; filter the scenes")
    phase, amplitude, tapered = np.full(shape, np.nan), np.full(shape, np.nan), False
    rates, stored = np.empty(len(rows)), columns.of("sum_rate", scheme)[rows]
    airy = {name: np.full(shape[:2], np.nan) for name in (*PER_USER, *(PER_PANEL_USER if heights.max() > 1 else ()))}
    for index, scene in enumerate(table):
        [scored] = score_scene(scene, [scheme], schemes).schemes
        assert scored.beams is not None
        cells = index, slice(len(scene.users)), slice(len(scored.beams))
        phase[cells], amplitude[cells] = np.angle(scored.beams.T), np.abs(scored.beams.T)
        tapered = tapered or np.ptp(amplitude[cells]) > 1e-12
        rates[index] = scored.metrics["sum_rate"]
        for name, values in airy.items():
            values[cells[:2]] = scored.metrics.get(name, np.nan)
    if (moved := np.abs(rates - stored) > 1e-3).any():
        raise InputError(
            f"{scheme} no longer gives the stored rate of scene {rows[moved.argmax()]}; has its code changed?"
        )
    keys = {
        path: np.broadcast_to(column, len(rows))
        for path, column in table.columns.items()
        if len(compact(column)) > 1
        or path.startswith(("frequency", "array.", "users.", "blockers.", "room.", "polarization"))
    }
    numbers = columns.of("scene")[rows]
    entries = Entries(numbers, keys, rates, **airy, phase=phase, amplitude=amplitude if tapered else None)
    return Designed(entries, table)
