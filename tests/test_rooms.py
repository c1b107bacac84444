"""Rooms: against an independent solver's values, a plain solver, and what must hold in any room."""

import itertools
import json

import numpy as np
import plain_room
import pytest
from helpers import (
    EDGE,
    PRINCIPAL,
    ROOT,
    WAVELENGTH,
    channel,
    evaluate,
    flipped,
    random_scene,
    rates,
    resolved,
    row_error,
    small_sweep,
)
from matplotlib import pyplot

import airysweep
from airysweep.pipeline.physics.channels.field_maps import field_map
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.design.search import choices

# Converged to 1e-7 by an independent quadrature of the same model.
REFERENCE = json.loads((ROOT / "tests/data/reference-rooms.json").read_text())
METAL, CONCRETE = {"material": "metal"}, {"material": "concrete"}
SHADOW = REFERENCE["no room"]["scene"]
BOARD = REFERENCE["plasterboard wall"]["scene"]
CORRIDOR = {"left": {"at": -100} | CONCRETE, "right": {"at": 100} | CONCRETE}
X = (np.arange(8) - 3.5) * 0.49


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_scene(name):
    known = REFERENCE[name]
    result = evaluate(known["scene"], ["best_path", "airy"])
    expected = np.array(known["channel"]["real"]) + 1j * np.array(known["channel"]["imag"])
    assert row_error(result.channel.values, expected) < known["tolerance"] and result.warning == ""
    for scheme, rate in rates(result).items():
        assert rate > known["sum_rate"][f"{scheme}_at_least"] - (0.1 if known["tolerance"] > 0.01 else 0.01)


