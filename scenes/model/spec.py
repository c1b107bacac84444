"""What a scene field accepts. Parsing, checking, the JSON Schema and the store all read these."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from ..units import NUMBER, Dimension

IN_FRONT = "the array is at z = 0 and faces +z"
SEED: dict[str, Any] = {"default": 0, "integer": True, "low": 0, "high": 2**32 - 1}
LEVEL: dict[str, Any] = {"low": -300, "high": 300}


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
    wavelengths: float | None = None  # a default value in wavelengths
    setting: bool = False  # it says how scenes are scored; a store refuses a sweep with another value
    hint: str = ""


def described(long_name: str, *args: Any, default: Any = dataclasses.MISSING, **rules: Any) -> Any:
    """A dataclass field that carries its `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(long_name, *args, **rules)})
