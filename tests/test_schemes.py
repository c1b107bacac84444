"""Each scheme against values from an independent solver, and against what it is designed to do."""

import numpy as np
import plain_solver
import pytest
from helpers import EDGE, PRINCIPAL, WAVELENGTH, channel, evaluate, random_scene, rates, resolved
from sizes import sizes

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.design.schemes.wmmse import wmmse_step
from airysweep.pipeline.physics.design.trajectories import parabola
from airysweep.pipeline.physics.sites.belief import believed_scene

PUBLISHED_BEAM = {"b": "10 m", "f": "1.9 m", "dtheta": "1.9 deg", "applies_to": "airy_user"}
MEASURED = {
    "exact": {"focusing": 2.328, "airy_geo": 5.423, "airy": 5.438, "cm64": 5.445, "digital_zf": 5.627, "wmmse": 6.216},
    "periodic_fft": {"focusing": 1.961, "airy_geo": 4.914, "airy": 4.941, "digital_zf": 5.482, "wmmse": 6.11},
}
CONDITIONING = {
    "exact": [[6.81, 0.0272, 1383], [2.79, 0.0604, 309]],
    "periodic_fft": [[7.51, 0.0240, 1764], [3.02, 0.0539, 382]],
}


@pytest.mark.parametrize("model", MEASURED)
def test_principal_table(model):
    result = evaluate(PRINCIPAL, list(MEASURED[model]), channel=model, fixed_beam=PUBLISHED_BEAM)
    assert rates(result) == pytest.approx(MEASURED[model], abs=0.01)
    triples = result[["condition_number", "sigma_min", "zf_cost"]].sel(scheme=["focusing", "airy_geo"])
    np.testing.assert_allclose(triples.to_dataarray().T, CONDITIONING[model], rtol=0.003)


def test_principal_details():
    result = evaluate(PRINCIPAL, ["airy", "airy_b0", "airy_grid", "airy_geo", "wmmse"], fixed_beam=PUBLISHED_BEAM)
    best, rate = result.sel(scheme="airy", user=0), rates(result)
    assert [best.airy_b, best.airy_f, np.degrees(best.airy_dtheta)] == pytest.approx([7.80, 1.866, 1.84], abs=0.01)
    assert rate["airy"] - rate["airy_b0"] == pytest.approx(0.151, abs=0.002)
    assert result.airy_b.sel(scheme="airy_b0", user=0) == 0
    assert 0 < rate["airy"] - rate["airy_grid"] < 0.05
    np.testing.assert_allclose(result.user_rate.sel(scheme="wmmse"), [2.218, 3.998], atol=0.01)
    published = result.sel(scheme="airy_geo")
    assert published.beam_correlation == pytest.approx(0.81, abs=0.005)
    gains = abs(result.channel.values @ published.beams.values) ** 2
    np.testing.assert_allclose([published.raw_power, published.raw_leakage], [gains.diagonal(), gains[[0, 1], [1, 0]]])


def test_wideband():
    band = {"bandwidth": "20 %"}
    result = evaluate(PRINCIPAL, ["airy_geo"], fixed_beam=PUBLISHED_BEAM, wideband=band)
    assert [result.min_rate.item(), result.worst_tone_rate.item()] == pytest.approx([2.703, 2.360], abs=0.002)
    assert rates(evaluate(PRINCIPAL, wideband={"bandwidth": 0})) == rates(evaluate(PRINCIPAL))


def test_each_tone_has_its_own_slab_and_wavelength():
    wall = {"kind": "knife_edge", "z": "1.6 m", "edge": 0, "material": "glass", "thickness": "6 mm"}
    scene = {"users": [{"x": "-5 cm", "z": "2.7 m"}], "blockers": [wall], "array": {"spacing": "5 mm"}}
    tones = [rates(evaluate(scene, ["digital_zf"], frequency=f))["digital_zf"] for f in (24e9, 28e9, 32e9)]
    result = evaluate(scene, ["digital_zf"], wideband={"bandwidth": "8 GHz", "tones": 3})
    assert [result.sum_rate.item(), result.worst_tone_rate.item()] == pytest.approx([np.mean(tones), min(tones)])


