"""Parsing numbers with units."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .errors import unknown

SPEED_OF_LIGHT = 299_792_458.0  # [m/s]


class Amount(NamedTuple):
    """``absolute`` SI units plus ``relative`` times a scale that depends on the scene's frequency.

    The scale of a length is the wavelength, and that of a bandwidth is the carrier frequency.
    """

    absolute: float
    relative: float = 0.0


@dataclass(frozen=True)
class Dimension:
    name: str
    symbol: str  # of the stored unit
    units: Mapping[str, Amount]
    example: str = ""  # set where a bare number would be ambiguous


def _units(sizes: Mapping[str, float | Amount]) -> dict[str, Amount]:
    return {
        name: size if isinstance(size, Amount) else Amount(size)
        for names, size in sizes.items()
        for name in names.split()
    }


_HERTZ = {"hz hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_PERCENT = {"% percent": 0.01}

LENGTH = Dimension(
    "length",
    "m",
    _units(
        {
            "m metre metres meter meters": 1.0,
            "km": 1e3,
            "cm": 1e-2,
            "mm": 1e-3,
            "um μm": 1e-6,
            "nm": 1e-9,
            "ft foot feet": 0.3048,
            "in inch inches": 0.0254,
            "lambda lambdas λ wavelength wavelengths wl": Amount(0.0, 1.0),
        }
    ),
    "'3.2 m' or '250 lambda', or set length_unit",
)
FREQUENCY = Dimension("frequency", "Hz", _units(_HERTZ))
BANDWIDTH = Dimension("bandwidth", "Hz", _units({**_HERTZ, "% percent": Amount(0.0, 0.01)}))
ANGLE = Dimension(
    "angle",
    "rad",
    _units({"rad radian radians": 1.0, "deg degree degrees °": math.pi / 180}),
    "'1.9 deg' or '0.033 rad'",
)
TIME = Dimension(
    "time",
    "s",
    _units({"s sec second seconds": 1.0, "ms": 1e-3, "us μs": 1e-6, "ns": 1e-9, "min minute minutes": 60.0}),
    "'20 ms' or '0.5 s'",
)
SPEED = Dimension(
    "speed",
    "m/s",
    _units({"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "km/h kph": 1 / 3.6, "ft/s": 0.3048, "mph": 0.44704}),
    "'1.4 m/s' or '5 km/h'",
)
THROUGHPUT = Dimension(
    "throughput",
    "bit/s",
    _units({f"{prefix}bit/s {prefix}bps": 1e3**power for power, prefix in enumerate(("", "k", "m", "g", "t"))}),
)
EFFICIENCY = Dimension("rate", "bit/s/Hz", _units({"bit/s/hz bits/s/hz bps/hz": 1.0}))
CONDUCTIVITY = Dimension("conductivity", "S/m", _units({"s/m": 1.0}))
DECIBEL = Dimension("level", "dB", _units({"db dbi": 1.0}))
DBM = Dimension("power", "dBm", _units({"dbm": 1.0}))
FRACTION = Dimension("fraction", "1", _units(_PERCENT))
NUMBER = Dimension("number", "1", {})

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("\u200b\ufeff\u200e\u200f"))
_NUMBER = re.compile(r"([+-]?) ?((?:\d|[.,]\d)(?:[\d.,]|[_ '’](?=\d{3}))*)(e[+-]?\d+)? ?\*? ?(\D*)")
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})+"


def normalise(text: str) -> str:
    """Fold case, spaces, full-width digits and typographic minus signs."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS).lower().split())


def _decimal(digits: str, decimal_mark: str | None) -> str:
    """``digits`` with a decimal point and no grouping; a comma that could be either is refused."""
    digits = re.sub(r"[_ '’]", "", digits)
    for group, mark in (",.", ".,"):
        if re.fullmatch(_GROUPED.format(re.escape(group)) + rf"(?:{re.escape(mark)}\d*)?", digits):
            plain = digits.replace(group, "").replace(mark, ".")
            if mark in digits or digits.count(group) > 1:
                return plain
            if (decimal_mark or ".") != group:
                fraction = digits.replace(group, ".").replace(".", decimal_mark or ".")
                raise ValueError(f"{digits!r} could be {plain} or {fraction}; write one of those")
    return digits.replace(",", ".")


def split_number(text: str, decimal_mark: str | None = None) -> tuple[float, str]:
    """The number at the start of ``text``, and the unit after it."""
    match = _NUMBER.fullmatch(normalise(text))
    digits = _decimal(match[2], decimal_mark) if match else ""
    if not match or digits.count(".") > 1:
        raise ValueError(f"expected a finite number, got {text!r}")
    return float(match[1] + digits + (match[3] or "")), match[4]


def unit_size(name: str, dimension: Dimension) -> Amount:
    size = dimension.units.get(normalise(name))
    if size is None and not dimension.units:
        raise ValueError(f"expected a plain number, without {name!r}")
    if size is None:
        raise ValueError(unknown(f"unit of {dimension.name}", name, dimension.units))
    return size


def parse_amount(
    value: object, dimension: Dimension, bare: Amount | None = None, decimal_mark: str | None = None
) -> Amount:
    """Read a number with or without its unit; ``bare`` is the unit of one without. Raises ValueError."""
    if isinstance(value, str | int) and not isinstance(value, bool):
        number, unit = split_number(str(value), decimal_mark)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        unit = ""
    else:
        raise ValueError(f"expected a number, got {str(value)[:60]}")
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, got {str(value)[:60]}")
    if not unit and bare is None and dimension.example and number != 0:
        raise ValueError(f"the {dimension.name} {value} has no unit; write it as {dimension.example}")
    size = unit_size(unit, dimension) if unit else bare or Amount(1.0)
    if size.absolute not in (0, 1):  # so that 3 cm and 0.03 m are the same double
        return Amount(float(f"{number * size.absolute:.15g}"))
    return Amount(number * size.absolute, number * size.relative)
