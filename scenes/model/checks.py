"""The checks of complete scenes: each field against its range, and the fields against each other."""

import itertools
import math
import re

import numpy as np

from .. import limits
from ..units import SPEED
from .blockers import BLOCKER_KINDS, Plane, edges
from .columns import Fields, are_traced, array_reach, room_copies
from .draft import Draft, Mask
from .fields import TRACED_FIELDS, is_length, long_name, spec_of
from .materials import METAL
from .motion import waypoints_in
from .object_checks import check_materials, check_objects, check_plans
from .room import WALLS, wall_name
from .spec import IN_FRONT
from .surfaces import FIXED
from .table import Column

_PLACE = re.compile(r"(?!blockers).*\.[xz](\.low|\.high)?|room\.(left|right|back)\.at")  # may be on a survey grid


def check_range(scenes: Draft, path: str) -> None:
    spec = spec_of(path)
    column = scenes[path]
    assert spec is not None
    if (
        len(column) == 1
        and max(spec.low, 0 if spec.positive else -math.inf) < column[0] < spec.high
        and not spec.integer
    ):
        return  # the usual case, and a floor plan has tens of thousands of fields
    unit = "" if spec.dimension.symbol == "1" else f" {spec.dimension.symbol}"
    said = f"the {long_name(path)} is {{}}{unit}"
    hint = f"; {spec.hint}" if spec.hint else ""
    scenes.refuse(np.isinf(column), path, f"{said}, which is not finite")
    scenes.refuse((column <= 0) & spec.positive, path, f"{said}, but must be above 0{hint}")
    scenes.refuse(column < spec.low, path, f"{said}, below the least value of {spec.low:,.10g}{unit}{hint}")
    scenes.refuse(column > spec.high, path, f"{said}, over the limit of {spec.high:,.10g}{unit}{hint}")
    if spec.integer:
        scenes.refuse(column % 1 > 0, path, f"{said}, but must be a whole number")


def _user_counts(scenes: Draft) -> Column:
    return sum((scenes.has(user).astype(float) for user in scenes.entries("users")), np.zeros(1))


def _check_blocker(scenes: Draft, blocker: str) -> None:
    fields = Fields(scenes.columns, blocker)
    transmittance = fields.transmittance
    thickness = fields.thickness
    material = f"{blocker}.material"
    has_material = scenes.has(material)
    needs_depth = has_material & ~scenes.is_choice(material, METAL)
    scenes.refuse(needs_depth & ~(thickness > 0), material, "a material needs a thickness above 0")
    scenes.refuse(has_material & (transmittance > 0), material, "give a material or a transmittance, not both")
    cause = "a thick blocker is opaque, or has a material; it cannot have a transmittance"
    scenes.refuse((thickness > 0) & (transmittance > 0), f"{blocker}.thickness", cause)
    scenes.refuse(fields.top < fields.bottom, f"{blocker}.top", "the top is at {} m, which is below the bottom")
    cause = "a plane covers every x, so it cannot move along x"
    scenes.refuse((fields.kind == Plane.kind) & (np.abs(fields.vx) > 0), f"{blocker}.vx", cause)


def _check_room_size(scenes: Draft) -> None:
    corners = np.zeros(1)
    for blocker in scenes.entries("blockers"):
        fields = Fields(scenes.columns, blocker)
        for kind in BLOCKER_KINDS:
            ends = sum(np.isfinite(x) * 1 for x in edges(kind, fields))
            corners = corners + np.where(fields.kind == kind.kind, ends * (1 + (fields.thickness > 0)), 0)
    users = _user_counts(scenes)
    for antennas in (scenes[f"{user}.antennas"] for user in scenes.entries("users")):
        users = users + np.where(antennas > 1, antennas, 0)

    def too_large(reflections: Column) -> Mask:
        copies = room_copies(scenes.columns | {"room.reflections": reflections})
        in_2d = (corners * copies) ** 2 * users * copies > limits.ROOM_SIZE
        in_3d = (corners + 1) * copies > limits.ROOM_SIZE_3D
        return np.where(scenes.has("array.rows"), in_3d, in_2d) & ~are_traced(scenes.columns)

    if (wrong := too_large(scenes["room.reflections"])).any():
        fitting = [count for count in range(limits.REFLECTIONS) if not too_large(np.array([count])).any()]
        advice = f"set room.reflections to {max(fitting)}, or " if fitting else ""
        cause = "with {} reflections, this room has too many mirrored corners and users to solve"
        advice += "use fewer users or blockers, or thin blockers (with no thickness)"
        scenes.refuse(wrong, "room.reflections", f"{cause} exactly; set channel: traced, or {advice}")


