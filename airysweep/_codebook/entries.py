"""A codebook's arrays, and designing them from a store."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._channels.recomputed import recomputed
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.execution.scene_arrays import Sizes
from ..pipeline.execution.stream import Stream
from ..pipeline.physics.design.schemes.design import AnalogScheme
from ..pipeline.plugins import registry as plugins
from ..scenes.errors import InputError, Place
from ..scenes.model.fields import role_of, spec_of
from ..scenes.model.motion import still_table
from ..scenes.model.spec import Role
from ..scenes.model.table import SceneTable, compact
from ..scenes.units import SPEED
from ..store.description import table_of
from ..store.schema import CELL_DONE

MOST_PHASES = 100_000_000
PER_USER = ("airy_b", "airy_f", "airy_dtheta")
PER_PANEL_USER = ("airy_b_y", "airy_f_y", "airy_dtheta_y", "airy_twist")
PER_ELEMENT = ("phase", "amplitude")
_MOMENT = "time", "beam_age"
_GEOMETRY = Role.WAVE, Role.ARRAY, Role.USER, Role.OBSTACLE


def is_key(path: str) -> bool:
    """Whether a scene field can be a key. Those of a drop are not: they act only through the users' positions."""
    return role_of(path) not in (None, Role.DROP)


def _is_velocity(path: str) -> bool:
    return ".waypoints." in path or bool((spec := spec_of(path)) and spec.dimension is SPEED)


def at_rest(fields: Mapping[str, Reals]) -> dict[str, Reals]:
    """With each thing where it stands when the beams are designed. Velocities and times then do not matter."""
    still = still_table(SceneTable(max(map(len, fields.values())), dict(fields)), at_design=True)
    return {path: values for path, values in still.columns.items() if path not in _MOMENT and not _is_velocity(path)}


def lacks_its_time(keys: Mapping[str, Reals]) -> bool:
    """A file from release 0.2 has the velocities, but the time only if that varies."""
    return "time" not in keys and any(_is_velocity(path) and np.nan_to_num(keys[path]).any() for path in keys)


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


def design_entries(columns: Columns, scheme: str | None, where: str | None, stream: Stream) -> Designed:
    """The store keeps no weights, so the beams of each scene are designed again."""
    scheme = scheme or columns.comparison.scheme
    plugins.check_names({scheme: Place("the codebook")})
    schemes = plugins.available()
    if not isinstance(schemes[scheme], AnalogScheme):
        raise InputError(f"{scheme} is fully digital, so it has no analog beams to list")
    finished = columns["scheme_status"] == CELL_DONE
    rows = np.flatnonzero((matching(columns, where) & finished)[:, columns.schemes.index(scheme)])
    if not len(rows):
        subject = "no scene that matches" if where else "no scene"
        raise InputError(f"{subject} has a result for {scheme}")
    table = table_of(columns.dataset).take(rows)
    if table.or_zero("tracking.duration").any():
        raise InputError("an episode has many beams, and an entry has one; leave out the scenes with tracking")
    sizes = Sizes.of(table)
    shape = len(rows), max(columns.dataset.sizes["user"], sizes.users), sizes.elements
    if np.prod(shape) > MOST_PHASES:
        raise InputError(f"{np.prod(shape):,} phases are over the limit of {MOST_PHASES:,}; filter the scenes")
    phase = np.full(shape, np.nan)
    amplitude = np.full(shape, np.nan)
    rates = np.empty(len(rows))
    has_panel = (table.columns.get("array.rows", np.ones(1)) > 1).any()
    airy = {name: np.full(shape[:2], np.nan) for name in (*PER_USER, *(PER_PANEL_USER if has_panel else ()))}
    for piece, values in recomputed(columns, rows, table, scheme, False, stream):
        cells = (piece, slice(sizes.users))
        beams = values["beams"].transpose(0, 2, 1)
        phase[cells] = np.angle(beams)
        amplitude[cells] = np.abs(beams)
        rates[piece] = values["sum_rate"][:, 0]
        for name, parameters in airy.items():
            parameters[cells] = values[name][:, 0]
    tapered = (np.nanmax(amplitude, axis=(1, 2)) - np.nanmin(amplitude, axis=(1, 2)) > 1e-12).any()
    keys = {
        path: np.broadcast_to(column, len(rows))
        for path, column in table.columns.items()
        if role_of(path) in _GEOMETRY or (is_key(path) and len(compact(column)) > 1)
    }
    if any(_is_velocity(path) for path in keys):
        keys |= {path: np.broadcast_to(table.or_zero(path), len(rows)) for path in _MOMENT}
    numbers = columns.of("scene")[rows]
    entries = Entries(numbers, keys, rates, **airy, phase=phase, amplitude=amplitude if tapered else None)
    return Designed(entries, table)
