"""A published figure, how we measure it, and the rule that compares the two."""

import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import NamedTuple

from .results import Results

TOLERANCE = 0.02
RULE = (
    f"A figure agrees if ours, on either channel, is within {TOLERANCE:.0%} of it or half its last printed digit, "
    "whichever is more, or meets its bound. Otherwise it differs. Where the paper does not list the rows that it "
    "counted, ours are a reconstruction, and the rows are not comparable whatever the numbers."
)
_BOUNDS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


class Claim(NamedTuple):
    """A claim is a number that the paper states, with the way to compute our own."""

    text: str
    published: str  # as printed, after a sign such as > if it is a bound
    measure: Callable[[Results], float]  # It gives our own figure.
    note: str = ""
    same_rows: bool = True  # False if the paper does not list the scenes that it counted
    is_input: bool = False  # True if it follows from the scene that we typed in, with no channel and no beam


def matches(published: str, ours: float) -> bool:
    """Return whether our figure meets a published bound, or lies near enough to a published number by `RULE`."""
    sign, _, number = published.rpartition(" ")
    if sign:
        return _BOUNDS[sign](ours, float(number))
    last_digit = 10.0 ** int(Decimal(number).as_tuple().exponent)
    return abs(ours - float(number)) <= max(TOLERANCE * abs(float(number)), last_digit / 2)


def verdict(claim: Claim, ours: Mapping[str, float]) -> tuple[str, str]:
    """Judge a claim by our figures on each channel. Return the verdict, and the channel that agrees, "both" or ""."""
    if not claim.same_rows:
        return "rows not comparable", ""
    agreeing = [channel for channel, value in ours.items() if matches(claim.published, value)]
    if not agreeing:
        return "differs", ""
    return "agrees", "both" if len(agreeing) > 1 else agreeing[0]
