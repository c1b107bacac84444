"""A codebook's arrays, and designing them from a store.

An entry holds the beams of one scene. Its keys are the scene fields by which it is looked up, such as "users.0.x".
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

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
from ..scenes.model.seeds import SAMPLE_SEED
from ..scenes.model.spec import Role
from ..scenes.model.table import SceneTable, compact
from ..scenes.units import SPEED
from ..store.description import table_of
from ..store.schema import CELL_DONE

MOST_PHASES = 100_000_000  # It bounds the memory of a codebook.
# These name the arrays of `Entries` that have a value for each user, for each user of a panel, and for each element.
PER_USER = ("airy_b", "airy_f", "airy_dtheta")
PER_PANEL_USER = ("airy_b_y", "airy_f_y", "airy_dtheta_y", "airy_twist")
PER_ELEMENT = ("phase", "amplitude")
TIME_FIELDS = "time", "beam_age"
_GEOMETRY = Role.WAVE, Role.ARRAY, Role.USER, Role.OBSTACLE  # A field with such a role is a key even if it is constant.
_SAME_AMPLITUDE = 1e-12


def is_key(path: str) -> bool:
    """Return whether a scene field can be a key.

    The fields of a random drop act only through the users' positions. The seed of a sample is no key either, because
    no two samples have the same one.
    """
    return role_of(path) not in (None, Role.DROP) and path != SAMPLE_SEED


def _describes_motion(path: str) -> bool:
    """Return whether a scene field is a velocity or part of a waypoint."""
    spec = spec_of(path)
    return ".waypoints." in path or bool(spec and spec.dimension is SPEED)


def at_rest(fields: Mapping[str, Reals]) -> dict[str, Reals]:
    """Return these columns of scene fields with each thing where it stands when the beams are designed.

    Velocities, waypoints and times then no longer matter, so they are left out.
    """
    scenes = max(len(values) for values in fields.values())
    still = still_table(SceneTable(scenes, dict(fields)), at_design=True)
    return {
        path: values
        for path, values in still.columns.items()
        if path not in TIME_FIELDS and not _describes_motion(path)
    }


def lacks_its_time(keys: Mapping[str, Reals]) -> bool:
    """Return whether things move but no time is given. Release 0.2 wrote the time into a file only if it varied."""
    return "time" not in keys and any(_describes_motion(path) and np.nan_to_num(keys[path]).any() for path in keys)


class Entries(NamedTuple):
    """This record holds a codebook's E entries, padded with NaN to the most users K and the most elements N."""

    scene: Indices  # (E,), numbers in the store
    keys: dict[str, Reals]  # (E,) by path: the geometry, and whatever else varies, as in a `SceneTable`
    sum_rate: Reals  # (E,)
    airy_b: Reals  # (E, K), like the next two. `api.Entry` describes the Airy parameters.
    airy_f: Reals
    airy_dtheta: Reals
    phase: Reals  # (E, K, N) [rad]
    amplitude: Reals | None = None  # (E, K, N); None if every element has 1 / sqrt(N)
    airy_b_y: Reals | None = None  # (E, K), like the next three; None if no scene has several rows
    airy_f_y: Reals | None = None
    airy_dtheta_y: Reals | None = None
    airy_twist: Reals | None = None
    texts: Mapping[int, str] | None = None  # the names of materials and files, by the numbers that `keys` has for them

    def varying_keys(self) -> tuple[str, ...]:
        """Return the paths of the keys that differ between entries."""
        return tuple(path for path, values in self.keys.items() if len(compact(values)) > 1)

    def weights(self, index: int) -> Complexes:
        """Return the complex analog weights (N, K) of one entry, without the padding."""
        is_given = np.isfinite(self.phase[index])
        users = int(is_given.any(axis=1).sum())
        elements = int(is_given.any(axis=0).sum())
        phase = self.phase[index, :users, :elements]
        amplitude = elements**-0.5 if self.amplitude is None else self.amplitude[index, :users, :elements]
        return np.ascontiguousarray((amplitude * np.exp(1j * phase)).T)