def _check_room(scenes: Draft) -> None:
    for model_name in ("periodic_fft", "green"):
        cause = f"the {model_name} channel does not do rooms; use the exact channel, or set room to null"
        scenes.refuse(scenes.is_choice("channel", model_name) & scenes.has("room"), "channel", cause)
    reaches = array_reach(scenes.columns)
    for name, (axis, outward) in WALLS.items():
        path = f"room.{name}.at"
        centre, reach = reaches[axis]
        place = f"at {'the height ' * (axis == 'y')}array.{axis} (0 if not given)"
        cause = f"the {wall_name(name)} is at {{}} m, so the room does not hold the array, which is centred {place}"
        scenes.refuse(outward * (scenes[path] - centre) <= reach, path, cause)
    _check_room_size(scenes)


def _check_3d(scenes: Draft) -> None:
    in_3d = scenes.has("array.rows")
    why = "a scene with rows, a height or a surface is three-dimensional"
    cause = f"{why}, so it needs snr_db or link_budget in place of noise_power"
    scenes.refuse(in_3d & scenes.has("noise_power"), "noise_power", cause)
    for model_name in ("periodic_fft", "green"):
        cause = f"{why}, which the {model_name} channel is not; use the exact channel"
        scenes.refuse(in_3d & scenes.is_choice("channel", model_name), "channel", cause)
    cause = f"with {{}} rows, the array has over {limits.ELEMENTS:,} elements"
    scenes.refuse(scenes["array.elements"] * scenes["array.rows"] > limits.ELEMENTS, "array.rows", cause)


def _check_surfaces(scenes: Draft, wavelength: Column) -> None:
    cells = np.zeros(1)
    elements = scenes["array.elements"] * scenes["array.rows"]
    for path in scenes.entries("surfaces"):
        surface = Fields(scenes.columns, path)
        control = f"{path}.control"
        cause = "a fixed surface needs a target, as in target: [1, 1.2, 3]"
        scenes.refuse(scenes.is_choice(control, FIXED) & ~scenes.has(f"{path}.target"), control, cause)
        cause = "a target is for a surface with control: fixed"
        scenes.refuse(scenes.has(f"{path}.target") & ~scenes.has(control), f"{path}.target", cause)
        cause = "the cells are {} m apart, which is over a wavelength"
        scenes.refuse(surface.spacing > wavelength * (1 + 1e-9), f"{path}.spacing", cause)
        cells = cells + np.nan_to_num(surface.columns * surface.rows)
        cause = f"the surfaces are over the limit of {limits.SURFACE_CELLS:,} cells"
        scenes.refuse(cells > limits.SURFACE_CELLS, f"{path}.columns", cause)
        cause = f"the cells of the surfaces times the array's elements are over the limit of {limits.SURFACE_SIZE:,}"
        scenes.refuse(cells * elements > limits.SURFACE_SIZE, f"{path}.columns", cause)


def _check_motion(scenes: Draft) -> None:
    moments = np.ceil(scenes["tracking.duration"] / scenes["tracking.interval"] - 1e-9) * scenes["tracking.moments"]
    cause = f"the interval is {{}} s, so the episode is over the limit of {limits.MOMENTS:,} moments"
    scenes.refuse(moments > limits.MOMENTS, "tracking.interval", cause)
    for owner in (
        path.removesuffix(".waypoints.0.time") for path in scenes.columns if path.endswith(".waypoints.0.time")
    ):
        stops = waypoints_in(scenes.columns, owner)
        for speed in (f"{owner}.vx", f"{owner}.vz"):
            scenes.refuse(scenes.has(stops[0]) & scenes.has(speed), speed, "give a velocity or waypoints, not both")
        for before, stop in itertools.pairwise(stops):
            cause = "the waypoint is at {} s, which is not after the one before"
            scenes.refuse(scenes[f"{stop}.time"] <= scenes[f"{before}.time"], f"{stop}.time", cause)
        for stop in stops if owner.startswith("blockers") else ():
            is_plane = Fields(scenes.columns, owner).kind == Plane.kind
            scenes.refuse(
                is_plane & scenes.has(f"{stop}.x"), f"{stop}.x", "a plane covers every x, so it cannot move along x"
            )


