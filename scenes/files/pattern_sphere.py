"""Read an antenna pattern from a field solver's table of gains over theta and phi, as CST, HFSS and Feko write it.

Theta counts from the solver's z axis, and phi from its x axis toward its y axis. The table does not say where the
antenna faces, so we take that from where its power goes. If that is mostly along z, as for a patch, z is ahead and y is
up. Otherwise x is ahead and z is up, as for an upright dipole.
"""

import csv
import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import InputError, Place
from ..model.patterns import HIGHEST_GAIN, SAME_GAIN, WIDEST_STEP, PatternTable, sampled_pattern

_log = logging.getLogger("airysweep")
_Reals = NDArray[np.float64]

_HEADER_LINES = 40  # The header must be among so many first lines.
_LOWEST_GAIN = -100.0  # [dBi]; a null counts as this
_DIGITS = 3  # Angles [deg] are rounded to so many decimals, so that rows in radians fall on one grid.
# An antenna has a direction if the mean of the unit vectors in which it sends its power is longer than this. That
# length is 0 for a dipole, and 0.5 for an antenna that sends evenly into one half of the space.
_DIRECTIONAL = 0.25
_MOST_OFF_AXIS = 50.0  # [deg]
# These match the name of a column with the total gain, with only its letters. The most fitting kind comes first.
_GAIN_NAMES = (
    r"(abs)?grlz|(total)?reali[sz]edgain(total)?",
    r"(abs|total)?gain(total)?",
    r"(abs|total)?dir(ectivity)?(total)?",
)
_UNIT = re.compile(r"\[.*?\]|(?<![a-z])(?:dbi?|deg(?:rees?)?|rad(?:ians?)?)(?![a-z])")


class _Header(NamedTuple):
    """This record says how the rows of a table are read."""

    line: int
    delimiter: str | None  # None stands for any white space.
    headings: list[str]  # in small letters


def _letters(heading: str) -> str:
    """Return the letters of a heading without its unit: "gaintotal" for "db(gaintotal) []"."""
    return re.sub(r"[^a-z]", "", _UNIT.sub("", heading))


def _header_in(text: str) -> _Header | None:
    """Return the header of a table over theta and phi, or None if the text has none."""
    for number, line in enumerate(text.split("\n", _HEADER_LINES)[:_HEADER_LINES], 1):
        line = line.lower().lstrip("#% \t")
        ways: list[tuple[str | None, list[str]]] = [
            (delimiter, next(csv.reader([line], delimiter=delimiter), [])) for delimiter in ",;\t"
        ]
        # Between spaces, CST ends each heading with its unit in brackets, and Feko puts each in quotes.
        ways += [(None, re.findall(pattern, line)) for pattern in (r"[^\]]+\]", r'"(.*?)"', r"\S+")]
        for delimiter, headings in ways:
            if {"theta", "phi"} <= set(map(_letters, headings)):
                return _Header(number, delimiter, [heading.strip() for heading in headings])
    return None


def has_theta_and_phi(text: str) -> bool:
    """Return whether a file's text is a table over theta and phi."""
    return _header_in(text) is not None


def _gain_column(header: _Header, file: Path) -> int:
    """Return the position of the column with the total gain."""
    for pattern in _GAIN_NAMES:
        found = [index for index, heading in enumerate(header.headings) if re.fullmatch(pattern, _letters(heading))]
        if len(found) == 1:
            return found[0]
    raise Place(str(file), header.line).error(
        "this table by theta and phi needs one column with the total gain or directivity, such as dB(GainTotal) or "
        "Abs(Gain)[dBi]; export that in place of fields or single polarisations"
    )


