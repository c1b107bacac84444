"""Warnings about a sweep that is valid, but probably not what its author meant."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.columns import are_traced, entries
from ..model.fields import LISTS
from ..model.floor_plan import FILE
from ..model.inside_objects import plan_lines
from ..model.room import Room
from ..model.scene import NOISE_POWER, SPACING_WAVELENGTHS, Array, Scene
from ..units import SPEED_OF_LIGHT
from .overrides import Axis, Override
from .parts import Part
from .product import ResolvedPart

_ONE = {name: f"{'an' if name == 'objects' else 'a'} {name[:-1]}" for name in LISTS}
_SAME = 1e-3  # relative; a spacing that is typed in millimetres is rounded
_BANDS = ("wideband", "link_budget")
_ONE_DB = 10**0.1


def default_noise_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """At most one warning: the default noise power is used with an array or a frequency that is not the paper's."""
    elements = Array().elements
    frequency = Scene(users=()).frequency
    for part in parts:
        columns = part.table.columns
        default_noise = part.defaulted("noise_power")
        papers = {
            "frequency": frequency,
            "array.elements": elements,
            "array.spacing": SPACING_WAVELENGTHS * SPEED_OF_LIGHT / frequency,
        }
        for path, value in papers.items() if default_noise.any() else ():
            other = default_noise & (np.abs(columns[path] / value - 1) > _SAME)
            if other.any():
                yield (
                    f"{part.locate(int(other.argmax()), path)}: the noise is the paper's default, {NOISE_POWER:g}, "
                    f"which suits only its array ({elements} elements, {SPACING_WAVELENGTHS} wavelengths apart, at "
                    f"{frequency / 1e9:g} GHz). Give snr_db, link_budget or noise_power"
                )
                return


def height_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """At most one warning: the array has a height, and a user has none."""
    for part in parts:
        for path in (path for path in part.table.columns if path.startswith("users.") and path.endswith(".y")):
            forgotten = part.defaulted(path) & (part.table.columns["array.y"] != 0)
            if (forgotten := forgotten & ~part.given.get("drop.y.low", np.zeros(1, bool))).any():
                name = "drop.y" if "drop.users" in part.given else path
                place = part.locate(int(forgotten.argmax()), path)
                yield f"{place}: the array has a height, but {name} is not given, so it is 0"
                return


def plan_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """At most one warning: a user moves along x and y but not along z, and nothing else has a height."""
    for part in parts:
        columns = part.table.columns
        for user in entries(part.table, "users") if "array.y" in columns and part.defaulted("array.y").all() else ():
            varying = {axis for axis in "xyz" if len(columns.get(f"{user}.{axis}", ())) > 1}
            if varying == {"x", "y"} and (columns["array.rows"] == 1).all():
                place = part.locate(0, f"{user}.y")
                yield f"{place}: y is a height. If these are points on a floor plan, its second axis is {user}.z"
                return


def outside_plan_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """At most one warning: the array or a user is far from the floor plan, perhaps in another unit."""
    for table, locate, _ in (part for part in parts if FILE in part.table.columns):
        if not len(points := plan_lines(table).reshape(-1, 2)):
            continue
        low = points.min(axis=0)
        high = points.max(axis=0)
        margin = 1 + 0.5 * (high - low).max()
        for owner in ("array", *entries(table, "users")):
            x, z = (table.or_zero(f"array.{a}") if owner == "array" else table.columns[f"{owner}.{a}"] for a in "xz")
            apart = np.maximum(np.maximum(low[0] - x, x - high[0]), np.maximum(low[1] - z, z - high[1]))
            if (is_far := (apart > margin) & ~np.isnan(table.columns[FILE])).any():
                yield (
                    f"{locate(int(is_far.argmax()), f'{owner}.x')}: {owner} is {np.nanmax(apart):,.0f} m outside the "
                    f"floor plan, which covers x from {low[0]:.1f} to {high[0]:.1f} m and z from {low[1]:.1f} to "
                    f"{high[1]:.1f} m. Check the position and its unit"
                )
                return


