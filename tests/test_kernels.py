"""Each compiled routine against the plain NumPy or SciPy version. benchmarks/kernels.py times some of them."""

import numba
import numpy as np
import pytest
from scipy import linalg, ndimage, optimize

from airysweep.pipeline.physics.compiled import packs
from airysweep.pipeline.physics.design.beams import phase_beam
from airysweep.pipeline.physics.design.search import coarse, derivatives, descent, neighbours, newton, objective, wide
from airysweep.pipeline.physics.design.search.basis import line_basis
from airysweep.pipeline.physics.propagation.exact_2d import kernel, legs, refinement
from airysweep.pipeline.physics.propagation.screens.bodies import Body
from airysweep.pipeline.physics.scoring import zero_forcing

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
    hessian, bounds = root @ root.T - seed % 2 * np.eye(3), ((-np.inf,) * 3, (np.inf,) * 3)
    merit = derivatives.Jet(0.0, *gradient, *hessian[np.triu_indices(3)])
    damped = hessian + 0.3 * newton._METRIC
    step, solved = newton._damped_step(merit, (0.0, 0.0, 0.0), bounds, 0.3)
    assert solved == (np.linalg.eigvalsh(damped).min() > 0)
    if solved:
        np.testing.assert_allclose(step, np.linalg.solve(damped, -gradient))
        held = [(-np.inf, 0.0, -np.inf), (np.inf, 0.0, np.inf)]
        step, _ = newton._damped_step(merit, (0.0, 0.0, 0.0), tuple(held), 0.3)
        np.testing.assert_allclose(step, np.insert(np.linalg.solve(damped[::2, ::2], -gradient[::2]), 1, 0))


def test_packs_compute_as_arrays_do():
    def mixed(a, b, out):
        packs.store(packs.zero_pack() + packs.load(a[1:]) * packs.load(b) * 0.5 + 3.0, out[2:])

    (a, b), plain, fast = normal(0, 2, 12).real.copy(), np.zeros(12), np.zeros(12)
    mixed(a, b, plain)
    numba.njit(mixed)(a, b, fast)
    np.testing.assert_allclose([plain, fast], [np.r_[0, 0, a[1:9] * b[:8] / 2 + 3, 0, 0]] * 2)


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
    found = wide.segment_sums(wide.single_rows(rows), u, parents, wide.shifts_of(offsets, u), parts)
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


def differences(function, point):
    steps = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([(function(point + step) - function(point - step)) / 2e-6 for step in steps])


def random_problem(users):
    rng = np.random.default_rng(users)
    return rng.standard_normal((users, 12, 2)) @ [1, 1j], rng.uniform(0, 6, (users, 12))


@pytest.mark.parametrize("users", [1, 2, 4])
def test_phase_gradient(users):
    h, phases = random_problem(users)
    value = descent.log_cost(h, 1e-7, phases, gradient := np.empty_like(phases))
    assert value == pytest.approx(np.log(zero_forcing.zero_forcing(h, np.exp(1j * phases).T.copy()).cost), abs=1e-5)
    numeric = differences(lambda p: descent.log_cost(h, 1e-7, p, np.empty_like(p)), phases)
    np.testing.assert_allclose(gradient.ravel(), numeric, atol=1e-7)


@pytest.mark.parametrize("users", [1, 2, 4])
def test_one_beam_cost_and_its_derivatives(users):
    h, phases = random_problem(users)
    beams, powers = np.exp(1j * phases).T.copy() / 12**0.5, line_basis(12).powers
    own = objective.beam_objective(h, beams, users - 1, 1e3, 0.0)  # a floor that binds
    rows, upper = derivatives.packed_rows(own.rows), np.triu_indices(3)

    def merit(a):
        derivatives.fill_moments(rows, powers, tuple(a), np.empty((2, 12)), moments := np.empty((len(rows), 7, 8)))
        return np.array(newton._merit(*derivatives.log_jets(moments, own.signs), 0.5))

    a = np.array([0.7, -1.1, 2.0])
    numeric = differences(lambda p: merit(p)[:4], a)
    np.testing.assert_allclose(merit(a)[1:], [*numeric[:, 0], *numeric[:, 1:][upper]], rtol=1e-5, atol=1e-5)
    candidates = np.exp(1j * np.random.default_rng(0).uniform(0, 6, (12, 5))) / 12**0.5
    costs = [zero_forcing.zero_forcing(h, np.column_stack([beams[:, :-1], beam])).cost for beam in candidates.T]
    slopes = np.diff(costs) / np.diff(own.excess(candidates, constrained=False))
    np.testing.assert_allclose(slopes, 1 / np.linalg.norm(h[-1]) ** 2, rtol=1e-5)


