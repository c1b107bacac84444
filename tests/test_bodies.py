"""Solid bodies and materials, against full-wave values, the plain solver and plane-wave theory."""

import numpy as np
import plain_solver
import pytest
from helpers import EDGE, PRINCIPAL, WAVELENGTH, channel, evaluate, row_error
from sizes import seeds_up_to

import airysweep
from airysweep.scenes.model.materials import BUILT_IN_MATERIALS, fit_for, known_bands

ONE = {"array": {"elements": 1}}
X = (np.arange(8) - 3.5) * 0.49


def body(low, high, front, back, **more):
    return {
        "kind": "strip",
        "center": (low + high) / 2,
        "width": high - low,
        "z": front,
        "thickness": back - front,
    } | more


def relative_field(user, blockers, **changes):
    scene = ONE | {"users": [dict(zip("xz", user, strict=True))]} | changes
    return (channel(scene, blockers=blockers) / channel(scene)).item()


def loss(user, blockers, **changes):
    return -20 * np.log10(abs(relative_field(user, blockers, **changes)))


def test_an_opaque_body_lies_between_the_full_wave_solutions(benchmark_module):
    for across, along, user, hard, soft in benchmark_module("accuracy").FULL_WAVE:
        assert hard < loss(user, [body(*across, *along)]) < soft, user


@pytest.mark.parametrize("seed", seeds_up_to(3, 8))
@pytest.mark.slow
def test_a_body_is_the_sum_of_the_passages_on_its_two_sides(seed):
    rng = np.random.default_rng(seed)
    low, front, depth = rng.uniform(-10, 20), rng.uniform(30, 60), [0.6, 3, 15, 40][seed % 4]
    high, user = low + rng.uniform(1, 12), (rng.uniform(0, 40), 130)
    expected = sum(
        plain_solver.field(X, user, [(z, *covered, 0) for z in (front, front + depth)])
        for covered in ((low, np.inf), (-np.inf, high))
    )
    scene = {"array": {"elements": 8}, "users": [{"x": user[0], "z": user[1]}]}
    assert row_error(channel(scene, blockers=[body(low, high, front, front + depth)])[0], 0.49 * expected) < 1e-4


def test_a_user_beside_a_body_gets_nothing_through_it():
    expected = plain_solver.field(np.zeros(1), (14, 80), [(40, -np.inf, 10, 0)]) / plain_solver.kernel(14, 80)
    assert relative_field((14, 80), [body(2, 10, 40, 100)]) == pytest.approx(expected.item(), rel=1e-4)


@pytest.mark.parametrize("depth", [0, 5])
def test_blockers_that_touch_leave_no_gap(depth):
    left, right = (EDGE | {"z": 60, "thickness": depth, "edge": x, "blocks": b} for x, b in ((0, "left"), (9, "right")))
    assert relative_field((3, 150), [left, body(0, 9, 40, 90), right]) == 0


@pytest.mark.parametrize("user", [(-8, 120), (40, 60), (-300, 4000)])
def test_a_thin_body_converges_to_the_sheet(user):
    edge = {"kind": "knife_edge", "z": user[1] / 2, "edge": user[0] / 2 + 3}
    sheet, errors = relative_field(user, [edge]), []
    for thickness in (0.1, 1e-2, 1e-3, 1e-5):
        result = evaluate(
            ONE, ["focusing"], users=[{"x": user[0], "z": user[1]}], blockers=[edge | {"thickness": thickness}]
        )
        assert result.warning == ""
        errors.append(abs(relative_field(user, [edge | {"thickness": thickness}]) / sheet - 1))
    assert errors == sorted(errors, reverse=True) and errors[-1] < 2e-4 < errors[1]


def test_a_millimetre_at_3_5_ghz():
    edge = {"kind": "knife_edge", "z": "5 m", "edge": "0.5 m", "thickness": "1 mm"}
    assert 17.0 < loss((0, "10 m"), [edge], frequency="3.5 GHz") < 17.1


@pytest.mark.parametrize("material", ["concrete", "metal"])
def test_a_lossy_wall_is_as_deep_as_an_opaque_one(material):
    wall = {"kind": "knife_edge", "z": "1.5 m", "edge": "-1.1 m", "thickness": "0.3 m"}
    scene = {"users": [{"x": "-2 m", "z": "3 m"}]}
    assert row_error(channel(scene, blockers=[wall | {"material": material}]), channel(scene, blockers=[wall])) < 1e-4


