"""The probes sent so far, and what they say of the channel. It is estimated in the array's orthogonal DFT beams.

A user's channel lies in few of these bins, and neighbouring bins have about the same power. Each bin gets a normal
prior whose variance is learned from the probes, and the estimate is the posterior mean.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import special

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam, quantised
from .scans import shape_of, thinned_shape
from .sounding import Probe, TrainingArray, blocks

_KERNEL = {-2: 0.08, -1: 0.24, 0: 0.36, 1: 0.24, 2: 0.08}  # by which a bin shares its power with its neighbours
_MOST_IN_DOUBLE_PRECISION = 2**23  # probes times elements


class Record:
    """What the users hear is divided by the noise's deviation, and so is the channel."""

    def __init__(self, array: TrainingArray, budget: int, probe: Probe) -> None:
        self.array = array
        self._probe = probe
        self.shape = shape_of(array)
        self.sent = 0
        is_large = budget * len(array.x) > _MOST_IN_DOUBLE_PRECISION
        self._spectra = np.empty((budget, len(array.x)), np.complex64 if is_large else complex)
        self._heard = np.empty((array.users, budget), complex)
        self.places = np.indices(self.shape).reshape(2, -1) - (np.array(self.shape)[:, None] - 1) / 2  # (2, N)

    @property
    def heard(self) -> Complexes:
        """(K, P)."""
        return self._heard[:, : self.sent]

    @property
    def spectra(self) -> Complexes:
        """(P, N): each probe in the bins. This is the only array of that size, so work on it in `parts`."""
        return self._spectra[: self.sent]

    def parts(self) -> Iterator[Complexes]:
        """The rows of `spectra`, a few at a time."""
        return (self.spectra[block].astype(complex, copy=False) for block in blocks(*self.spectra.shape))

    def send(self, count: int, phases: Callable[[slice], Reals]) -> None:
        """So many probes. The function gives the phases (P, N) of some, numbered on from those sent before."""
        for block in blocks(count, len(self.array.x)):
            rows = slice(self.sent, self.sent + block.stop - block.start)
            beams = phase_beam(phases(rows).T)
            beams = quantised(beams, self.array.phase_bits) if self.array.phase_bits else beams
            self._heard[:, rows] = self._probe(beams) / math.sqrt(self.array.noise)
            self._spectra[rows] = self.in_bins(beams.T)
            self.sent = rows.stop

    def in_bins(self, rows: Complexes) -> Complexes:
        """(R, N), of beams as rows. The same transform takes a channel's rows from the bins to the elements."""
        return np.fft.fft2(rows.reshape(-1, *self.shape), norm="ortho").reshape(rows.shape)

    def send_to_bins(self, bins: Indices) -> None:
        turns = np.array(np.unravel_index(bins, self.shape)).T / self.shape
        first = self.sent
        self.send(len(bins), lambda rows: math.tau * (turns[rows.start - first : rows.stop - first] @ self.places))

    def scan(self, most: int) -> Callable[[slice | Indices], Reals]:
        """First, send up to so many beams that cover every direction. Returns a function for their phases (P, N).

        With fewer beams than bins, each is made wider by a quadratic phase.
        """
        counts = np.array(thinned_shape(self.array, most))
        shape = np.array(self.shape)
        turns = np.indices(counts.tolist()).reshape(2, -1).T / counts
        widening = np.where(counts < shape, math.pi / (counts * shape), 0) @ self.places**2

        def phases(rows: slice | Indices) -> Reals:
            return math.tau * turns[rows] @ self.places + widening

        self.send(len(turns), phases)
        return phases

    def smoothed(self, powers: Reals) -> Reals:
        """(K, N), over the bins."""
        out: Reals = powers.reshape(-1, *self.shape)
        for axis in (axis for axis in (1, 2) if out.shape[axis] > 1):
            size = out.shape[axis]
            wrapped = np.take(out, np.arange(-2, size + 2) % size, axis).swapaxes(axis, 2)
            out = np.add.reduce([share * wrapped[..., 2 + step : 2 + step + size] for step, share in _KERNEL.items()])
            out = out.swapaxes(axis, 2)
        return out.reshape(powers.shape)

    def bin_powers(self) -> Reals:
        """(K, N): a first guess from the powers of a scan alone. In a bin that holds only noise it is near 0."""
        powers = np.zeros((self.array.users, len(self.array.x)))
        totals = np.zeros(len(self.array.x))
        for block, part in zip(blocks(*self.spectra.shape), self.parts(), strict=True):
            gains = np.abs(part) ** 2
            powers = powers + (np.abs(self.heard[:, block]) ** 2 - 1) @ gains
            totals = totals + gains.sum(axis=0)
        return self.smoothed(powers / totals.clip(1e-9))


