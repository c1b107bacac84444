"""The checks that refuse a whole sweep: each field against its range, and the fields against each other.

Every check works on a `Draft`, which holds many scenes as columns in SI units. It raises an `InputError` for the first
scene that fails, through `Draft.refuse`. A "{}" in a message is replaced by the wrong value. A field that is not set is
NaN, and every comparison with NaN is false, so such a field passes. `wavelength` [m] is that of each scene.

A user who only stands in a wrong place is not an error of the sweep. See validity.py for that.
"""

import itertools
import math
import re

import numpy as np

from .. import limits
from ..units import SPEED
from .blockers import BLOCKER_KINDS, Plane, edges
from .columns import Fields, are_traced, array_reach, room_copies
from .draft import Draft, Mask
from .drop import DUAL
from .fields import TRACED_FIELDS, is_length, known_spec, long_name, spec_of
from .hardware import check_hardware, check_listeners
from .materials import METAL
from .motion import waypoints_in
from .network_checks import check_network, check_network_size, check_served_at_once, each_array
from .object_checks import check_materials, check_objects, check_plans
from .room import WALLS, wall_name
from .spec import IN_FRONT
from .surfaces import FIXED
from .table import Column
from .tracking import INTERVAL_ROUNDING

# This pattern matches the paths of positions in the plan, which may be given in the large coordinates of a survey.
_PLAN_POSITION = re.compile(r"(?!blockers).*\.[xz](\.low|\.high)?|room\.(left|right|back)\.at")
_SPACING = re.compile(r"(array|stations\.\d+)\.spacing")
_SIMPLE_CHANNELS = "periodic_fft", "green"  # These channels have no room and no third dimension.
_NARROWEST_BAND = 1e3  # [Hz]; a smaller number has probably lost its unit
_ROUNDING = 1e-9  # A value may be over its limit by this share.
_PLANE_CANNOT_MOVE = "a plane covers every x, so it cannot move along x"


def check_range(scenes: Draft, path: str, name: str = "") -> None:
    """Refuse a value of this field that is infinite, outside the range of its spec, or not whole where it must be.

    The message calls the value by this `name`, or else by the long name of its path.
    """
    spec = known_spec(path)
    column = scenes[path]

    # Return early in the usual case, since a scene with many objects has tens of thousands of fields.
    lowest = max(spec.low, 0 if spec.positive else -math.inf)
    if len(column) == 1 and lowest < column[0] < spec.high and not spec.integer:
        return

    unit = "" if spec.dimension.symbol == "1" else f" {spec.dimension.symbol}"
    opening = f"the {name or long_name(path)} is {{}}{unit}"
    hint = f"; {spec.hint}" if spec.hint else ""
    scenes.refuse(np.isinf(column), path, f"{opening}, which is not finite")
    if spec.positive:
        scenes.refuse(column <= 0, path, f"{opening}, but must be above 0{hint}")
    scenes.refuse(column < spec.low, path, f"{opening}, below the least value of {spec.low:,.10g}{unit}{hint}")
    scenes.refuse(column > spec.high, path, f"{opening}, over the limit of {spec.high:,.10g}{unit}{hint}")
    if spec.integer:
        scenes.refuse(column % 1 > 0, path, f"{opening}, but must be a whole number")


def check_together(scenes: Draft, wavelength: Column) -> None:
    """Refuse scenes whose fields do not fit each other. Their defaults must be filled in already."""
    _check_untraced(scenes)
    _check_powers(scenes)
    users = _user_counts(scenes)
    is_beyond_last = scenes["airy_user"] >= users
    scenes.refuse(is_beyond_last, "airy_user", "there is no user {}; users are numbered from 0")
    check_listeners(scenes)
    check_network(scenes)
    _check_green(scenes)
    _check_band(scenes)
    _check_local_mean(scenes)
    for path in ("scatter.x", "scatter.z"):
        scenes.refuse(scenes.is_choice("scatter.kind", "point") & ~scenes.has(path), path, f"{path} is missing")
    _check_speeds(scenes, wavelength)
    _check_lengths(scenes, wavelength)
    _check_episode(scenes)
    for path in scenes.columns:
        if path.endswith(".waypoints.0.time"):
            _check_waypoints(scenes, path.removesuffix(".waypoints.0.time"))
    check_materials(scenes)
    for blocker in scenes.entries("blockers"):
        _check_blocker(scenes, blocker)
    check_objects(scenes)
    check_plans(scenes)
    for with_array in each_array(scenes):
        check_served_at_once(with_array, users)
        check_hardware(with_array)
        _check_surfaces(with_array, wavelength)
        if scenes.has("array.rows").any():
            _check_3d(with_array)
    check_network_size(scenes, users)
    if scenes.has("room").any():
        _check_room(scenes)
        _check_room_size(scenes)