def _check_channel(scenes: Draft) -> None:
    untraced = ~are_traced(scenes.columns)
    for path in TRACED_FIELDS:
        cause = f"only the traced channel can solve a scene with {path}; set channel: traced, or leave the channel out"
        scenes.refuse(untraced & scenes.has(path), "channel", cause)
    for path in (path for path in scenes.columns if (spec := spec_of(path)) and spec.in_front):
        cause = f"the {long_name(path)} is {{}} m, but must be above 0; {IN_FRONT}"
        scenes.refuse(untraced & (scenes[path] <= 0), path, cause)


def check_together(scenes: Draft, wavelength: Column) -> None:
    _check_channel(scenes)
    cause = "give only one of noise_power, snr_db and link_budget (set the others to null)"
    scenes.refuse(scenes.has("snr_db") & scenes.has("noise_power"), "snr_db", cause)
    noise = scenes.has("snr_db") | scenes.has("noise_power")
    scenes.refuse(scenes.has("link_budget") & noise, "link_budget", cause)
    cause = "with a link_budget, the power is its power_dbm"
    scenes.refuse(scenes.has("link_budget") & (scenes["power"] != 1), "power", cause)
    allocates = scenes.has("power_allocation") & ~scenes.is_choice("power_allocation", "equal_sinr")
    cause = "regularization sets the users' powers itself, so it takes no power_allocation; leave out one of them"
    scenes.refuse(allocates & (scenes["regularization"] > 0), "power_allocation", cause)
    users = _user_counts(scenes)
    scenes.refuse(scenes["airy_user"] >= users, "airy_user", "there is no user {}; users are numbered from 0")
    green = scenes.is_choice("channel", "green")
    scenes.refuse(green & scenes.has("blockers"), "channel", "the green channel is for free space: no blockers")
    cause = "the green channel has a scale of its own, so it takes no link_budget"
    scenes.refuse(green & scenes.has("link_budget"), "channel", cause)
    cause = "the bandwidth of {} Hz is over the limit of 100 % of the carrier"
    scenes.refuse(scenes["wideband.bandwidth"] > scenes["frequency"], "wideband.bandwidth", cause)
    cause = "the bandwidth is {} Hz, under the least of 1 kHz; write it as '400 MHz' or '20 %'"
    scenes.refuse(
        (scenes["wideband.bandwidth"] > 0) & (scenes["wideband.bandwidth"] < 1e3), "wideband.bandwidth", cause
    )
    for name in ("scatter.x", "scatter.z"):
        scenes.refuse(scenes.is_choice("scatter.kind", "point") & ~scenes.has(name), name, f"{name} is missing")
    longest = np.abs(np.nan_to_num(scenes["time"])) + np.nan_to_num(scenes["beam_age"])
    longest = longest + np.nan_to_num(scenes["tracking.duration"])
    longest = longest + sum(np.nan_to_num(scenes[f"{surface}.delay"]) for surface in scenes.entries("surfaces"))
    for path in (path for path in scenes.columns if (spec := spec_of(path)) and spec.dimension is SPEED):
        cause = f"at {{}} m/s it moves further than the limit of {limits.LENGTH_WAVELENGTHS:,.0f} wavelengths"
        scenes.refuse(np.abs(scenes[path]) * longest > limits.LENGTH_WAVELENGTHS * wavelength, path, cause)
    for path in filter(is_length, scenes.columns):
        limit = limits.SPACING_WAVELENGTHS if path == "array.spacing" else limits.LENGTH_WAVELENGTHS
        if (is_far := np.abs(scenes[path]) > limit * wavelength).any():
            cause = f"the {long_name(path)} is {{}} m, over the limit of {{limit}} wavelengths"
            may_be_far = are_traced(scenes.columns) & bool(_PLACE.fullmatch(path))
            scenes.refuse(is_far & ~may_be_far, path, cause.replace("{limit}", f"{limit:,.0f}"))
            is_far = np.abs(scenes[path]) > limits.PLACE_WAVELENGTHS * wavelength
            scenes.refuse(is_far, path, cause.replace("{limit}", f"{limits.PLACE_WAVELENGTHS:,.0f}"))
    _check_motion(scenes)
    check_materials(scenes)
    for blocker in scenes.entries("blockers"):
        _check_blocker(scenes, blocker)
    check_objects(scenes)
    check_plans(scenes)
    _check_surfaces(scenes, wavelength)
    if scenes.has("array.rows").any():
        _check_3d(scenes)
    if scenes.has("room").any():
        _check_room(scenes)
