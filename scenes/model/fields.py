"""The scene's fields by path, such as ``users.0.x``, and how a typed value becomes a number."""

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
from . import scene as model
from .assets import Texts, has_hash
from .drop import Range
from .objects import PlanPoint
from .room import wall_name
from .spec import DefaultChoice, DefaultSeed, Holder, Role, Spec
from .surfaces import Target


def _holders(cls: type, prefix: str = "") -> Iterator[tuple[str, Holder]]:
    for field in dataclasses.fields(cls):
        if holder := field.metadata.get("holder"):
            yield prefix + field.name, holder
            for inner in holder.classes:
                yield from _holders(inner, f"{prefix}{field.name}.")


# A holder inside another has a dot in its name, which lacks the positions and names of entries: objects.openings.
HOLDERS = dict(_holders(model.Scene))
LISTS = {name: each.most for name, each in HOLDERS.items() if each.most and "." not in name and not each.is_named}
GROUPS = {
    name: each.classes[0] for name, each in HOLDERS.items() if not (each.most or HOLDERS[name.partition(".")[0]].most)
}
RANGES = tuple(name for name, cls in GROUPS.items() if cls is Range)  # each is two fields, such as drop.x.low
# Each is written as a list of numbers.
PAIRS = (*RANGES, *(name for name, each in HOLDERS.items() if each.classes in ((PlanPoint,), (Target,))))
LABELS = "labels"
PLAN_LAYERS = "floor_plan.layers"

_PLURALS = {name.rpartition(".")[2] for name, each in HOLDERS.items() if each.most}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def described_fields(cls: type) -> dict[str, dataclasses.Field[Any]]:
    """By key, which lacks the underscore of a field that is named like a keyword of Python."""
    return {field.name.rstrip("_"): field for field in dataclasses.fields(cls) if "spec" in field.metadata}


def _specs(*classes: Any) -> dict[str, Spec]:
    specs = {name: f.metadata["spec"] for cls in classes for name, f in described_fields(cls).items()}
    return {"kind": Spec("kind", choices=tuple(cls.kind for cls in classes))} | specs if len(classes) > 1 else specs


MEMBERS = {"": _specs(model.Scene), **{name: _specs(*holder.classes) for name, holder in HOLDERS.items()}}


def inner_groups(group: str) -> list[str]:
    """The last part of the name of each holder that lies directly inside this one; "" is the whole scene."""
    return [name.rpartition(".")[2] for name in HOLDERS if name.rpartition(".")[0] == group]


TOP_KEYS = tuple(dict.fromkeys([*LISTS, *MEMBERS[""], *inner_groups("")]))


TRACED_FIELDS = (  # only the traced channel can solve a scene that sets one of these
    *(name for name, holder in HOLDERS.items() if holder.makes_traced),
    *(f"array.{key}" for key, spec in MEMBERS["array"].items() if spec.makes_traced),
)
# For keys that people guess, and for which the nearest spelling means something else.
_ADVICE = {
    ("blockers", "x"): "a strip or an opening has a 'center', and a knife edge an 'edge'",
    ("blockers", "y"): "give its 'bottom' and its 'top'",
    ("blockers", "height"): "give its 'bottom' and its 'top'",
    ("blockers", "depth"): "a blocker starts at 'z', and its 'thickness' is along z",
    ("users", "height"): "a user's height is 'y'",
    ("array", "height"): "the height of the array's centre is 'y', and a panel has 'rows'",
    ("surfaces", "height"): "the height of a surface's centre is 'y', and its size is in 'rows' and 'columns'",
    ("surfaces", "elements"): "a surface has 'columns' and 'rows' of cells",
    ("objects", "y"): "give its 'bottom' and its 'top'",
    ("objects", "height"): "give its 'bottom' and its 'top'",
    (PLAN_LAYERS, "height"): "give its 'bottom' and its 'top'",
    ("objects.start", "y"): "a point of the plan is x and z; y is the height",
    ("objects.end", "y"): "a point of the plan is x and z; y is the height",
}
_PERSON = {"person", "people", "human", "body"}  # guessed as a blocker's kind or material
_PERSON_ADVICE = "list a person under 'objects', as in {kind: person, x: 0 m, z: 2 m}"
_NAME = r"\w{1,40}"  # of a material
_PATHS = 2**17  # remembered; a floor plan has tens of thousands


@functools.lru_cache(maxsize=_PATHS)
def canonical_path(text: str) -> str:
    """The path that ``text`` names, also as ``Users[0].X``. Raises ValueError."""
    head, _, rest = text.strip().partition(".")
    if head == LABELS:
        return f"{LABELS}.{rest}" if rest else LABELS
    head, *parts = re.sub(r"\[(\d+)\]", r".\1", normalise(text)).split(".")
    if head not in TOP_KEYS:
        owners = [f"{g}.0.{head}" if g in LISTS else f"{g}.{head}" for g in (*LISTS, *GROUPS) if head in MEMBERS[g]]
        if owners and not parts:
            raise ValueError(f"unknown key {head!r}; did you mean {owners[0]!r}?")
        raise ValueError(unknown("key", head, TOP_KEYS))
    path = [head]
    group = head
    while parts and group in MEMBERS:
        if holder_at(".".join(path)) == (group, True):
            path.append(_entry_key(group, ".".join(path), parts.pop(0)))
            continue
        path.append(parts.pop(0))
        if path[-1] not in (known := [*MEMBERS[group], *inner_groups(group)]):
            advice = _ADVICE.get((group, path[-1]))
            raise ValueError(f"unknown key {path[-1]!r}; {advice}" if advice else unknown("key", path[-1], known))
        group = f"{group}.{path[-1]}"
    if parts:
        raise ValueError(f"{'.'.join(path)} is a single value and has no key {parts[0]!r}")
    return ".".join(path)


