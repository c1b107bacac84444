"""A full-wave solver for lossy dielectric bodies in two dimensions. It shares nothing with the product.

The field u is the electric field along y for the vertical polarisation, and the magnetic one for the horizontal
polarisation. The unknowns are u and its outward derivative v, just outside the boundaries. We add the integral
equations of the outside and of the inside with Müller's weights, so that their strongest singularities cancel:

    (1 + 1/ρ) u / 2 - (D₀ - D₁/ρ) u + (S₀ - S₁) v = the incident field
    (1 + ρ) v / 2 - (T₀ - T₁) u + (D'₀ - ρ D'₁) v = its derivative along the normal

S integrates the Green's function G. D takes its normal derivative at the source, D' at the target, and T at both. The
index 0 stands for air and 1 for the body. ρ is 1 for the vertical polarisation, and else the body's permittivity.

Each boundary is cut into straight panels with Gauss nodes (Nyström's method). For a target near a panel, the integral
is taken with finer nodes that crowd toward the target. Lengths are in wavelengths, and time goes as exp(jωt).
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special

K = 2 * np.pi
PANEL = 3.5  # A panel is at most so many wavelengths of its body's material long.
_ORDER = 16  # Each panel has so many nodes.
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
_NEAR = 0.4  # A target is near a panel if it lies within this share of the panel's length.
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(32)
_CROWDED = ((_FINE_NODES + 1) / 2) ** 3  # These nodes lie between 0 and 1, and crowd toward 0.
_CROWDED_WEIGHTS = 1.5 * ((_FINE_NODES + 1) / 2) ** 2 * _FINE_WEIGHTS
_TABLE_STEP = 0.002  # The Hankel functions are tabulated in these steps of the distance,
_TABLE_START = 0.1  # and are computed directly under this distance.
_LEAST_DISTANCE = 1e-6  # At a smaller distance, rounding would spoil the difference T₀ - T₁.
_IN_LINE = 1e-9  # A target that lies so near to the line of a panel is on that line.


class Body(NamedTuple):
    """A body is a polygon of one material. It may have holes."""

    rings: Sequence[np.ndarray]  # Each is a closed line of points (x, z), which has the material on its left.
    permittivity: complex


class _Panel(NamedTuple):
    """A panel is a straight piece of a boundary. Its points and directions are complex numbers x + jz."""

    middle: complex
    tangent: complex  # The outward normal is -j times this.
    half_length: float
    body: int


class _Medium:
    """This class gives the kernels of the four operators in one material, up to a distance `reach`."""

    def __init__(self, permittivity: complex, reach: float) -> None:
        self.k = K * np.sqrt(complex(permittivity))
        self._table = self._exact(np.maximum(np.arange(0, reach + 1, _TABLE_STEP), _TABLE_STEP))

    def _exact(self, r: np.ndarray) -> np.ndarray:
        """Return G and its derivative by the distance, along a new first axis."""
        return np.array([-0.25j * special.hankel2(0, self.k * r), 0.25j * self.k * special.hankel2(1, self.k * r)])

    def _green(self, r: np.ndarray) -> np.ndarray:
        """Return the same as `_exact`, but from the table where that is good enough."""
        position = r / _TABLE_STEP
        below = position.astype(int)
        values = self._table.take(below, axis=1)
        values += (position - below) * (self._table.take(below + 1, axis=1) - values)
        is_close = r < _TABLE_START
        values[:, is_close] = self._exact(r[is_close])
        return values

    def kernels(self, along: np.ndarray, off: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Return the kernels of S, D, D' and T, along a new first axis.

        The target lies `along` the source's tangent and `off` it along the source's normal. The real and imaginary
        parts of the target's `normal` are its components in these two directions.
        """
        r = np.maximum(np.hypot(along, off), _LEAST_DISTANCE)
        green, slope = self._green(r)
        at_source = off / r
        at_target = (normal.real * along + normal.imag * off) / r
        both = (self.k**2 * green + 2 * slope / r) * (at_source * at_target) - slope * (normal.imag / r)
        return np.array([green, -slope * at_source, slope * at_target, both])


def _panels_of(bodies: Sequence[Body], longest: float) -> list[_Panel]:
    """Cut all boundaries into panels of at most `longest` wavelengths in their material."""
    panels = []
    for number, body in enumerate(bodies):
        index = np.sqrt(complex(body.permittivity)).real
        for ring in body.rings:
            for start, end in itertools.pairwise(np.asarray(ring) @ [1, 1j]):
                length = abs(end - start)
                count = math.ceil(length * index / longest)
                for middle in start + (end - start) * (np.arange(count) + 0.5) / count:
                    panels.append(_Panel(middle, (end - start) / length, length / count / 2, number))
    return panels


