"""The declarations of what each field of a scene accepts and means.

The classes of a scene are dataclasses. Each field is declared by one of three helpers: `described` for a single value,
`group` for one inner object, and `listed` for a list of inner objects. They put a `Spec` or a `Holder` into the field's
metadata. The parser, the checks, the JSON Schema, the store and the figures all read these.
"""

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
SEED_COUNT = 2**32  # Seeds go from 0 to one less than this.
RIGHT_ANGLE = 1.5708  # [rad]; it is rounded up, so that a user's own rounded value is within the limit

# These are the rules of a `Spec` for a seed, and for a level in dB or dBm.
SEED: dict[str, Any] = {"integer": True, "low": 0, "high": SEED_COUNT - 1}
LEVEL: dict[str, Any] = {"low": -300, "high": 300}
# This metadata marks a field that follows from the rest of a resolved scene. It has no column, and is no input.
DERIVED = {"is_derived": True}


class Role(enum.Enum):
    """A role says what a field describes. A field with no role of its own has that of its outermost group or list."""

    ARRAY = enum.auto()
    USER = enum.auto()
    OBSTACLE = enum.auto()  # anything that blocks or reflects
    WAVE = enum.auto()  # the carrier and its polarisation
    TIME = enum.auto()  # the moment at which things stand where they are
    DROP = enum.auto()  # a field that acts only through the positions of the users that it draws
    LEVEL = enum.auto()  # a power, its allocation or a noise, none of which changes the channel
    PARAM = enum.auto()  # a parameter of the user's own, which only plug-ins read
    OTHER = enum.auto()


@dataclass(frozen=True)
class Spec:
    """A spec declares one field that has a single value: a number in SI units, or one of some choices."""

    long_name: str  # Messages, tables and plots show this name.
    dimension: Dimension = NUMBER

    # These rules limit a number. The bounds `low` and `high` are allowed values.
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    integer: bool = False

    # A column holds the position of a choice, and a scene's identity depends on it. So only ever append choices.
    choices: tuple[str | bool, ...] = ()
    other_words: bool = False  # The field also takes a user's own name or file, which a column holds as a hash.
    names_file: bool = False  # Such a text names a file, and becomes an `Asset`. See assets.py.
    is_name: bool = False  # Such a text is free, and keeps its spelling. See names.py.
    unset: tuple[str, ...] = ()  # These words mean None, as "auto" does.

    implied: float = math.nan  # Leaving the field unset acts like this value, or like the choice at this position.
    wavelengths: float | None = None  # The default of this length is so many wavelengths.
    setting: bool = False  # The field says how scenes are scored, so a store refuses a sweep with another value.
    hint: str = ""  # This advice is added to the message for a value that is out of range.
    role: Role | None = None
    makes_3d: bool = False  # A scene that sets the field is three-dimensional.
    makes_traced: bool = False  # Only the traced channel can solve a scene that sets the field.
    in_front: bool = False  # The field is a z that must be above 0, except with the traced channel.
    moved_by: str = ""  # For a position, this is the field of its user or obstacle that moves it: "vx" or "vz".
    was_label: bool = False  # The field came after the first release, so an old store may have a label of its name.

    @property
    def is_param(self) -> bool:
        """This says whether the field is a parameter of the user's own. params.py says how a column holds it."""
        return self.role is Role.PARAM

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
    """A holder declares a field that holds one object with fields of its own (a group), or a list of such objects."""

    # If there are several classes, each has a `kind`. A scene's identity depends on its position, so only append.
    classes: tuple[type, ...]
    role: Role | None = None
    most: int = 0  # A list may have up to so many entries. For a group, this is 0.
    is_named: bool = False  # The entries have names in place of positions, as a scene's materials do.
    makes_traced: bool = False  # Only the traced channel can solve a scene that sets the field.
    short: str = ""  # A text in place of the object sets this field, so `floor_plan: a.dxf` sets its `file`.


class DefaultChoice(str):
    """This type marks a field's default, which counts as not set although it is equal to one of the choices."""


class DefaultSeed(int):
    """This type marks the default of a seed, which counts as not set although it is equal to 0. See seeds.py."""


class Named(dict[str, Any]):
    """This dictionary holds the named entries of a frozen object. It can be hashed, so it must not be changed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def described(long_name: str, *args: Any, default: Any = dataclasses.MISSING, **rules: Any) -> Any:
    """Return a dataclass field for a single value. All arguments but `default` are those of its `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(long_name, *args, **rules)})


def group(cls: type, role: Role | None = None, default: Any = None, **options: Any) -> Any:
    """Return a dataclass field for one object of this class. The options are those of `Holder`."""
    return dataclasses.field(default=default, metadata={"holder": Holder((cls,), role, **options)})


def listed(classes: tuple[type, ...], role: Role | None, most: int, **options: Any) -> Any:
    """Return a dataclass field for a list of up to `most` objects of these classes. See `Holder` for the options."""
    return dataclasses.field(default=(), metadata={"holder": Holder(classes, role, most, **options)})


def given_fields(thing: Any) -> list[dataclasses.Field[Any]]:
    """Return the fields of an object or a class that a user can give. That leaves out the `DERIVED` ones."""
    return [field for field in dataclasses.fields(thing) if field.metadata != DERIVED]


@functools.cache
def _holder_fields(cls: type) -> list[tuple[str, Holder]]:
    """Return the name and the holder of each field of a class that is a group or a list."""
    return [(field.name, field.metadata["holder"]) for field in dataclasses.fields(cls) if "holder" in field.metadata]


def _wrong_container(thing: object, name: str, expected: str) -> InputError:
    """Return the error for an object whose field `name` holds something else than `expected`."""
    got = repr(getattr(thing, name))[:60]
    return InputError(f"{type(thing).__name__}(), {name}: expected {expected}, got {got}")


def as_tuples(thing: Any) -> None:
    """Turn a frozen object's lists into tuples and its mappings into `Named`, in place, so that it can be hashed."""
    for name, holder in _holder_fields(thing.__class__):
        items = getattr(thing, name)
        if holder.is_named:
            if items != () and not isinstance(items, Mapping):
                raise _wrong_container(thing, name, "names with values")
            object.__setattr__(thing, name, Named(items))
        elif type(items) is not tuple and (holder.most or isinstance(items, list)):
            # This is a list of entries, or a point or a range that was given as a list of numbers.
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise _wrong_container(thing, name, "a list")
            object.__setattr__(thing, name, tuple(items))
