"""What a column's heading names: a scene field with its unit, or a label."""

import contextlib
import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.scenes.errors import Place, unknown
from airysweep.scenes.model.fields import LABELS, TOP_KEYS, canonical_path, spec_of
from airysweep.scenes.units import ANGLE, DBM, DECIBEL, FRACTION, FREQUENCY, LENGTH, SPEED, TIME, normalise, unit_size

from ..containers import mapping_at

HEADER_ROWS = 50  # the header is among this many first rows

_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.+)\)|\[([^\d\]]+)\]| in (\S+)|/ ?(\S+))")
_COMMON_LABELS = {
    "room",
    "time",
    "training",
    "drop",
    "objects",
    "materials",
    "tracing",
    "floor_plan",
    "surfaces",
    "tracking",
    "predictor",
}  # a heading like these is a label, unless `columns` says otherwise
_NO_UNIT = ("", "-", "1")
UNIT_WORDS = {name for each in (LENGTH, FREQUENCY, ANGLE, DECIBEL, DBM, FRACTION, TIME, SPEED) for name in each.units}

Row = tuple[int, list[str]]  # a line number and its cells


class Target(NamedTuple):
    path: str  # of a field or a label
    unit: str = ""  # of the column's bare numbers


def name_and_unit(heading: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(normalise(heading))
    name, unit = (match[1], match[match.lastindex or 0]) if match else (normalise(heading), "")
    return name, "" if unit in _NO_UNIT else unit


def _own_field(heading: str) -> Target | None:
    name, unit = name_and_unit(heading)
    with contextlib.suppress(ValueError):
        path = canonical_path(name.replace(" ", "_"))
        return Target(path, unit) if spec_of(path) and path not in _COMMON_LABELS else None
    return None


def _own_label(heading: str, place: Place) -> Target:
    """A column that is not a field is a label, unless it looks like a misspelt path."""
    if heading.lower().startswith(LABELS + "."):
        return Target(LABELS + heading[len(LABELS) :])
    name = name_and_unit(heading)[0]
    head, *rest = re.split(r"[.\[]", name)
    keys = TOP_KEYS if rest else set(TOP_KEYS) - _COMMON_LABELS
    if difflib.get_close_matches(head, keys, 1, 0.75 if rest else 0.88) and (rest or head not in TOP_KEYS):
        try:
            cause = f"{canonical_path(name)} is a group of values; name one of them"
        except ValueError as error:
            cause = str(error)
        raise place.error(f"{cause} (to keep this column as a label, call it {LABELS}.{heading})")
    return Target(f"{LABELS}.{heading}")


def _mapped(heading: str, value: object, place: Place) -> Target | None:
    """One entry of `columns`. The unit comes from the path if it has one, else from the heading, also as in x_cm."""
    if value is None:
        return None
    if not isinstance(value, str) or not value.strip():
        raise place.error("expected a path such as users.0.x, labels.NAME, or null to leave the column out")
    if value.lower().startswith(LABELS + ".") and value[len(LABELS) + 1 :].strip():
        return _own_label(value, place)
    name, unit = name_and_unit(value)
    try:
        spec = spec_of(path := canonical_path(name))
        if spec is None:
            raise ValueError(f"{path} is a group of values; name one of them")
        last_word = re.split(r"[ _,.-]", normalise(heading))[1:][-1:]
        own = name_and_unit(heading)[1] or "".join(UNIT_WORDS.intersection(last_word))
        if unit and own in spec.dimension.units and unit_size(unit, spec.dimension) != spec.dimension.units[own]:
            raise ValueError(f"the heading is in {own}, but the path is in {unit}")
    except ValueError as error:
        raise place.error(str(error)) from None
    return Target(path, unit or own)


class Headings:
    """Reads headings, with the help of a table's `columns`."""

    row_is = "run as a scene"
    has_options = True  # whether a sweep file can name the table's sheet and encoding

    def __init__(self, columns: object, place: Place) -> None:
        self._given: dict[str, Target | None] = {}
        self._places: dict[str, Place] = {}
        for heading, value in mapping_at(columns, place).items():
            key = normalise(str(heading))
            here = place.at(columns, heading)
            if key in self._given:
                raise here.error("this heading is repeated")
            self._given[key] = _mapped(str(heading), value, here)
            self._places[key] = here

    def is_given(self, heading: str) -> bool:
        return normalise(heading) in self._given

    def is_field(self, heading: str) -> bool:
        target = self._given.get(normalise(heading), _own_field(heading))
        return target is not None and spec_of(target.path) is not None

    def fields_in(self, cells: Sequence[str]) -> int:
        return sum(map(self.is_field, cells))

    def target(self, heading: str, place: Place) -> Target | None:
        """None for a column that is left out."""
        if self.is_given(heading):
            return self._given[normalise(heading)]
        return _own_field(heading) or _own_label(heading, place)

    def require_given(self, header: Sequence[str]) -> None:
        """Refuse an entry of `columns` that matches no heading."""
        present = set(map(normalise, header))
        for key, place in self._places.items():
            if key not in present:
                raise place.error(unknown("heading", key, filter(None, header)))