def _user_counts(scenes: Draft) -> Column:
    """Return the number of users in each scene."""
    return sum((scenes.has(user).astype(float) for user in scenes.entries("users")), np.zeros(1))


def _check_untraced(scenes: Draft) -> None:
    """Refuse what only the traced channel can solve, in the scenes that have another channel."""
    untraced = ~are_traced(scenes.columns)
    for path in TRACED_FIELDS:
        cause = f"only the traced channel can solve a scene with {path}; set channel: traced, or leave the channel out"
        scenes.refuse(untraced & scenes.has(path), "channel", cause)
    for path in scenes.columns:
        spec = spec_of(path)
        if spec and spec.in_front:
            cause = f"the {long_name(path)} is {{}} m, but must be above 0; {IN_FRONT}"
            scenes.refuse(untraced & (scenes[path] <= 0), path, cause)


def _check_powers(scenes: Draft) -> None:
    """Refuse two fields that both set the noise, the transmit power or the users' shares of it."""
    has_snr = scenes.has("snr_db")
    has_noise = scenes.has("noise_power")
    has_budget = scenes.has("link_budget")
    cause = "give only one of noise_power, snr_db and link_budget (set the others to null)"
    scenes.refuse(has_snr & has_noise, "snr_db", cause)
    scenes.refuse(has_budget & (has_snr | has_noise), "link_budget", cause)
    scenes.refuse(has_budget & (scenes["power"] != 1), "power", "with a link_budget, the power is its power_dbm")

    allocates = scenes.has("power_allocation") & ~scenes.is_choice("power_allocation", "equal_sinr")
    cause = "regularization sets the users' powers itself, so it takes no power_allocation; leave out one of them"
    scenes.refuse(allocates & (scenes["regularization"] > 0), "power_allocation", cause)


def _check_green(scenes: Draft) -> None:
    """Refuse blockers and a link budget in the scenes that have the channel "green"."""
    is_green = scenes.is_choice("channel", "green")
    scenes.refuse(is_green & scenes.has("blockers"), "channel", "the green channel is for free space: no blockers")
    cause = "the green channel has a scale of its own, so it takes no link_budget"
    scenes.refuse(is_green & scenes.has("link_budget"), "channel", cause)


def _check_band(scenes: Draft) -> None:
    """Refuse a band that is wider than the carrier frequency, or that is very narrow but not 0."""
    path = "wideband.bandwidth"
    bandwidth = scenes[path]
    cause = "the bandwidth of {} Hz is over the limit of 100 % of the carrier"
    scenes.refuse(bandwidth > scenes["frequency"], path, cause)
    cause = "the bandwidth is {} Hz, but must be at least 1 kHz; write it as '400 MHz' or '20 %'"
    scenes.refuse((bandwidth > 0) & (bandwidth < _NARROWEST_BAND), path, cause)


def _check_local_mean(scenes: Draft) -> None:
    """Refuse a local mean in the scenes whose paths cannot be replayed, or whose link budget has no real band."""
    is_mean = scenes.is_choice("local_mean", True)
    cause = "only the traced channel can give a local_mean; set channel: traced, or leave the channel out"
    scenes.refuse(is_mean & ~are_traced(scenes.columns), "channel", cause)
    cause = (
        "local_mean cannot be used with surfaces, whose paths are computed for one place only; leave out one of them"
    )
    scenes.refuse(is_mean & scenes.has("surfaces"), "local_mean", cause)
    is_too_wide = is_mean & ~scenes.has("wideband") & (scenes["link_budget.bandwidth"] > scenes["frequency"])
    cause = "local_mean averages over this bandwidth of {} Hz, which is over the limit of 100 % of the carrier"
    scenes.refuse(is_too_wide, "link_budget.bandwidth", cause)


def _check_speeds(scenes: Draft, wavelength: Column) -> None:
    """Refuse a velocity that could carry its user or obstacle beyond the limit for lengths."""
    # No moment at which the scene is solved lies further than this from the time 0 [s].
    longest_time = np.abs(np.nan_to_num(scenes["time"]))
    delays = [f"{surface}.delay" for surface in scenes.entries("surfaces")]
    for path in ("beam_age", "tracking.duration", *delays):
        longest_time = longest_time + np.nan_to_num(scenes[path])

    cause = f"at {{}} m/s it moves further than the limit of {limits.LENGTH_WAVELENGTHS:,.0f} wavelengths"
    for path in scenes.columns:
        spec = spec_of(path)
        if spec and spec.dimension is SPEED:
            scenes.refuse(np.abs(scenes[path]) * longest_time > limits.LENGTH_WAVELENGTHS * wavelength, path, cause)


