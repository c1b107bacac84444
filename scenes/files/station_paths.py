"""This module turns a path that names a station, such as ``stations.west.x``, into ``stations.0.x``.

The names are those of a part's base scene. The overrides (see overrides.py) are changed in place before any is applied,
so nothing else meets such a path, and a store keeps the numbered one.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import Place, unknown
from ..model.assets import Texts
from ..model.fields import known_spec, named_station, station_key
from .overrides import Override
from .parts import Part

_LIST_PATHS = "", "stations"  # An override that clears one of these replaces all stations.


def _is_name(path: str) -> bool:
    """Return whether a path is that of a station's name."""
    return path.startswith("stations.") and path.endswith(".name")


def _base_names(base: Sequence[Override], texts: Texts) -> dict[str, str]:
    """Return the name of each named station of a base scene, by the station's position."""
    names: dict[str, str] = {}
    for override in base:
        if override.cleared.keys() & _LIST_PATHS:
            names.clear()
        for path in filter(_is_name, override.values):
            if not named_station(path):
                number = override.values[path].absolute[0]
                names[path.split(".")[1]] = str(known_spec(path).choice_of(number, texts))
    return names


def _place_of(override: Override, path: str, part: Part) -> Place:
    """Return where an override first sets a path, or the part's place if it only clears it."""
    if path not in override.values:
        return part.place
    return override.place(int(override.values[path].is_set().argmax()), path)


def _numbered(path: str, names: dict[str, str], place: Place) -> str:
    """Return a path with the station's position in place of its name."""
    key = named_station(path)
    positions = [position for position, name in names.items() if station_key(name) == key]
    if len(positions) > 1:
        raise place.error(f"{key!r} could be any of the stations {', '.join(positions)}; name one by its position")
    if not positions:
        raise place.error(unknown("station", key, names.values()) if names else f"no station is named {key!r}")
    return path.replace(f"stations.{key}", f"stations.{positions[0]}", 1)


def _rename(override: Override, numbered: dict[str, str]) -> None:
    """Replace these paths in an override."""
    typed = {new: old for old, new in numbered.items() if old in override.values}
    place = override.place
    override.path = numbered.get(override.path, override.path)
    override.place = lambda step, path: place(step, typed.get(path, path))
    holders: tuple[dict[str, Any], ...] = override.values, override.cleared
    for old, new in numbered.items():
        for holder in holders:
            if old in holder:
                holder[new] = holder.pop(old)


def _changes_names(overrides: Iterable[Override]) -> bool:
    """Return whether any of these overrides replaces the stations, or renames one."""
    return any(each.cleared.keys() & _LIST_PATHS or any(map(_is_name, each.values)) for each in overrides)


def number_stations(parts: Sequence[Part], assigned: Sequence[Override], texts: Texts) -> None:
    """Replace each station's name by its position, in the paths of all parts and of the `assigned` values."""
    renamings: dict[int, tuple[Override, dict[str, str]]] = {}  # by the override's id, since parts share overrides
    for part in parts:
        changes = [*(override for axis in part.axes for override in axis.overrides), *assigned]
        for override in (*part.base, *changes):
            paths = [path for path in (*override.values, *override.cleared, override.path) if named_station(path)]
            if not paths:
                continue
            place = _place_of(override, paths[0], part)
            names = _base_names(part.base, texts)
            numbered = {path: _numbered(path, names, _place_of(override, path, part)) for path in paths}
            _, in_other_parts = renamings.setdefault(id(override), (override, numbered))
            if numbered != in_other_parts or _changes_names(changes):
                raise place.error("the stations differ between the scenes, so name this one by its position")
    for override, numbered in renamings.values():
        _rename(override, numbered)
    for part in parts:
        for axis in part.axes:
            if named_station(axis.name):
                axis.name = axis.overrides[0].path