def _values(text: str, header: _Header, positions: Sequence[int], file: Path) -> _Reals:
    """Return the numbers (rows, 3) in these three columns. Empty lines, rules and comments are skipped."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if number > header.line and re.search(r"\d", line) and not line.lstrip().startswith(("#", "%", "*"))
    ]
    if len(lines) > limits.PATTERN_GAINS:
        raise InputError(f"{file}: {len(lines):,} rows are over the limit of {limits.PATTERN_GAINS:,}")
    values = []
    for number, line in lines:
        cells = line.split() if header.delimiter is None else next(csv.reader([line], delimiter=header.delimiter))
        try:
            if len(cells) < len(header.headings) or any(cells[len(header.headings) :]):
                raise ValueError
            theta, phi, gain = (float(cells[position].replace(",", ".").replace("−", "-")) for position in positions)
            if not math.isfinite(theta + phi) or math.isnan(gain):
                raise ValueError
        except ValueError:
            raise Place(str(file), number).error(f"expected a row of {len(header.headings)} numbers") from None
        values.append((theta, phi, gain))
    return np.array(values).reshape(-1, 3)


def _in_decibels(gains: _Reals, heading: str, file: Path) -> _Reals:
    """Return the gains in dBi. A solver marks a plain ratio by empty brackets, and any other column is in dBi."""
    if "db" not in heading and re.search(r"\[\s*\]", heading):
        gains = 10 * np.log10(np.maximum(gains, 10 ** (_LOWEST_GAIN / 10)))
    if gains.max(initial=0) > HIGHEST_GAIN:
        raise InputError(f"{file}: a gain is at most {HIGHEST_GAIN:g} dBi")
    return np.maximum(gains, _LOWEST_GAIN)


def _grid(thetas: _Reals, phis: _Reals, gains: _Reals, file: Path) -> tuple[_Reals, _Reals, _Reals]:
    """Return the distinct thetas (T,) from 0 to 180, the phis (P,) from 0 to under 360, and the gains (T, P)."""
    # A theta beyond a pole lies on the other side of that pole.
    thetas = thetas.round(_DIGITS) % 360
    is_beyond = thetas > 180
    theta_levels, rows = np.unique(np.where(is_beyond, 360 - thetas, thetas).round(_DIGITS), return_inverse=True)
    phi_levels, columns = np.unique(((phis + 180 * is_beyond).round(_DIGITS) % 360).round(_DIGITS), return_inverse=True)
    reaches_poles = len(theta_levels) > 2 and theta_levels[0] == 0 and theta_levels[-1] == 180
    if not reaches_poles or np.diff(phi_levels, append=phi_levels[0] + 360).max() > WIDEST_STEP:
        raise InputError(
            f"{file}: the table must cover the whole sphere, with phi in steps of at most {WIDEST_STEP:g}°. "
            "Export theta from 0 to 180°, and phi from 0 to 360°"
        )
    if len(theta_levels) * len(phi_levels) > 2 * len(gains):
        raise InputError(f"{file}: the directions do not form a grid of thetas and phis")

    grid = np.full((len(theta_levels), len(phi_levels)), np.nan)
    grid[rows, columns] = gains
    # Two rows may give one direction. Deep in a null, rounding alone can make them differ in dB.
    is_different = np.abs(10 ** (grid[rows, columns] / 20) - 10 ** (gains / 20)) > SAME_GAIN / 10 * 10 ** (
        gains.max() / 20
    )
    if is_different.any():
        raise InputError(f"{file}: one direction has several gains; export one frequency and one port")
    for pole in (grid[0], grid[-1]):
        pole[np.isnan(pole)] = np.nanmax(pole)
    for row, column in np.argwhere(np.isnan(grid))[:1]:
        raise InputError(f"{file}: there is no row for theta {theta_levels[row]:g}° and phi {phi_levels[column]:g}°")
    return theta_levels, phi_levels, grid


def _faces_z(thetas: _Reals, phis: _Reals, gains: _Reals, file: Path) -> bool:
    """Return whether the antenna faces the solver's z axis, and log what is taken. Warn if it faces neither z nor x."""
    theta, phi = np.meshgrid(np.radians(thetas), np.radians(phis), indexing="ij")
    powers = 10 ** (gains / 10) * np.sin(theta) * np.gradient(thetas)[:, None]
    directions = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    x, y, z = (float(np.average(component, weights=powers)) for component in directions)
    length = math.hypot(x, y, z)
    faces_z = length > _DIRECTIONAL and z > max(abs(x), abs(y))
    taken = "z is ahead and y is up" if faces_z else "x is ahead and z is up"
    off_axis = math.degrees(math.acos(min((z if faces_z else x) / length, 1))) if length > _DIRECTIONAL else 0.0
    if off_axis > _MOST_OFF_AXIS:
        _log.warning(
            "%s: we assume that the solver's %s, but most of the power goes %.0f° away from there. "
            "If the antenna should face it, turn the antenna in the solver",
            file,
            taken,
            off_axis,
        )
    else:
        _log.info("%s: we assume that the solver's %s", file, taken)
    return faces_z


def table_from_sphere(text: str, file: Path) -> PatternTable:
    """Return the gains by azimuth and elevation, for the text of a table over theta and phi."""
    from scipy.interpolate import RegularGridInterpolator  # It is slow to import, and few sweeps need it.

    header = _header_in(text)
    assert header
    names = list(map(_letters, header.headings))
    positions = names.index("theta"), names.index("phi"), _gain_column(header, file)
    *angles, gains = _values(text, header, positions, file).T
    in_degrees = [
        np.degrees(own) if "rad" in header.headings[position] else own
        for own, position in zip(angles, positions, strict=False)
    ]
    thetas, phis, grid = _grid(
        in_degrees[0], in_degrees[1], _in_decibels(gains, header.headings[positions[2]], file), file
    )
    faces_z = _faces_z(thetas, phis, grid, file)
    wrapped_phis = np.r_[phis[-1] - 360, phis, phis[0] + 360]
    interpolate = RegularGridInterpolator((thetas, wrapped_phis), np.column_stack([grid[:, -1], grid, grid[:, 0]]))

    def gains_at(elevations: _Reals, azimuths: _Reals) -> _Reals:
        # Our azimuth runs clockwise as seen from above, and the solver's axes are right-handed.
        level = np.cos(np.radians(elevations))
        ahead = level * np.cos(np.radians(azimuths))
        left = -level * np.sin(np.radians(azimuths))
        up = np.sin(np.radians(elevations))
        x, y, z = (left, up, ahead) if faces_z else (ahead, left, up)
        return np.asarray(interpolate((np.degrees(np.arccos(z.clip(-1, 1))), np.degrees(np.arctan2(y, x)) % 360)))

    return sampled_pattern(gains_at)
