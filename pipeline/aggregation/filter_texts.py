"""How a filter reads the texts that tables show: the short names of warnings, a name by itself, and labels' names.

A filter also takes a field's path and its value as they were typed in the sweep file.
"""

import re

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.flags import Flag, flag_names
from airysweep.scenes.model.fields import as_word, canonical_path, is_param, spec_of

from .columns import Columns
from .state import warning_flags

WARNING = "warning"
FLAGS_BY_NAME = {flag_names(flag): int(flag) for flag in Flag}


def is_warning_column(columns: Columns, name: str) -> bool:
    """Return whether this name is `warning`, alone or after a scheme as in `airy.warning`."""
    return name == WARNING or name in (f"{scheme}.{WARNING}" for scheme in columns.schemes)


def with_warnings(columns: Columns, text: str) -> NDArray[np.bool_] | None:
    """Return the scenes (scene, 1) that have each warning that `text` names, as in "rough edges, no path".

    A scene may have other warnings too. The result is None if the text is no list of such names.
    """
    names = {name.strip() for name in text.split(",")}
    if not names <= FLAGS_BY_NAME.keys():
        return None
    wanted = sum(FLAGS_BY_NAME[name] for name in names)
    return np.asarray((warning_flags(columns) & wanted) == wanted)[:, None]


def searched_columns(columns: Columns) -> list[str]:
    """Return the columns in which a name by itself is looked for."""
    outcome = ["outcome"] if columns.compared else []
    return [*columns.described, "scheme", "status", *outcome]


def showing_text(columns: Columns, text: str) -> NDArray[np.bool_] | None:
    """Return the cells (scene, scheme) that show exactly this text, such as a desk's name.

    The result is None if the text is a comparison or a column, or if no cell shows it.
    """
    if re.search("[=<>]", text) or text in columns or text.lower() in ("true", "false"):
        return None
    found = np.zeros(columns.shape, bool)
    has_warnings = with_warnings(columns, text)
    if has_warnings is not None:
        return found | has_warnings
    for name in searched_columns(columns):
        if columns[name].dtype == object:
            found |= columns[name] == text
    return found if found.any() else None


def labels_by_lower_case(columns: Columns) -> dict[str, str]:
    """Return the labels by their names in lower case. The table of desks has the heading "desk" for a label "Desk"."""
    labels = [name for name in columns.described if columns.is_label(name)]
    lowered = [name.lower() for name in labels]
    return {lower: name for lower, name in zip(lowered, labels, strict=True) if lowered.count(lower) == 1}


def stored_path(columns: Columns, name: str) -> str:
    """Return the path under which a store keeps the field that a user typed, such as ``floor_plan.layers.Walls.top``.

    Any other name is returned as it is.
    """
    if "." not in name or name in (*columns.described, *columns.record.constants):
        return name
    try:
        path = canonical_path(name)
    except ValueError:
        return name
    return path if path in (*columns.described, *columns.record.constants) else name


def stored_word(columns: Columns, name: str, text: str) -> str | None:
    """Return the word that a field of choices holds for a typed text, such as "stud_wall" for "Stud wall".

    The result is None if the column is no such field, or holds no such word.
    """
    spec = spec_of(name)
    if not spec or not spec.choices or is_param(name) or columns.is_label(name):
        return None
    word = as_word(text)
    return word if columns[name].dtype == object and (columns[name] == word).any() else None
