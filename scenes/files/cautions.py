"""This module warns about a sweep that is valid, but probably not what its author meant.

A caution is the text of such a warning. Most checks take the resolved parts of the sweep (see product.py). There, each
field is a column with one value for each scene, or a single value for all, and NaN where a scene lacks the field.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.columns import are_traced, entries
from ..model.every_entry import EVERY
from ..model.fields import LISTS
from ..model.floor_plan import FILE
from ..model.inside_objects import plan_lines
from ..model.room import Room
from ..model.scene import NOISE_POWER, SPACING_WAVELENGTHS, Array, Scene
from ..model.stations import array_position
from ..model.table import SceneTable
from ..units import SPEED_OF_LIGHT
from .material_cautions import extended_material_cautions
from .overrides import Axis, Override
from .parts import Part
from .product import ResolvedPart
from .seed_cautions import shared_draw_cautions
from .size_cautions import size_cautions

_SAME = 1e-3  # Values within this relative distance are equal, since a spacing typed in millimetres is rounded.
_ONE_DB = 10**0.1
# A position is far from a plan if it is outside by this distance plus this share of the plan's longer side.
_FAR_FROM_PLAN = 1.0  # [m]
_FAR_SHARE_OF_PLAN = 0.5


def sweep_cautions(parts: Sequence[Part], resolved: Sequence[ResolvedPart]) -> Iterator[str]:
    """Yield all warnings about the scenes of a sweep. `resolved` has the scenes of each of its `parts`."""
    yield from _outside_plan_cautions(resolved)
    yield from _added_entry_cautions(parts)
    yield from _default_noise_cautions(resolved)
    yield from _missing_height_cautions(resolved)
    yield from _height_as_plan_axis_cautions(resolved)
    yield from _bandwidth_cautions(resolved)
    yield from extended_material_cautions(resolved)
    yield from size_cautions(resolved)
    yield from _mixed_channel_cautions(resolved)
    yield from _unused_reflections_cautions(resolved)
    yield from shared_draw_cautions(parts, resolved)


def _default_noise_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once if the default noise power is used with an array or a frequency that is not the paper's."""
    elements = Array().elements
    frequency = Scene(users=()).frequency
    values_in_paper = {
        "frequency": frequency,
        "array.elements": elements,
        "array.spacing": SPACING_WAVELENGTHS * SPEED_OF_LIGHT / frequency,
    }
    for part in parts:
        has_default_noise = part.defaulted("noise_power")
        if not has_default_noise.any():
            continue
        for path, value in values_in_paper.items():
            differs = has_default_noise & (np.abs(part.table.columns[path] / value - 1) > _SAME)
            if differs.any():
                yield (
                    f"{part.locate(int(differs.argmax()), path)}: the noise is the paper's default, {NOISE_POWER:g}, "
                    f"which suits only its array ({elements} elements, {SPACING_WAVELENGTHS} wavelengths apart, at "
                    f"{frequency / 1e9:g} GHz). Give snr_db, link_budget or noise_power"
                )
                return


def _missing_height_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once if the array has a height, and a user has none."""
    for part in parts:
        is_raised = np.zeros(1, bool)
        for owner in ("array", *entries(part.table, "stations")):
            is_raised = is_raised | (part.table.or_zero(f"{owner}.y") != 0)
        height_paths = [path for path in part.table.columns if path.startswith("users.") and path.endswith(".y")]
        for path in height_paths:
            is_forgotten = part.defaulted(path) & ~part.is_given("drop.y.low") & is_raised
            if is_forgotten.any():
                name = "drop.y" if "drop.users" in part.given else path
                place = part.locate(int(is_forgotten.argmax()), path)
                yield f"{place}: the array has a height, but {name} is not given, so it is 0"
                return


def _height_as_plan_axis_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once if a user moves along x and y but not along z, while the array is a line with no height.

    Then y was probably meant as the second axis of a floor plan.
    """
    for part in parts:
        columns = part.table.columns
        if "array.y" not in columns or not part.defaulted("array.y").all():
            continue
        for user in entries(part.table, "users"):
            varying_axes = {axis for axis in "xyz" if len(columns.get(f"{user}.{axis}", ())) > 1}
            if varying_axes == {"x", "y"} and (columns["array.rows"] == 1).all():
                place = part.locate(0, f"{user}.y")
                yield f"{place}: y is a height. If these are points on a floor plan, its second axis is {user}.z"
                return


