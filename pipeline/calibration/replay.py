"""This module traces the points of a survey, and estimates their gains again for other materials, with no new search.

The paths stay fixed. Each reflection and each crossing multiplies the power of its path by the new power coefficient
over the old one, at its own angle and polarisation. Interactions that are nearly alike share a *bin*, so one sparse
matrix counts each path's interactions in each bin. The estimate is exact at the traced values. Away from them it lacks
the change of the diffraction at edges, and the paths that were too weak to be found.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from airysweep.scenes import limits
from airysweep.scenes.model.known_loss import core_wavelengths
from airysweep.scenes.model.materials import Fit, Material, layers_of
from airysweep.scenes.model.options import Tracing
from airysweep.scenes.model.scene import Scene

from ..arrays import Indices, Reals
from ..physics.channels.antennas import antenna_gain
from ..physics.channels.scene_channel import Setup
from ..physics.propagation import Interactions, TracedSite, stack_coefficients
from ..physics.sites.prepared import SiteCache
from .readings import Readings
from .unknowns import FACE_LOSS, LOSS, Unknown, materials_with, permittivity_of, rounded

# At this tolerance, the paths that are left out hold at most an estimated 9 % of the power, and mostly far less.
# Between walls that reflect strongly, a tolerance of 0.2 takes ten times as long.
TOLERANCE = 0.3
_POINTS_AT_ONCE = 64  # The paths of so many points are in the memory together.
_COSINE_BINS = 16
_TE_SHARES = np.linspace(0, 1, 5)
_BINS_OF_A_SLAB = 2 * _COSINE_BINS * len(_TE_SHARES)
_THICKEST = core_wavelengths(limits.WALL_LOSS_DB)  # All thicker walls of one loss have the same power coefficients.
_OPAQUE = 60.0  # [dB]; the tracer finds no path through a wall with a higher loss
_THICKNESS_DIGITS = 2
# This is added to the power coefficient of a reflection. Near Brewster's angle, the true one is almost 0, and a ratio
# would depend on where in its bin the ray lies.
_LEAST_REFLECTION = 3e-3
_STEP = 1e-2  # [dB]; of a finite difference
_DB = 10 / math.log(10)  # It turns the natural logarithm of a power into decibels.


def setups(
    readings: Readings, materials: Mapping[str, Material] | None = None, tolerance: float = TOLERANCE
) -> Iterator[tuple[Indices, Setup]]:
    """Yield some readings of one site at a time, with the setup that has a user at each of their points."""
    for number, scene in enumerate(readings.scenes):
        tracing = replace(scene.tracing or Tracing(), tolerance=tolerance)
        scene = replace(scene, tracing=tracing, wideband=None, materials=materials or scene.materials)
        sites = SiteCache()
        own = np.flatnonzero(readings.site == number)
        for rows in np.array_split(own, math.ceil(len(own) / _POINTS_AT_ONCE)):
            users = [replace(scene.users[0], x=x, y=y, z=z) for x, y, z in readings.survey.points[rows].tolist()]
            yield rows, Setup.of(replace(scene, users=users), sites)


def _traced(setup: Setup) -> tuple[Reals, list[Sequence[tuple[Fit, float]]], list[Interactions]]:
    """Return the `mean_gain_db` of each user of a setup, and then the results of `TracedSite.interactions`."""
    assert isinstance(setup.site, TracedSite)
    face_layers, interactions = setup.site.interactions(setup.problem.receivers)
    antennas = np.square(antenna_gain(setup.scene.link_budget, setup.problem))
    powers = np.array([found.power for found in interactions]) * (antennas.mean(axis=1) if antennas.ndim else antennas)
    with np.errstate(divide="ignore"):
        return _DB * np.log(powers), face_layers, interactions


def traced_gains(readings: Readings) -> Reals:
    """Return the `mean_gain_db` (M,) of each reading, with the sweep's own materials."""
    gains = np.empty(len(readings.site))
    for rows, setup in setups(readings):
        gains[rows], _, _ = _traced(setup)
    return gains


@functools.lru_cache(maxsize=4096)  # A finite difference changes only one material at a time.
def _log_coefficients(fit: Fit, thickness: float, frequency: float) -> Reals:
    """Return the logarithm of the power coefficient in each bin of one slab, whose thickness is in wavelengths.

    The bins are ordered by the kind of interaction, then by the cosine, and then by the polarisation.
    """
    cosines = (np.arange(_COSINE_BINS) + 0.5) / _COSINE_BINS
    powers = np.abs(stack_coefficients([(fit, thickness)], frequency, math.tau, cosines)) ** 2
    te, tm = powers.reshape(2, 2, _COSINE_BINS, 1).swapaxes(0, 1)
    mixed = _TE_SHARES * te + (1 - _TE_SHARES) * tm
    mixed[0] += _LEAST_REFLECTION
    return np.asarray(np.log(mixed + np.finfo(float).tiny).ravel())


def _bins_in_slab(found: Interactions) -> Indices:
    """Return the bin of each interaction among those of its slab."""
    cosine_bins = np.minimum((found.cosines * _COSINE_BINS).astype(int), _COSINE_BINS - 1)
    share_bins = np.rint(found.te_shares * (len(_TE_SHARES) - 1)).astype(int)
    return (found.is_crossing * _COSINE_BINS + cosine_bins) * len(_TE_SHARES) + share_bins


