"""The digital zero-forcing (ZF) stage behind the analog beams; eqs. (7) and (8) of docs/theory.md.

For K users and N elements, the channel H is (K, N), and the analog beams W are (N, K) with one column for each user. A
digital K × K matrix mixes the beams so that no user hears the signal of another. The product of W and that matrix is
the precoder.

Beams that overlap radiate more or less than the sum of their powers. So they are first whitened: they are replaced by
an orthonormal basis of their span. The ZF cost is then the power that is really radiated to give each user a gain of
1, and each user's SINR is power / (cost × noise).
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..compiled.compiling import compiled, compiled_helper
from ..compiled.linear_algebra import adjoint, inner, product, singular_system, times_adjoint, whiten


class ZeroForcing(NamedTuple):
    """This record holds the ZF stage for one channel and one set of analog beams."""

    cost: float  # the radiated power that gives every user unit gain and no interference; infinite if none does
    condition_number: float  # of the whitened channel
    sigma_min: float  # the least singular value of the whitened channel
    precoder: Complexes  # (N, K), with the same gain for all users; 0 if the cost is infinite
    powers: Reals  # (2, K): each user's signal and interference under that precoder


@compiled
def received_power(channel: Complexes, beams: Complexes, user: int) -> float:
    """Return the power that one user receives from their own beam, with no digital stage."""
    field = 0j
    for n in range(len(beams)):
        field += channel[user, n] * beams[n, user]
    return field.real**2 + field.imag**2


@compiled
def endpoint_powers(gains: Complexes) -> Reals:
    """Return each user's signal power and interference power, as the two rows of a (2, K) array.

    `gains` is H W (K, K): its entry (i, j) is the field at the user i of the beam that is meant for the user j.
    """
    powers = np.zeros((2, len(gains)))
    for user in range(len(gains)):
        for beam in range(len(gains)):
            row = 0 if beam == user else 1
            powers[row, user] += gains[user, beam].real ** 2 + gains[user, beam].imag ** 2
    return powers


@compiled_helper
def _conditioning(singular_values: Reals) -> tuple[float, float]:
    """Return the condition number, which is infinite for a singular matrix, and the least singular value."""
    least = math.inf
    largest = 0.0
    for value in singular_values:
        least = min(least, value)
        largest = max(largest, value)
    condition_number = largest / least if least > 0 else math.inf
    return condition_number, least


@compiled
def _zero_forcing(channel: Complexes, beams: Complexes, power: float) -> tuple[float, float, float, Complexes, Reals]:
    """Return the fields of a `ZeroForcing`, as a plain tuple."""
    # Eq. (7): the rows of `basis` are the conjugates of the whitened beams.
    basis = adjoint(beams)
    whiten(basis)
    singular_values, inverse = singular_system(times_adjoint(channel, basis))
    condition_number, sigma_min = _conditioning(singular_values)

    # Eq. (8).
    cost = 0.0
    for value in singular_values:
        cost += 1 / value**2

    # The precoder is the whitened beams times the inverse, scaled to radiate `power`.
    for i in range(len(inverse)):
        for j in range(len(inverse)):
            inverse[i, j] *= math.sqrt(power / cost)
    precoder_rows = product(adjoint(inverse), basis)
    powers = endpoint_powers(times_adjoint(channel, precoder_rows))
    return cost, condition_number, sigma_min, adjoint(precoder_rows), powers


def whitened(beams: Complexes) -> Complexes:
    """Return an orthonormal basis (N, B) of the span of the beams (N, B). A beam that adds nothing becomes 0."""
    rows = beams.T.copy()
    whiten(rows)
    return rows.T


def one_beam_for_each_user(channel: Complexes, chains: Complexes) -> Complexes:
    """Return beams (N, K) that serve the digital stage as well as any number of analog beams `chains` (N, B) do.

    They are the users' matched filters, projected onto the span of the chains. The rest of that span reaches nobody.
    """
    if chains.shape[1] == len(channel):
        return chains
    basis = whitened(chains)
    return basis @ (channel @ basis).conj().T


def zero_forcing(channel: Complexes, beams: Complexes, power: float = 1.0) -> ZeroForcing:
    """Return the ZF stage behind the analog beams (N, K), with a precoder that radiates `power` in all."""
    return ZeroForcing(*_zero_forcing(channel, beams, power))


@compiled
def analog_stage(channel: Complexes, beams: Complexes) -> tuple[float, float, Reals]:
    """Return how well beams (N, K) of unit norm separate the users, with no digital stage.

    The results are the condition number of H W, the largest correlation |wᵢᴴ wⱼ| of two different beams, and each
    user's signal and interference power (2, K).
    """
    beam_rows = adjoint(beams)
    gains = times_adjoint(channel, beam_rows)
    singular_values, _ = singular_system(gains)
    condition_number, _ = _conditioning(singular_values)
    correlation = 0.0
    for j in range(len(beam_rows)):
        for i in range(j):
            correlation = max(correlation, abs(inner(beam_rows[i], beam_rows[j])))
    return condition_number, correlation, endpoint_powers(gains)


def regularised_precoder(channel: Complexes, beams: Complexes, epsilon: float, power: float) -> Complexes:
    """Return the regularised ZF precoder W Aᴴ (A Aᴴ + epsilon I)⁻¹ for A = H W, scaled to radiate `power`.

    It is (N, K), and is 0 if no user hears any beam.
    """
    left, sigma, right = np.linalg.svd(channel @ beams, full_matrices=False)
    inverted = sigma / (sigma**2 + epsilon)
    precoder = beams @ (right.conj().T * inverted) @ left.conj().T
    norm = np.linalg.norm(precoder)
    return precoder * (math.sqrt(power) / norm) if norm > 0 else precoder
