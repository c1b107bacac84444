"""The numbers of a filter, with their dimensions: which of them can be compared, and what arithmetic gives.

A filter such as ``users.0.z > 3 GHz`` is a mistake, and must not pass silently. So each number is a `Quantity`, which
carries the powers of its units, such as {"m": 1, "s": -1}. Angles, counts and percentages have no such powers, but
must not be mixed up either, so a quantity also has a kind. All values are in SI units, or in dB or dBm.
"""

import enum
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from airysweep.scenes.errors import InputError, unknown
from airysweep.scenes.model.fields import spec_of
from airysweep.scenes.units import DBM, DECIBEL, normalise

from .columns import UNITS, Columns

_log = logging.getLogger("airysweep")

_RATE = "bit/s/Hz"
# These units have no other size to convert to. Each spelling maps to the symbol that a store uses.
_STORED_UNITS = {name: level.symbol for level in (DECIBEL, DBM) for name in level.units}
_STORED_UNITS |= dict.fromkeys(("bit/s/hz", "bits/s/hz", "bps/hz"), _RATE)
UNIT_NAMES = (*UNITS, *_STORED_UNITS)
# An error message names a quantity in these words, by the symbol of its unit.
_NAMES = {
    "m": "a length",
    "Hz": "a frequency",
    "dB": "a level in dB",
    "dBm": "a power in dBm",
    _RATE: "a rate",
    "s": "a time",
    "m/s": "a speed",
    "bit/s": "a throughput",
}


class QuantityKind(enum.Enum):
    """A kind says what the powers of the units do not say about a quantity. The values are words for messages."""

    BARE = "a number"  # typed without a unit: it is in the SI unit of whatever it is compared with
    LABEL = "a label"  # its unit is not known, so it counts as bare
    PERCENT = "a percentage"
    ANGLE = "an angle"
    COUNT = "a plain number"  # of elements, or of centimetres as in users.0.z/cm
    FRACTION = "a number without a unit"
    BANDWIDTH = "a bandwidth"  # beside it, a percentage is a share of the carrier
    OTHER = "a ratio"  # its powers say all; this word is shown only if they have cancelled


# A quantity of these kinds takes the dimension of whatever it meets.
_UNITLESS = (QuantityKind.BARE, QuantityKind.LABEL)
# These pairs of kinds have the same powers, but cannot be compared or added.
_CLASHES = (
    {QuantityKind.PERCENT, QuantityKind.COUNT},
    {QuantityKind.ANGLE, QuantityKind.COUNT},
    {QuantityKind.ANGLE, QuantityKind.PERCENT},
    {QuantityKind.ANGLE, QuantityKind.FRACTION},
)


@dataclass(frozen=True)
class Quantity:
    """A quantity is a number or an array of numbers in a filter, with its physical dimension."""

    values: Any  # in SI units; broadcasts to (scene, scheme)
    kind: QuantityKind = QuantityKind.BARE
    powers: Mapping[str, int] = field(default_factory=dict)  # by the symbol of a stored unit
    is_unit: bool = False  # it is a unit's name with no number before it, as the cm in users.0.z/cm

    def with_values(self, values: Any) -> "Quantity":
        """Return a quantity of the same dimension with other values."""
        return replace(self, values=values, is_unit=False)

    def __str__(self) -> str:
        symbols = " ".join(symbol if power == 1 else f"{symbol}^{power}" for symbol, power in self.powers.items())
        if not symbols:
            return self.kind.value
        return _NAMES.get(symbols, f"a value in {symbols}")


def _in_stored_unit(values: Any, symbol: str) -> Quantity:
    """Return the quantity of values that are in the unit with this symbol, such as "m" or "rad"."""
    return (
        Quantity(values, QuantityKind.ANGLE) if symbol == "rad" else Quantity(values, QuantityKind.OTHER, {symbol: 1})
    )


def unit_quantity(columns: Columns, unit: str) -> Quantity:
    """Return the quantity that a unit's name stands for, such as 0.01 m for "cm". Raise an `InputError` if unknown."""
    name = normalise(unit)
    if name in ("%", "percent"):
        one = Quantity(0.01, QuantityKind.PERCENT)
    elif name in _STORED_UNITS:
        one = _in_stored_unit(1.0, _STORED_UNITS[name])
    elif name in UNITS:
        dimension, _ = UNITS[name]
        one = _in_stored_unit(columns.scale(name), dimension.symbol)
    else:
        raise InputError(unknown("unit", unit, UNIT_NAMES))
    return replace(one, is_unit=True)


