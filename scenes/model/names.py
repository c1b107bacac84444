"""The names of stations and desks. Such a name is free text, which keeps its capitals, spaces and punctuation.

A column holds a name as its hash, as it does the name of a material. See assets.py.
"""

import numbers
import unicodedata
from typing import Any

import numpy as np

from .. import limits
from .assets import check_storable
from .spec import Role, described

# A field of words needs one choice, which editors show as an example. All names have the same one, so that a name has
# the same number in every column.
_EXAMPLE = ("west",)


def name_field(long_name: str, **rules: Any) -> Any:
    """Return a dataclass field for the name of a station or a desk."""
    return described(long_name, choices=_EXAMPLE, other_words=True, is_name=True, role=Role.OTHER, **rules)


def name_text(value: object) -> str:
    """Return the name that a user has given as a text, a number or a truth value, or raise ValueError."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, numbers.Real):
        return str(value).removesuffix(".0")
    if not isinstance(value, str):
        raise ValueError(f"expected a name, got {str(value)[:60]}")

    # An accented letter can be saved as one character or as two, and must give the same name either way.
    name = unicodedata.normalize("NFC", " ".join(value.split()))
    check_storable(name, "name", limits.NAME_CHARACTERS, "a name has no control characters")
    return name