def random_room(seed, lossy):
    rng = np.random.default_rng(seed)
    places = {"left": -rng.uniform(45, 90), "right": rng.uniform(45, 90), "back": rng.uniform(420, 500)}
    kinds = [CONCRETE | {"roughness": 0.05}, {"material": "glass", "thickness": 0.56}, CONCRETE] if lossy else [METAL]
    names = ["left", "right", "back", "left back", "right back", "left right"][seed % (6 if lossy else 5)].split()
    room = {name: {"at": places[name]} | kinds[rng.integers(len(kinds))] for name in names}
    return {"room": room | {"reflections": 5}, "polarization": ("vertical", "horizontal")[seed // 2 % 2]}


@pytest.mark.parametrize(("seed", "lossy"), [*((s, False) for s in range(5)), *((s, True) for s in range(6))])
def test_random_rooms_against_the_plain_solver(seed, lossy):
    rng, scene = np.random.default_rng([seed, 1]), random_room(seed, lossy)
    user, z, low = (rng.uniform(-30, 30), rng.uniform(130, 300)), rng.uniform(60, 110), rng.uniform(-25, 0)
    width, passed = rng.uniform(10, 35), rng.choice([0, 0.3])
    blockers = [{"kind": "strip", "z": z, "center": low + width / 2, "width": width, "transmittance": passed}]
    screens = [(z, low, low + width, passed)]
    if seed == 1:  # behind the user, so that only the wave from the back wall would meet it
        blockers, screens = [*blockers, EDGE | {"z": 330}], [*screens, (330, -np.inf, 0, 0)]
    if seed == 2:
        blockers, screens = [EDGE | {"z": 330}], [(330, -np.inf, 0, 0)]
    ours = channel(scene, array={"elements": 8}, users=[{"x": user[0], "z": user[1]}], blockers=blockers)
    expected = 0.49 * plain_room.field(X, user, screens, scene["room"], scene["polarization"] == "horizontal")
    assert row_error(ours[0], expected) < (0.03 if lossy else 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_mirror_symmetry_and_the_order_of_schemes(seed):
    scene, schemes = random_scene(seed) | random_room(seed, True), ["focusing", "best_path", "airy_joint", "phase_only"]
    scene["room"]["reflections"] = 2
    result, image = evaluate(scene, [*schemes, "digital_zf"]), evaluate(flipped(scene), schemes[:2])
    assert row_error(image.channel.values[:, ::-1], result.channel.values) < 1e-5
    np.testing.assert_allclose(image.sum_rate, result.sum_rate[:2], atol=1e-3)
    assert result.sum_rate.diff("scheme").min() > -1e-9


@pytest.mark.parametrize(("wall", "user"), [("right", (60, 280)), ("back", (10, 400))])
def test_the_field_is_zero_on_a_metal_wall_for_te_and_doubled_for_tm(wall, user):
    scene = {"users": [dict(zip("xz", user, strict=True))], "blockers": [EDGE | {"thickness": 5}]}
    room = {wall: {"at": user[wall == "back"]} | METAL}
    zero, double = (evaluate(scene, ["focusing"], room=room, polarization=p) for p in ("vertical", "horizontal"))
    assert np.linalg.norm(zero.channel) < 1e-6 * np.linalg.norm(double.channel)
    mirrored = [EDGE | {"thickness": 5, "edge": 120, "blocks": "right"}] if wall == "right" else []
    assert row_error(double.channel.values, 2 * channel(scene, blockers=scene["blockers"] + mirrored)) < 1e-5


@pytest.mark.parametrize("horizontal", [False, True])
def test_the_two_ray_formula_in_watts_at_each_tone(horizontal):
    """Each ray has Friis's size at its own distance. The wall's reflection is that of each tone."""
    wall = {"at": "1.5 m", "material": "concrete"}
    scene = {"array": {"elements": 1}, "users": [{"x": "0.5 m", "z": "6 m"}], "room": {"right": wall}}
    scene |= {
        "link_budget": {"power_dbm": 0, "bandwidth": 1e8},
        "polarization": "horizontal" if horizontal else "vertical",
    }
    expected = []
    for ghz in (26, 28, 30):
        size, r, epsilon = 0.299792458 / ghz, np.hypot([0.5, 2.5], 6), 5.24 - 17.975j * 0.0462 * ghz ** (0.7822 - 1)
        cosine = 2.5 / r[1]
        outside, inside = cosine * (epsilon if horizontal else 1), np.sqrt(epsilon - 1 + cosine**2)
        rays = 6 / r * size / (4 * np.pi * r) * np.exp(-2j * np.pi * r / size + 0.25j * np.pi)
        expected.append(rays @ [1, (outside - inside) / (outside + inside)])
    assert channel(scene).item() == pytest.approx(expected[1], rel=1e-3)
    band = evaluate(scene, ["focusing"], wideband={"bandwidth": "4 GHz", "tones": 3})
    snr = np.abs(expected) ** 2 * 1e-3 / band.noise.item()
    assert band.sum_rate.item() == pytest.approx(np.log2(1 + snr).mean(), abs=0.003)
    assert channel(scene, frequency="30 GHz").item() == pytest.approx(expected[2], rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_walls_that_do_not_reflect_are_no_walls(seed):
    scene, room = random_scene(seed), random_room(seed, True)["room"]
    dull = {name: wall | {"thickness": 1e-9} for name, wall in room.items() if name != "reflections"}
    result = evaluate(scene, ["focusing"], room=dull)
    assert row_error(result.channel.values, channel(scene)) < 1e-5 and result.reflected_share.max() < 1e-9


def test_the_error_counts_the_images_left_out():
    whole = channel(SHADOW, room=CORRIDOR | {"reflections": 10})
    for order, warns in ((0, True), (1, True), (2, True), (4, False)):
        result = evaluate(SHADOW, ["focusing"], room=CORRIDOR | {"reflections": order})
        error = row_error(result.channel.values, whole)
        assert error < 1.05 * result.channel_error and (result.channel_error < 4 * error or order == 0)
        assert ("raise room.reflections" in result.warning.item()) == warns


def test_the_share_that_arrives_by_reflection():
    result, direct = evaluate(BOARD, ["airy", "unblocked"]), channel(SHADOW)
    reflected, rest = (np.linalg.norm(part, axis=1) ** 2 for part in (result.channel.values - direct, direct))
    np.testing.assert_allclose(result.reflected_share[0], reflected / (reflected + rest))
    assert result.reflected_share[0, 0] > 0.9 > 0.3 > result.reflected_share[1, 0] > 0.1
    assert not evaluate(SHADOW).reflected_share.any()
    assert result.noise == evaluate(SHADOW).noise


def test_an_opening_is_two_knife_edges_and_blockers_end_at_the_walls():
    door = {"kind": "opening", "z": 150, "center": 2, "width": 10, "material": "wood", "thickness": 3}
    halves = [
        {key: door[key] for key in ("z", "material", "thickness")} | {"kind": "strip", "width": 200, "center": c}
        for c in (-103, 107)
    ]
    scene = PRINCIPAL | {"room": CORRIDOR}
    assert row_error(channel(scene, blockers=[door]), channel(scene, blockers=halves)) < 1e-6
    assert not channel(scene, blockers=[EDGE | {"edge": 100}]).any()


@pytest.mark.parametrize("users", [1, 2, 3])
@pytest.mark.parametrize("bits", [None, 2])
def test_best_path_is_the_best_combination(users, bits, monkeypatch):
    places = [(-20, 250), (30, 300), (-40, 330)][:users]
    scene = BOARD | {"users": [{"x": x, "z": z} for x, z in places], "phase_bits": bits}
    result = evaluate(scene, ["best_path"])
    h, x, costs = result.channel.values, result.x.values / WAVELENGTH, []
    for aims in itertools.product(*([(ux, z), (186 - ux, z), (0, 150), (186, 150)] for ux, z in places)):
        phases = 2 * np.pi * np.array([np.hypot(x - ax, az) for ax, az in aims]).T
        beams = np.exp(1j * (np.rint(phases / (np.pi / 2)) * np.pi / 2 if bits else phases))
        if len(set(aims)) == users:
            costs.append(np.linalg.norm(beams @ np.linalg.inv(h @ beams)) ** 2)
    assert result.zf_cost.item() == pytest.approx(min(costs))
    monkeypatch.setattr(choices, "_MOST_COMBINATIONS", 20)
    assert evaluate(scene, ["best_path"]).zf_cost.item() == pytest.approx(min(costs))


def test_every_scheme_works_and_the_searched_ones_find_the_wall():
    found = rates(evaluate(BOARD, list(BUILT_IN)))
    absent = ["caustic", "tracked", "predicted_airy", "learned"]  # the first cannot reach so deep
    assert [name for name, rate in found.items() if np.isnan(rate)] == absent
    for scheme in ("best_path", "airy", "airy_b0", "airy_grid", "cm64", "airy_joint", "phase_only", "bessel"):
        assert found[scheme] > 10, scheme


@pytest.mark.parametrize(
    "change",
    [
        {"scatter": {"kind": "diffuse", "level_db": -20}},
        {"uncertainty": {"user": 200, "edge": 2}},
        {"regularization": 1e-3, "phase_bits": 3, "airy_user": "auto"},
        {"array": {"elements": 1}},
    ],
)
def test_rooms_with_other_fields(change):
    result = evaluate(BOARD, ["best_path", "airy", "phase_only", "wmmse"], **change)
    assert np.isfinite(result.sum_rate).all() and result.sum_rate[-1] >= result.sum_rate.max() - 1e-6
    assert result.reflected_share[0, 0] > 0.8


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"room.right.at": 15}, "room.right.at: the right wall is at 0.16.*does not hold the array"),
        ({"room.left": {"at": 70} | METAL}, "left wall .* does not hold the array"),
        ({"room.back": {"at": 0} | METAL}, "back wall .* does not hold the array"),
        ({"room.back": {"at": 400}}, "room.back.material is missing"),
        ({"room.rigth": {}}, "did you mean 'right'"),
        ({"room.right.thickness": 0}, "must be above 0"),
        ({"room.right.material": "vinyl_tile", "frequency": "90 GHz"}, "vinyl_tile for 1 to 40 GHz"),
        ({"room.right.at": 25}, "users.1.x: users.1, at x = .* is outside the room, beyond its right wall"),
        ({"room.floor": {"at": 0} | METAL}, r"array.y \(0 if not given\)"),
        ({"room.ceiling": {"at": 9} | METAL, "users.0.y": 10}, "users.0.y: users.0, at y = 0.107.* its ceiling"),
        ({"channel": "periodic_fft"}, "periodic_fft channel cannot model a room"),
        ({"channel": "green", "blockers": []}, "green channel cannot model a room"),
        ({"room": CORRIDOR | {"reflections": 20}, "blockers": [EDGE | {"thickness": 1}] * 9}, "too many mirrored"),
    ],
)
def test_rooms_that_are_refused(change, words):
    with pytest.raises(airysweep.AirysweepError, match=words):
        evaluate(BOARD | change)


