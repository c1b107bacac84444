"""The fields of a scene by path, and the conversion between a value that a user types and a number in a column.

A path names a field with dots, such as ``objects.3.openings.0.top``. Its canonical form is in lower case, with no
brackets. A holder is a field that holds one inner object (a group), or a list of them. The name of a holder is its path
without the positions or names of entries, such as ``objects.openings``. The empty name "" stands for the whole scene.

The tables below are built from the declarations in the scene's classes. See spec.py.
"""

import dataclasses
import functools
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import unknown
from ..units import LENGTH, Amount, normalise, parse_amount
from .assets import Texts, has_hash
from .drop import Range
from .every_entry import EVERY, SHARING_LISTS
from .names import name_text
from .objects import PlanPoint
from .params import PARAMS, is_param, param_number, param_path, param_value
from .room import wall_name
from .scene import Scene
from .spec import DefaultChoice, DefaultSeed, Holder, Role, Spec
from .surfaces import SpacePoint

LABELS = "labels"
PLAN_LAYERS = "floor_plan.layers"


def _holders(cls: type, prefix: str = "") -> Iterator[tuple[str, Holder]]:
    """Yield the name and the declaration of each holder in a class, at any depth."""
    for field in dataclasses.fields(cls):
        if holder := field.metadata.get("holder"):
            yield prefix + field.name, holder
            for inner in holder.classes:
                yield from _holders(inner, f"{prefix}{field.name}.")


def described_fields(cls: type) -> dict[str, dataclasses.Field[Any]]:
    """Return the fields of a class that have a single value, by their keys. The key of `from_` is "from"."""
    return {field.name.rstrip("_"): field for field in dataclasses.fields(cls) if "spec" in field.metadata}


def _specs(*classes: Any) -> dict[str, Spec]:
    """Return the specs of these classes' single values by key. With several classes, "kind" comes first."""
    specs = {}
    if len(classes) > 1:
        specs["kind"] = Spec("kind", choices=tuple(cls.kind for cls in classes))
    for cls in classes:
        for key, field in described_fields(cls).items():
            specs[key] = field.metadata["spec"]
    return specs


# This table has every holder, by its name.
HOLDERS = dict(_holders(Scene))
# This table gives the specs of the single values that lie directly in each holder, and in the scene itself.
MEMBERS = {"": _specs(Scene), **{name: _specs(*holder.classes) for name, holder in HOLDERS.items()}}
# This table gives the most entries for each numbered list of the scene itself, such as "users".
LISTS = {name: each.most for name, each in HOLDERS.items() if each.most and "." not in name and not each.is_named}
_LIST_PREFIXES = tuple(f"{name}." for name, each in HOLDERS.items() if each.most)
# This table gives the class of each group that is not inside a list, such as "room.left".
GROUPS = {name: each.classes[0] for name, each in HOLDERS.items() if not f"{name}.".startswith(_LIST_PREFIXES)}
# A range is a group of two fields, such as drop.x.low and drop.x.high.
RANGES = tuple(name for name, each in HOLDERS.items() if each.classes == (Range,))
_POINTS = tuple(name for name, each in HOLDERS.items() if each.classes in ((PlanPoint,), (SpacePoint,)))
# A user writes each of these groups as a list of two or three numbers, and a `Scene` holds it as a tuple.
PAIRS = (*RANGES, *_POINTS)
# Only the traced channel can solve a scene that sets one of these paths.
TRACED_FIELDS = (
    *(name for name, holder in HOLDERS.items() if holder.makes_traced),
    *(f"array.{key}" for key, spec in MEMBERS["array"].items() if spec.makes_traced),
)


def inner_groups(group: str) -> list[str]:
    """Return the keys of the groups and lists that lie directly inside the holder of this name."""
    return [name.rpartition(".")[2] for name in HOLDERS if name.rpartition(".")[0] == group]


# A path starts with one of these keys.
TOP_KEYS = tuple(dict.fromkeys([*LISTS, *MEMBERS[""], *inner_groups(""), PARAMS]))

