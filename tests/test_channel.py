"""The exact channel against analytic values and an independent solver, on complex fields."""

import numpy as np
import plain_solver
import pytest
from helpers import EDGE, PRINCIPAL, REFERENCE, WAVELENGTH, channel, evaluate, row_error
from scipy import special
from sizes import only_in_full

import airysweep
from airysweep.pipeline.physics.propagation.exact_2d import refinement
from airysweep.pipeline.physics.propagation.exact_2d.kernel import free_field


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_scene(name):
    known = REFERENCE[name]
    result = evaluate({"users": known["users"], "blockers": known["blockers"], "airy_user": 0})
    row = result.channel.values[0]
    entries = np.array(known["channel_user0_elements_0_31_63"]) @ [1, 1j]
    assert np.abs(row[[0, 31, 63]] - entries).max() < 1e-4 * np.linalg.norm(row)
    for scheme in ("focusing", "digital_zf"):
        ours, theirs = result.sel(scheme=scheme), known[scheme]
        assert float(ours.sum_rate) == pytest.approx(theirs["sum_rate"], abs=0.002)
        triple = [float(ours[metric]) for metric in ("condition_number", "sigma_min", "zf_cost")]
        assert triple == pytest.approx([theirs["kappa"], theirs["sigma_min"], theirs["zf_cost"]], rel=1e-3)
    assert result.sum_rate.sel(scheme="airy") > known["airy_best_known"]["sum_rate"] - 0.005


@pytest.mark.parametrize("z", [0.05, 0.7, 3, 19, 21, 500, 2e4, 1e7])
def test_kernel_is_the_hankel_function(z):
    sources = np.linspace(-30, 30, 41)
    r = np.hypot(1.3 - sources, z)
    expected = -1j * np.pi * z / r * special.hankel2(1, 2 * np.pi * r)
    np.testing.assert_allclose(free_field(sources, np.array([[1.3, z]]))[0], expected, rtol=1e-6)


def relative_field(distance, edges):
    """Behind (x, z) edges, from one element, over the free field."""
    scene = {"array": {"elements": 1}, "users": [{"x": 0, "z": distance}]}
    blockers = [{"kind": "knife_edge", "edge": x, "z": z} for x, z in edges]
    return (channel(scene, blockers=blockers) / channel(scene)).item()


@pytest.mark.parametrize(("v", "loss"), [(-1, -1.001), (0, 6.021), (1, 13.864), (2, 19.091), (3, 22.522)])
def test_single_edge_of_itu_r_p526(v, loss):
    field = relative_field(2e5, [(v * np.sqrt(1e5) / 2, 1e5)])
    assert -20 * np.log10(abs(field)) == pytest.approx(loss, abs=0.002)
    s, c = special.fresnel(v)
    assert field == pytest.approx((1 + 1j) / 2 * (0.5 - c - 1j * (0.5 - s)), abs=1e-4)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_grazing_edges(count):
    edges = [(0, 2000 * (index + 1)) for index in range(count)]
    assert relative_field(2000 * (count + 1), edges) == pytest.approx(1 / (count + 1), abs=1e-4)


def test_voglers_two_edges():
    metre = 1.5e9 / 299_792_458
    field = relative_field(560 * metre, [(2.4 * metre, 160 * metre), (2.0 * metre, 400 * metre)])
    assert -20 * np.log10(abs(field)) == pytest.approx(18.626, abs=0.005)