class Designed(NamedTuple):
    """This record holds new entries, and the scenes for which they were designed."""

    entries: Entries
    scenes: SceneTable  # one for each entry


def _rows_with_beams(columns: Columns, scheme: str, where: str | None) -> Indices:
    """Return the rows that pass the filter and have a result for the scheme. Refuse a scheme with no analog beams."""
    plugins.check_names({scheme: Place("the codebook")})
    if not isinstance(plugins.available()[scheme], AnalogScheme):
        raise InputError(f"{scheme} is fully digital, so it has no analog beams to list")
    usable = matching(columns, where) & (columns["scheme_status"] == CELL_DONE)
    rows = np.flatnonzero(usable[:, columns.schemes.index(scheme)])
    if not len(rows):
        subject = "no scene that matches" if where else "no scene"
        raise InputError(f"{subject} has a result for {scheme}")
    return rows


def _keys_of(table: SceneTable) -> dict[str, Reals]:
    """Return the keys of these scenes: their geometry, any other field that varies, and their times if things move."""
    keys = {
        path: np.broadcast_to(column, table.size)
        for path, column in table.with_zero_seeds().columns.items()
        if role_of(path) in _GEOMETRY or (is_key(path) and len(compact(column)) > 1)
    }
    if any(_describes_motion(path) for path in keys):
        keys |= {path: np.broadcast_to(table.or_zero(path), table.size) for path in TIME_FIELDS}
    return keys


def design_entries(columns: Columns, scheme: str | None, where: str | None, stream: Stream) -> Designed:
    """Make an entry for each finished scene that passes the filter `where`.

    A store keeps no weights, so the workers of `stream` design the beams of each scene again.
    """
    scheme = scheme or columns.comparison.scheme
    rows = _rows_with_beams(columns, scheme, where)
    if columns.has_stations[rows].any():
        raise InputError(
            "an entry has the beams of one array, so leave out the scenes with stations; "
            "airysweep channels --scheme exports their beams"
        )
    table = table_of(columns.dataset).take(rows)
    if table.or_zero("tracking.duration").any():
        raise InputError("an episode has many beams, and an entry has one; leave out the scenes with tracking")
    if table.or_zero("array.delays").any():
        raise InputError("an entry has phases, but no true-time delays; leave out the scenes with array.delays")
    sizes = Sizes.of(table)
    most_users = max(columns.dataset.sizes["user"], sizes.users)
    shape = len(rows), most_users, sizes.elements
    if np.prod(shape) > MOST_PHASES:
        raise InputError(f"{np.prod(shape):,} phases are over the limit of {MOST_PHASES:,}; filter the scenes")

    phase = np.full(shape, np.nan)
    amplitude = np.full(shape, np.nan)
    rates = np.empty(len(rows))
    has_panel = (table.or_zero("array.rows") > 1).any()
    airy_names = PER_USER + PER_PANEL_USER if has_panel else PER_USER
    airy: dict[str, Any] = {name: np.full((len(rows), most_users), np.nan) for name in airy_names}
    for piece, values in recomputed(columns, rows, table, scheme, with_channel=False, stream=stream):
        beams = values["beams"].transpose(0, 2, 1)
        phase[piece, : sizes.users] = np.angle(beams)
        amplitude[piece, : sizes.users] = np.abs(beams)
        rates[piece] = values["sum_rate"][:, 0]
        for name, parameters in airy.items():
            parameters[piece, : sizes.users] = values[name][:, 0]

    amplitude_spread = np.nanmax(amplitude, axis=(1, 2)) - np.nanmin(amplitude, axis=(1, 2))
    is_tapered = (amplitude_spread > _SAME_AMPLITUDE).any()
    entries = Entries(
        scene=columns.of("scene")[rows],
        keys=_keys_of(table),
        sum_rate=rates,
        phase=phase,
        amplitude=amplitude if is_tapered else None,
        texts=table.used_texts(),
        **airy,
    )
    return Designed(entries, table)
