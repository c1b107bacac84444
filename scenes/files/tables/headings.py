"""This module decides what the heading of a table's column names: a scene field with its unit, or a label.

A path is the dotted name of a field, such as ``users.0.x``. A label is a column that is stored with each scene but
does not change it, such as the name of a desk. Its path is ``labels.NAME``. The option `columns` of a table gives the
paths of headings that are not paths themselves.
"""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.scenes.errors import Place, unknown
from airysweep.scenes.model.fields import LABELS, TOP_KEYS, canonical_path, spec_of
from airysweep.scenes.model.params import PARAMS
from airysweep.scenes.units import (
    ANGLE,
    DBM,
    DECIBEL,
    FRACTION,
    FREQUENCY,
    LENGTH,
    SPEED,
    THROUGHPUT,
    TIME,
    counts_bytes,
    normalise,
    unit_size,
)

from ..containers import mapping_at

HEADER_ROWS = 50  # The header must be among this many first rows.
UNIT_WORDS = {name for each in (LENGTH, FREQUENCY, ANGLE, DECIBEL, DBM, FRACTION, TIME, SPEED) for name in each.units}

# This matches "x (m)", "x [m]", "x in m" and "x / m". The first group is the name, and the last one the unit.
_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.+)\)|\[([^\d\]]+)\]| in (\S+)|/ ?(\S+))")
_NO_UNIT = ("", "-", "1")
# These keys of a scene are also everyday headings. Such a column is a label, unless `columns` says otherwise.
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
    "stations",
    "crowd",
    PARAMS,
}
# A heading counts as a misspelt key from this similarity on (difflib's ratio). A lower value catches more typing
# errors, but refuses more real labels. A heading with a dot is seldom a label, so it needs less.
_SIMILAR_WITH_DOT = 0.75
_SIMILAR_WITHOUT_DOT = 0.88

Row = tuple[int, list[str]]  # a line number and its cells


