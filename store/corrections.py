"""Which stored results a later model revision may change, and so are outdated.

Each revision has one rule, `_revision_N`, which marks cells (scene, scheme) of a store from before that revision.
A rule sees only the scenes' fields and their stored results, so where it cannot be sure, it marks the cell.
docs/store-format.md sums up each revision under "Outdated results".

A rule describes one change in the past. So it has its own copy of each threshold, and does not follow later tuning.

A mask of scenes has the shape (scene,), or (1,) if it is the same for all. A field that a scene does not set is NaN,
so every comparison with it is false.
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

# Above this `channel_error`, the integrals of revision 1 had not converged, and could understate their error.
_CONVERGED_ERROR = 3e-5
# A position that the array believes is taken to lie within so many standard deviations of the true one.
_ERROR_REACH = 4

# These are the thresholds of the searches of revision 2. A phase is that at the end of the array, between two
# directions, and a gap is the difference of the sines of two directions.
_NEIGHBOUR_PHASE = 2.0  # [rad]; two users whose directions are closer than this are neighbours
_WIDE_PHASE = 24.0  # [rad]; an edge farther than this from the user's direction needs the wide search
_WIDE_SINE_GAP = 0.2  # and so does an edge that is farther than this
_SMALL_HALF_WIDTH = 5.0  # [wavelengths]; and so does every edge before an array with a half width under this

# These are the thresholds of revision 3.
_TOUCHING_GAP = 1e-6  # [m]
_REFITTED_TONES_ABOVE = 66e9  # [Hz]
_REFITTED_FLOORBOARD_FROM = 220e9  # [Hz]


def outdated_cells(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """Return the finished cells (scene, scheme) that are marked as outdated, or that a later revision may change.

    `table` holds some scenes of the store with this `header`, and `stored` reads their results by name.
    """
    marks = stored("outdated") != 0 if "outdated" in header.results else np.zeros((table.size, len(schemes)), bool)
    for revision, rule in {2: _revision_2, 3: _revision_3, 4: _revision_4, 5: _revision_5}.items():
        if header.model_revision < revision:
            marks = marks | rule(table, header, schemes, stored)
    return marks & (stored("scheme_status") != CELL_PENDING)


def _fields(table: SceneTable, path: str = "") -> Fields:
    """Return the columns under a path as attributes. The empty path stands for the scene itself."""
    return Fields(table.columns, path, table.texts)


def _listed(table: SceneTable, path: str) -> list[Fields]:
    """Return the columns of each entry of a list, such as "users" or "blockers"."""
    return [_fields(table, entry) for entry in entries(table, path)]


def _all_but_unblocked(scenes: Mask, schemes: Sequence[str]) -> Mask:
    """Return the cells (scene, scheme) of these scenes, but for the scheme `unblocked`, which ignores blockers."""
    return np.asarray(scenes[:, None] & ~np.isin(schemes, ["unblocked"]))


def _revision_2(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """Return the cells that revision 2 may change. It corrected the channel, and made the searches wider."""
    scene = _fields(table)
    may_get_fft_warning = (scene.channel == "periodic_fft") & (stored("warning") == "")
    is_unconverged = stored("channel_error") > _CONVERGED_ERROR
    marks = _all_but_unblocked(_has_changed_bodies(table) | is_unconverged | may_get_fft_warning, schemes)

    shaped_user = stored("shaped_user")
    is_wide_for_shaped_user = np.zeros(table.size, bool)
    is_wide_for_any_user = np.zeros(table.size, bool)
    for user, is_wide in enumerate(_wide_searches(table)):
        is_wide_for_shaped_user |= is_wide & (shaped_user == user)
        is_wide_for_any_user |= is_wide
    has_neighbours = _has_neighbours(table)
    # With rounded phases behind a blocker, the beams of `best_path` may now win.
    has_rounded_phases = (scene.phase_bits > 0) & (_fields(table, "blockers.0").z > 0)

    for column, name in enumerate(schemes):
        if name == "airy_grid":
            marks[:, column] |= is_wide_for_shaped_user
        elif name in ("airy", "airy_b0", "cm64"):
            marks[:, column] |= is_wide_for_shaped_user | has_neighbours
        elif name in ("airy_joint", "phase_only"):
            marks[:, column] |= is_wide_for_any_user | has_neighbours | has_rounded_phases
    return marks


def _has_changed_bodies(table: SceneTable) -> Mask:
    """Return the scenes with a user behind a thick blocker that revision 1 modelled wrongly.

    A material had no depth and no angle of incidence. And a wave could pass through the side of a thick strip, or
    of a thick blocker whose range of z overlaps another's.
    """
    blockers = _listed(table, "blockers")
    deepest_user = functools.reduce(np.fmax, (user.z for user in _listed(table, "users")))
    deepest_believed = deepest_user + _ERROR_REACH * table.or_zero("uncertainty.user")
    changed = np.zeros(table.size, bool)
    for body in blockers:
        has_open_side = body.kind == Strip.kind
        for other in blockers:
            if other is not body:
                other_back = other.z + np.nan_to_num(other.thickness)
                has_open_side = has_open_side | ((body.z <= other_back) & (other.z <= body.z + body.thickness))
        has_material = body.material.astype(bool)
        changed |= (body.z < deepest_believed) & (body.thickness > 0) & (has_open_side | has_material)
    return changed


def _wavelength(table: SceneTable) -> Column:
    """Return the wavelength of the carrier [m]."""
    return SPEED_OF_LIGHT / table.columns["frequency"]


def _half_width(table: SceneTable) -> Column:
    """Return half the width of the array [wavelengths]."""
    return (table.columns["array.elements"] - 1) * table.columns["array.spacing"] / 2 / _wavelength(table)


def _position_error(table: SceneTable) -> Column:
    """Return how far the believed offset between a user and an edge may be from the true one [m]."""
    uncertainty = _fields(table, "uncertainty")
    return _ERROR_REACH * np.nan_to_num(uncertainty.user + uncertainty.edge)


def _sine(x: Column, z: Column) -> Column:
    """Return the sine of the angle between the direction (x, z) and the z axis."""
    return x / np.hypot(x, z)


def _has_neighbours(table: SceneTable) -> Mask:
    """Return the scenes in which the search may now also start beside another user's beam.

    Those are the scenes with two users in nearly one direction, and all scenes with more than two users.
    """
    first, second, third = (_fields(table, f"users.{index}") for index in (0, 1, 2))
    least_gap = abs(_sine(first.x, first.z) - _sine(second.x, second.z)) - _position_error(table) / first.z
    return ~np.isnan(third.z) | (math.tau * _half_width(table) * least_gap < _NEIGHBOUR_PHASE)


def _edge_positions(table: SceneTable) -> Iterator[tuple[Column, Column]]:
    """Yield each (x, z) [m] at which the array may believe an edge to be. x is NaN in scenes without that edge."""
    error = _position_error(table)
    offsets = (-error, error) if error.any() else (0.0,)
    for body in _listed(table, "blockers"):
        depths = (0, body.thickness) if (body.thickness > 0).any() else (0,)
        for kind in BLOCKER_KINDS:
            for edge_x in edges(kind, body):
                x = np.where(body.kind == kind.kind, edge_x, np.nan)
                if np.isfinite(x).any():
                    yield from ((x + offset, body.z + depth) for depth, offset in itertools.product(depths, offsets))


def _needs_wide_search(half_width: Column, user_x: Column, user_z: Column, edge_x: Column, edge_z: Column) -> Mask:
    """Return whether the array is small, or one of its ends sees the edge far from the user. Lengths are in λ."""
    ends = np.array([-1.0, 1.0])[:, None] * half_width
    gap = abs(_sine(user_x - ends, user_z) - _sine(edge_x - ends, edge_z))  # (end, scene)
    is_far = (gap > _WIDE_SINE_GAP) | (math.tau * half_width * gap > _WIDE_PHASE)
    return np.asarray((half_width < _SMALL_HALF_WIDTH) | is_far.any(axis=0))


def _wide_searches(table: SceneTable) -> Iterator[Mask]:
    """Yield, for each user in turn, the scenes in which that user's beam now gets the wide search."""
    wavelength = _wavelength(table)
    half_width = _half_width(table)
    edge_positions = list(_edge_positions(table))
    for user in _listed(table, "users"):
        is_wide = np.zeros(table.size, bool)
        for x, z in edge_positions:
            is_before_user = np.isfinite(x) & (z < user.z)
            in_wavelengths = (length / wavelength for length in (user.x, user.z, x, z))
            is_wide |= is_before_user & _needs_wide_search(half_width, *in_wavelengths)
        yield is_wide