def slab(material, mm, **more):
    return {"kind": "plane", "z": 100, "material": material, "thickness": f"{mm} mm"} | more


@pytest.mark.parametrize(
    ("material", "mm", "degrees", "losses"),
    [
        ("glass", 6, 0, (2.54, 2.54)),
        ("glass", 6, 45, (5.04, 2.25)),
        ("glass", 6, 60, (7.78, 1.56)),
        ("plasterboard", 12.5, 0, (2.74, 2.74)),
        ("plasterboard", 12.5, 45, (4.43, 2.88)),
        ("plasterboard", 12.5, 60, (5.39, 2.83)),
        ("concrete", 100, 0, (46.16, 46.16)),
    ],
)
def test_slab_loss_by_angle_and_polarisation(material, mm, degrees, losses):
    user = 300 * np.tan(np.radians(degrees)), 300
    found = [loss(user, [slab(material, mm)], polarization=p) for p in (None, "vertical", "horizontal")]
    assert found == pytest.approx([losses[0], *losses], abs=0.011)


def transfer_matrix(sine, mm, horizontal):
    """Of glass at 28 GHz, relative to air."""
    epsilon = 6.31 - 1j * 0.0036 * 28**1.3394 / (2 * np.pi * 28e9 * 8.8541878128e-12)
    cosine, inside, air = np.sqrt(1 - sine**2), np.sqrt(epsilon - sine**2), 2 * np.pi * mm * 1e-3 / WAVELENGTH
    ratio = inside / cosine / (epsilon if horizontal else 1)
    return np.exp(1j * air * cosine) / (np.cos(inside * air) + 0.5j * (ratio + 1 / ratio) * np.sin(inside * air))


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize(("degrees", "mm"), [(0, 6), (60, 6), (30, 60), (55, 60)])
def test_a_slab_against_its_whole_angular_spectrum(degrees, mm, polarization):
    """The ray's own angle gives the transfer matrix, and `model_error` says how far that is from all angles."""
    user, blockers = {"x": 150 * np.tan(np.radians(degrees)), "z": 150}, [slab("glass", mm)]
    ours = relative_field(tuple(user.values()), blockers, polarization=polarization)
    assert ours == pytest.approx(transfer_matrix(np.sin(np.radians(degrees)), mm, polarization == "horizontal"))
    angle = np.radians(degrees) + np.linspace(-0.5, 0.5, 4001)
    waves = np.cos(angle) * np.exp(-2j * np.pi * (user["x"] * np.sin(angle) + 150 * np.cos(angle)))
    waves *= np.exp(-(np.linspace(-1.6, 1.6, 4001) ** 8))
    true = (waves * transfer_matrix(np.sin(angle), mm, polarization == "horizontal")).sum() / waves.sum()
    estimate = evaluate(ONE, ["focusing"], users=[user], blockers=blockers, polarization=polarization).model_error
    assert abs(ours / true - 1) == pytest.approx(float(estimate), rel=0.3)


def test_a_path_through_the_corner_of_a_clear_body_has_a_warning():
    result = evaluate(ONE, ["focusing"], users=[{"x": 50, "z": 100}], blockers=[body(22, 60, 25, 50, material="wood")])
    assert result.model_error > 0.3 and "is inaccurate here (model_error: " in result.warning.item()