def as_word(value: object) -> str:
    """Case, spaces and hyphens do not matter in a choice or a name."""
    return re.sub(r"[ -]", "_", normalise(str(value)))


def layer_key(name: str) -> str:
    """A layer's name or pattern as a part of a path. Case and punctuation do not matter."""
    return re.sub(r"[^\w*?]", "_", normalise(name)) or "_"


def _entry_key(name: str, path: str, text: str) -> str:
    """The position or the name of an entry of the list at `path`. Raises ValueError."""
    if name == PLAN_LAYERS:
        return layer_key(text)
    if HOLDERS[name].is_named:
        if not re.fullmatch(_NAME, word := as_word(text)):
            raise ValueError(f"the name {text!r} must be 1 to 40 letters, digits, spaces or hyphens")
        return word
    if not (text.isascii() and text.isdigit()):
        raise ValueError(f"{path} is a list: name one by its position, as in {path}.0.{text}")
    if int(text) >= (most := HOLDERS[name].most):
        owner = path.rpartition(".")[0] or "a scene"
        raise ValueError(f"{owner} is limited to {most:,} {name.rpartition('.')[2]}, numbered from 0")
    return str(int(text))


@functools.lru_cache(maxsize=_PATHS)
def holder_at(path: str) -> tuple[str, bool]:
    """A canonical path without the positions and names of entries; and whether it ends at a whole list."""
    name = ""
    is_list = False
    for part in path.split(".") if path else ():
        name = name if is_list else f"{name}.{part}".lstrip(".")
        is_list = not is_list and name in HOLDERS and bool(HOLDERS[name].most)
    return name, is_list


@functools.lru_cache(maxsize=_PATHS)
def spec_of(path: str) -> Spec | None:
    """The `Spec` of a canonical path to a single value. None for a group, a list, a label or any other name."""
    group, _, name = holder_at(path)[0].rpartition(".")
    return MEMBERS.get(group, {}).get(name)


def role_of(path: str) -> Role | None:
    """Of a canonical path to a single value. None for any other name."""
    if (spec := spec_of(path)) is None:
        return None
    outermost = HOLDERS.get(path.partition(".")[0])
    return spec.role or (outermost and outermost.role) or Role.OTHER


def has_kinds(name: str) -> bool:
    """Whether this is a list whose entries are of several classes, of which the field ``kind`` names one."""
    return name in LISTS and len(HOLDERS[name].classes) > 1


def is_length(path: str) -> bool:
    spec = spec_of(path)
    return spec is not None and spec.dimension is LENGTH


def unset_word(path: str) -> str:
    """The word that is shown for a field with no value, such as "auto"."""
    spec = spec_of(path)
    return spec.unset[0] if spec and spec.unset else ""


def long_name(path: str) -> str:
    head, *rest = path.split(".")
    spec = spec_of(path)
    name = spec.long_name if spec else path
    if spec and head == "drop" and len(rest) == 2:
        return f"{name} of the drop's {rest[0]}"
    if spec and head == "room" and len(rest) == 2:
        return f"{wall_name(rest[0])} {name}"
    if spec and path.startswith(PLAN_LAYERS):
        return f"{name} of the layer {rest[1]}"
    if spec and head in HOLDERS and HOLDERS[head].most:  # such as "object 3 opening 0 top"
        return " ".join([*(part.removesuffix("s") if part in _PLURALS else part for part in (head, *rest[:-1])), name])
    return name


def unknown_choice(spec: Spec, value: object, others: Iterable[str] = ()) -> str:
    """The message for a value that is neither one of the field's choices nor one of these."""
    if as_word(value) in _PERSON and spec.long_name in ("kind", "material"):
        return f"unknown {spec.long_name} {as_word(value)!r}; {_PERSON_ADVICE}"
    return unknown(spec.long_name, str(value)[:60], [*(str(option).lower() for option in spec.choices), *others])


def parse_value(
    value: object, spec: Spec, bare: Amount | None, decimal_mark: str | None = None, texts: dict[int, str] | None = None
) -> Amount:
    """A choice becomes its number, and a word for "not set" NaN. Raises ValueError."""
    word = as_word(value)
    if value is None or word in spec.unset or isinstance(value, DefaultChoice | DefaultSeed):
        return Amount(math.nan)
    if spec.choices:
        choice = word if spec.other_words else _TRUTH.get(word, word)
        is_name = not spec.names_file and re.fullmatch(_NAME, word)
        is_other = spec.other_words and (is_name or has_hash(word))
        if choice not in spec.choices and not is_other:
            raise ValueError(unknown_choice(spec, value))
        return Amount(spec.number_of(choice, texts))
    return parse_amount(value, spec.dimension, bare, decimal_mark)


def plain_value(spec: Spec, number: float, texts: Texts | None = None) -> Any:
    """The inverse of `parse_value`, for a resolved number."""
    if math.isnan(number):
        return None
    if spec.choices:
        return spec.choice_of(number, texts or {})
    return int(number) if spec.integer else float(number)


def choices_in(spec: Spec, column: NDArray[np.float64], texts: Texts, unset: object = None) -> NDArray[np.object_]:
    """The choice of each scene."""
    numbers, places = np.unique(column, return_inverse=True)
    return np.array([unset if math.isnan(n) else spec.choice_of(n, texts) for n in numbers.tolist()], object)[places]
