"""What a scene field accepts and means. Parsing, checks, the JSON Schema, the store and the figures all read these."""

import dataclasses
import enum
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..units import NUMBER, Dimension

IN_FRONT = "the array is at z = 0 and faces +z"
SEED: dict[str, Any] = {"default": 0, "integer": True, "low": 0, "high": 2**32 - 1}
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
    unset: tuple[str, ...] = ()  # words that mean None
    implied: float = math.nan  # the value, or the position of the choice, that None is the same as
    wavelengths: float | None = None  # a default value in wavelengths
    setting: bool = False  # it says how scenes are scored; a store refuses a sweep with another value
    hint: str = ""
    role: Role | None = None
    makes_3d: bool = False  # a scene that sets it is three-dimensional
    moved_by: str = ""  # of a position: the field of the same object that holds its velocity
    was_label: bool = False  # it came after the first release, so a stored label may have its name


class Holder(NamedTuple):
    """A field that holds one object with fields of its own, or a list of such objects."""

    classes: tuple[type, ...]  # of several, each has a `kind`; a scene's identity uses its position, so only append
    role: Role | None = None
    most: int = 0  # entries of a list; 0 for one object


def described(long_name: str, *args: Any, default: Any = dataclasses.MISSING, **rules: Any) -> Any:
    """A dataclass field for one value, with its `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(long_name, *args, **rules)})


def group(cls: type, role: Role | None = None, default: Any = None) -> Any:
    """A dataclass field for one object of this class."""
    return dataclasses.field(default=default, metadata={"holder": Holder((cls,), role)})


def listed(classes: tuple[type, ...], role: Role, most: int) -> Any:
    """A field of `Scene` for a list of objects of these classes."""
    return dataclasses.field(default=(), metadata={"holder": Holder(classes, role, most)})
