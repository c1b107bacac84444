"""Each compiled routine against the plain NumPy or SciPy version. benchmarks/kernels.py times the same pairs."""

import numpy as np
import pytest
from scipy import optimize

from airysweep.pipeline.physics import zero_forcing
from airysweep.pipeline.physics.beams import phase_beam
from airysweep.pipeline.physics.search import descent, newton, objective, segments, wide

sizes = pytest.mark.parametrize("users", [1, 2, 3, 8])


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


@sizes
def test_singular_values_and_inverses(users):
    matrix = normal(users, users, users)
    sigma, inverse = zero_forcing.singular_system(matrix)
    np.testing.assert_allclose(np.sort(sigma)[::-1], np.linalg.svdvals(matrix), rtol=1e-12)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-11)
    descent._invert(matrix.copy(), inverse := np.empty_like(matrix))
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_the_newton_step(seed):
    root, gradient = normal(seed, 3, 3).real, normal(seed, 3).imag
    hessian, bounds = root @ root.T - seed % 2 * np.eye(3), np.array([[-np.inf] * 3, [np.inf] * 3])
    merit, step, damped = np.r_[0, gradient, hessian.ravel()], np.empty(3), hessian + 0.3 * newton._METRIC
    solved = newton._damped_step(merit, np.zeros(3), bounds, 0.3, np.empty((3, 3)), step)
    assert solved == (np.linalg.eigvalsh(damped).min() > 0)
    if solved:
        np.testing.assert_allclose(step, np.linalg.solve(damped, -gradient))


@sizes
def test_the_descent_ends_as_low_as_scipys(users):
    channel = normal(users, users, 32)
    start = -np.angle(channel) + 0.3 * normal(0, users, 32).real

    def cost(phases):
        gradient = np.empty_like(start)
        return descent.log_cost(channel, 1e-7, phases.reshape(start.shape), gradient), gradient.ravel()

    theirs = optimize.minimize(cost, start.ravel(), jac=True, method="L-BFGS-B").fun
    ours = descent.descend(channel, 1e-7, start, np.empty((0, 32)), descent.ALL_USERS, 400)
    assert ours.log_cost == pytest.approx(theirs, abs=2e-3) and theirs < cost(start)[0] - 0.03


@pytest.mark.parametrize("shape", [(1,), (64,), (37, 5)])
def test_a_beam_from_its_phases(shape):
    phases = np.random.default_rng(0).uniform(-1, 1, shape[::-1]).T * 10 ** np.linspace(-3, 4, shape[-1])
    error = abs(phase_beam(phases) * shape[0] ** 0.5 - np.exp(1j * phases))
    assert (error < 1e-14 + 4e-16 * abs(phases)).all()


@pytest.mark.parametrize(("elements", "parts"), [(2, 1), (7, 8), (30, 4), (64, 1), (101, 16)])
@pytest.mark.parametrize("cubic", [True, False])
def test_the_segment_sums_are_the_plain_ones(elements, parts, cubic):
    rows, u = normal(0, 3, elements), np.linspace(-1, 1, elements)
    parents, offsets = np.random.default_rng(1).uniform(-40, 40, (3, 300)), 4 * wide._cells(2, cubic)
    weights = np.exp(1j * (parents.T + offsets[:, None]) @ u ** np.arange(1, 4)[:, None]) / elements**0.5
    members = ((u + 1) * 0.499999 * parts).astype(int) == np.arange(parts)[:, None]
    expected = abs(np.einsum("rn,hpn,sn->rhps", rows, weights, members)).sum(axis=-1)
    found = segments.segment_sums(segments.single_rows(rows), u, parents, segments.shifts_of(offsets, u), parts)
    np.testing.assert_allclose(found, expected, atol=3e-3)


@sizes
def test_the_compiled_objective_is_the_plain_one(users):
    channel, beams, candidates = normal(0, users, 12), normal(1, 12, users), normal(2, 12, 50)
    candidates /= np.linalg.norm(candidates, axis=0)
    plain = objective.beam_objective(channel, beams, 0, 1.0, 0.01)
    products, excess = plain.rows @ candidates, plain.excess(candidates)
    gains, served = objective.gains(abs(products) ** 2, plain.signs, 0.0), np.isfinite(excess)
    assert 0 < served.sum() < len(served)
    np.testing.assert_allclose(gains[served], 1 / excess[served])
    shortfall = abs(channel[0] @ candidates[:, ~served]) ** 2
    np.testing.assert_allclose(gains[~served], shortfall / plain.excess(candidates[:, ~served], constrained=False))