def bandwidth_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """At most one warning: the noise is for another bandwidth than that of the tones."""
    for table, locate, _ in parts:
        signal, noise = (np.broadcast_to(table.or_zero(f"{group}.bandwidth"), table.size) for group in _BANDS)
        differs = (signal * noise > 0) & ((signal > _ONE_DB * noise) | (noise > _ONE_DB * signal))
        if differs.any():
            row = int(differs.argmax())
            level = 10 * np.log10(signal[row] / noise[row])
            yield (
                f"{locate(row, 'wideband.bandwidth')}: the tones span {signal[row] / 1e6:,.6g} MHz, but the noise is "
                f"that of link_budget.bandwidth, {noise[row] / 1e6:,.6g} MHz. So the SNR is {abs(level):.1f} dB too "
                f"{'high' if level > 0 else 'low'}; give both the same value"
            )
            return


def _has_entry(entry: str, overrides: Iterable[Override], before: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each step, whether an entry such as ``users.1`` exists after the overrides."""
    found = before
    for override in overrides:
        for prefix in {"", entry.partition(".")[0], entry} & override.cleared.keys():
            found = found & ~override.cleared[prefix]
        for path, values in override.values.items():
            if path.startswith(f"{entry}."):
                found = found | values.is_set()
    return found


def _in_base(entry: str, part: Part) -> NDArray[np.bool_]:
    return _has_entry(entry, part.base, np.zeros(1, bool))


def _step_without(entry: str, axis: Axis, part: Part, parts: Sequence[Part]) -> str:
    """The first case or part that lists its users or blockers, has no `entry`, and gets it from `axis`. Else ""."""
    name = entry.partition(".")[0]
    listed = False
    for other in (other for other in part.axes if other is not axis):
        listing = [override for override in other.overrides if override.path in ("", name, entry)]
        if any(
            override.cleared.keys() & {name, entry} or {f"{entry}.z", f"{entry}.kind"} & override.values.keys()
            for override in listing
        ):
            listed = True
            present = _has_entry(entry, listing, _in_base(entry, part))
            if not present.all():
                step = int(present.argmin())
                return f"case {step}" if other.name == "case" else f"step {step} of {other.name}"
    if listed or _in_base(entry, part).all():
        return ""
    sharing = (other for other in parts if any(axis is each for each in other.axes))
    return part.place.key if any(_in_base(entry, other).all() for other in sharing) else ""


def added_entry_cautions(parts: Sequence[Part]) -> Iterator[str]:
    """One warning for each user or blocker that an axis adds to a case, or to a part, which does not have it."""
    reported = set()
    for part in parts:
        for axis, override in ((each, override) for each in part.axes for override in each.overrides):
            name, *rest = override.path.split(".")
            if name not in LISTS or not rest or not override.values or (entry := f"{name}.{rest[0]}") in reported:
                continue
            if step := _step_without(entry, axis, part, parts):
                reported.add(entry)
                leaf, values = next(iter(override.values.items()))
                yield (
                    f"{override.place(int(values.is_set().argmax()), leaf)}: this axis adds {_ONE[name]}, {entry}, "
                    f"to {step}, which does not list it. To vary it only where it exists, use `parts`, each with "
                    "its own axes"
                )


def channel_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """At most two warnings: the sweep mixes two engines without saying so, or sets what the traced one does not use."""
    chosen = [(part, part.defaulted("channel"), are_traced(part.table.columns)) for part in parts]
    if any((unset & traced).any() for _, unset, traced in chosen):
        for part, unset, traced in chosen:
            if (exact := unset & ~traced).any():
                yield (
                    f"{part.locate(int(exact.argmax()), 'channel')}: this scene gets the exact channel, but others "
                    "need the traced one, so a comparison would also compare the two. Set channel: traced for all"
                )
                break
    for part, _, traced in chosen:
        if (
            unused := traced
            & part.given.get("room.reflections", np.zeros(1, bool))
            & (part.table.or_zero("room.reflections") != Room().reflections)
        ).any():
            place = part.locate(int(unused.argmax()), "room.reflections")
            yield f"{place}: the traced channel does not use this; to limit its reflections, set tracing.reflections"
            return
