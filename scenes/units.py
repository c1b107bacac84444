"""Parsing numbers with units, such as "3 cm", "28 GHz" or "1.234,5 mm", into SI units."""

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
    """An amount is ``absolute`` SI units, plus ``relative`` times a scale that depends on the scene's frequency.

    The scale of a length is the wavelength, and that of a bandwidth is the carrier frequency. So "2 lambda" is
    Amount(0, 2).
    """

    absolute: float
    relative: float = 0.0


@dataclass(frozen=True)
class Dimension:
    """A dimension is a kind of quantity, such as a length, with the units in which a user may give it."""

    name: str
    symbol: str  # Scenes and stores hold values in this unit.
    units: Mapping[str, Amount]  # This gives the size of each unit, by its name in lower case.
    example: str = ""  # If it is set, a number needs a unit, and the message for a bare number shows this.


def _units(sizes: Mapping[str, float | Amount]) -> dict[str, Amount]:
    """Return the size of each unit by its name. A key of `sizes` lists all the names of one unit, between spaces."""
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
_BITS_PER_SECOND = "{0}bit/s {0}bits/s {0}bps {0}b/s"
THROUGHPUT = Dimension(
    "throughput",
    "bit/s",
    _units({_BITS_PER_SECOND.format(prefix): 1e3**power for power, prefix in enumerate(("", "k", "m", "g", "t"))}),
)
EFFICIENCY = Dimension("rate", "bit/s/Hz", _units({"bit/s/hz bits/s/hz bps/hz": 1.0}))
CONDUCTIVITY = Dimension("conductivity", "S/m", _units({"s/m": 1.0}))
DECIBEL = Dimension("level", "dB", _units({"db dbi": 1.0}))
DBM = Dimension("power", "dBm", _units({"dbm": 1.0}))
FRACTION = Dimension("fraction", "1", _units(_PERCENT))
NUMBER = Dimension("number", "1", {})

# This table turns typographic dashes into a minus sign, and removes invisible marks.
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("\u200b\ufeff\u200e\u200f"))
_BYTES = re.compile(r"B(?i:ps|/s)|(?i:byte)")
_NUMBER_WITH_UNIT = re.compile(
    r"(?P<sign>[+-]?) ?"
    # The digits may hold points and commas. A space, an underscore or an apostrophe may come before three digits.
    r"(?P<digits>(?:\d|[.,]\d)(?:[\d.,]|[_ '’](?=\d{3}))*)"
    r"(?P<exponent>(?:e[+-]?\d+)?)"
    r" ?\*? ?"
    r"(?P<unit>\D*)"
)


def normalise(text: str) -> str:
    """Return the text in lower case, with single spaces, and with plain digits and minus signs."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS).lower().split())


def _has_thousands(digits: str, separator: str, mark: str) -> bool:
    """Return whether the digits can be read with this `separator` of thousands and this decimal `mark`."""
    pattern = rf"[1-9]\d{{0,2}}(?:{re.escape(separator)}\d{{3}})+(?:{re.escape(mark)}\d*)?"
    return bool(re.fullmatch(pattern, digits))


def _decimal(digits: str, decimal_mark: str | None) -> str:
    """Return the digits with a decimal point, and with no separators of thousands.

    In "1,234", the comma could be either. It is read as a decimal mark only if it is the file's `decimal_mark`, which
    is a point by default. Otherwise this raises ValueError.
    """
    digits = re.sub(r"[_ '’]", "", digits)
    usual_mark = decimal_mark or "."
    for separator, mark in ((",", "."), (".", ",")):
        if not _has_thousands(digits, separator, mark):
            continue
        as_thousands = digits.replace(separator, "").replace(mark, ".")
        if mark in digits or digits.count(separator) > 1:
            return as_thousands
        if separator != usual_mark:
            as_fraction = digits.replace(separator, usual_mark)
            raise ValueError(f"{digits!r} could be {as_thousands} or {as_fraction}; write one of those")
    return digits.replace(",", ".")


def split_number(text: str, decimal_mark: str | None = None) -> tuple[float, str]:
    """Return the number at the start of a text, and the unit after it in lower case, or raise ValueError."""
    match = _NUMBER_WITH_UNIT.fullmatch(normalise(text))
    digits = _decimal(match["digits"], decimal_mark) if match else ""
    if not match or digits.count(".") > 1:
        raise ValueError(f"expected a finite number, got {text!r}")
    return float(match["sign"] + digits + match["exponent"]), match["unit"]


def counts_bytes(text: str) -> bool:
    """Return whether a text, with its capitals as they were typed, has a unit such as "MB/s" or "MBps"."""
    return bool(_BYTES.search(text))


def _refuse_bytes(text: str, dimension: Dimension) -> None:
    """Raise ValueError for a throughput in bytes. In lower case, "MB/s" would pass for an eighth of what it means."""
    if dimension is THROUGHPUT and counts_bytes(text):
        raise ValueError(f"{text.strip()!r} counts bytes; give bits, as in '100 Mbit/s' (1 MB/s is 8 Mbit/s)")


def unit_size(name: str, dimension: Dimension) -> Amount:
    """Return the amount that one of this unit is. Raise ValueError if the dimension has no such unit."""
    _refuse_bytes(name, dimension)
    size = dimension.units.get(normalise(name))
    if size is None and not dimension.units:
        raise ValueError(f"expected a plain number, without {name!r}")
    if size is None:
        raise ValueError(unknown(f"unit of {dimension.name}", name, dimension.units))
    return size


def parse_amount(
    value: object, dimension: Dimension, bare: Amount | None = None, decimal_mark: str | None = None
) -> Amount:
    """Return the amount for a number, or for a text with a number and perhaps a unit. Raise ValueError if it is none.

    `bare` is the unit of a number that has none. Without it, such a number is in SI units, or is refused if the
    dimension has an `example`. `decimal_mark` is that of the file, if it is known.
    """
    if isinstance(value, str | int) and not isinstance(value, bool):
        _refuse_bytes(str(value), dimension)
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
    size = unit_size(unit, dimension) if unit else (bare or Amount(1.0))
    if size.absolute not in (0, 1):
        # Round the product to 15 digits, so that "3 cm" and "0.03 m" give exactly the same float.
        return Amount(float(f"{number * size.absolute:.15g}"))
    return Amount(number * size.absolute, number * size.relative)
