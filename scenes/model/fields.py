"""The scene's fields by path, such as ``users.0.x``, and how a typed value becomes a number."""

import dataclasses
import functools
import math
import re
from collections.abc import Iterator
from typing import Any

from ..errors import unknown
from ..units import LENGTH, Amount, normalise, parse_amount
from . import scene as model
from .drop import Range
from .room import wall_name
from .spec import Holder, Role, Spec


def _holders(cls: type, prefix: str = "") -> Iterator[tuple[str, Holder]]:
    for field in dataclasses.fields(cls):
        if holder := field.metadata.get("holder"):
            yield prefix + field.name, holder
            yield from () if holder.most else _holders(holder.classes[0], f"{prefix}{field.name}.")


HOLDERS = dict(_holders(model.Scene))  # a group inside another has a dot in its name
LISTS = {name: holder.most for name, holder in HOLDERS.items() if holder.most}
GROUPS = {name: holder.classes[0] for name, holder in HOLDERS.items() if not holder.most}
RANGES = tuple(name for name, cls in GROUPS.items() if cls is Range)  # each is two fields, such as drop.x.low
LABELS = "labels"

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def described_fields(cls: type) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(cls) if "spec" in field.metadata}


def _specs(*classes: Any) -> dict[str, Spec]:
    specs = {name: f.metadata["spec"] for cls in classes for name, f in described_fields(cls).items()}
    return {"kind": Spec("kind", choices=tuple(cls.kind for cls in classes))} | specs if len(classes) > 1 else specs


MEMBERS = {"": _specs(model.Scene), **{name: _specs(*holder.classes) for name, holder in HOLDERS.items()}}


def inner_groups(group: str) -> list[str]:
    """The last part of the name of each group that lies directly inside this one; "" is the whole scene."""
    return [name.rpartition(".")[2] for name in GROUPS if name.rpartition(".")[0] == group]


TOP_KEYS = (*LISTS, *MEMBERS[""], *inner_groups(""))
# For keys that people guess, and for which the nearest spelling means something else.
_ADVICE = {
    ("blockers", "x"): "a strip or an opening has a 'center', and a knife edge an 'edge'",
    ("blockers", "y"): "give its 'bottom' and its 'top'",
    ("blockers", "height"): "give its 'bottom' and its 'top'",
    ("blockers", "depth"): "a blocker starts at 'z', and its 'thickness' is along z",
    ("users", "height"): "a user's height is 'y'",
    ("array", "height"): "the height of the array's centre is 'y', and a panel has 'rows'",
    **dict.fromkeys(
        [("array", "x"), ("array", "z")],
        "the array is centred on x = 0 at z = 0, so give all positions relative to it",
    ),
}
_PERSON = {"person", "people", "human", "body"}  # guessed as a blocker's kind or material
_PERSON_ADVICE = "a person is a 'strip' with a 'width', a 'bottom' and a 'top', and with no material"


@functools.lru_cache(maxsize=4096)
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
    if head in LISTS and parts:
        index = parts.pop(0)
        if not (index.isascii() and index.isdigit()):
            raise ValueError(f"{head} is a list: name one by its position, as in {head}.0.{index}")
        if int(index) >= LISTS[head]:
            raise ValueError(f"a scene is limited to {LISTS[head]} {head}, numbered from 0")
        path.append(str(int(index)))
    group = head
    while parts and group in MEMBERS:
        path.append(parts.pop(0))
        if path[-1] not in (known := [*MEMBERS[group], *inner_groups(group)]):
            advice = _ADVICE.get((group, path[-1]))
            raise ValueError(f"unknown key {path[-1]!r}; {advice}" if advice else unknown("key", path[-1], known))
        group = f"{group}.{path[-1]}"
    if parts:
        raise ValueError(f"{'.'.join(path)} is a single value and has no key {parts[0]!r}")
    return ".".join(path)


@functools.lru_cache(maxsize=1024)
def spec_of(path: str) -> Spec | None:
    """The `Spec` of a canonical path to a single value. None for a group, a list, a label or any other name."""
    group, _, name = path.rpartition(".")
    if (head := path.partition(".")[0]) in LISTS:
        return MEMBERS[head].get(name) if path.count(".") == 2 else None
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
    return f"{head[:-1]} {rest[0]} {name}" if spec and head in LISTS else name


def parse_value(value: object, spec: Spec, bare: Amount | None, decimal_mark: str | None = None) -> Amount:
    """A choice becomes its position, and a word for "not set" NaN. Raises ValueError."""
    word = re.sub(r"[ -]", "_", normalise(str(value)))
    if value is None or word in spec.unset:
        return Amount(math.nan)
    if spec.choices:
        choice = _TRUTH.get(word, word)
        if choice not in spec.choices:
            if choice in _PERSON and spec.long_name in ("kind", "material"):
                raise ValueError(f"unknown {spec.long_name} {word!r}; {_PERSON_ADVICE}")
            options = [str(option).lower() for option in spec.choices]
            raise ValueError(unknown(spec.long_name, str(value)[:60], options))
        return Amount(spec.choices.index(choice))
    return parse_amount(value, spec.dimension, bare, decimal_mark)


def plain_value(spec: Spec, number: float) -> Any:
    """The inverse of `parse_value`, for a resolved number."""
    if math.isnan(number):
        return None
    if spec.choices:
        return spec.choices[int(number)]
    return int(number) if spec.integer else float(number)