def plain_row(elements, user, blockers, count=24):
    screens = []
    for blocker in blockers:
        if blocker["kind"] == "strip":
            extent = blocker["center"] - blocker["width"] / 2, blocker["center"] + blocker["width"] / 2
        else:
            extent = (-np.inf, blocker["edge"]) if blocker.get("blocks") != "right" else (blocker["edge"], np.inf)
        screens.append((blocker["z"], *extent, blocker.get("transmittance", 0)))
    picked = np.unique(np.linspace(0, elements - 1, count).astype(int))
    sources = (picked - (elements - 1) / 2) * 0.49
    return picked, 0.49 * plain_solver.field(sources, (user["x"], user["z"]), screens)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_plain_solver_gives_the_stored_reference_values(name):
    known, x = REFERENCE[name], (np.arange(64) - 31.5) * 0.49
    h = np.array([plain_row(64, user, known["blockers"], 64)[1] for user in known["users"]])
    entries = np.array(known["channel_user0_elements_0_31_63"]) @ [1, 1j]
    assert np.abs(h[0, [0, 31, 63]] - entries).max() < 1e-5 * np.linalg.norm(h[0])
    focused = np.exp(2j * np.pi * np.array([np.hypot(x - user["x"], user["z"]) for user in known["users"]])).T
    best, first = known["airy_best_known"], known["users"][0]
    b, f = best["b_m"] / WAVELENGTH, best["f_m"] / WAVELENGTH
    sine = np.sin(np.arctan2(first["x"], first["z"]) + np.radians(best["dtheta_deg"]))
    airy = np.column_stack([np.exp(2j * np.pi * (x**2 / (2 * f) - x * sine + b / 3 * (x / f) ** 3)), focused[:, 1:]])
    for scheme, beams in (("focusing", focused), ("digital_zf", h.conj().T), ("airy_best_known", airy)):
        cost = np.linalg.norm(beams @ np.linalg.inv(h @ beams)) ** 2
        assert len(h) * np.log2(1 + 1 / (cost * 5.826e-4)) == pytest.approx(known[scheme]["sum_rate"], abs=2e-4)


@pytest.mark.parametrize("seed", [*map(only_in_full, range(30)), *range(30, 60)])
@pytest.mark.slow
def test_random_scene_against_the_plain_solver(seed):
    rng = np.random.default_rng(seed)
    elements, planes = (1, 7, 64, 256, 1024)[seed % 5], 1 + (seed % 3 == 0)
    distance = np.exp(rng.uniform(np.log(50), np.log(20_000 if planes == 1 else 2_000)))
    angle = np.radians(rng.uniform(-45, 45))
    user = {"x": distance * np.sin(angle), "z": distance * np.cos(angle)}
    blockers = []
    for depth in ([rng.uniform(0.15, 0.85)], [rng.uniform(0.2, 0.4), rng.choice([0.6, 0.8, 1.3])])[planes - 1]:
        x = depth * user["x"] + rng.normal() * np.sqrt(distance) * rng.choice([0.3, 1, 4])
        shapes = [
            {"kind": "knife_edge", "edge": x, "blocks": str(rng.choice(["left", "right"]))},
            {"kind": "strip", "center": x, "width": rng.uniform(0.1, 2) * np.sqrt(distance)},
        ]
        blockers.append(shapes[rng.integers(2)] | {"z": depth * user["z"], "transmittance": rng.choice([0, 0, 0.4])})
    scene = {"frequency": 10 ** rng.uniform(9, np.log10(3e11)), "array": {"elements": elements}}
    result = evaluate(scene, ["focusing"], users=[user], blockers=blockers)
    picked, expected = plain_row(elements, user, blockers)
    assert row_error(result.channel.values[0, picked], expected) < 1e-4
    assert result.warning == ""


@pytest.mark.parametrize("edge", [-600, -120, 120, 600])
def test_edge_far_from_the_axis(edge):
    blockers = [EDGE | {"edge": edge}]
    picked, expected = plain_row(64, PRINCIPAL["users"][0], blockers)
    assert row_error(channel(PRINCIPAL, blockers=blockers)[0, picked], expected) < 1e-4


def test_two_blockers_in_one_plane_multiply():
    blockers = [
        EDGE | {"transmittance": 0.5},
        {"kind": "strip", "z": 150, "center": 0, "width": 8, "transmittance": 0.4},
    ]
    picked, expected = plain_row(64, PRINCIPAL["users"][0], blockers)
    assert row_error(channel(PRINCIPAL, blockers=blockers)[0, picked], expected) < 1e-4


