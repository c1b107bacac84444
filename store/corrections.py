"""Which stored results a later model revision may change. A rule that cannot be sure marks the result.

A rule describes one change in the past. So it has its own copy of each threshold, and does not follow later tuning.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.scenes.files.record import RANDOM_AXIS
from airysweep.scenes.model.blockers import BLOCKER_KINDS, Strip, edges
from airysweep.scenes.model.columns import Fields, entries
from airysweep.scenes.model.motion import still_table
from airysweep.scenes.model.seeds import has_group
from airysweep.scenes.model.table import Column, SceneTable
from airysweep.scenes.units import SPEED_OF_LIGHT

from .header import Header
from .markers import Mask, Reader
from .plugin_changes import cells_of_plugins, changed_plugins
from .reseeding import cells_drawn_from
from .schema import CELL_DONE, CELL_PENDING

_SETTLED = 3e-5  # above this channel_error, revision 1 had not converged and could understate its error
_ERROR_REACH = 4  # standard deviations by which a believed position may differ


def _changed_bodies(table: SceneTable) -> Mask:
    """Materials took no angle and had no depth, and a wave could pass through the side of a thick body."""
    blockers = [Fields(table.columns, path) for path in entries(table, "blockers")]
    deepest = np.fmax.reduce(np.broadcast_arrays(*(Fields(table.columns, path).z for path in entries(table, "users"))))
    reach = deepest + _ERROR_REACH * np.nan_to_num(Fields(table.columns, "uncertainty").user)
    changed = np.zeros(table.size, bool)
    for body in blockers:
        hollow = body.kind == Strip.kind
        for other in (other for other in blockers if other is not body):
            hollow = hollow | (
                (body.z <= other.z + np.nan_to_num(other.thickness)) & (other.z <= body.z + body.thickness)
            )
        changed |= (body.z < reach) & (body.thickness > 0) & (hollow | body.material.astype(bool))
    return changed


def _wavelength_half_width_and_error(table: SceneTable) -> tuple[Column, Column, Column]:
    """The array's half width is in wavelengths. The error [m] is how far a believed position may be off."""
    size = SPEED_OF_LIGHT / table.columns["frequency"]
    errors = Fields(table.columns, "uncertainty")
    half = (table.columns["array.elements"] - 1) * table.columns["array.spacing"] / 2 / size
    return size, half, _ERROR_REACH * np.nan_to_num(errors.user + errors.edge)


def _crowded(table: SceneTable) -> Mask:
    """The scenes in which the search now also starts beside the other users' beams."""
    _, half, error = _wavelength_half_width_and_error(table)
    first, second, last = (Fields(table.columns, f"users.{index}") for index in (0, 1, 2))
    apart = abs(first.x / np.hypot(first.x, first.z) - second.x / np.hypot(second.x, second.z)) - error / first.z
    return ~np.isnan(last.z) | (math.tau * half * apart < 2.0)


def _searched_widely(half: Column, user_x: Column, user_z: Column, edge_x: Column, edge_z: Column) -> Mask:
    """By revision 2: behind a small array, or if an end of it sees the edge far from the user. In wavelengths."""
    ends = np.array([-1.0, 1.0])[:, None] * half
    apart = abs((user_x - ends) / np.hypot(user_x - ends, user_z) - (edge_x - ends) / np.hypot(edge_x - ends, edge_z))
    return np.asarray((half < 5.0) | ((apart > 0.2) | (math.tau * half * apart > 24.0)).any(axis=0))


def _wide_users(table: SceneTable) -> Iterator[Mask]:
    """For each user in turn, the scenes in which that user's beam is now searched widely."""
    size, half, error = _wavelength_half_width_and_error(table)
    places = [
        (np.where(body.kind == kind.kind, x, np.nan) + sign * error, body.z + depth)
        for body in (Fields(table.columns, path) for path in entries(table, "blockers"))
        for kind in BLOCKER_KINDS
        for x in edges(kind, body)
        for depth in ((0, body.thickness) if (body.thickness > 0).any() else (0,))
        for sign in ((-1, 1) if error.any() else (0,))
    ]
    for user in (Fields(table.columns, path) for path in entries(table, "users")):
        wide = np.zeros(table.size, bool)
        for x, z in (place for place in places if np.isfinite(place[0]).any()):
            before = np.isfinite(x) & (z < user.z)
            wide |= before & _searched_widely(half, user.x / size, user.z / size, x / size, z / size)
        yield wide


