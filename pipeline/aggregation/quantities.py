"""The numbers of a filter, with their dimensions: which of them can be compared, and what arithmetic gives."""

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
_STORED_UNITS = {name: level.symbol for level in (DECIBEL, DBM) for name in level.units}
_STORED_UNITS |= dict.fromkeys(("bit/s/hz", "bits/s/hz", "bps/hz"), _RATE)
UNIT_NAMES = (*UNITS, *_STORED_UNITS)
_NAMES = {"m": "a length", "Hz": "a frequency", "dB": "a level in dB", "dBm": "a power in dBm", _RATE: "a rate"}
_NAMES |= {"s": "a time", "m/s": "a speed", "bit/s": "a throughput"}


class Kind(enum.Enum):
    """What the powers of the units do not say about a quantity. The values are for messages."""

    BARE = "a number"  # typed without a unit: it is in the SI unit of whatever it is compared with
    LABEL = "a label"  # its unit is not known, so it counts as bare
    PERCENT = "a percentage"
    ANGLE = "an angle"
    COUNT = "a plain number"  # of elements, or of centimetres as in users.0.z/cm
    FRACTION = "a number without a unit"
    BANDWIDTH = "a bandwidth"  # beside it, a percentage is a share of the carrier
    OTHER = "a ratio"


_UNITLESS = (Kind.BARE, Kind.LABEL)
_CLASHES = (
    {Kind.PERCENT, Kind.COUNT},
    {Kind.ANGLE, Kind.COUNT},
    {Kind.ANGLE, Kind.PERCENT},
    {Kind.ANGLE, Kind.FRACTION},
)


@dataclass(frozen=True)
class Quantity:
    values: Any  # in SI units; broadcasts to (scene, scheme)
    kind: Kind = Kind.BARE
    powers: Mapping[str, int] = field(default_factory=dict)  # by the symbol of a stored unit
    is_unit: bool = False  # a unit's name with no number before it

    def with_values(self, values: Any) -> "Quantity":
        return replace(self, values=values, is_unit=False)

    def __str__(self) -> str:
        symbols = " ".join(symbol if power == 1 else f"{symbol}^{power}" for symbol, power in self.powers.items())
        return _NAMES.get(symbols, f"a value in {symbols}") if symbols else self.kind.value


def _in_stored_unit(values: Any, symbol: str) -> Quantity:
    return Quantity(values, Kind.ANGLE) if symbol == "rad" else Quantity(values, Kind.OTHER, {symbol: 1})


def unit_quantity(columns: Columns, unit: str) -> Quantity:
    """One of this unit."""
    name = normalise(unit)
    if name in ("%", "percent"):
        one = Quantity(0.01, Kind.PERCENT)
    elif name in _STORED_UNITS:
        one = _in_stored_unit(1.0, _STORED_UNITS[name])
    elif name in UNITS:
        one = _in_stored_unit(columns.scale(name), UNITS[name][0].symbol)
    else:
        raise InputError(unknown("unit", unit, UNIT_NAMES))
    return replace(one, is_unit=True)


def column_quantity(columns: Columns, name: str) -> Quantity:
    """A numeric column."""
    values = np.asarray(columns[name], float)
    symbol = columns.describe(name)[1]
    spec = spec_of(name)
    if columns.is_label(name):
        return Quantity(values, Kind.LABEL)
    if "/" in name or columns[name].dtype.kind == "i" or (spec and spec.integer):
        return Quantity(values, Kind.COUNT)
    if name.endswith(".bandwidth"):
        return Quantity(values, Kind.BANDWIDTH, {symbol: 1})
    return _in_stored_unit(values, symbol) if symbol else Quantity(values, Kind.FRACTION)


def _beside(quantity: Quantity, other: Quantity, columns: Columns) -> Quantity:
    """A percentage beside a bandwidth is that share of the carrier frequency."""
    if quantity.kind is Kind.PERCENT and other.kind is Kind.BANDWIDTH:
        return replace(other, values=quantity.values * columns["frequency"], is_unit=quantity.is_unit)
    return quantity


def matched(a: Quantity, b: Quantity, columns: Columns, verb: str = "compared with") -> tuple[Quantity, Quantity]:
    """The two in the same dimension, or an `InputError`."""
    for one, other in ((a, b), (b, a)):
        if one.kind is Kind.LABEL and (other.powers or other.kind is Kind.ANGLE):
            _log.warning("a label has no unit; the filter reads it as %s, in SI units", other)
    if a.kind in _UNITLESS:
        return b.with_values(a.values), b
    if b.kind in _UNITLESS:
        return a, a.with_values(b.values)
    a, b = _beside(a, b, columns), _beside(b, a, columns)
    if a.powers != b.powers or {a.kind, b.kind} in _CLASHES:
        hint = ""
        if Kind.COUNT in (a.kind, b.kind):
            hint = "; give a unit on one side only, as in users.0.z > 3 cm or users.0.z/cm > 3"
        raise InputError(f"{a} cannot be {verb} {b}{hint}")
    return a, b


def total(a: Quantity, b: Quantity, sign: int, columns: Columns) -> Quantity:
    """a + b, or a - b if `sign` is -1."""
    level = {DECIBEL.symbol: 1}
    power = {DBM.symbol: 1}
    if (a.powers, b.powers) in ((power, level), (level, power)):
        return _in_stored_unit(a.values + sign * b.values, DBM.symbol)
    if sign < 0 and a.powers == b.powers == power:
        return _in_stored_unit(a.values - b.values, DECIBEL.symbol)
    a, b = matched(a, b, columns, "added to or subtracted from")
    return a.with_values(a.values + sign * b.values)


def product(a: Quantity, b: Quantity, exponent: int, columns: Columns) -> Quantity:
    """a * b, or a / b if `exponent` is -1."""
    divides = exponent < 0
    if divides:
        b = _beside(b, a, columns)
    values = a.values / b.values if divides else a.values * b.values
    if b.kind is Kind.BARE:
        return a.with_values(values)
    if a.kind is Kind.BARE and not divides:
        return b.with_values(values)
    if Kind.LABEL in (a.kind, b.kind) or a.kind is Kind.BARE:  # as in 3e8 / frequency, the dimension is not known
        return Quantity(values)
    if divides and b.is_unit and sum(map(abs, a.powers.values())) <= 1:  # z * z / lambda is not a conversion
        matched(a, b, columns, "converted to the unit of")
        return Quantity(values, Kind.COUNT)
    powers = {
        symbol: a.powers.get(symbol, 0) + exponent * b.powers.get(symbol, 0) for symbol in {**a.powers, **b.powers}
    }
    return Quantity(values, Kind.OTHER, {symbol: power for symbol, power in powers.items() if power})