def test_a_pane_with_an_edge_is_close_to_a_mask_of_its_transmission():
    pane, user = EDGE | {"material": "glass", "thickness": "0.3 mm"}, (-5, 250)
    expected = 0.49 * plain_solver.field(X, user, [(150, -np.inf, 0, transfer_matrix(0.02, 0.3, False))])
    assert row_error(channel(PRINCIPAL, array={"elements": 8}, blockers=[pane])[0], expected) < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_the_field_has_no_jump_at_any_shadow_boundary(seed):
    """Overlapping bodies of every kind. A missing or doubled chain would be a step in the field."""
    rng, kinds = np.random.default_rng(seed), [{"material": "wood"}, {"material": "glass"}, {}]
    corners = [(x, x + rng.uniform(2, 9), z, z + rng.uniform(2, 14)) for x, z in rng.uniform((-8, 40), (4, 50), (2, 2))]
    blockers = [body(*each, **kinds[(seed + i) % 3]) for i, each in enumerate(corners)]
    blockers.append(body(-3, 3, 52, 52, transmittance=0.4))
    places = [(0, 0), *((x, z) for each in corners for x in each[:2] for z in each[2:]), (-3, 52), (3, 52)]
    lines = [ax + (bx - ax) * (110 - az) / (bz - az) for ax, az in places for bx, bz in places if bz > az]
    xs = rng.permutation([x for x in lines if abs(x) < 40])[:12]
    for chosen in xs.reshape(-1, 4):
        users = [{"x": x + step, "z": 110} for x in chosen for step in (-3e-4, 3e-4)]
        field = channel(ONE, users=users, blockers=blockers).reshape(-1, 2)
        assert np.abs(field[:, 0] - field[:, 1]).max() < 2e-3 * 0.49 * abs(plain_solver.kernel(0, 110))


def test_equal_panes_side_by_side_are_one():
    halves = [body(low, high, 150, 152, material="glass") for low, high in ((-9, -2), (-2, 4))]
    whole = channel(PRINCIPAL, blockers=[body(-9, 4, 150, 152, material="glass")])
    assert row_error(channel(PRINCIPAL, blockers=halves), whole) < 1e-9


@pytest.mark.parametrize(
    ("material", "ghz", "real", "conductivity"),
    [
        ("concrete", 140, 5.17, 0.0145 * 140**1.09),
        ("glass", 140, 6.5767, 0.0012 * 140**1.4697),
        ("glass", 300, 5.79, 0.0004 * 300**1.658),
        ("plasterboard", 100, 2.73, 0.0085 * 100**0.9395),
        ("plywood", 28, 2.71, 0.33),
        ("asphalt_concrete", 28, 4.83, 0.0108 * 28**1.3969),
        ("very_dry_ground", 3.5, 3, 0.00015 * 3.5**2.52),
        ("medium_dry_ground", 3.5, 15 * 3.5**-0.1, 0.035 * 3.5**1.63),
        ("wet_ground", 3.5, 30 * 3.5**-0.4, 0.15 * 3.5**1.3),
        ("brick", 60, 3.91, 0.0238 * 60**0.16),  # Outside all bands, the nearest is used.
        ("brick", 90, 4.15, 0.0006 * 90**1.5712),
    ],
)
def test_the_first_band_that_holds_the_frequency_is_used(material, ghz, real, conductivity):
    assert fit_for(material, ghz * 1e9).at(ghz * 1e9) == pytest.approx(real - 17.975j * conductivity / ghz, rel=1e-5)


@pytest.mark.parametrize("material", [name for name in BUILT_IN_MATERIALS if name != "metal"])
def test_every_material_works_in_its_bands_and_a_little_beyond_with_a_warning(material, caplog):
    thin = [slab(material, 0) | {"thickness": 1}]
    for low, high in known_bands(material):
        for ghz in (max(low, 0.03), high):
            assert 0 < loss((0, 300), thin, frequency=ghz * 1e9) < 100
    assert "extended" not in caplog.text
    assert 0 < loss((0, 300), thin, frequency=2 * high * 1e9) < 100
    assert f"{high:g} GHz only, so the nearest formula is extended" in caplog.text
    with pytest.raises(airysweep.AirysweepError, match=f"{material} for .*{high:g} GHz"):
        loss((0, 300), thin, frequency=2 * high * 1e9, wideband={"bandwidth": "1 %"})


def test_a_scenes_own_material_may_have_the_name_of_a_ground(caplog):
    def through(name):
        own = {name: {"permittivity": 9, "conductivity": 0.1}}
        wall = {"kind": "wall", "start": [-1, 2], "end": [1, 2], "material": name, "thickness": 0.02}
        scene = {"users": [{"x": 0, "z": 3}], "snr_db": 0, "objects": [wall], "materials": own}
        return airysweep.paths(scene, length_unit="m").gain[0]

    assert through("wet_ground") == through("soil") and "ITU" not in caplog.text