def _position(table: SceneTable, owner: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the columns x and z [m] of "array", a station or a user. They are NaN in the scenes that lack it."""
    if not owner.startswith("users"):
        return array_position(table.columns, owner)
    return table.columns[f"{owner}.x"], table.columns[f"{owner}.z"]


def _outside_plan_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once if the array or a user is far from the floor plan. Its position may be in another unit."""
    for part in parts:
        table = part.table
        if FILE not in table.columns:
            continue
        points = plan_lines(table).reshape(-1, 2)  # the x and z of the ends of all walls
        if not len(points):
            continue
        x_min, z_min = points.min(axis=0)
        x_max, z_max = points.max(axis=0)
        margin = _FAR_FROM_PLAN + _FAR_SHARE_OF_PLAN * max(x_max - x_min, z_max - z_min)
        has_plan = ~np.isnan(table.columns[FILE])
        for owner in ("array", *entries(table, "stations"), *entries(table, "users")):
            x, z = _position(table, owner)
            outside_by = np.maximum(np.maximum(x_min - x, x - x_max), np.maximum(z_min - z, z - z_max))
            is_far = has_plan & (outside_by > margin)
            if is_far.any():
                place = part.locate(int(is_far.argmax()), f"{owner}.x")
                yield (
                    f"{place}: {owner} is {np.nanmax(outside_by):,.0f} m outside the floor plan, which covers x from "
                    f"{x_min:.1f} to {x_max:.1f} m and z from {z_min:.1f} to {z_max:.1f} m. Check the position and "
                    "its unit"
                )
                return


def _bandwidth_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once if the bandwidth of the noise differs by over 1 dB from the band that the tones (subcarriers) span."""
    for part in parts:
        table = part.table
        signal = np.broadcast_to(table.or_zero("wideband.bandwidth"), table.size)
        noise = np.broadcast_to(table.or_zero("link_budget.bandwidth"), table.size)
        has_both = signal * noise > 0
        differs = has_both & ((signal > _ONE_DB * noise) | (noise > _ONE_DB * signal))
        if differs.any():
            row = int(differs.argmax())
            excess_db = 10 * np.log10(signal[row] / noise[row])
            yield (
                f"{part.locate(row, 'wideband.bandwidth')}: the tones span {signal[row] / 1e6:,.6g} MHz, but the "
                f"noise is computed for link_budget.bandwidth, {noise[row] / 1e6:,.6g} MHz. "
                f"So the SNR is {abs(excess_db):.1f} dB too {'high' if excess_db > 0 else 'low'}; "
                "give both the same value"
            )
            return


def _has_entry(entry: str, overrides: Iterable[Override], before: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return for each step of the overrides whether an entry of a list, such as ``users.1``, exists after them.

    `before` says whether it existed before them.
    """
    list_name = entry.partition(".")[0]
    exists = before
    for override in overrides:
        # The entry is removed when the whole scene (the path ""), its list or the entry itself is cleared.
        for prefix in {"", list_name, entry} & override.cleared.keys():
            exists = exists & ~override.cleared[prefix]
        for path, values in override.values.items():
            if path.startswith(f"{entry}."):
                exists = exists | values.is_set()
    return exists


def _is_in_base(entry: str, part: Part) -> NDArray[np.bool_]:
    """Return whether the base scene of a part has an entry such as ``users.1``, as an array of the shape (1,)."""
    return _has_entry(entry, part.base, np.zeros(1, bool))


def _states_entry(override: Override, entry: str) -> bool:
    """Return whether an override decides if the entry exists.

    It does if it replaces the entry or its list, or gives its z or its kind.
    """
    list_name = entry.partition(".")[0]
    replaces = override.cleared.keys() & {list_name, entry}
    creates = override.values.keys() & {f"{entry}.z", f"{entry}.kind"}
    return bool(replaces or creates)


def _where_unlisted(entry: str, axis: Axis, part: Part, parts: Sequence[Part]) -> str:
    """Name a case, a step or a part that does not list `entry`, but gets it because `axis` sets one of its fields.

    `axis` belongs to `part`, and `parts` are all parts of the sweep. Return "" if there is no such place.
    """
    list_name = entry.partition(".")[0]
    in_base = _is_in_base(entry, part)

    # Another axis may list the entry at some of its steps only.
    is_stated_by_an_axis = False
    for other in part.axes:
        listing = [override for override in other.overrides if override.path in ("", list_name, entry)]
        if other is axis or not any(_states_entry(override, entry) for override in listing):
            continue
        is_stated_by_an_axis = True
        exists = _has_entry(entry, listing, in_base)
        if not exists.all():
            step = int(exists.argmin())
            return f"case {step}" if other.name == "case" else f"step {step} of {other.name}"
    if is_stated_by_an_axis or in_base.all():
        return ""

    # This part lacks the entry. That is suspect if another part on the same axis has it.
    is_in_another_part = any(axis in other.axes and _is_in_base(entry, other).all() for other in parts)
    return part.place.key if is_in_another_part else ""


def _added_entry_cautions(parts: Sequence[Part]) -> Iterator[str]:
    """Warn once for each entry, such as a user or a blocker, that an axis adds to a case or a part that lacks it."""
    reported = set()
    for part in parts:
        swept = [(axis, override) for axis in part.axes for override in axis.overrides]
        for axis, override in swept:
            list_name, *rest = override.path.split(".")
            if list_name not in LISTS or not rest or not override.values:
                continue
            entry = f"{list_name}.{rest[0]}"
            if entry in reported or rest[0] == EVERY:
                continue
            if unlisted := _where_unlisted(entry, axis, part, parts):
                reported.add(entry)
                path, values = next(iter(override.values.items()))
                place = override.place(int(values.is_set().argmax()), path)
                article = "an" if list_name == "objects" else "a"
                yield (
                    f"{place}: this axis adds {article} {list_name.removesuffix('s')}, {entry}, to {unlisted}, which "
                    "does not list it. To vary it only where it exists, use `parts`, each with its own axes"
                )


def _mixed_channel_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once if the default `channel` is the traced one for some scenes, and the exact one for others."""
    if not any((part.defaulted("channel") & are_traced(part.table.columns)).any() for part in parts):
        return
    for part in parts:
        is_exact = part.defaulted("channel") & ~are_traced(part.table.columns)
        if is_exact.any():
            yield (
                f"{part.locate(int(is_exact.argmax()), 'channel')}: this scene gets the exact channel, but others "
                "need the traced one, so a comparison would also compare the two. Set channel: traced for all"
            )
            return


def _unused_reflections_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Warn once if a traced scene changes `room.reflections`, which only the exact channel uses."""
    path = "room.reflections"
    for part in parts:
        is_changed = part.is_given(path) & (part.table.or_zero(path) != Room().reflections)
        is_unused = is_changed & are_traced(part.table.columns)
        if is_unused.any():
            place = part.locate(int(is_unused.argmax()), path)
            yield f"{place}: the traced channel does not use this; to limit its reflections, set tracing.reflections"
            return