def _check_lengths(scenes: Draft, wavelength: Column) -> None:
    """Refuse a length of too many wavelengths. A position in the plan of a traced scene has a higher limit."""
    for path in filter(is_length, scenes.columns):
        limit = limits.SPACING_WAVELENGTHS if _SPACING.fullmatch(path) else limits.LENGTH_WAVELENGTHS
        size = np.abs(scenes[path])
        is_too_long = size > limit * wavelength
        if not is_too_long.any():
            continue
        if _PLAN_POSITION.fullmatch(path):
            is_too_long = is_too_long & ~are_traced(scenes.columns)
        opening = f"the {long_name(path)} is {{}} m, over the limit of"
        scenes.refuse(is_too_long, path, f"{opening} {limit:,.0f} wavelengths")
        is_too_far = size > limits.PLACE_WAVELENGTHS * wavelength
        scenes.refuse(is_too_far, path, f"{opening} {limits.PLACE_WAVELENGTHS:,.0f} wavelengths")


def _check_episode(scenes: Draft) -> None:
    """Refuse an episode that would be scored at too many moments."""
    intervals = np.ceil(scenes["tracking.duration"] / scenes["tracking.interval"] - INTERVAL_ROUNDING)
    cause = f"the interval is {{}} s, so the episode is over the limit of {limits.MOMENTS:,} moments"
    scenes.refuse(intervals * scenes["tracking.moments"] > limits.MOMENTS, "tracking.interval", cause)


def _check_waypoints(scenes: Draft, owner: str) -> None:
    """Refuse waypoints beside a velocity, or out of order, for the user or obstacle at the path `owner`."""
    waypoints = waypoints_in(scenes.columns, owner)
    for speed in (f"{owner}.vx", f"{owner}.vz"):
        scenes.refuse(scenes.has(waypoints[0]) & scenes.has(speed), speed, "give a velocity or waypoints, not both")
    for before, waypoint in itertools.pairwise(waypoints):
        cause = "the waypoint is at {} s, which is not after the one before"
        scenes.refuse(scenes[f"{waypoint}.time"] <= scenes[f"{before}.time"], f"{waypoint}.time", cause)
    if owner.startswith("blockers"):
        is_plane = scenes.is_choice(f"{owner}.kind", Plane.kind)
        for waypoint in waypoints:
            scenes.refuse(is_plane & scenes.has(f"{waypoint}.x"), f"{waypoint}.x", _PLANE_CANNOT_MOVE)


def _check_blocker(scenes: Draft, path: str) -> None:
    """Refuse a blocker whose material, transmittance, thickness, heights or velocity contradict each other."""
    blocker = Fields(scenes.columns, path)
    material = f"{path}.material"
    has_material = scenes.has(material)
    is_thick = blocker.thickness > 0
    transmits = blocker.transmittance > 0

    needs_thickness = has_material & ~scenes.is_choice(material, METAL)
    scenes.refuse(needs_thickness & ~is_thick, material, "a material needs a thickness above 0")
    scenes.refuse(has_material & transmits, material, "give a material or a transmittance, not both")
    cause = "a thick blocker is opaque, or has a material; it cannot have a transmittance"
    scenes.refuse(is_thick & transmits, f"{path}.thickness", cause)
    scenes.refuse(blocker.top < blocker.bottom, f"{path}.top", "the top is at {} m, which is below the bottom")
    scenes.refuse((blocker.kind == Plane.kind) & (np.abs(blocker.vx) > 0), f"{path}.vx", _PLANE_CANNOT_MOVE)


def _check_surfaces(scenes: Draft, wavelength: Column) -> None:
    """Refuse a reconfigurable surface whose control and target do not match, or whose cells are too wide or many."""
    if not scenes.has("surfaces").any():
        return
    for user in scenes.entries("users"):
        path = f"{user}.polarization"
        cause = (
            "polarization: dual cannot be used with surfaces, whose paths have only one polarisation; "
            "leave out one of them"
        )
        scenes.refuse(scenes.has("surfaces") & scenes.is_choice(path, DUAL), path, cause)

    cells_so_far = np.zeros(1)
    elements = scenes["array.elements"] * scenes["array.rows"]
    for path in scenes.entries("surfaces"):
        surface = Fields(scenes.columns, path)
        control = f"{path}.control"
        target = f"{path}.target"
        cause = "a fixed surface needs a target, as in target: [1, 1.2, 3]"
        scenes.refuse(scenes.is_choice(control, FIXED) & ~scenes.has(target), control, cause)
        scenes.refuse(
            scenes.has(target) & ~scenes.has(control), target, "a target is for a surface with control: fixed"
        )
        cause = "the cells are {} m apart, which is more than a wavelength"
        scenes.refuse(surface.spacing > wavelength * (1 + _ROUNDING), f"{path}.spacing", cause)

        cells_so_far = cells_so_far + np.nan_to_num(surface.columns * surface.rows)
        cause = f"the surfaces are over the limit of {limits.SURFACE_CELLS:,} cells"
        scenes.refuse(cells_so_far > limits.SURFACE_CELLS, f"{path}.columns", cause)
        cause = (
            "the number of the surfaces' cells times the number of the array's elements is over the limit of "
            f"{limits.SURFACE_SIZE:,}"
        )
        scenes.refuse(cells_so_far * elements > limits.SURFACE_SIZE, f"{path}.columns", cause)


