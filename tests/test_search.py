"""The Airy search against a dense multi-start search that shares no code with it."""

import numpy as np
import pytest
from helpers import PRINCIPAL, WAVELENGTH, evaluate, random_scene, rates, resolved
from scipy import ndimage, optimize
from sizes import only_in_full, seeds_up_to, sizes

import airysweep


def airy_weights(x, b, f, theta):
    """(..., N) by the paper's formula, in metres."""
    b, f, theta = (np.asarray(value)[..., None] for value in (b, f, theta))
    return np.exp(2j * np.pi / WAVELENGTH * (x**2 / (2 * f) - x * np.sin(theta) + b / 3 * (x / f) ** 3)) / len(x) ** 0.5


def dense_search(result, user):
    """The best sum rate over |B| <= 60 m, 0.4 <= F / z <= 3 and 6 degrees either way, for user 0's beam."""
    h, x, focused = result.channel.values, result.x.values, result.beams.sel(scheme="focusing").values
    rows, least = np.vstack([h, focused.conj().T]), 0.4 * abs(h[0] @ focused[:, 0]) ** 2
    fixed = (rows @ focused).reshape(2, 1, len(h), len(h))

    def rate(products):
        served, values = abs(products[:, 0]) ** 2 >= least, np.zeros(len(products))
        effective, gram = np.repeat(fixed, served.sum(), axis=1)
        effective[:, :, 0], gram[:, :, 0] = products[served, : len(h)], products[served, len(h) :]
        gram[:, 0, :], gram[:, 0, 0] = gram[:, :, 0].conj(), 1 + 1e-10
        inverse = np.linalg.inv(effective)
        cost = (inverse.conj() * (gram @ inverse)).sum(axis=(1, 2)).real
        values[served] = len(h) * np.log2(1 + 1 / (cost * 5.826e-4))
        return values

    def parameters(b, f, t):
        """From the unit cube; F is spaced evenly in 1 / F."""
        return (120 * b - 60, user.z / (1 / 3 + f * (2.5 - 1 / 3)), np.arctan2(user.x, user.z) + np.radians(12 * t - 6))

    b, f, t = (np.linspace(0, 1, count) for count in (41, 21, 49))
    shapes = airy_weights(x, *parameters(*np.meshgrid(b, f, indexing="ij"), 0)[:2], 0).reshape(-1, len(x))
    ramps = airy_weights(x, 0, np.inf, parameters(0, 0, t)[2]) * len(x) ** 0.5
    grid = np.stack([rate(shapes @ (rows * ramp).T) for ramp in ramps], axis=1).reshape(len(b), len(f), len(t))
    peaks = np.argwhere(grid == ndimage.maximum_filter(grid, 3))
    ends = [
        optimize.minimize(
            lambda p: -rate((rows @ airy_weights(x, *parameters(*p)))[None])[0],
            [b[i], f[j], t[k]],
            method="Nelder-Mead",
            bounds=[(0, 1)] * 3,
            options={"xatol": 1e-3, "fatol": 1e-4},
        )
        for i, j, k in peaks[np.argsort(-grid[tuple(peaks.T)])[:10]]
    ]
    return -min(end.fun for end in ends)


def gap(scene):
    result = airysweep.evaluate(scene, ["focusing", "airy"])
    return dense_search(result, scene.users[0]) - rates(result)["airy"]


@pytest.mark.slow
@sizes("step", 6, 1)
def test_the_rows_of_the_campaign(step):
    gaps = [gap(scene) for scene in list(airysweep.Sweep.load("blockers"))[:77:step]]
    assert max(gaps) < 0.01
    assert np.median(gaps) > -0.001, "the dense search must find the optimum too, or it checks nothing"


@pytest.mark.parametrize("seed", [590, *seeds_up_to(12, 36)])
@pytest.mark.slow
def test_random_scenes(seed):
    """The first seed has its peak right beside a neighbour's focus."""
    assert gap(resolved(random_scene(seed))) < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_stored_parameters_give_the_beam_and_meet_the_constraint(seed):
    scene = random_scene(seed)
    result = evaluate(scene, eta=0.9)
    found, user = result.sel(scheme="airy", user=0), scene["users"][0]
    beam = airy_weights(
        result.x.values, found.airy_b, found.airy_f, np.arctan2(user["x"], user["z"]) + found.airy_dtheta
    )
    np.testing.assert_allclose(beam, found.beams, atol=1e-9)
    assert found.raw_power >= 0.9 * result.raw_power.sel(scheme="focusing", user=0)


@pytest.mark.parametrize("elements", [2, 3, 16])
@pytest.mark.parametrize("spacing", [0.01, 0.02, 0.05])
def test_an_aperture_far_below_a_wavelength(elements, spacing):
    scene = {"array": {"elements": elements, "spacing": spacing}, "users": [{"x": -2, "z": 30}], "snr_db": 20}
    found = rates(evaluate(scene, blockers=[{"kind": "knife_edge", "z": 3, "edge": 0}]))
    assert 0 < found["focusing"] <= found["airy"] <= found["digital_zf"] + 1e-9


@pytest.mark.parametrize(("scale", "frequency"), [(2, "1 GHz"), (4, "140 GHz"), (16, "300 GHz")])
def test_the_region_scales_with_the_scene(scale, frequency):
    """With the same Fresnel numbers and SNR, the rate is that of the principal scene."""
    users = [{"x": user["x"] * scale, "z": user["z"] * scale**2} for user in PRINCIPAL["users"]]
    blockers = [{"kind": "knife_edge", "z": 150 * scale**2, "edge": 0}]
    larger = evaluate(
        PRINCIPAL, users=users, blockers=blockers, array={"elements": 64 * scale}, frequency=frequency, snr_db=20
    )
    assert rates(larger)["airy"] == pytest.approx(rates(evaluate(PRINCIPAL, snr_db=20))["airy"], abs=0.02)


def test_a_strip_close_to_the_array():
    scene = {
        "snr_db": 30,
        "users": [{"x": 2, "z": 43}],
        "fixed_beam": {"b": 1.896, "f": 10.726, "dtheta": "-0.755 rad"},
    }
    strip = {"kind": "strip", "z": 13, "center": 2, "width": 20}
    found = rates(evaluate(scene, ["airy", "airy_grid", "airy_geo"], blockers=[strip]))
    assert min(found["airy"], found["airy_grid"]) >= found["airy_geo"] > 4.87


@pytest.mark.parametrize(
    "seed", [7, 67, 142, 237, 408, 560, 583, 586, 688, 720, 975, *map(only_in_full, range(12, 24))]
)
@pytest.mark.slow
def test_near_and_crowded_scenes_against_the_exhaustive_search(seed, benchmark_module):
    """The first seeds have their best beam far from any focus, or right beside a neighbour's.

    In three of them `airy` finds a peak too narrow for the dense search, so the lower limit is wider.
    """
    assert -0.15 < benchmark_module("misses").shortfall(seed) < 0.02


def test_a_grid_too_large_to_score_says_so():
    strip = {"kind": "strip", "z": 300, "center": 0, "width": 300}
    result = evaluate({"array": {"elements": 1024}, "users": [{"x": 0, "z": 700}], "blockers": [strip]}, ["airy_grid"])
    assert "use airy" in result.note.item()