_LIST_KEYS = {name.rpartition(".")[2] for name, each in HOLDERS.items() if each.most}
_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_OWN_NAME = r"\w{1,40}"  # This pattern matches a name that a user chooses, such as that of a material.
_CACHED_PATHS = 2**17  # A scene with thousands of objects has tens of thousands of paths.

# People guess these keys, and the key with the nearest spelling means something else. So each gets its own advice.
_ADVICE = {
    ("blockers", "x"): "a strip or an opening has a 'center', and a knife edge an 'edge'",
    ("blockers", "y"): "give its 'bottom' and its 'top'",
    ("blockers", "height"): "give its 'bottom' and its 'top'",
    ("blockers", "depth"): "a blocker starts at 'z', and its 'thickness' is along z",
    ("users", "height"): "a user's height is 'y'",
    ("array", "height"): "the height of the array's centre is 'y', and a panel has 'rows'",
    ("stations", "height"): "the height of a station's centre is 'y', and a panel has 'rows'",
    ("stations", "channel"): "a station has a 'radio_channel'",
    ("surfaces", "height"): "the height of a surface's centre is 'y', and its size is in 'rows' and 'columns'",
    ("surfaces", "elements"): "a surface has 'columns' and 'rows' of cells",
    ("objects", "y"): "give its 'bottom' and its 'top'",
    ("objects", "height"): "give its 'bottom' and its 'top'",
    (PLAN_LAYERS, "height"): "give its 'bottom' and its 'top'",
    ("floor_plan.crop", "y"): "a drawing's y is the scene's z, so give 'x' and 'z'",
    (f"{PLAN_LAYERS}.parts", "y"): "a drawing's y is the scene's z, so give 'x' and 'z'",
    ("objects.start", "y"): "a point of the plan is x and z; y is the height",
    ("objects.end", "y"): "a point of the plan is x and z; y is the height",
}
# People guess these words as the kind or the material of a blocker.
_PERSON_WORDS = {"person", "people", "human", "body"}
_PERSON_ADVICE = "list a person under 'objects', as in {kind: person, x: 0 m, z: 2 m}"


def as_word(value: object) -> str:
    """Return a choice or a name in lower case, with an underscore for each space or hyphen."""
    return re.sub(r"[ -]", "_", normalise(str(value)))


def layer_key(name: str) -> str:
    """Return the name or pattern of a plan's layer as a part of a path: in lower case, with "_" for punctuation."""
    return re.sub(r"[^\w*?]", "_", normalise(name)) or "_"


def station_key(name: str) -> str:
    """Return a station's name as a part of a path: in lower case, with "_" for spaces and punctuation."""
    return re.sub(r"\W", "_", normalise(name)) or "_"


def named_station(path: str) -> str:
    """Return "west" for a canonical path such as ``stations.west.x``, or "" if it picks no station by its name."""
    head, _, rest = path.partition(".")
    key = rest.partition(".")[0]
    return key if head == "stations" and key != EVERY and not key.isdigit() else ""


def _entry_key(name: str, path: str, text: str) -> str:
    """Return the canonical position or name that `text` gives to an entry of a list, or raise ValueError.

    `name` is the list's name as a holder, and `path` is its full path.
    """
    if name == PLAN_LAYERS:
        return layer_key(text)
    holder = HOLDERS[name]
    if holder.is_named:
        word = as_word(text)
        if not re.fullmatch(_OWN_NAME, word):
            raise ValueError(f"the name {text!r} must be 1 to 40 letters, digits, spaces or hyphens")
        return word
    if text == EVERY and name in SHARING_LISTS:
        return EVERY
    if name == "stations" and text not in MEMBERS[name] and not text.isdigit():
        return station_key(text)
    if not (text.isascii() and text.isdigit()):
        raise ValueError(f"{path} is a list: name one by its position, as in {path}.0.{text}")
    if int(text) >= holder.most:
        owner = path.rpartition(".")[0] or "a scene"
        raise ValueError(f"{owner} is limited to {holder.most:,} {name.rpartition('.')[2]}, numbered from 0")
    return str(int(text))