class Posterior:
    """Of one user's channel in some bins, whose prior has these variances."""

    def __init__(self, record: Record, bins: Indices, variances: Reals) -> None:
        self.bins = bins
        self.variances = variances
        self._spectra = record.spectra
        self._blocks = blocks(record.sent, len(bins))
        self._only = [self._part(self._blocks[0])] if len(self._blocks) == 1 else None
        gram = sum(probes.conj().T @ probes for _, probes in self._parts())
        self.covariance = np.linalg.inv(gram + np.diag(1 / variances))

    def _part(self, block: slice) -> tuple[slice, Complexes]:
        return block, self._spectra[block].take(self.bins, axis=1).astype(complex, copy=False)

    def _parts(self) -> Iterable[tuple[slice, Complexes]]:
        """The probes in these bins, a few at a time."""
        return self._only or map(self._part, self._blocks)

    def mean(self, heard: Complexes) -> Complexes:
        return self.covariance @ sum(heard[block] @ probes.conj() for block, probes in self._parts())

    def mean_from_sizes(self, sizes: Reals, starts: Complexes, steps: int) -> Complexes:
        """With the phases unknown. From each of the `starts` (bins, S), the expected phases and the mean are found
        in turn. The most likely end is returned.
        """
        means, sizes, squares = starts, sizes[:, None], sizes[:, None] ** 2
        for _ in range(steps):
            total = np.zeros_like(means)
            for block, probes in self._parts():
                predicted = (probes @ means).conj()
                # The mean of the phase factor is I1(x) / I0(x), which is close to x / sqrt(x^2 + 4).
                scale = squares[block] / np.sqrt(squares[block] * (predicted * predicted.conj()).real + 1)
                total += probes.T @ (predicted * scale)
            means = self.covariance @ total.conj()
        fit = -(np.abs(means) ** 2 / self.variances[:, None]).sum(axis=0)
        for block, probes in self._parts():
            size = np.abs(probes @ means)
            fit += (np.log(special.i0e(2 * sizes[block] * size)) - (sizes[block] - size) ** 2).sum(axis=0)
        return means[:, fit.argmax()]

    def new_start(self, sizes: Reals) -> Complexes:
        """A start for `mean_from_sizes` that needs no earlier estimate: the direction that the strong probes share."""
        matrix = np.zeros((len(self.bins), len(self.bins)), complex)
        for block, probes in self._parts():
            scaled = probes * np.sqrt(self.variances)
            expected = 1 + (np.abs(scaled) ** 2).sum(axis=1)
            matrix += scaled.conj().T @ (((sizes[block] ** 2 / expected - 1) / expected)[:, None] * scaled)
        matrix += np.linalg.norm(matrix) * np.eye(len(matrix)) + 1e-100
        for _ in range(5):  # its 32nd power is close to the projection on its first eigenvector
            matrix = matrix @ matrix
            matrix /= matrix.trace().real
        direction = matrix[:, matrix.diagonal().real.argmax()]
        direction = direction / np.linalg.norm(direction)
        return direction * np.sqrt(self.variances * len(direction))