def _revision_2(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    scene = Fields(table.columns, "")
    unjudged_grid = (scene.channel == "periodic_fft") & (stored("warning") == "")
    channel = _changed_bodies(table) | (stored("channel_error") > _SETTLED) | unjudged_grid
    shaped = stored("shaped_user")
    for_shaped = np.zeros(table.size, bool)
    for_any = np.zeros(table.size, bool)
    for user, wide in enumerate(_wide_users(table)):
        for_shaped |= wide & (shaped == user)
        for_any |= wide
    crowded = _crowded(table)
    rounded = (scene.phase_bits > 0) & (Fields(table.columns, "blockers.0").z > 0)  # `best_path` may now win
    searches = {
        "airy_grid": for_shaped,
        **dict.fromkeys(("airy", "airy_b0", "cm64"), for_shaped | crowded),
        **dict.fromkeys(("airy_joint", "phase_only"), for_any | crowded | rounded),
    }
    return np.column_stack([(channel & (name != "unblocked")) | searches.get(name, False) for name in schemes])


def _regrouped_blockers(table: SceneTable, stored: Reader) -> Mask:
    """Blockers that may touch are now merged. With several, an integral that overflowed could count as exact."""
    blockers = [Fields(table.columns, path) for path in entries(table, "blockers")]
    changed = np.zeros(table.size, bool)
    for a, b in itertools.combinations(blockers, 2):
        a_back, b_back = (each.z + np.nan_to_num(each.thickness) for each in (a, b))
        touch = ((a.z < b_back + 1e-6) & (b.z < a_back + 1e-6)) | (np.abs(a.vz) > 0) | (np.abs(b.vz) > 0)
        merged = (a.thickness > 0) | (b.thickness > 0) | ((a.kind == "opening") & (b.kind == "opening"))
        changed |= np.isfinite(a.z + b.z) & ((touch & merged) | (stored("channel_error") == 0))
    return changed


def _changed_walls(table: SceneTable) -> Mask:
    """Upright walls now split a sloping path into TE and TM. One fit serves all tones, and floorboard has new ones."""
    scene = Fields(table.columns, "")
    changed = np.zeros(table.size, bool)
    has_tones = Fields(table.columns, "wideband").bandwidth > 0
    for name in ("left", "right", "back", "floor", "ceiling"):
        material = Fields(table.columns, f"room.{name}").material
        slopes = (Fields(table.columns, "array").rows > 0) & (name not in ("floor", "ceiling"))
        new_fit = (has_tones & (scene.frequency > 66e9)) | ((material == "floorboard") & (scene.frequency >= 220e9))
        changed |= material.astype(bool) & (material != "metal") & (slopes | new_fit)
    return changed


def _air_may_absorb(table: SceneTable) -> Mask:
    """Such a scene may now get a warning. Air takes under 0.4 dB/km up to 50 GHz, and under 40 dB/km up to 350 GHz."""
    highest = table.columns["frequency"] + table.or_zero("wideband.bandwidth") / 2
    safe = np.select(
        [highest <= 50e9, highest <= 350e9, highest - table.or_zero("wideband.bandwidth") <= 1e12],
        [2500.0, 25.0, 0.0],
        np.inf,
    )
    far = np.zeros(table.size, bool)
    for user in (Fields(still_table(table).columns, path) for path in entries(table, "users")):
        far |= np.hypot(np.hypot(user.x, user.z), np.nan_to_num(user.y - Fields(table.columns, "array").y)) > safe
    return far


def _revision_3(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """The estimates of the errors were too small behind a blocker in a room, and beside a blocker of a material."""
    has_blocker = Fields(table.columns, "blockers.0").z > 0
    has_material = np.zeros(table.size, bool)
    for path in entries(table, "blockers"):
        has_material |= Fields(table.columns, path).material.astype(bool)
    in_room = has_blocker & (Fields(table.columns, "room").reflections >= 0)
    blocked = in_room | has_material | _regrouped_blockers(table, stored)
    every = _changed_walls(table) | _air_may_absorb(table)
    marks = np.column_stack([every | (blocked & (name != "unblocked")) for name in schemes])
    return marks | (np.isin(schemes, ["caustic"]) & (stored("scheme_status") == CELL_DONE))


def may_share_draws(table: SceneTable, header: Header, group: str) -> Mask:
    """Return the drops and the samples of a random axis in which this group's seed was 0 because it was not set.

    The store does not say whether the user set that 0. Only a seed that has its own axis is known to be set.
    """
    axes = header.sweep.axes
    has_random_axis = any(axis.name == RANDOM_AXIS and axis.columns != (RANDOM_AXIS,) for axis in axes)
    inherits_now = (table.or_zero("drop.seed") > 0) | has_random_axis
    path = f"{group}.seed"
    is_swept = any(axis.name == path for axis in axes)
    is_set = has_group(table.columns, group) & ((table.or_zero(path) != 0) | is_swept)
    return inherits_now & ~is_set


def _precoders_under_an_allocation(table: SceneTable, header: Header, schemes: Sequence[str]) -> Mask:
    """Return the cells of plug-in precoders under a power allocation. They lack a note, or were shared in time."""
    is_precoder = np.array([header.sweep.plugins.get(name, "").endswith("+precoder") for name in schemes])
    has_allocation = ~np.isnan(table.columns.get("power_allocation", np.full(1, np.nan)))
    return has_allocation[:, None] & is_precoder


def _mixed_plugins(table: SceneTable, header: Header, schemes: Sequence[str]) -> Mask:
    """Return all cells of each plug-in whose code changed between two runs. Its earlier results were left in place."""
    changed = {name for entry in header.history for name in changed_plugins(entry.plugins, header.sweep.plugins)}
    return cells_of_plugins(table, schemes, changed)


def _changed_tracing(table: SceneTable) -> Mask:
    """Return the traced scenes in which anything stands, or whose array is tilted.

    The search lost strong paths among furniture, joints of walls leaked, and two surfaces could cancel each other.
    A user of a tilted array may now be flagged as cross-polarised. A store does not show which scenes had these faults.
    """
    scene = Fields(table.columns, "")
    paths = "objects.0.kind", "blockers.0.kind", "surfaces.0.x", "floor_plan.file"
    has_things = np.zeros(table.size, bool)
    for column in (table.columns[path] for path in paths if path in table.columns):
        has_things |= ~np.isnan(column)
    return np.asarray((scene.channel == "traced") & (has_things | (table.or_zero("array.downtilt") != 0)))


def _revision_4(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """Each line is one correction, and gives a mask that broadcasts to (scene, scheme)."""
    marks = np.zeros((table.size, len(schemes)), bool)
    marks |= cells_drawn_from(table, header, stored, functools.partial(may_share_draws, table, header))
    marks |= _precoders_under_an_allocation(table, header, schemes)
    marks |= _mixed_plugins(table, header, schemes)
    marks |= _changed_tracing(table)[:, None]
    return marks


_CORRECTIONS = {2: _revision_2, 3: _revision_3, 4: _revision_4}  # by the revision that made them


def outdated_cells(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """(scene, scheme), for a store's scenes: the cells that are marked, and those corrected since it was written."""
    shape = table.size, len(schemes)
    marks = stored("outdated") != 0 if "outdated" in header.results else np.zeros(shape, bool)
    for revision, changed in _CORRECTIONS.items():
        if header.model_revision < revision:
            marks = marks | changed(table, header, schemes, stored)
    return marks & (stored("scheme_status") != CELL_PENDING)