def _integrals(medium: _Medium, panel: _Panel, targets: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return what each node of a panel adds to S, D, D' and T at each target, as (4, targets, nodes)."""
    half = panel.half_length
    local = np.conj((targets - panel.middle) / panel.tangent)[:, None]
    normals = np.conj(normals / panel.tangent)[:, None]
    along = local.real
    off = np.where(np.abs(local.imag) < _IN_LINE, 0.0, local.imag)
    integrals = medium.kernels(along - half * _NODES, off, normals) * (half * _WEIGHTS)

    # For a near target, each side of the panel's nearest point gets its own fine nodes.
    nearest = np.clip(along, -half, half)
    is_near = np.hypot(along - nearest, off)[:, 0] < _NEAR * 2 * half
    if is_near.any():
        nearest = nearest[is_near]
        sides = (-half - nearest, half - nearest)
        nodes = nearest + np.hstack([side * _CROWDED for side in sides])
        weights = np.hstack([np.abs(side) * _CROWDED_WEIGHTS for side in sides])
        fine = medium.kernels(along[is_near] - nodes, off[is_near], normals[is_near]) * weights
        moments = fine.transpose(1, 0, 2) @ legendre.legvander(nodes / half, _ORDER - 1)
        integrals[:, is_near] = (moments @ _TO_LEGENDRE).transpose(1, 0, 2)
    return integrals


def _system(
    bodies: Sequence[Body],
    panels: Sequence[_Panel],
    nodes: np.ndarray,
    normals: np.ndarray,
    media: dict[complex, _Medium],
    is_vertical: bool,
) -> np.ndarray:
    """Return the matrix of the two equations. Single precision halves the time, and its error is far below the rest."""
    count = len(nodes)
    owners = np.repeat([panel.body for panel in panels], _ORDER)
    matrix = np.empty((2 * count, 2 * count), np.complex64, order="F")
    for number, panel in enumerate(panels):
        permittivity = bodies[panel.body].permittivity
        ratio = 1.0 if is_vertical else permittivity
        is_own = owners == panel.body
        operators = _integrals(media[1], panel, nodes, normals)
        inside = _integrals(media[permittivity], panel, nodes[is_own], normals[is_own])
        operators[:, is_own] -= inside * np.array([1, 1 / ratio, ratio, 1])[:, None, None]
        single, double, adjoint, hypersingular = operators
        columns = np.arange(number * _ORDER, (number + 1) * _ORDER)
        matrix[:, columns] = -np.vstack([double, hypersingular])
        matrix[:, count + columns] = np.vstack([single, adjoint])
        matrix[columns, columns] += (1 + 1 / ratio) / 2
        matrix[count + columns, count + columns] += (1 + ratio) / 2
    return matrix


def _incident(air: _Medium, elements: np.ndarray, targets: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the elements' fields and their derivatives along the `normals`, as (2, targets, elements)."""
    _, double, _, hypersingular = air.kernels(targets.real[:, None] - elements, targets.imag[:, None], normals[:, None])
    return 2 * np.array([double, hypersingular])


def fields(
    bodies: Sequence[Body], elements: np.ndarray, points: np.ndarray, is_vertical: bool, longest: float = PANEL
) -> np.ndarray:
    """Return the field (points, elements) at some points (x, z) outside the bodies.

    The elements lie at these x on the line z = 0. Each is a dipole, whose field is the Rayleigh-Sommerfeld kernel
    -2 ∂G/∂z. So the result is the channel of an array of cosine elements, divided by their spacing.
    """
    panels = _panels_of(bodies, longest)
    nodes = np.concatenate([panel.middle + panel.tangent * panel.half_length * _NODES for panel in panels])
    normals = np.repeat([-1j * panel.tangent for panel in panels], _ORDER)
    targets = np.asarray(points) @ [1, 1j]
    everything = np.concatenate([nodes, targets, elements])
    reach = math.hypot(np.ptp(everything.real), np.ptp(everything.imag))
    media = {each: _Medium(each, reach) for each in {1, *(body.permittivity for body in bodies)}}
    air = media[1]

    matrix = _system(bodies, panels, nodes, normals, media, is_vertical)
    factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
    incident = np.vstack(_incident(air, elements, nodes, normals)).astype(np.complex64)
    values, derivatives = linalg.lu_solve(factors, incident).reshape(2, len(panels), _ORDER, -1)

    no_normals = np.zeros_like(targets)
    total, _ = _incident(air, elements, targets, no_normals)
    for panel, value, derivative in zip(panels, values, derivatives, strict=True):
        single, double, _, _ = _integrals(air, panel, targets, no_normals)
        total += double @ value - single @ derivative
    return total
