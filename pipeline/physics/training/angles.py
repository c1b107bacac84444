"""The probes sent so far, and what they say of the channel. It is estimated in the array's orthogonal DFT beams.

A user's channel lies in few of these bins, and neighbouring bins have about the same power. Each bin gets a normal
prior whose variance is learned from the probes, and the estimate is the posterior mean.
"""

import math

import numpy as np
from scipy import special

from ...arrays import Complexes, Indices, Reals
from ..beams import phase_beam, quantised
from .scans import shape_of, thinned_shape
from .sounding import Probe, TrainingArray

_KERNEL = {-2: 0.08, -1: 0.24, 0: 0.36, 1: 0.24, 2: 0.08}  # by which a bin shares its power with its neighbours


class Record:
    """What the users hear is divided by the noise's deviation, and so is the channel."""

    def __init__(self, array: TrainingArray, probe: Probe) -> None:
        self.array, self._probe, self._shape = array, probe, shape_of(array)
        self.spectra = np.empty((0, len(array.x)), complex)  # (P, N): each probe in the bins
        self.heard = np.empty((array.users, 0), complex)  # (K, P)
        self.places = np.indices(self._shape).reshape(2, -1) - (np.array(self._shape)[:, None] - 1) / 2  # (2, N)

    def send(self, beams: Complexes) -> None:
        """(N, P), of unit norm."""
        beams = quantised(beams, self.array.phase_bits) if self.array.phase_bits else beams
        self.heard = np.hstack([self.heard, self._probe(beams) / math.sqrt(self.array.noise)])
        self.spectra = np.vstack([self.spectra, self.in_bins(beams.T)])

    def in_bins(self, rows: Complexes) -> Complexes:
        """(R, N), of beams as rows. The same transform takes a channel's rows from the bins to the elements."""
        return np.fft.fft2(rows.reshape(-1, *self._shape), norm="ortho").reshape(rows.shape)

    def bin_beams(self, bins: Indices) -> Complexes:
        turns = np.array(np.unravel_index(bins, self._shape)).T / self._shape
        return phase_beam(math.tau * (turns @ self.places).T)

    def scan(self, most: int) -> Reals:
        """Send up to so many beams that cover every direction, and return their phases (P, N).

        With fewer beams than bins, each is made wider by a quadratic phase.
        """
        counts, shape = np.array(thinned_shape(self.array, most)), np.array(self._shape)
        turns = np.indices(counts.tolist()).reshape(2, -1).T / counts
        widening = np.where(counts < shape, math.pi / (counts * shape), 0) @ self.places**2
        phases = math.tau * turns @ self.places + widening
        self.send(phase_beam(phases.T))
        return phases

    def smoothed(self, powers: Reals) -> Reals:
        """(K, N), over the bins."""
        out: Reals = powers.reshape(-1, *self._shape)
        for axis in (axis for axis in (1, 2) if out.shape[axis] > 1):
            size = out.shape[axis]
            wrapped = np.take(out, np.arange(-2, size + 2) % size, axis).swapaxes(axis, 2)
            out = np.add.reduce([share * wrapped[..., 2 + step : 2 + step + size] for step, share in _KERNEL.items()])
            out = out.swapaxes(axis, 2)
        return out.reshape(powers.shape)

    def bin_powers(self) -> Reals:
        """(K, N): a first guess from the powers of a scan alone. In a bin that holds only noise it is near 0."""
        gains = np.abs(self.spectra) ** 2
        return self.smoothed((np.abs(self.heard) ** 2 - 1) @ (gains / gains.sum(axis=0).clip(1e-9)))


class Posterior:
    """Of one user's channel in some bins, whose prior has these variances."""

    def __init__(self, record: Record, bins: Indices, variances: Reals) -> None:
        self.bins, self.variances, self._probes = bins, variances, record.spectra[:, bins]
        self._adjoint = self._probes.conj().T
        self.covariance = np.linalg.inv(self._adjoint @ self._probes + np.diag(1 / variances))

    def mean(self, heard: Complexes) -> Complexes:
        return self.covariance @ (self._adjoint @ heard)

    def mean_from_sizes(self, sizes: Reals, starts: Complexes, steps: int) -> Complexes:
        """With the phases unknown. From each of the `starts` (bins, S), the expected phases and the mean are found
        in turn. The most likely end is returned.
        """
        means, sizes, squares = starts, sizes[:, None], sizes[:, None] ** 2
        for _ in range(steps):
            predicted = self._probes @ means
            # The mean of the phase factor is I1(x) / I0(x), which is close to x / sqrt(x^2 + 4).
            means = self.mean(predicted * (squares / np.sqrt(squares * (predicted * predicted.conj()).real + 1)))
        predicted = np.abs(self._probes @ means)
        fit = np.log(special.i0e(2 * sizes * predicted)) - (sizes - predicted) ** 2
        return means[:, (fit.sum(axis=0) - (np.abs(means) ** 2 / self.variances[:, None]).sum(axis=0)).argmax()]

    def new_start(self, sizes: Reals) -> Complexes:
        """A start for `mean_from_sizes` that needs no earlier estimate: the direction that the strong probes share."""
        scaled = self._probes * np.sqrt(self.variances)
        expected = 1 + (np.abs(scaled) ** 2).sum(axis=1)
        weights = (sizes**2 / expected - 1) / expected
        matrix = scaled.conj().T @ (weights[:, None] * scaled)
        matrix += np.linalg.norm(matrix) * np.eye(len(matrix)) + 1e-100
        for _ in range(5):  # its 32nd power is close to the projection on its first eigenvector
            matrix = matrix @ matrix
            matrix /= matrix.trace().real
        direction = matrix[:, matrix.diagonal().real.argmax()]
        direction = direction / np.linalg.norm(direction)
        return direction * np.sqrt(self.variances * len(direction))