def column_quantity(columns: Columns, name: str) -> Quantity:
    """Return a column of numbers as a quantity, with the dimension that its unit and its type show."""
    values = np.asarray(columns[name], float)
    _, symbol = columns.describe(name)
    spec = spec_of(name)
    if columns.is_label(name):
        return Quantity(values, QuantityKind.LABEL)
    if spec and spec.is_param:  # Its unit is not known.
        return Quantity(values)
    if "/" in name or columns[name].dtype.kind == "i" or (spec and spec.integer):
        return Quantity(values, QuantityKind.COUNT)
    if name.endswith(".bandwidth"):
        return Quantity(values, QuantityKind.BANDWIDTH, {symbol: 1})
    return _in_stored_unit(values, symbol) if symbol else Quantity(values, QuantityKind.FRACTION)


def _percent_as_bandwidth(quantity: Quantity, other: Quantity, columns: Columns) -> Quantity:
    """Return a percentage as that share of the carrier frequency if `other` is a bandwidth, and else unchanged."""
    if quantity.kind is QuantityKind.PERCENT and other.kind is QuantityKind.BANDWIDTH:
        return replace(other, values=quantity.values * columns["frequency"], is_unit=quantity.is_unit)
    return quantity


def matched(a: Quantity, b: Quantity, columns: Columns, verb: str = "compared with") -> tuple[Quantity, Quantity]:
    """Return both quantities with the same dimension, or raise an `InputError` if they cannot have one.

    A number without a unit takes the dimension of the other. `verb` says in the message what was tried.
    """
    for one, other in ((a, b), (b, a)):
        if one.kind is QuantityKind.LABEL and (other.powers or other.kind is QuantityKind.ANGLE):
            _log.warning("a label has no unit; the filter reads it as %s, in SI units", other)
    if a.kind in _UNITLESS:
        return b.with_values(a.values), b
    if b.kind in _UNITLESS:
        return a, a.with_values(b.values)
    a = _percent_as_bandwidth(a, b, columns)
    b = _percent_as_bandwidth(b, a, columns)
    if a.powers != b.powers or {a.kind, b.kind} in _CLASHES:
        hint = ""
        if QuantityKind.COUNT in (a.kind, b.kind):
            hint = "; give a unit on one side only, as in users.0.z > 3 cm or users.0.z/cm > 3"
        raise InputError(f"{a} cannot be {verb} {b}{hint}")
    return a, b


def total(a: Quantity, b: Quantity, sign: int, columns: Columns) -> Quantity:
    """Return a + b, or a - b if `sign` is -1.

    A power in dBm and a level in dB give a power in dBm, and the difference of two powers in dBm is a level in dB.
    """
    level = {DECIBEL.symbol: 1}
    power = {DBM.symbol: 1}
    if (a.powers, b.powers) in ((power, level), (level, power)):
        return _in_stored_unit(a.values + sign * b.values, DBM.symbol)
    if sign < 0 and a.powers == b.powers == power:
        return _in_stored_unit(a.values - b.values, DECIBEL.symbol)
    a, b = matched(a, b, columns, "added to or subtracted from")
    return a.with_values(a.values + sign * b.values)


def product(a: Quantity, b: Quantity, exponent: int, columns: Columns) -> Quantity:
    """Return a * b, or a / b if `exponent` is -1."""
    divides = exponent < 0
    if divides:
        b = _percent_as_bandwidth(b, a, columns)
    values = a.values / b.values if divides else a.values * b.values
    if b.kind is QuantityKind.BARE:
        return a.with_values(values)
    if a.kind is QuantityKind.BARE and not divides:
        return b.with_values(values)
    if QuantityKind.LABEL in (a.kind, b.kind) or a.kind is QuantityKind.BARE:
        return Quantity(values)  # As in 3e8 / frequency, the dimension is not known.
    # Dividing by a unit's name converts to that unit, as in z / lambda. But z * z / lambda is plain arithmetic.
    has_simple_unit = sum(map(abs, a.powers.values())) <= 1
    if divides and b.is_unit and has_simple_unit:
        matched(a, b, columns, "converted to the unit of")
        return Quantity(values, QuantityKind.COUNT)
    powers = {
        symbol: a.powers.get(symbol, 0) + exponent * b.powers.get(symbol, 0) for symbol in {**a.powers, **b.powers}
    }
    return Quantity(values, QuantityKind.OTHER, {symbol: power for symbol, power in powers.items() if power})
