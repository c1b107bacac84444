"""Headings that are not paths, but probably mean a scene field. They give a warning, unless they are all
that a table has: the X and Y of a floor plan.
"""

import difflib
import re
from collections.abc import Sequence

from airysweep.scenes.model.fields import LISTS, MEMBERS
from airysweep.scenes.units import FREQUENCY, LENGTH, normalise

from .headings import UNIT_WORDS, name_and_unit


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_NOT_GUESSED = "objects.", "materials", "floor_plan", "surfaces", "tracking", "users.", "blockers."
_OWNERS = [name for name in MEMBERS if not name.startswith(_NOT_GUESSED)]
_GROUPS = {name: name for name in _OWNERS if name and not name.startswith("drop")} | _by_word(
    {"users": "user ue rx receiver u", "blockers": "blocker wall obstacle pillar screen"}
)
_FILLERS = {"pos", "position", "coord", "coordinate", "location", "of", "the", "number", "num", "no", "count", "n"}
_SYNONYMS = _by_word(
    {
        "frequency": "f fc freq carrier carrier_frequency carrier_freq centre_frequency center_frequency",
        "z": "distance dist range depth",
        "elements": "antennas antenna_elements element_count",
        "spacing": "element_spacing pitch",
        "center": "centre",
        "bandwidth": "bw",
        "snr_db": "snr",
        "power_dbm": "tx_power transmit_power",
        "noise_figure_db": "nf noise_figure",
        "noise_power": "noise",
        "phase_bits": "bits",
    }
)
_PLAN_KEYS = _by_word({"x": "x easting", "z": "y northing", "y": "height"})
_PLAN_KEYS |= {f"{word} height": "y" for word in ("mounting", "mount", "antenna", "ap", "site", "user")}
_SITE_KEYS = _by_word({"bearing": "bearing azimuth", "downtilt": "downtilt tilt"})
_ONLY_OF_SITES = {"azimuth", "downtilt", "tilt", "mounting height", "mount height", "ap height", "site height"}
_POWERS = {"power", "tx power", "transmit power"}
_PLACING = re.compile(r"height|elevation|altitude|azimuth|bearing|heading|direction|orientation|angle|tilt|power|eirp")
_SITES = {"site", "site name", "ap", "ap name", "access point"}
_DESKS = {"desk", "desk name", "seat", "user", "point"}
_TOO_COMMON = {
    "kind",
    "at",
    "b",
    "user",
    "seed",
    "known",
    "step",
    "points",
    "feed",
    "block",
    "users",
    "low",
    "high",
    "rows",
}  # without the name of their group


def _fields(group: str | None, index: str) -> dict[str, str]:
    """By the last part of its path, the first field that has it."""
    found: dict[str, str] = {}
    for owner in [group] if group else _OWNERS:
        prefix = f"{owner}.{index}." if owner in LISTS else f"{owner}.".lstrip(".")
        for name in MEMBERS[owner]:
            if group or name not in _TOO_COMMON:
                found.setdefault(name, prefix + name)
    return found


def likely_path(heading: str) -> str | None:
    """Such as users.1.x for "User 1 x (m)"."""
    name, unit = name_and_unit(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))
    words = re.findall(r"[^\W\d_]+|[0-9]+", normalise(name))
    if len(words) > 1 and words[-1] in UNIT_WORDS:
        unit = words.pop()
    index = next((word.lstrip("0") or "0" for word in words if word.isdigit()), "0")
    words = [word for word in words if not word.isdigit() and word not in _FILLERS]
    group = next((_GROUPS[word] for word in words if word in _GROUPS), None)
    wanted = "_".join(word for word in words if word not in _GROUPS)
    if (wanted, unit) == ("power", "dbm"):
        wanted = "power_dbm"
    fields = _fields(group, index)
    near = difflib.get_close_matches(_SYNONYMS.get(wanted, wanted), fields, 1, 0.85)
    if near:
        return fields[near[0]]
    return "frequency" if unit in FREQUENCY.units else None


def likely_paths(header: Sequence[str]) -> dict[str, str]:
    """By heading. A table with X and Y but no Z holds points on a floor plan, whose Y is our z."""
    paths = {heading: path for heading in header if (path := likely_path(heading))}
    for heading, path in paths.items():
        owner, _, axis = path.rpartition(".")
        if axis == "y" and f"{owner}.x" in paths.values() and f"{owner}.z" not in paths.values():
            paths = paths | {heading: f"{owner}.z"}
    return paths


def _plain_name(heading: str) -> str:
    """Such as "x" for "Position X (mm)" or "x_mm"."""
    words = re.findall(r"[^\W\d_]+|[0-9]+", name_and_unit(heading)[0])
    return " ".join(word for word in words if word not in _FILLERS and (word not in UNIT_WORDS or len(words) == 1))


def plan_paths(header: Sequence[str], z_is_height: bool = False) -> dict[str, str]:
    """By heading, for a table of desks or sites with a plan's X and Y. Empty for any other table."""
    names = {heading: _plain_name(heading) for heading in header}
    found = set(names.values())
    owner = "array" if found & (_SITES | _ONLY_OF_SITES) and not found & _DESKS else "users.0"
    keys = _PLAN_KEYS | (_SITE_KEYS if owner == "array" else {}) | {"z": "y"}
    paths = {heading: f"{owner}.{keys[name]}" for heading, name in names.items() if name in keys}
    for heading, name in names.items():
        if owner == "array" and name in _POWERS and "dbm" in heading.lower():
            paths[heading] = "link_budget.power_dbm"
    has_points = {f"{owner}.x", f"{owner}.z"} <= set(paths.values())
    return paths if has_points and (z_is_height or "z" not in found) else {}


def may_place(heading: str) -> bool:
    """Whether a column beside a plan's X and Y may say how an antenna is mounted or driven."""
    return bool(_PLACING.search(normalise(heading)))


def has_length_unit(heading: str) -> bool:
    return name_and_unit(heading)[1] in LENGTH.units