class ColumnTarget(NamedTuple):
    """This record says what a column sets."""

    path: str  # of a field or a label
    unit: str = ""  # for the cells that have no unit of their own


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as "X (mm)" into its normalised name and unit. The unit is "" if it has none."""
    text = normalise(heading)
    match = _WITH_UNIT.fullmatch(text)
    if not match:
        return text, ""
    unit = match[match.lastindex or 0]
    if unit in THROUGHPUT.units and counts_bytes(heading):
        unit = re.sub(r"b(?:ps|/s)", "byte/s", unit)  # In lower case, "MB/s" would pass for megabits.
    return match[1], "" if unit in _NO_UNIT else unit


def words_in(text: str) -> list[str]:
    """Return the runs of letters and the runs of digits in a text, such as ["user", "1", "x"] for "user1_x"."""
    return re.findall(r"[^\W\d_]+|[0-9]+", text)


def _path_and_unit(text: str) -> tuple[str, str]:
    """Split a heading, or a path under `columns`, as `name_and_unit` does. A parameter keeps its capitals.

    A parameter has no unit. So one that is given with it stays in the name, which is then refused.
    """
    if text.strip().lower().startswith(PARAMS + "."):
        return text.strip(), ""
    return name_and_unit(text)


def _field_named_by(heading: str) -> ColumnTarget | None:
    """Return the field whose path is this heading, or None if the heading is not the path of a field."""
    name, unit = _path_and_unit(heading)
    try:
        path = canonical_path(name.replace(" ", "_"))
    except ValueError:
        return None
    return ColumnTarget(path, unit) if spec_of(path) and path not in _COMMON_LABELS else None


def _looks_like_path(name: str) -> bool:
    """Return whether a name that is not a field starts like a key of a scene, and so is probably a typing error."""
    first_part, *other_parts = re.split(r"[.\[]", name)
    if other_parts:
        return bool(difflib.get_close_matches(first_part, TOP_KEYS, 1, _SIMILAR_WITH_DOT))
    if first_part in TOP_KEYS:
        return False
    return bool(difflib.get_close_matches(first_part, set(TOP_KEYS) - _COMMON_LABELS, 1, _SIMILAR_WITHOUT_DOT))


def _label_named_by(heading: str, place: Place) -> ColumnTarget:
    """Return the label for a heading that is not a field. Refuse one that looks like a misspelt path."""
    if heading.lower().startswith(LABELS + "."):
        return ColumnTarget(LABELS + heading[len(LABELS) :])
    name, _ = _path_and_unit(heading)
    if _looks_like_path(name.lower()):
        try:
            cause = f"{canonical_path(name)} is a group of values; name one of them"
        except ValueError as error:
            cause = str(error)
        raise place.error(f"{cause} (to keep this column as a label, call it {LABELS}.{heading})")
    return ColumnTarget(f"{LABELS}.{heading}")


def unit_of_heading(heading: str) -> str:
    """Return the unit of a heading such as "x (cm)" or "x_cm", or "" if it has none."""
    _, unit = name_and_unit(heading)
    if unit:
        return unit
    words = re.split(r"[ _,.-]", normalise(heading))
    return words[-1] if len(words) > 1 and words[-1] in UNIT_WORDS else ""


def _given_target(heading: str, value: object, place: Place) -> ColumnTarget | None:
    """Read the entry ``heading: value`` of `columns`. Return None if it leaves the column out.

    The unit may stand after the path or in the heading. If both have one, they must agree.
    """
    if value is None:
        return None
    if not isinstance(value, str) or not value.strip():
        raise place.error("expected a path such as users.0.x, labels.NAME, or null to leave the column out")
    if value.lower().startswith(LABELS + ".") and value[len(LABELS) + 1 :].strip():
        return _label_named_by(value, place)
    name, path_unit = _path_and_unit(value)
    heading_unit = unit_of_heading(heading)
    try:
        path = canonical_path(name)
        spec = spec_of(path)
        if spec is None:
            raise ValueError(f"{path} is a group of values; name one of them")
        if spec.is_param:  # Its numbers reach a plug-in as they stand in the table.
            return ColumnTarget(path)
        units = spec.dimension.units
        if path_unit and heading_unit in units and unit_size(path_unit, spec.dimension) != units[heading_unit]:
            raise ValueError(f"the heading is in {heading_unit}, but the path is in {path_unit}")
    except ValueError as error:
        raise place.error(str(error)) from None
    return ColumnTarget(path, path_unit or heading_unit)


class Headings:
    """This class reads the headings of one table. An entry of the table's `columns` overrules a heading's own text."""

    row_is = "run as a scene"  # It completes the message "the row would be ...".
    has_options = True  # It says whether a sweep file can name the table's sheet.

    def __init__(self, columns: object, place: Place) -> None:
        """Check `columns`, the user's mapping from headings to paths, which stands at `place`."""
        # The keys of both are normalised headings.
        self._given: dict[str, ColumnTarget | None] = {}
        self._places: dict[str, Place] = {}
        for heading, value in mapping_at(columns, place).items():
            key = normalise(str(heading))
            here = place.at(columns, heading)
            if key in self._given:
                raise here.error("this heading is repeated")
            self._given[key] = _given_target(str(heading), value, here)
            self._places[key] = here

    def is_given(self, heading: str) -> bool:
        """Return whether `columns` has an entry for this heading."""
        return normalise(heading) in self._given

    def is_field(self, heading: str) -> bool:
        """Return whether the column sets a scene field, and so is neither a label nor left out."""
        target = self._given.get(normalise(heading), _field_named_by(heading))
        return target is not None and spec_of(target.path) is not None

    def fields_in(self, cells: Sequence[str]) -> int:
        """Count the cells of a row that would name a field if the row were the header."""
        return sum(map(self.is_field, cells))

    def target(self, heading: str, place: Place) -> ColumnTarget | None:
        """Return the field or the label that a column sets, or None if `columns` leaves it out."""
        if self.is_given(heading):
            return self._given[normalise(heading)]
        return _field_named_by(heading) or _label_named_by(heading, place)

    def require_given(self, header: Sequence[str]) -> None:
        """Refuse an entry of `columns` that matches no heading of this header."""
        present = set(map(normalise, header))
        for key, place in self._places.items():
            if key not in present:
                raise place.error(unknown("heading", key, filter(None, header)))