def test_a_row_says_so_when_its_quadratures_disagree(monkeypatch):
    monkeypatch.setattr(refinement, "_LEVELS", ((3, 45, 14), (4, 42, 17), (5, 38, 21)))
    monkeypatch.setattr(refinement, "_GRAZING_LEVELS", ((3, 45, 14, 0.8), (4, 42, 16, 0.7), (5, 39, 18, 0.6)))
    result = evaluate(PRINCIPAL)
    picked, expected = plain_row(64, PRINCIPAL["users"][0], [EDGE])
    assert result.channel_error > row_error(result.channel.values[0, picked], expected) > 1e-4
    assert "may be off" in result.warning.item()


@pytest.mark.parametrize("seed", range(16))
def test_the_error_of_a_grazing_path_is_not_understated(seed):
    rng = np.random.default_rng(seed)
    angle, distance, share = np.radians(rng.uniform(80, 89.7)), rng.uniform(60, 400), rng.uniform(0.3, 0.7)
    x, z = distance * np.sin(angle), distance * np.cos(angle)
    strip = {"z": share * z, "center": share * x + rng.uniform(-12, 12), "width": rng.uniform(2, 20)}
    if seed == 0:
        x, z, strip = 299.954, 5.2357, {"z": 2.61786, "center": 145.978, "width": 11.998}
    scene = {"array": {"elements": 1}, "users": [{"x": x, "z": z}], "blockers": [strip | {"kind": "strip"}]}
    result, ends = evaluate(scene, ["focusing"]), (strip["center"] + sign * strip["width"] / 2 for sign in (-1, 1))
    expected = 0.49 * plain_solver.field(np.zeros(1), (x, z), [(strip["z"], *ends, 0)], wide=True)
    assert row_error(result.channel.values[0], expected) < max(result.channel_error, 1e-4)
    assert result.channel_error < 1e-4 or angle > np.radians(89)


@pytest.mark.parametrize(("elements", "spacing", "degrees"), [(1, 0.5, 0), (64, 0.49, 0), (16, 2, 0), (16, 0.5, 40)])
def test_link_budget_is_friis_in_free_space(elements, spacing, degrees):
    budget = {"power_dbm": 20, "bandwidth": "100 MHz", "noise_figure_db": 6, "element_gain_dbi": 5, "user_gain_dbi": 2}
    angle, distance = np.radians(degrees), 5000
    user = {"x": distance * np.sin(angle), "z": distance * np.cos(angle)}
    result = evaluate({"array": {"elements": elements, "spacing": spacing}, "users": [user], "link_budget": budget})
    received = 20 + 5 + 2 + 10 * np.log10(elements) + 20 * np.log10(np.cos(angle) / (4 * np.pi * distance))
    snr = 10 * np.log10(2 ** float(result.sum_rate.sel(scheme="focusing")) - 1)
    assert snr == pytest.approx(received - (-173.975 + 80 + 6), abs=0.01)


@pytest.mark.parametrize("scatter", [{"kind": "point", "x": -2, "z": 150}, {"kind": "diffuse", "seed": 3}])
def test_scatter_has_its_level_in_each_row(scatter):
    direct = channel(PRINCIPAL)
    added = channel(PRINCIPAL, scatter=scatter | {"level_db": -10}) - direct
    np.testing.assert_allclose(np.linalg.norm(added, axis=1) ** 2, 0.1 * np.linalg.norm(direct, axis=1) ** 2)


def test_a_scene_object_is_in_metres():
    users = [airysweep.User(x=user["x"] * WAVELENGTH, z=user["z"] * WAVELENGTH) for user in PRINCIPAL["users"]]
    scene = airysweep.Scene(users=users, blockers=[airysweep.KnifeEdge(z=150 * WAVELENGTH, edge=0)])
    assert row_error(airysweep.evaluate(scene).channel.values, channel(PRINCIPAL)) < 1e-9


def test_link_budget_is_friis_for_each_element_of_a_large_array():
    scene = {
        "array": {"elements": 1024},
        "users": [{"x": 0, "z": 50}],
        "link_budget": {"power_dbm": 0, "bandwidth": 1e8},
    }
    r = np.hypot((np.arange(1024) - 511.5) * 0.49, 50)
    np.testing.assert_allclose(abs(channel(scene)[0]), (50 / r) / (4 * np.pi * r), rtol=1e-4)
