"""Read a vendor's antenna pattern in the MSI (Planet) format, and build the whole sphere from its two cuts.

Such a file gives the peak gain, and the attenuation [dB] below it along two circles. The horizontal cut runs clockwise
as seen from above. The vertical cut starts ahead, and has 90° straight down, 180° behind and 270° straight up.

Two cuts do not fix the directions between them. We take the vertical cut, blended from its front half to its back half
along the azimuth. We then add what the horizontal cut says beyond that blend, and fade this out toward the poles.
So both cuts are kept, and each pole has one gain.
"""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, Place
from ..model.patterns import HIGHEST_GAIN, WIDEST_STEP, PatternTable, sampled_pattern

_Reals = NDArray[np.float64]

_DIPOLE_DBI = 2.15  # This is the gain of a half-wave dipole, to which dBd refers.
_CUTS = "horizontal", "vertical"
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_CUT_START = re.compile(r"^[ \t]*(horizontal|vertical)[ \t]+(\d+)[ \t]*$", re.IGNORECASE | re.MULTILINE)
_GAIN = re.compile(rf"gain\s*(?:\(?(db[di])\)?)?\s*({_NUMBER})\s*(db[di])?", re.IGNORECASE)
_POINT = re.compile(rf"({_NUMBER})[\s;]+({_NUMBER})", re.IGNORECASE)


def has_cuts(text: str) -> bool:
    """Return whether a file's text is in the MSI format."""
    return bool(_CUT_START.search(text))


def _number(text: str) -> float:
    """Return the value of a number, which may have a decimal comma."""
    return float(text.replace(",", "."))


def _peak_gain(line: str, place: Place) -> float:
    """Return the gain [dBi] on the line GAIN. By the format's rule, a gain with no unit is in dBd."""
    found = _GAIN.fullmatch(line)
    if not found:
        raise place.error("expected the peak gain, as in GAIN 14.5 dBi or GAIN 12.35 dBd")
    unit_before, value, unit_after = found.groups()
    gain = _number(value) + (0.0 if (unit_after or unit_before or "").lower() == "dbi" else _DIPOLE_DBI)
    if gain > HIGHEST_GAIN:
        raise place.error(f"a gain is at most {HIGHEST_GAIN:g} dBi")
    return gain


def _cut(name: str, count: int, points: list[tuple[float, float]], place: Place) -> _Reals:
    """Return the angles [deg] and the attenuations [dB] (2, points) of a cut that was announced with `count` points."""
    if len(points) != count or not count:
        raise place.error(f"the {name} cut announces {count} points, but has {len(points)}")
    angles, attenuations = np.array(points).T
    around = np.sort(angles % 360)
    if np.diff(around, append=around[0] + 360).max() > WIDEST_STEP:
        raise place.error(f"the {name} cut must go all the way round, in steps of at most {WIDEST_STEP:g}°")
    # Some vendors write the attenuation with a minus sign.
    return np.array([angles, -attenuations if attenuations.max() <= 0 else attenuations])


def _gain_and_cuts(text: str, file: Path) -> tuple[float, dict[str, _Reals]]:
    """Return the peak gain [dBi] in a file, and its two cuts by name. Other keywords are skipped."""
    gain = None
    starts: dict[str, tuple[int, Place]] = {}
    points: dict[str, list[tuple[float, float]]] = {}
    current: list[tuple[float, float]] | None = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        place = Place(str(file), number)
        if start := _CUT_START.fullmatch(line):
            name = start[1].lower()
            if name in points:
                raise place.error(f"this is a second {name} cut; keep one antenna and one frequency in a file")
            starts[name] = int(start[2]), place
            current = points[name] = []
        elif re.match(r"gain\b", line, re.IGNORECASE):
            gain = _peak_gain(line, place)
        elif current is not None and re.match(_NUMBER, line):
            point = _POINT.fullmatch(line)
            if not point:
                raise place.error("expected an angle and an attenuation, as in 12 0.35")
            current.append((_number(point[1]), _number(point[2])))
    missing = [name.upper() for name in _CUTS if name not in points] + ["GAIN"] * (gain is None)
    if gain is None or missing:
        raise InputError(f"{file}: this MSI pattern has no line {missing[0]}; it needs GAIN, HORIZONTAL and VERTICAL")
    return gain, {name: _cut(name, starts[name][0], points[name], starts[name][1]) for name in _CUTS}


def table_from_cuts(text: str, file: Path) -> PatternTable:
    """Return the gains over the whole sphere for the text of an MSI file."""
    peak, cuts = _gain_and_cuts(text, file)

    def along(name: str, angles: _Reals | float) -> _Reals:
        known_angles, attenuations = cuts[name]
        return np.asarray(np.interp(np.asarray(angles), known_angles, attenuations, period=360))

    def gains(elevations: _Reals, azimuths: _Reals) -> _Reals:
        back_share = np.abs(azimuths) / 180
        vertical = (1 - back_share) * along("vertical", -elevations) + back_share * along("vertical", 180 + elevations)
        blend = (1 - back_share) * along("horizontal", 0.0) + back_share * along("horizontal", 180.0)
        attenuation = vertical + np.cos(np.radians(elevations)) ** 2 * (along("horizontal", azimuths) - blend)
        return peak - np.maximum(attenuation, 0)

    return sampled_pattern(gains)