@pytest.mark.parametrize("seed", range(12))
def test_wmmse_never_lowers_its_objective(seed):
    h = channel(random_scene(seed)) / 5.826e-4**0.5
    precoders = np.random.default_rng(seed).standard_normal((4, *h.T.shape, 2)) @ [1, 1j]
    precoders /= np.linalg.norm(precoders, axis=(1, 2), keepdims=True)
    history = []
    for _ in range(40):
        power = abs(h @ precoders) ** 2
        wanted = np.diagonal(power, axis1=1, axis2=2)
        history.append(np.log2(1 + wanted / (1 + power.sum(axis=2) - wanted)).sum(axis=1))
        precoders = wmmse_step(h, precoders)[1]
    assert np.diff(history, axis=0).min() > -1e-9
    assert (history[-1] > history[0]).all()


def test_regularised_zf_tends_to_zf_and_to_the_matched_filter():
    plain = evaluate(PRINCIPAL, ["focusing"])
    assert rates(evaluate(PRINCIPAL, ["focusing"], regularization=1e-14)) == pytest.approx(rates(plain), abs=1e-6)
    beams = plain.beams.values[0]
    matched = beams @ (plain.channel.values @ beams).conj().T
    heavy = evaluate(PRINCIPAL, ["focusing"], regularization=1e6).precoder.values[0]
    np.testing.assert_allclose(heavy, matched / np.linalg.norm(matched), atol=1e-7)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("scheme", ["caustic", "airy_closed_form", "airy_gaussian"])
def test_the_ridge_follows_the_designed_path(scheme, side):
    """In free space, by the plain kernel. A caustic's brightest line lies one Airy offset inside it."""
    edge, user = (0.0, 900.0), (-20.0 * side, 1500.0)
    wall = {"kind": "knife_edge", "z": edge[1], "edge": edge[0], "blocks": "left" if side > 0 else "right"}
    result = evaluate(
        {"array": {"elements": 1024}, "users": [{"x": user[0], "z": user[1]}], "blockers": [wall]}, [scheme]
    )
    found, sources, depths = (
        result.sel(scheme=scheme, user=0),
        result.x.values / WAVELENGTH,
        np.linspace(900, 1500, 5),
    )
    if scheme == "caustic":
        path = parabola(-side * sources[-1], edge, user)
        assert path(np.array([900, 1500])) == pytest.approx([edge[0], user[0]])
        designed = path(depths) + side * 1.0188 / np.cbrt(4 * abs(path.coef[2]) * (2 * np.pi) ** 2)
    else:
        b, f = (float(found[name]) / WAVELENGTH for name in ("airy_b", "airy_f"))
        beta, sine = b / f**3, np.sin(np.arctan2(*user) + float(found.airy_dtheta))
        designed = depths * (
            sine + (1 / depths - 1 / f) ** 2 / (4 * beta) - 1.018793 * np.cbrt(beta / (2 * np.pi) ** 2)
        )
        assert designed[-1] == pytest.approx(user[0], abs=1e-6)
        assert side * (designed[0] - edge[0]) > 0
    x, ridge = np.linspace(-100, 100, 801), []
    for z, on_path in zip(depths, designed, strict=True):
        intensity = abs(plain_solver.kernel(x[:, None] - sources, z) @ found.beams.values) ** 2
        ridge.append(x[intensity.argmax()])
        between = (x - ridge[-1]) * (x - on_path) <= 0
        assert (intensity[between] > intensity.max() / 2).all(), "the path must lie in the half-power lobe"
    sag, designed_sag = (side * (line[2] - (line[0] + line[-1]) / 2) for line in (ridge, designed))
    assert designed_sag > 10 and sag == pytest.approx(designed_sag, rel=0.15)


@pytest.mark.parametrize("scheme", ["caustic", "airy_closed_form", "airy_gaussian"])
def test_a_scheme_says_why_it_does_not_apply(scheme):
    result = evaluate(PRINCIPAL, [scheme, "focusing"], blockers=[])
    assert result.note.values.tolist() == ["no edge stands between the array and the user", ""]
    assert np.isnan(result.sum_rate[0])


def test_bessel_is_the_best_cone():
    result = evaluate(PRINCIPAL, ["bessel"], users=PRINCIPAL["users"][:1])
    x, cones = result.x.values / WAVELENGTH, np.linspace(0, 0.3, 3000)[:, None]
    beams = np.exp(2j * np.pi * (cones * abs(x) - x * np.sin(np.arctan2(-5, 250)))) / 8
    assert result.raw_power.item() == pytest.approx((abs(beams @ result.channel.values[0]) ** 2).max(), rel=1e-4)


def test_free_phases_for_one_user_are_the_conjugate_phases():
    result = evaluate(PRINCIPAL, ["cm64", "phase_only"], users=PRINCIPAL["users"][:1])
    np.testing.assert_allclose(result.raw_power, abs(result.channel.values).sum() ** 2 / 64, rtol=1e-6)