def _unknown_top_key(key: str, is_whole_path: bool) -> str:
    """Return the message for an unknown first key. If it is the field of a list or a group, suggest its full path."""
    owner = next((name for name in (*LISTS, *GROUPS) if key in MEMBERS[name]), None)
    if owner is None or not is_whole_path:
        return unknown("key", key, TOP_KEYS)
    meant = f"{owner}.0.{key}" if owner in LISTS else f"{owner}.{key}"
    return f"unknown key {key!r}; did you mean {meant!r}?"


def _check_inner_key(name: str, key: str) -> None:
    """Raise ValueError if the holder of this name has no such key."""
    known = [*MEMBERS[name], *inner_groups(name)]
    if key in known:
        return
    advice = _ADVICE.get((name, key))
    raise ValueError(f"unknown key {key!r}; {advice}" if advice else unknown("key", key, known))


@functools.lru_cache(maxsize=_CACHED_PATHS)
def canonical_path(text: str) -> str:
    """Return the canonical form of a path that a user has typed, such as ``users.0.x`` for ``Users[0].X``.

    The name of a label or a parameter keeps its spelling. Raise ValueError if the text names nothing in a scene.
    """
    head, _, label = text.strip().partition(".")
    if head == LABELS:
        return f"{LABELS}.{label}" if label else LABELS
    if head.lower() == PARAMS:
        return param_path(label) if "." in text else PARAMS

    head, *parts = re.sub(r"\[(\d+)\]", r".\1", normalise(text)).split(".")
    if head not in TOP_KEYS:
        raise ValueError(_unknown_top_key(head, is_whole_path=not parts))

    path = head
    name = head  # This is the path so far, without the positions or names of entries.
    for part in parts:
        if name not in MEMBERS:
            raise ValueError(f"{path} is a single value and has no key {part!r}")
        _, is_list = holder_at(path)
        if is_list:
            path = f"{path}.{_entry_key(name, path, part)}"
        else:
            _check_inner_key(name, part)
            if path.endswith(f"s.{EVERY}") and name in SHARING_LISTS and part not in MEMBERS[name]:
                raise ValueError(f"{path} takes single values; give the {part} of each entry by its position")
            path = f"{path}.{part}"
            name = f"{name}.{part}"
    return path


@functools.lru_cache(maxsize=_CACHED_PATHS)
def holder_at(path: str) -> tuple[str, bool]:
    """Return a canonical path without the positions or names of entries, and whether it ends at a whole list.

    So ``objects.3.openings`` gives ("objects.openings", True), and ``users.0.x`` gives ("users.x", False).
    """
    name = ""
    is_list = False
    for part in path.split("."):
        if is_list:  # This part picks an entry of the list.
            is_list = False
        else:
            name = f"{name}.{part}".lstrip(".")
            is_list = name in HOLDERS and bool(HOLDERS[name].most)
    return name, is_list


@functools.lru_cache(maxsize=_CACHED_PATHS)
def spec_of(path: str) -> Spec | None:
    """Return the spec of a canonical path to a single value, or None for a group, a list, a label or any other name."""
    if is_param(path):
        return Spec(path.removeprefix(f"{PARAMS}."), role=Role.PARAM, was_label=True)
    name, _ = holder_at(path)
    holder, _, key = name.rpartition(".")
    return MEMBERS.get(holder, {}).get(key)


def known_spec(path: str) -> Spec:
    """Return the spec of a canonical path that is known to lead to a single value."""
    spec = spec_of(path)
    assert spec is not None, path
    return spec


def role_of(path: str) -> Role | None:
    """Return the role of a canonical path to a single value, or None for any other name."""
    spec = spec_of(path)
    if spec is None:
        return None
    if spec.role:
        return spec.role
    outermost = HOLDERS.get(path.partition(".")[0])
    return outermost.role if outermost and outermost.role else Role.OTHER


def has_kinds(name: str) -> bool:
    """Return whether this holder is a list whose entries are of several classes, which their ``kind`` tells apart."""
    return name in LISTS and len(HOLDERS[name].classes) > 1


def is_length(path: str) -> bool:
    """Return whether the path leads to a length, which a user may also give in wavelengths."""
    spec = spec_of(path)
    return spec is not None and spec.dimension is LENGTH