class Replay:
    """A replay holds the paths to all readings, as they were traced with certain values of the unknowns."""

    def __init__(self, readings: Readings, unknowns: Sequence[Unknown], values: Reals, tolerance: float) -> None:
        """Trace the readings with the `values` (U, 2) of the unknowns. The other materials stay as they are given."""
        self._unknowns = unknowns
        self._frequency = readings.scenes[0].frequency
        self._slabs: dict[tuple[int, float], int] = {}  # the number of each, by its unknown and its thickness
        self.values = rounded(values)
        self.traced_gains = np.empty(len(readings.site))  # [dB]; -inf for a reading that no path reaches
        self.path_counts = np.zeros(len(readings.site), int)  # before the paths were sampled

        materials = materials_with(readings.scenes[0].materials, unknowns, values)
        by_reading: dict[int, tuple[Reals, Indices, Indices]] = {}
        for rows, setup in setups(readings, materials, tolerance):
            self.traced_gains[rows], face_layers, interactions = _traced(setup)
            slab_of_face = self._slab_numbers(face_layers, setup.scene)
            for row, found in zip(rows.tolist(), interactions, strict=True):
                self.path_counts[row] = found.path_count
                slabs = slab_of_face[found.materials]
                bins = slabs * _BINS_OF_A_SLAB + _bins_in_slab(found)
                by_reading[row] = found.shares, found.paths[slabs >= 0], bins[slabs >= 0]

        shares, paths, all_bins = zip(*(by_reading[row] for row in range(len(by_reading))), strict=True)
        self._shares = np.concatenate(shares)
        self._starts = np.cumsum([0, *map(len, shares)])  # the first path of each reading
        all_paths = np.concatenate([own + start for own, start in zip(paths, self._starts, strict=False)])
        shape = len(self._shares), len(self._slabs) * _BINS_OF_A_SLAB
        self._counts = sparse.csr_array((np.ones(len(all_paths)), (all_paths, np.concatenate(all_bins))), shape)
        self._traced_coefficients = self._coefficients(self.values)

    def _slab_numbers(self, face_layers: Sequence[Sequence[tuple[Fit, float]]], scene: Scene) -> Indices:
        """Return the number of the slab for each material of a face, or -1 if it is not made of an unknown."""
        unknown_of_fit = {}
        for number, unknown in enumerate(self._unknowns):
            [(fit, _)] = layers_of(unknown.core_name, math.inf, scene.materials, scene.frequency)
            unknown_of_fit[fit] = number
        numbers = np.full(len(face_layers), -1)
        for face, layers in enumerate(face_layers):
            if len(layers) == 1 and layers[0][0] in unknown_of_fit:
                [(fit, thickness)] = layers
                if thickness < math.inf:
                    thickness = float(f"{min(thickness, _THICKEST):.{_THICKNESS_DIGITS}g}")
                numbers[face] = self._slabs.setdefault((unknown_of_fit[fit], thickness), len(self._slabs))
        return numbers

    def _coefficients(self, values: Reals) -> Reals:
        """Return the logarithms of the power coefficients of all bins, for these values of the unknowns."""
        fits = []
        traced_losses = self.values[:, LOSS]
        losses = np.where(traced_losses > _OPAQUE, traced_losses, values[:, LOSS])  # No path can tell of those.
        for unknown, loss, face_loss in zip(
            self._unknowns, losses.tolist(), values[:, FACE_LOSS].tolist(), strict=True
        ):
            own = {unknown.core_name: Material(loss_db=loss, permittivity=permittivity_of(face_loss))}
            [(fit, _)] = layers_of(unknown.core_name, math.inf, own, self._frequency)
            fits.append(fit)
        by_slab = [_log_coefficients(fits[number], thickness, self._frequency) for number, thickness in self._slabs]
        return np.concatenate([np.zeros(0), *by_slab])

    def _path_powers(self, values: Reals) -> sparse.csr_array:
        """Return each path's power (M, paths) as a share of its reading's traced power."""
        powers = self._shares * np.exp(self._counts @ (self._coefficients(values) - self._traced_coefficients))
        return sparse.csr_array((powers, np.arange(len(powers)), self._starts), (len(self.traced_gains), len(powers)))

    def gains(self, values: Reals) -> Reals:
        """Return the gain (M,) [dB] of each reading, for these values (U, 2) of the unknowns."""
        return np.asarray(self.traced_gains + _DB * np.log(self._path_powers(values).sum(axis=1)))

    def slopes(self, values: Reals) -> Reals:
        """Return the derivatives (M, 2 U) of the `gains` by each of the values."""
        coefficients = self._coefficients(values)
        steps = _STEP * np.eye(values.size).reshape(-1, *values.shape)
        by_value = np.column_stack([self._coefficients(values + step) - coefficients for step in steps]) / _STEP
        powers = self._path_powers(values)
        return np.asarray(_DB * ((powers @ self._counts) @ by_value) / powers.sum(axis=1)[:, None])
