"""This module keeps the probes (pilot beams) of one training, and estimates the channel from them.

The channel is estimated in the angular domain: in the array's N orthogonal DFT beams, which are called *bins*. A
probe's *spectrum* is its DFT, and a user hears the product of that spectrum with its channel in the bins, plus noise.
All amplitudes are divided by the noise's standard deviation, so the noise has the power 1.

A user's channel lies in few bins, and neighbouring bins have about the same power. Each bin gets a normal prior whose
variance is learned from the probes, as in sparse Bayesian learning, and the estimate is the posterior mean. There are
K users and P probes.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import special

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam, quantised
from .scans import shape_of, thinned_shape
from .sounding import Probe, TrainingArray, blocks

_SMOOTHING_WEIGHTS = (0.08, 0.24, 0.36, 0.24, 0.08)  # A bin shares its power with two neighbours on each side.
_MOST_IN_DOUBLE_PRECISION = 2**23  # probes times elements. More spectra are kept in single precision, to save memory.
_LEAST_COVERAGE = 1e-9  # It keeps the division finite for a bin that no probe has reached.
_N_SQUARINGS = 5  # They raise a matrix to its 32nd power.


def largest(values: Reals, count: int) -> Indices:
    """Return the indices of the `count` largest values along the last axis, from the largest. Ties keep their order."""
    return np.argsort(-values, kind="stable")[..., :count]


class ProbeLog:
    """A probe log sends probes within a budget, and keeps each one's spectrum and what the users heard of it."""

    def __init__(self, array: TrainingArray, budget: int, probe: Probe) -> None:
        self.array = array
        self.shape = shape_of(array)  # rows and columns, both of the elements and of the bins
        self.sent = 0
        centre = (np.array(self.shape)[:, None] - 1) / 2
        self.places = np.indices(self.shape).reshape(2, -1) - centre  # (2, N): each element's row and column from it
        self._probe = probe
        is_large = budget * len(array.x) > _MOST_IN_DOUBLE_PRECISION
        self._spectra = np.empty((budget, len(array.x)), np.complex64 if is_large else complex)
        self._heard = np.empty((array.users, budget), complex)

    @property
    def heard(self) -> Complexes:
        """Return what each user heard of each probe (K, P)."""
        return self._heard[:, : self.sent]

    @property
    def spectra(self) -> Complexes:
        """Return the probes' spectra (P, N). No other array should be this large, so work on it through `parts`."""
        return self._spectra[: self.sent]

    def parts(self) -> Iterator[Complexes]:
        """Yield the rows of `spectra` in double precision, a few at a time."""
        for block in blocks(*self.spectra.shape):
            yield self.spectra[block].astype(complex, copy=False)

    def dft(self, rows: Complexes) -> Complexes:
        """Return the unitary DFT of each row (R, N) over the array's rows and columns.

        It takes a beam from the elements to the bins. It takes a channel the other way, from the bins to the elements.
        """
        return np.fft.fft2(rows.reshape(-1, *self.shape), norm="ortho").reshape(rows.shape)

    def send(self, count: int, phases: Callable[[slice], Reals]) -> None:
        """Send `count` probes, a few at a time, and record them.

        `phases` maps a slice of probe numbers to their phases (probes, N). The numbers go on from those sent before.
        """
        for block in blocks(count, len(self.array.x)):
            numbers = slice(self.sent, self.sent + block.stop - block.start)
            beams = quantised(phase_beam(phases(numbers).T), self.array.phase_bits)
            self._heard[:, numbers] = self._probe(beams) / math.sqrt(self.array.noise)
            self._spectra[numbers] = self.dft(beams.T)
            self.sent = numbers.stop

    def send_to_bins(self, bins: Indices) -> None:
        """Send the DFT beam of each of these bins as a probe."""
        turns = np.array(np.unravel_index(bins, self.shape)).T / self.shape  # from one row or column to the next
        first = self.sent

        def phases(numbers: slice) -> Reals:
            return math.tau * (turns[numbers.start - first : numbers.stop - first] @ self.places)

        self.send(len(bins), phases)

    def scan(self, most: int) -> Callable[[slice | Indices], Reals]:
        """Send up to `most` beams that together cover every direction. They must be the first probes.

        With fewer beams than bins, a quadratic phase makes each beam wider. Return a function that maps the numbers of
        some of these probes to their phases (probes, N).
        """
        counts = np.array(thinned_shape(self.array, most))
        shape = np.array(self.shape)
        turns = np.indices(counts.tolist()).reshape(2, -1).T / counts  # from one row or column to the next
        widening = np.where(counts < shape, math.pi / (counts * shape), 0) @ self.places**2

        def phases(numbers: slice | Indices) -> Reals:
            return math.tau * turns[numbers] @ self.places + widening

        self.send(len(turns), phases)
        return phases

    def smoothed(self, powers: Reals) -> Reals:
        """Return the powers (K, N) after a moving average over neighbouring bins, which wraps round at the ends."""
        reach = len(_SMOOTHING_WEIGHTS) // 2
        grid: Reals = powers.reshape(-1, *self.shape)
        for axis in (1, 2):
            size = grid.shape[axis]
            if size == 1:
                continue
            wrapped = np.take(grid, np.arange(-reach, size + reach) % size, axis).swapaxes(axis, 2)
            terms = [weight * wrapped[..., shift : shift + size] for shift, weight in enumerate(_SMOOTHING_WEIGHTS)]
            grid = np.add.reduce(terms).swapaxes(axis, 2)
        return grid.reshape(powers.shape)

    def bin_powers(self) -> Reals:
        """Return a first guess of each user's power in each bin (K, N), from the powers that were heard of a scan.

        It is a mean over the probes that cover the bin. The noise is subtracted, so an empty bin is near 0.
        """
        powers = np.zeros((self.array.users, len(self.array.x)))
        coverage = np.zeros(len(self.array.x))
        for block, spectra in zip(blocks(*self.spectra.shape), self.parts(), strict=True):
            gains = np.abs(spectra) ** 2
            powers += (np.abs(self.heard[:, block]) ** 2 - 1) @ gains
            coverage += gains.sum(axis=0)
        return self.smoothed(powers / coverage.clip(_LEAST_COVERAGE))