@pytest.mark.parametrize("elements", [2, 3, 17, 64])
@pytest.mark.parametrize(("cubic", "zoom"), [(True, 1.0), (True, 0.4), (False, 1.0)])
def test_the_folded_block_equals_the_plain_product(elements, cubic, zoom):
    rows, basis = np.random.default_rng(elements).standard_normal((4, elements, 2)) @ [1, 1j], line_basis(elements)
    centre, counts = (3.0, 1.5, -0.7), (*coarse.COUNTS[:2], coarse.COUNTS[2] if cubic else 1)
    axes = [zoom * step * (np.arange(n) - (n - 1) / 2) for step, n in zip(coarse.STEPS, counts, strict=True)]
    a1, a2, a3 = (offsets.ravel() for offsets in np.meshgrid(*axes))
    phases = (centre + np.column_stack([a1 - coarse.SHEAR * a3, a2, a3])) @ basis.cubic
    expected = rows @ np.exp(1j * phases.T) / elements**0.5
    sums = coarse._block_sums(rows, basis, centre, cubic, zoom)
    listed = (counts[0] * counts[2] + 1) // 2
    cosines, sines = sums[:, ::2, :listed] + 1j * sums[:, 1::2, :listed]
    fields = np.hstack([cosines + sines, (cosines - sines)[:, -2::-1]])
    np.testing.assert_allclose(fields.reshape(expected.shape), expected, atol=3e-6)
    signs = np.array([30.0, 1, -1, 0])
    plain = objective.gains(abs(expected) ** 2, signs, 0.0)
    gains = coarse._block_gains(sums, signs, counts[2])[1:-1, : -counts[2]].ravel()
    np.testing.assert_allclose(gains, plain, rtol=1e-4, atol=1e-6)
    cube = gains.reshape(counts[1], counts[0], counts[2])
    tops = cube[cube == ndimage.maximum_filter(cube, footprint=ndimage.generate_binary_structure(3, 1))]
    if elements > 3:  # with fewer, neighbouring beams are equal
        assert coarse._peaks(sums, signs, centre, counts[2], zoom)[:, 3].tolist() == sorted(tops)[::-1][:12]


@pytest.mark.parametrize("elements", [3, 17, 64])
@pytest.mark.parametrize("cubic", [True, False])
def test_the_star_returns_the_best_direction_at_each_radius(elements, cubic):
    rng, basis, centre = np.random.default_rng(elements), line_basis(elements), (300.0, 15.0, -7.0)
    h, beams = rng.standard_normal((2, elements, 2)) @ [1, 1j], np.exp(1j * rng.uniform(0, 7, (elements, 2)))
    own = objective.beam_objective(h, beams / elements**0.5, 0, 0.0, 1e-11)
    steps = coarse.STEPS * [np.array(d) - 1 for d in np.ndindex(3, 3, 3) if d != (1, 1, 1) and (cubic or d[2] == 1)]
    steps[:, 0] -= coarse.SHEAR * steps[:, 2]
    peaks, count = neighbours.star_peaks(own, basis, centre, cubic)
    assert count == len(peaks) * len(steps)
    for peak, radius in zip(peaks, neighbours._RADII, strict=True):
        phases = np.vstack([peak[:3], centre + radius * steps]) @ basis.cubic
        first, *others = 1 / own.excess(np.exp(1j * phases.T) / elements**0.5)
        np.testing.assert_allclose([first, max(others)], peak[3], rtol=1e-9)


@pytest.mark.parametrize("cubic", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_starts_near_a_neighbour_lie_along_the_best_eigenvector(seed, cubic):
    rng, basis, centre = np.random.default_rng(seed), line_basis(24), (2.0, 1.5, 0.4 * cubic)
    beams = np.exp(1j * np.column_stack([rng.uniform(0, 7, (24, 2)), centre @ basis.cubic])) / 24**0.5
    own = objective.beam_objective(rng.standard_normal((3, 24, 2)) @ [1, 1j], beams, 0, 0.0, 1e-6)
    shapes = basis.cubic[: 2 + cubic]
    columns = beams[:, 2:] * np.vstack([np.ones(24), 1j * (shapes - shapes.mean(axis=1, keepdims=True))]).T
    forms = (own.rows @ columns)[:, :, None].conj() * (own.rows @ columns)[:, None]
    numerator = own.signs[0] * columns.conj().T @ columns + np.tensordot(own.signs[1:], forms[1:], 1)
    best = linalg.eigh(forms[0].real, numerator.real)[1][1:, -1]
    offsets = (neighbours.starts_near_neighbour(*own, basis.powers, centre, cubic)[:, :3] - centre)[:, : len(best)]
    cosines = offsets @ best / np.linalg.norm(offsets, axis=1) / np.linalg.norm(best)
    assert len(offsets) and abs(cosines) == pytest.approx(1, abs=1e-6)


def test_a_descent_ends_where_the_constraint_is_out_of_reach():
    """The second peak of the service has a quarter of what is asked, and the cost pulls away from it."""
    basis, bounds = line_basis(32), ((-50.0, -50.0, -50.0), (50.0, 50.0, 50.0))
    rows = (np.exp(-5j * basis.u) + 0.4 * np.exp(1j * np.outer([24, 25], basis.u))) / 32**0.5
    own = rows * [[1], [1.25]], np.array([1.0, 0.0]), basis.powers
    alone = newton.refine(*own, np.array([[5, 0, 0, np.inf]]), bounds, 0.0)
    both = newton.refine(*own, np.array([[5, 0, 0, np.inf], [-25, 0, 0, np.inf]]), bounds, 0.0)
    assert both[:2] == alone[:2] and alone[0][0] == pytest.approx(5, abs=0.5) and both[2] - alone[2] < 20


@pytest.mark.parametrize("count", [1, 7, 8, 13])
def test_a_sources_field_does_not_depend_on_those_that_are_computed_with_it(count):
    sources, points = np.random.default_rng(count).uniform(-30, 30, count), np.array([[-4.0, 200], [90, 150]])
    obstacles = legs.obstacles_of([Body(-9, 2, 60, 60, 0.0, 0j), Body(-2, np.inf, 110, 114, 0.0, 4 - 1j)], 200, True)

    def field(own):
        free = kernel.free_field(own, points)
        return refinement.exact_field(legs.legs_between(own, points, obstacles), free, lambda rows: rows, None).field

    alone = np.hstack([field(source[None]) for source in sources])
    np.testing.assert_allclose(field(sources), alone, atol=1e-5 * abs(alone).max())