def _check_3d(scenes: Draft) -> None:
    """Refuse a three-dimensional scene that has a bare noise power, a two-dimensional channel or too many elements."""
    is_3d = scenes.has("array.rows")
    why = "a scene with rows, a height or a surface is three-dimensional"
    cause = f"{why}, so it needs snr_db or link_budget in place of noise_power"
    scenes.refuse(is_3d & scenes.has("noise_power"), "noise_power", cause)
    for channel in _SIMPLE_CHANNELS:
        cause = f"{why}, which the {channel} channel is not; use the exact channel"
        scenes.refuse(is_3d & scenes.is_choice("channel", channel), "channel", cause)
    cause = f"with {{}} rows, the array has more than {limits.ELEMENTS:,} elements"
    scenes.refuse(scenes["array.elements"] * scenes["array.rows"] > limits.ELEMENTS, "array.rows", cause)


def _check_room(scenes: Draft) -> None:
    """Refuse a room whose channel cannot solve rooms, or whose walls do not enclose the whole array."""
    for channel in _SIMPLE_CHANNELS:
        cause = f"the {channel} channel cannot model a room; use the exact channel, or set room to null"
        scenes.refuse(scenes.is_choice("channel", channel) & scenes.has("room"), "channel", cause)
    reaches = array_reach(scenes.columns)
    for side, (axis, outward) in WALLS.items():
        path = f"room.{side}.at"
        centre, reach = reaches[axis]
        coordinate = "the height array.y" if axis == "y" else f"array.{axis}"
        cause = (
            f"the {wall_name(side)} is at {{}} m, so the room does not hold the array, "
            f"which is centred at {coordinate} (0 if not given)"
        )
        is_outside = outward * (scenes[path] - centre) <= reach
        scenes.refuse(is_outside & ~scenes.has("stations"), path, cause)  # For stations, see validity.py.


def _corner_counts(scenes: Draft) -> Column:
    """Return how many corners each scene's blockers have in the plan. An end has one, or two if it is thick."""
    corners = np.zeros(1)
    for path in scenes.entries("blockers"):
        blocker = Fields(scenes.columns, path)
        corners_per_end = np.where(blocker.thickness > 0, 2, 1)
        for kind in BLOCKER_KINDS:
            ends = sum(np.isfinite(x).astype(int) for x in edges(kind, blocker))
            corners = corners + np.where(blocker.kind == kind.kind, ends * corners_per_end, 0)
    return corners


def _check_room_size(scenes: Draft) -> None:
    """Refuse a room whose mirror images are too much work for the exact channel, and say what would fit."""
    corners = _corner_counts(scenes)
    receivers = _user_counts(scenes)  # A user with several antennas counts once, and once more for each antenna.
    for user in scenes.entries("users"):
        antennas = scenes[f"{user}.antennas"]
        receivers = receivers + np.where(antennas > 1, antennas, 0)

    def too_large(reflections: Column) -> Mask:
        """Return which scenes would be over the limit with so many reflections."""
        copies = room_copies(scenes.columns | {"room.reflections": reflections})
        in_2d = (corners * copies) ** 2 * receivers * copies > limits.ROOM_SIZE
        in_3d = (corners + 1) * copies > limits.ROOM_SIZE_3D
        return np.where(scenes.has("array.rows"), in_3d, in_2d) & ~are_traced(scenes.columns)

    wrong = too_large(scenes["room.reflections"])
    if wrong.any():
        fitting = [count for count in range(limits.REFLECTIONS) if not too_large(np.array([count])).any()]
        advice = f"set room.reflections to {max(fitting)}, or " if fitting else ""
        advice += "use fewer users or blockers, or thin blockers (with no thickness)"
        cause = "with {} reflections, this room has too many mirrored corners and users to solve exactly"
        scenes.refuse(wrong, "room.reflections", f"{cause}; set channel: traced, or {advice}")