class Posterior:
    """This class is the normal posterior of one user's channel in B of the bins, given the probes of a log.

    The prior has the mean 0 and the `variances` (B,), and the other bins are taken as empty. With the probes' spectra
    A (P, B), the covariance is (A^H A + diag(1 / variances))^-1.
    """

    def __init__(self, log: ProbeLog, bins: Indices, variances: Reals) -> None:
        self.bins = bins
        self.variances = variances
        self._spectra = log.spectra
        self._blocks = blocks(log.sent, len(bins))
        self._kept_parts = [self._part(self._blocks[0])] if len(self._blocks) == 1 else None
        gram = sum(spectra.conj().T @ spectra for _, spectra in self._parts())
        self.covariance = np.linalg.inv(gram + np.diag(1 / variances))

    @property
    def errors(self) -> Reals:
        """Return the posterior variance (B,) of each bin."""
        return np.asarray(self.covariance.diagonal().real, float)

    def _part(self, block: slice) -> tuple[slice, Complexes]:
        """Return a slice of probe numbers, and those probes' rows of A."""
        return block, self._spectra[block].take(self.bins, axis=1).astype(complex, copy=False)

    def _parts(self) -> Iterable[tuple[slice, Complexes]]:
        """Return each `_part` of A in turn. If A is small enough to be one part, that is made only once."""
        return self._kept_parts or map(self._part, self._blocks)

    def mean(self, heard: Complexes) -> Complexes:
        """Return the posterior mean (B,), given the complex samples (P,) that the user heard."""
        return self.covariance @ sum(heard[block] @ spectra.conj() for block, spectra in self._parts())

    def _log_probabilities(self, magnitudes: Reals, channels: Complexes) -> Reals:
        """Return the log posterior (S,) of channels (B, S) up to a constant. The `magnitudes` (P, 1) are Rician."""
        total = -(np.abs(channels) ** 2 / self.variances[:, None]).sum(axis=0)
        for block, spectra in self._parts():
            predicted = np.abs(spectra @ channels)
            heard = magnitudes[block]
            total += (np.log(special.i0e(2 * heard * predicted)) - (heard - predicted) ** 2).sum(axis=0)
        return total

    def mean_from_magnitudes(self, magnitudes: Reals, starts: Complexes, steps: int) -> Complexes:
        """Return an estimate (B,) of the channel, up to a common phase, from only the magnitudes (P,) that were heard.

        This is phase retrieval by expectation maximisation. Each of the `steps` finds the expected complex samples for
        the present estimate, and then their posterior mean. Of the `starts` (B, S), the most probable end is returned.
        """
        magnitudes = magnitudes[:, None]
        powers = magnitudes**2
        means = starts
        for _ in range(steps):
            # This sums the conjugate of A^H times the expected samples, so that A itself need not be conjugated.
            total = np.zeros_like(means)
            for block, spectra in self._parts():
                predicted = (spectra @ means).conj()
                predicted_powers = (predicted * predicted.conj()).real
                # With x = 2 |heard| |predicted|, the mean phase factor has the size I1(x) / I0(x) ~ x / sqrt(x^2 + 4).
                scale = powers[block] / np.sqrt(powers[block] * predicted_powers + 1)
                total += spectra.T @ (predicted * scale)
            means = self.covariance @ total.conj()
        return means[:, self._log_probabilities(magnitudes, means).argmax()]

    def spectral_start(self, magnitudes: Reals) -> Complexes:
        """Return a start (B,) for `mean_from_magnitudes` that needs no earlier estimate.

        It is the direction that the unexpectedly strong probes share: the first eigenvector of a weighted sum of the
        probes' outer products. It has the size that the prior expects.
        """
        n_bins = len(self.bins)
        matrix = np.zeros((n_bins, n_bins), complex)
        for block, spectra in self._parts():
            scaled = spectra * np.sqrt(self.variances)
            expected_powers = 1 + (np.abs(scaled) ** 2).sum(axis=1)
            weights = (magnitudes[block] ** 2 / expected_powers - 1) / expected_powers
            matrix += scaled.conj().T @ (weights[:, None] * scaled)

        # Shift all eigenvalues above 0. A high power of the matrix is then nearly the projection on the eigenvector.
        matrix += np.linalg.norm(matrix) * np.eye(n_bins) + 1e-100
        for _ in range(_N_SQUARINGS):
            matrix = matrix @ matrix
            matrix /= matrix.trace().real
        direction = matrix[:, matrix.diagonal().real.argmax()]
        direction = direction / np.linalg.norm(direction)
        return direction * np.sqrt(self.variances * n_bins)
