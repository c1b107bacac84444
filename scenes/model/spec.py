"""What a scene field accepts and means. Parsing, checks, the JSON Schema, the store and the figures all read these."""

import dataclasses
import enum
import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError
from ..units import NUMBER, Dimension
from . import assets

IN_FRONT = "the array is at z = 0 and faces +z; only channel: traced allows things behind it"
SEED_COUNT = 2**32  # seeds go from 0 to one less than this
SEED: dict[str, Any] = {"integer": True, "low": 0, "high": SEED_COUNT - 1}
RIGHT_ANGLE = 1.5708  # rounded up
LEVEL: dict[str, Any] = {"low": -300, "high": 300}


class Role(enum.Enum):
    """What a field describes. A field with no role of its own has that of its group or list."""

    ARRAY = enum.auto()
    USER = enum.auto()
    OBSTACLE = enum.auto()  # anything that blocks or reflects
    WAVE = enum.auto()  # the carrier and its polarisation
    TIME = enum.auto()  # the moment at which things stand where they are
    DROP = enum.auto()  # it acts only through the positions of the users that it draws
    LEVEL = enum.auto()  # a power, its allocation or a noise, which does not change the channel
    OTHER = enum.auto()


@dataclass(frozen=True)
class Spec:
    long_name: str
    dimension: Dimension = NUMBER
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    integer: bool = False
    choices: tuple[str | bool, ...] = ()  # a scene's identity uses the position: only ever append
    other_words: bool = False  # whether it also takes words that are not among its `choices`; see words.py
    names_file: bool = False  # whether such a word stands for the content of a file
    unset: tuple[str, ...] = ()  # words that mean None
    implied: float = math.nan  # the value, or the position of the choice, that None is the same as
    wavelengths: float | None = None  # a default value in wavelengths
    setting: bool = False  # it says how scenes are scored; a store refuses a sweep with another value
    hint: str = ""
    role: Role | None = None
    makes_3d: bool = False  # a scene that sets it is three-dimensional
    makes_traced: bool = False  # only the traced channel can solve a scene that sets it
    in_front: bool = False  # it must be above 0, except with the traced channel
    moved_by: str = ""  # of a position: the field of its user or obstacle that holds its velocity
    was_label: bool = False  # it came after the first release, so a stored label may have its name

    def number_of(self, choice: str | bool, texts: dict[int, str] | None = None) -> int:
        """Return the number that a column holds for a choice. A user's own name or asset is added to `texts`."""
        if not self.other_words or choice in self.choices:
            return self.choices.index(choice)
        assert isinstance(choice, str)
        return assets.number_of(choice) if texts is None else assets.add_text(choice, texts)

    def choice_of(self, number: float, texts: assets.Texts) -> str | bool:
        """Return the choice that a number in a column stands for. `texts` are those of the column's table."""
        if number < assets.FIRST_HASH:
            return self.choices[int(number)]
        return assets.text_of(number, texts)


class Holder(NamedTuple):
    """A field that holds one object with fields of its own, or a list of such objects."""

    classes: tuple[type, ...]  # of several, each has a `kind`; a scene's identity uses its position, so only append
    role: Role | None = None
    most: int = 0  # entries of a list; 0 for one object
    is_named: bool = False  # whether the entries have names in place of positions
    makes_traced: bool = False
    short: str = ""  # the field that a text stands for, in place of an object with only that field


class DefaultChoice(str):
    """The default of a field that counts as not set, though it is equal to one of the choices."""


class DefaultSeed(int):
    """The default of a seed. It is equal to 0, but it counts as not set. See seeds.py."""


def described(long_name: str, *args: Any, default: Any = dataclasses.MISSING, **rules: Any) -> Any:
    """A dataclass field for one value, with its `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(long_name, *args, **rules)})


def group(cls: type, role: Role | None = None, default: Any = None, **options: Any) -> Any:
    """A dataclass field for one object of this class. The options are those of `Holder`."""
    return dataclasses.field(default=default, metadata={"holder": Holder((cls,), role, **options)})


def listed(classes: tuple[type, ...], role: Role | None, most: int, **options: Any) -> Any:
    """A dataclass field for a list of objects of these classes. The options are those of `Holder`."""
    return dataclasses.field(default=(), metadata={"holder": Holder(classes, role, most, **options)})


@functools.cache
def _holder_fields(cls: type) -> list[tuple[str, Holder]]:
    return [(field.name, field.metadata["holder"]) for field in dataclasses.fields(cls) if "holder" in field.metadata]


def as_tuples(thing: Any) -> None:
    """Make the lists of a frozen object immutable, so that it can be hashed."""
    for name, holder in _holder_fields(thing.__class__):
        items = getattr(thing, name)
        if holder.is_named:
            if items != () and not isinstance(items, Mapping):
                raise InputError(
                    f"{type(thing).__name__}(), {name}: expected names with values, got {repr(items)[:60]}"
                )
            object.__setattr__(thing, name, Named(items))
        elif type(items) is not tuple and (holder.most or isinstance(items, list)):
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise InputError(f"{type(thing).__name__}(), {name}: expected a list, got {repr(items)[:60]}")
            object.__setattr__(thing, name, tuple(items))


class Named(dict[str, Any]):
    """The entries of a frozen object that have names."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))