def test_a_swept_room_is_stored_queried_drawn_and_looked_up(run, cli):
    dataset = run(
        small_sweep(scene=BOARD, grid={"room.right.at": [20, 60, 93]}, cases=[{}, {"polarization": "horizontal"}])
    )
    assert dataset.note.values[0, 0] == "users.1 is outside the room, beyond its right wall"
    assert airysweep.query(
        dataset, "room.right.at > 50 lambda and reflected_share.0 > 0.1"
    ).scene.unique().tolist() == [1, 2, 5]
    scene = airysweep.scene_at(dataset, 2)
    assert scene.room.right == airysweep.Wall(at=93 * WAVELENGTH, material="plasterboard", thickness=1.17 * WAVELENGTH)
    book = airysweep.Codebook.from_results(dataset)
    assert "room.right.at" in book.keys and book.lookup(scene).scene == 2
    for other in (SHADOW, BOARD | {"room.left": {"at": -90} | METAL}):
        with pytest.raises(airysweep.AirysweepError, match="no entry is of this kind"):
            book.lookup(resolved(other))
    axes = airysweep.plot_field(dataset, 2, "airy", show="beams").axes[0]
    assert axes.get_ylim()[1] > 93 and any(patch.get_y() == pytest.approx(93) for patch in axes.patches)
    pyplot.close("all")


@pytest.mark.parametrize(("reflections", "tolerance"), [(1, 1e-3), (2, 0.1)])
def test_the_field_map_is_the_channel_inside_and_nan_outside(reflections, tolerance):
    """With two reflections there are ten mirrored corners, so the picture is simplified."""
    room = CORRIDOR | {"back": {"at": 400} | CONCRETE, "reflections": reflections}
    scene = resolved(SHADOW | {"room": room})
    x, z = np.array([-20, 50, 101]) * WAVELENGTH, np.array([250, 401]) * WAVELENGTH
    field = field_map(scene, np.eye(64, dtype=complex), x, z)
    assert row_error(field[0, 0], airysweep.evaluate(scene).channel.values[0]) < tolerance
    assert np.isnan(field[..., 0]).tolist() == [[False, False, True], [True, True, True]]