def _revision_3(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """Return the cells that revision 3 may change. It corrected blockers, walls, warnings and the scheme `caustic`."""
    # The estimates of the errors were too small behind a blocker in a room, and beside a blocker of a material.
    has_blocker_in_room = (_fields(table, "blockers.0").z > 0) & (_fields(table, "room").reflections >= 0)
    has_material = np.zeros(table.size, bool)
    for body in _listed(table, "blockers"):
        has_material |= body.material.astype(bool)

    marks = _all_but_unblocked(has_blocker_in_room | has_material | _has_regrouped_blockers(table, stored), schemes)
    marks |= (_has_changed_walls(table) | _air_may_absorb(table))[:, None]
    marks |= np.isin(schemes, ["caustic"]) & (stored("scheme_status") == CELL_DONE)
    return marks


def _has_regrouped_blockers(table: SceneTable, stored: Reader) -> Mask:
    """Return the scenes with two blockers that are now merged if they touch, or whose integral may have overflowed.

    An integral over several blockers that overflowed could count as exact, with a `channel_error` of 0.
    """
    changed = np.zeros(table.size, bool)
    for a, b in itertools.combinations(_listed(table, "blockers"), 2):
        a_back = a.z + np.nan_to_num(a.thickness)
        b_back = b.z + np.nan_to_num(b.thickness)
        overlap_in_z = (a.z < b_back + _TOUCHING_GAP) & (b.z < a_back + _TOUCHING_GAP)
        may_touch = overlap_in_z | (np.abs(a.vz) > 0) | (np.abs(b.vz) > 0)
        can_merge = (a.thickness > 0) | (b.thickness > 0) | ((a.kind == "opening") & (b.kind == "opening"))
        has_both = np.isfinite(a.z + b.z)
        changed |= has_both & ((may_touch & can_merge) | (stored("channel_error") == 0))
    return changed


def _has_changed_walls(table: SceneTable) -> Mask:
    """Return the scenes in which a wall that is not of metal may now reflect differently.

    In three dimensions, an upright wall now splits a sloping path into its TE and TM parts. One fit of a material's
    constants now serves all the tones (subcarriers) of a band, and floorboard has new fits.
    """
    frequency = table.columns["frequency"]
    has_tones = _fields(table, "wideband").bandwidth > 0
    is_3d = _fields(table, "array").rows > 0
    changed = np.zeros(table.size, bool)
    for name in ("left", "right", "back", "floor", "ceiling"):
        material = _fields(table, f"room.{name}").material
        is_lossy = material.astype(bool) & (material != "metal")
        changed |= is_lossy & has_tones & (frequency > _REFITTED_TONES_ABOVE)
        changed |= (material == "floorboard") & (frequency >= _REFITTED_FLOORBOARD_FROM)
        if name not in ("floor", "ceiling"):
            changed |= is_lossy & is_3d
    return changed


def _air_may_absorb(table: SceneTable) -> Mask:
    """Return the scenes in which air may take 1 dB on the way to a user. Such a scene may now get a warning."""
    bandwidth = table.or_zero("wideband.bandwidth")
    highest = table.columns["frequency"] + bandwidth / 2
    lowest = highest - bandwidth
    # Air takes under 0.4 dB/km up to 50 GHz, and under 40 dB/km up to 350 GHz. From there to 1 THz no distance is
    # safe, and a band that lies above 1 THz gets no warning.
    safe_distance = np.select([highest <= 50e9, highest <= 350e9, lowest <= 1e12], [2500.0, 25.0, 0.0], np.inf)  # [m]
    at_their_time = still_table(table)
    is_far = np.zeros(table.size, bool)
    for user in _listed(at_their_time, "users"):
        height_difference = np.nan_to_num(user.y - _fields(table, "array").y)
        is_far |= np.hypot(np.hypot(user.x, user.z), height_difference) > safe_distance
    return is_far


def _revision_4(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """Return the cells that revision 4 may change. It corrected seeds, plug-ins and the traced channel."""
    marks = np.zeros((table.size, len(schemes)), bool)
    marks |= cells_drawn_from(table, header, stored, functools.partial(may_share_draws, table, header))
    marks |= _precoders_under_an_allocation(table, header, schemes)
    marks |= _mixed_plugins(table, header, schemes)
    marks |= _has_changed_tracing(table)[:, None]
    return marks


def may_share_draws(table: SceneTable, header: Header, group: str) -> Mask:
    """Return the drops and the samples of a random axis in which this group's seed was 0 because it was not set.

    All such scenes had the same random draws. `group` is "uncertainty", "scatter" or "training". The store does not
    say whether the user set that 0, so only a seed that has its own axis is known to be set.
    """
    axes = header.sweep.axes
    # An axis over a label named "sample" has the same name as a random axis, and that label as its only column.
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


def _has_changed_tracing(table: SceneTable) -> Mask:
    """Return the traced scenes in which anything stands, or whose array is tilted.

    The search lost strong paths among furniture, joints of walls leaked, and two surfaces could cancel each other.
    A user of a tilted array may now be flagged as cross-polarised. A store does not show which scenes had these faults.
    """
    has_things = np.zeros(table.size, bool)
    for path in ("objects.0.kind", "blockers.0.kind", "surfaces.0.x", "floor_plan.file"):
        if path in table.columns:
            has_things |= ~np.isnan(table.columns[path])
    is_tilted = table.or_zero("array.downtilt") != 0
    return np.asarray((_fields(table).channel == "traced") & (has_things | is_tilted))


def _revision_5(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """Return the cells that revision 5 may change. It corrected what plug-ins are told, and water-filling."""
    # Water-filling nulled every user, also one to whom it gave no power.
    fills_water = (_fields(table).power_allocation == "water_filling") & ~np.isnan(
        table.columns.get("users.1.x", np.nan)
    )
    return _plugins_without_shaped_user(table, header, schemes, stored) | np.reshape(fills_water, (-1, 1))


def _plugins_without_shaped_user(table: SceneTable, header: Header, schemes: Sequence[str], stored: Reader) -> Mask:
    """Return the cells that depend on a plug-in which got None as `scene.airy_user`, and now gets the shaped user.

    A store does not show whether a plug-in read that field. But one that counted probes got no scene at all.
    """
    controls = [name for name in header.sweep.plugins if name not in schemes]
    own_schemes = [name for name in header.sweep.plugins if name in schemes]
    got_scene = cells_of_plugins(table, schemes, own_schemes)
    if own_schemes and "probes" in header.results:
        got_scene &= np.isnan(stored("probes"))
    is_unset = np.isnan(table.columns.get("airy_user", np.full(1, np.nan)))
    return np.asarray((got_scene | cells_of_plugins(table, schemes, controls)) & is_unset[:, None])
