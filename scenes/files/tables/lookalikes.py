"""This module guesses which scene field a heading means when it is not a path, as in "User 1 x (m)".

`likely_path` serves only for warnings and advice. `plan_paths` recognises a table of desks or sites by the X and Y of
a floor plan, and that guess is used if the table names no other field. A plan's X and Y are the scene's x and z,
because the scene's y is the height.
"""

import difflib
import re
from collections.abc import Sequence

from airysweep.scenes.model.fields import LISTS, MEMBERS
from airysweep.scenes.units import FREQUENCY, LENGTH, normalise

from .headings import UNIT_WORDS, name_and_unit, words_in


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
    """Invert a table of meanings, such as {"z": "range depth"} to {"range": "z", "depth": "z"}."""
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


# A group is a part of a scene that has fields, such as "array" or "users". The group "" is the scene itself.
_GROUPS_NOT_GUESSED = "objects.", "materials", "floor_plan", "surfaces", "tracking", "users.", "blockers.", "stations"
_GUESSED_GROUPS = [name for name in MEMBERS if not name.startswith(_GROUPS_NOT_GUESSED)]
_GROUP_OF_WORD = {name: name for name in _GUESSED_GROUPS if name and not name.startswith(("drop", "crowd"))}
_GROUP_OF_WORD |= _by_word({"users": "user ue rx receiver u", "blockers": "blocker wall obstacle pillar screen"})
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
# These names of fields are everyday words, so they count only in a heading that also names their group.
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
    "name",
    "station",
    "people",
}
_SIMILAR = 0.85  # the least similarity (difflib's ratio) of a heading to a field; a lower one gives more warnings

# The rest describes tables of points on a floor plan. Two mappings give the field for each heading.
_PLAN_KEYS = _by_word({"x": "x easting", "z": "y northing", "y": "height"})
_PLAN_KEYS |= {f"{word} height": "y" for word in ("mounting", "mount", "antenna", "ap", "site", "user")}
_SITE_KEYS = _by_word({"bearing": "bearing azimuth", "downtilt": "downtilt tilt"})
_POWER_HEADINGS = {"power", "tx power", "transmit power"}
# These headings tell whether the rows are sites of the array or desks of a user.
_SITE_HEADINGS = {"site", "site name", "ap", "ap name", "access point"}
_SITE_HEADINGS |= {"azimuth", "downtilt", "tilt", "mounting height", "mount height", "ap height", "site height"}
_DESK_HEADINGS = {"desk", "desk name", "seat", "user", "point"}
_ANTENNA_SETTING = re.compile(
    r"height|elevation|altitude|azimuth|bearing|heading|direction|orientation|angle|tilt|power|eirp"
)


def _paths_by_field_name(group: str | None, index: str) -> dict[str, str]:
    """Return the paths of a group's fields by their last part, such as {"x": "users.1.x", ...} for the index "1".

    If `group` is None, all groups are searched, and the first group that has a name keeps it.
    """
    paths: dict[str, str] = {}
    for owner in [group] if group else _GUESSED_GROUPS:
        prefix = f"{owner}.{index}." if owner in LISTS else f"{owner}.".lstrip(".")
        for name in MEMBERS[owner]:
            if group or name not in _TOO_COMMON:
                paths.setdefault(name, prefix + name)
    return paths


def likely_path(heading: str) -> str | None:
    """Return the path that a heading probably means, such as users.1.x for "User 1 x (m)", or None."""
    with_spaces = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)  # "UserX" becomes "User X".
    name, unit = name_and_unit(with_spaces)
    words = words_in(normalise(name))
    if len(words) > 1 and words[-1] in UNIT_WORDS:
        unit = words.pop()

    # A number is the index in a list, one word may name the group, and the other words name the field.
    index = next((word.lstrip("0") or "0" for word in words if word.isdigit()), "0")
    words = [word for word in words if not word.isdigit() and word not in _FILLERS]
    group = next((_GROUP_OF_WORD[word] for word in words if word in _GROUP_OF_WORD), None)
    field_name = "_".join(word for word in words if word not in _GROUP_OF_WORD)
    if field_name == "power" and unit == "dbm":
        field_name = "power_dbm"

    paths = _paths_by_field_name(group, index)
    nearest = difflib.get_close_matches(_SYNONYMS.get(field_name, field_name), paths, 1, _SIMILAR)
    if nearest:
        return paths[nearest[0]]
    return "frequency" if unit in FREQUENCY.units else None


def likely_paths(header: Sequence[str]) -> dict[str, str]:
    """Return the likely path of each heading that has one.

    A table with X and Y but no Z holds points on a floor plan, so its Y is the scene's z.
    """
    paths = {heading: path for heading in header if (path := likely_path(heading))}
    for heading, path in list(paths.items()):
        owner, _, axis = path.rpartition(".")
        if axis == "y" and f"{owner}.x" in paths.values() and f"{owner}.z" not in paths.values():
            paths[heading] = f"{owner}.z"
    return paths


def plain_name(heading: str) -> str:
    """Return a heading without its unit and filler words, such as "x" for "Position X (mm)" or "x_mm"."""
    name, _ = name_and_unit(heading)
    words = words_in(name)
    return " ".join(word for word in words if word not in _FILLERS and (word not in UNIT_WORDS or len(words) == 1))


def plan_paths(header: Sequence[str], z_is_height: bool = False) -> dict[str, str]:
    """Return the path of each known heading in a table of desks or sites, or {} for any other table.

    Such a table has the X and Y of a floor plan. Desks place user 0, and sites place the array. A table that also has
    a Z is ambiguous, so it counts only if `z_is_height` is true.
    """
    names = {heading: plain_name(heading) for heading in header}
    all_names = set(names.values())
    lists_sites = bool(all_names & _SITE_HEADINGS) and not all_names & _DESK_HEADINGS
    owner = "array" if lists_sites else "users.0"
    keys = _PLAN_KEYS | {"z": "y"}
    if lists_sites:
        keys |= _SITE_KEYS
    paths = {heading: f"{owner}.{keys[name]}" for heading, name in names.items() if name in keys}
    for heading, name in names.items():
        if lists_sites and name in _POWER_HEADINGS and "dbm" in heading.lower():
            paths[heading] = "link_budget.power_dbm"
    has_points = {f"{owner}.x", f"{owner}.z"} <= set(paths.values())
    is_ambiguous = "z" in all_names and not z_is_height
    return paths if has_points and not is_ambiguous else {}


def may_be_antenna_setting(heading: str) -> bool:
    """Return whether a heading may say how an antenna is mounted or driven, as "Tilt" or "EIRP" does."""
    return bool(_ANTENNA_SETTING.search(normalise(heading)))


def has_length_unit(heading: str) -> bool:
    """Return whether a heading names a unit of length, as "Offset (cm)" does."""
    _, unit = name_and_unit(heading)
    return unit in LENGTH.units