def unset_word(path: str) -> str:
    """Return the word that is shown if the field has no value, such as "auto", or "" if it has no such word."""
    spec = spec_of(path)
    return spec.unset[0] if spec and spec.unset else ""


def long_name(path: str) -> str:
    """Return a field's name for people, such as "object 3 opening 0 top". Any other path is returned as it is."""
    spec = spec_of(path)
    if spec is None:
        return path
    owners = path.split(".")[:-1]
    match owners:
        case ["drop", axis]:
            return f"{spec.long_name} of the drop's {axis}"
        case ["room", side]:
            return f"{wall_name(side)} {spec.long_name}"
        case ["floor_plan", "layers", layer]:
            return f"{spec.long_name} of the layer {layer}"
        case ["floor_plan", "crop", axis]:
            return f"{spec.long_name} of the crop's {axis}"
        case ["floor_plan", "layers", layer, "parts", number, *range_key]:
            return " of ".join([spec.long_name, *range_key, f"part {number}", f"the layer {layer}"])
        case [outermost, "*"]:
            return f"{spec.long_name} of every {outermost.removesuffix('s')}"
        case [outermost, *_] if outermost in HOLDERS and HOLDERS[outermost].most:
            singulars = [part.removesuffix("s") if part in _LIST_KEYS else part for part in owners]
            return " ".join([*singulars, spec.long_name])
    return spec.long_name


def unknown_choice(spec: Spec, value: object, others: Iterable[str] = ()) -> str:
    """Return the message for a value that is neither one of the field's choices nor one of the `others`."""
    if as_word(value) in _PERSON_WORDS and spec.long_name in ("kind", "material"):
        return f"unknown {spec.long_name} {as_word(value)!r}; {_PERSON_ADVICE}"
    known = [*(str(choice).lower() for choice in spec.choices), *others]
    return unknown(spec.long_name, str(value)[:60], known)


def parse_value(
    value: object,
    spec: Spec,
    bare: Amount | None,
    decimal_mark: str | None = None,
    texts: dict[int, str] | None = None,
) -> Amount:
    """Return the amount for a value that a user has given to a field, or raise ValueError.

    A choice becomes its number, and a value that means "not set" becomes NaN. `bare` is the unit of a number that has
    none, and `decimal_mark` is that of the file, if it is known. A user's own name is added to `texts`.
    """
    if spec.is_param:
        return Amount(param_number(value, {} if texts is None else texts))
    if spec.is_name and value is not None:
        return Amount(spec.number_of(name_text(value), texts))
    word = as_word(value)
    if value is None or word in spec.unset or isinstance(value, DefaultChoice | DefaultSeed):
        return Amount(math.nan)
    if not spec.choices:
        return parse_amount(value, spec.dimension, bare, decimal_mark)

    choice = word if spec.other_words else _TRUTH_WORDS.get(word, word)
    is_own_name = not spec.names_file and re.fullmatch(_OWN_NAME, word)
    is_own_text = spec.other_words and (is_own_name or has_hash(word))
    if choice not in spec.choices and not is_own_text:
        raise ValueError(unknown_choice(spec, value))
    return Amount(spec.number_of(choice, texts))


def plain_value(spec: Spec, number: float, texts: Texts | None = None) -> Any:
    """Return the value that a `Scene` holds for a number in a column: None, a choice, an int or a float.

    `texts` are those of the column's table. Without them, a user's own name or asset is given only as its hash.
    """
    if math.isnan(number):
        return None
    if spec.is_param:
        return param_value(number, texts or {})
    if spec.choices:
        return spec.choice_of(number, texts or {})
    return int(number) if spec.integer else float(number)


def choices_in(spec: Spec, column: NDArray[np.float64], texts: Texts, unset: object = None) -> NDArray[np.object_]:
    """Return the choice that each number of a column stands for, and `unset` for each NaN."""
    numbers, positions = np.unique(column, return_inverse=True)
    choices = [unset if math.isnan(number) else spec.choice_of(number, texts) for number in numbers.tolist()]
    return np.array(choices, object)[positions]