@pytest.mark.parametrize("bits", [1, 3])
def test_phase_bits_hold_for_every_analog_scheme(bits):
    schemes = ["focusing", "airy", "airy_geo", "caustic", "airy_gaussian", "bessel", "cm64", "airy_joint", "phase_only"]
    states = np.angle(evaluate(PRINCIPAL, schemes, phase_bits=bits).beams) * 2**bits / (2 * np.pi)
    np.testing.assert_allclose(states, np.rint(states), atol=1e-9)


def test_beams_are_designed_on_the_believed_scene_and_scored_on_the_true_one():
    errors = {"user": 2, "edge": 3, "seed": 5}
    true = resolved(PRINCIPAL | {"uncertainty": errors})
    believed, result = believed_scene(true), airysweep.evaluate(true)
    assert believed.users != true.users and believed.blockers != true.blockers
    designed = airysweep.evaluate(airysweep.Scene(users=believed.users, blockers=believed.blockers, airy_user=0))
    np.testing.assert_array_equal(result.beams, designed.beams)
    np.testing.assert_array_equal(result.channel, channel(PRINCIPAL))
    assert rates(result)["airy"] < rates(evaluate(PRINCIPAL))["airy"]


def test_position_errors_have_their_size():
    scene = PRINCIPAL | {"uncertainty": {"user": 2, "edge": 3}}
    sweep = airysweep.Sweep(length_unit="lambda", scene=scene, grid={"uncertainty.seed": range(1000)})
    draws = np.array([(s.users[1].x, s.users[1].z, s.blockers[0].edge) for s in map(believed_scene, sweep)])
    np.testing.assert_allclose(draws.std(axis=0) / WAVELENGTH, [2, 2, 3], rtol=0.1)


def test_the_shaped_user_is_the_one_who_loses_most():
    assert evaluate(PRINCIPAL, airy_user="auto").shaped_user == 0
    assert evaluate(PRINCIPAL, airy_user="auto", blockers=[EDGE | {"blocks": "right"}]).shaped_user == 1


@pytest.fixture(scope="module")
def campaign_rates():
    schemes = ["focusing", "airy_b0", "airy", "cm64", "airy_joint", "phase_only"]
    return [rates(airysweep.evaluate(scene, schemes)) for scene in list(airysweep.Sweep.load("blockers"))[:77]]


@pytest.mark.parametrize(
    ("scheme", "contained", "least_rows"),
    [
        ("airy_b0", "focusing", 30),
        ("airy", "airy_b0", 10),
        ("cm64", "airy", 5),
        ("airy_joint", "airy", 10),
        ("phase_only", "airy_joint", 5),
    ],
)
def test_a_scheme_improves_on_the_one_that_it_contains(campaign_rates, scheme, contained, least_rows):
    """A scheme keeps its rival's beams if they are better, so a broken search would still tie."""
    assert sum(each[scheme] - each[contained] > 0.05 for each in campaign_rates) >= least_rows


def test_a_caustic_that_cannot_reach_its_user_does_not_apply():
    scene = {"frequency": 140e9, "array": {"elements": 512}, "snr_db": 25, "users": [{"x": -0.02, "z": 2}]}
    result = airysweep.evaluate(
        scene | {"blockers": [{"kind": "knife_edge", "z": 1, "edge": 0.1}]}, ["caustic"], length_unit="m"
    )
    assert np.isnan(result.sum_rate.item()) and "rays from outside the array" in result.note.item()


@pytest.mark.slow
@sizes("count", 12, 64)
def test_every_scheme_serves_as_many_users_as_elements_in_a_room(count):
    scene = {
        "array": {"elements": count, "spacing": 0.5},
        "snr_db": 60,
        "room": {"back": {"at": 90, "material": "concrete"}},
    }
    sines = (2 * np.arange(count) - (count - 1)) / (count + 1)
    scene["users"] = [{"x": 60 * sine, "z": 60 * np.sqrt(1 - sine**2)} for sine in sines]
    result = evaluate(scene, list(BUILT_IN))
    absent = {"caustic", "airy_closed_form", "airy_gaussian", "tracked", "predicted_airy", "learned"}
    assert set(result.scheme.values[np.isnan(result.sum_rate)]) == absent
    assert (
        result.sum_rate.sel(scheme=["focusing", "best_path", "airy_joint", "phase_only", "digital_zf"]).diff("scheme")
        > -1e-9
    ).all()
