"""The traced channel against analytic values and other solvers. Lengths are in metres."""

import json
import math

import numpy as np
import pytest
from floor_plans import (
    CROWDED,
    DATA,
    OFFICE,
    REFERENCES,
    against_sionna,
    campaign_errors,
    channel_of,
    distances,
    flags_of,
    offices,
    room_errors,
    solved,
    stored_channel,
    wall,
)
from helpers import WAVELENGTH
from scipy import special
from sizes import sizes

import airysweep
from airysweep.scenes.flags import Flag
from airysweep.scenes.model.materials import fit_for, skin_at

K = math.tau / WAVELENGTH
ONE = {"elements": 1, "rows": 1, "pattern": "isotropic"}
RAYS = {"reflections": 1, "diffractions": 0}
STUD = [("plasterboard", 0.0125), ("air", 0.075), ("glass", 0.004)]


def free(distance):
    return 1j * WAVELENGTH * np.exp(-1j * K * distance) / (4 * math.pi * distance)


def single(user, array=ONE, **more):
    return channel_of({"snr_db": 0, "array": array, "users": [dict(zip("xyz", user, strict=True))]} | more).item()


def stack(layers, angle, is_te):
    """R and T by the layers' characteristic matrices, with T relative to air."""
    matrix, outside = np.eye(2), math.cos(angle)
    for name, depth in layers:
        permittivity = 1 if name == "air" else fit_for(name, 28e9).at(28e9)
        inside = np.sqrt(permittivity - math.sin(angle) ** 2 + 0j)
        p, phase = inside if is_te else inside / permittivity, K * depth * inside
        matrix = matrix @ [[np.cos(phase), 1j * np.sin(phase) / p], [1j * p * np.sin(phase), np.cos(phase)]]
    b, c = matrix @ [1, outside]
    air = np.exp(1j * K * outside * sum(depth for _, depth in layers))
    return (outside * b - c) / (outside * b + c), 2 * outside / (outside * b + c) * air


@pytest.mark.parametrize("array", [{"elements": 16}, {"elements": 8, "rows": 4, "y": 1}])
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_free_space_is_that_of_the_exact_channel(array, polarization):
    scene = {"snr_db": 9, "array": array, "polarization": polarization, "users": [{"x": 1.5, "z": 2}, {"x": 0, "z": 3}]}
    traced = solved(scene | {"channel": "traced"})
    assert distances(traced.matrix, channel_of(scene)).max() < (1e-3 if "rows" in array else 1e-8)
    assert traced.errors == (0, 0) and not traced.flags


def test_a_turned_and_tilted_panel_has_its_elements_and_its_cosine_in_its_own_axes():
    b, t, centre, user = 0.9, 0.4, np.array([1, 2.5, -1]), np.array([1 + 4 * math.sin(0.9), 1, 4 * math.cos(0.9) - 1])
    across, forward = (
        np.array([math.cos(b), 0, -math.sin(b)]),
        [math.sin(b) * math.cos(t), -math.sin(t), math.cos(b) * math.cos(t)],
    )
    places = np.array(
        [centre + 0.01 * (i * across + j * np.cross(forward, across)) for j in (-0.5, 0.5) for i in (-1, 0, 1)]
    )
    array = dict(zip("xyz", centre.tolist(), strict=True)) | {"elements": 3, "rows": 2, "spacing": 0.01}
    scene = {"snr_db": 0, "array": array | {"bearing": f"{b} rad", "downtilt": f"{t} rad"}}
    r = np.linalg.norm(user - places, axis=1)
    ours = channel_of(scene | {"users": [dict(zip("xyz", user.tolist(), strict=True))]})[0]
    np.testing.assert_allclose(ours, (user - places) @ forward / r * free(r), rtol=1e-5)


@pytest.mark.parametrize(
    ("azimuth", "elevation", "decibels"), [(0, 0, 8), (32.5, 0, 5), (0, -32.5, 5), (65, 32.5, -7), (180, 0, -22)]
)
def test_the_3gpp_element(azimuth, elevation, decibels):
    a, e = math.radians(azimuth), math.radians(elevation)
    user = 3 * math.sin(a) * math.cos(e), 3 * math.sin(e), 3 * math.cos(a) * math.cos(e)
    assert single(user, ONE | {"pattern": "tr38901"}) == pytest.approx(10 ** (decibels / 20) * free(3))


def test_a_cosine_element_sends_nothing_backward_and_an_isotropic_one_does():
    assert single((0, 0, -3), ONE | {"pattern": "cosine"}) == 0 and single((0, 0, -3)) == pytest.approx(free(3))


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("tracing", [RAYS, {"tolerance": 0.01}])
@pytest.mark.parametrize("angle", [0.2, 0.9, 1.3])
@pytest.mark.parametrize("turn", [1, -1])
def test_a_layered_wall_reflects_at_its_face_and_transmits_like_its_stack(polarization, tracing, angle, turn):
    layers, x = [{"material": name, "thickness": depth} for name, depth in STUD], 2 * math.tan(angle)
    thing = {"kind": "wall", "start": [1e4 * turn, 2], "end": [-1e4 * turn, 2], "material": "stud"}
    scene = {
        "objects": [thing],
        "materials": {"stud": {"layers": layers}},
        "polarization": polarization,
        "tracing": tracing,
    }
    passed = stack(STUD, angle, polarization == "vertical")[1]
    assert single((2 * x, 0, 4), **scene) == pytest.approx(passed * free(math.hypot(2 * x, 4)), rel=2e-3)
    face = 2 - sum(depth for _, depth in STUD) / 2
    met = math.atan2(x, face) if tracing == RAYS else angle  # with edges, a sheet has the angle of its centre line
    reflected = stack(STUD[::turn], met, polarization == "vertical")[0] * free(2 * math.hypot(x, face))
    assert single((2 * x, 0, 0), **scene) - free(2 * x) == pytest.approx(reflected, rel=0.025)


@pytest.mark.parametrize(("polarization", "sign"), [("vertical", 1), ("horizontal", -1)])
def test_the_top_of_a_metal_box_is_a_mirror(polarization, sign):
    desk = {"kind": "box", "x": 0, "z": 2, "width": 2, "depth": 2, "top": 0.7, "material": "metal"}
    ours = single((0, 1.2, 4), ONE | {"y": 1.2}, objects=[desk], polarization=polarization, tracing=RAYS)
    assert ours == pytest.approx(free(4) + sign * free(math.hypot(4, 1)), rel=1e-3)


@pytest.mark.parametrize(("polarization", "sign"), [("vertical", -1), ("horizontal", 1)])
@pytest.mark.parametrize("degrees", [-60, -5, 0, 1, 10, 45, 80, -120])
def test_a_metal_half_plane_has_the_field_of_sommerfeld(polarization, sign, degrees):
    """The source is so far away that its wave is plane. The angle is into the shadow."""
    far, r, angle = 3e4, 1.0, math.radians(degrees)
    sheet = {"kind": "wall", "start": [0, 0], "end": [-3e5, 0], "material": "metal"}
    scene = {"array": {"elements": 1, "z": -far}, "polarization": polarization, "tracing": {"tolerance": 0.01}}
    scene["users"] = [{"x": -r * math.sin(angle), "z": r * math.cos(angle)}]
    ours = channel_of(scene | {"objects": [sheet]}).item() / channel_of(scene | {"users": [{"x": 0, "z": 0}]}).item()
    arguments = math.sqrt(2 * K * r) * np.array([math.sin(angle / 2), math.cos(angle / 2)])
    incident, mirrored = special.wofz(np.exp(0.75j * np.pi) * arguments) / 2 * np.exp(-1j * K * r)
    assert ours == pytest.approx(incident + sign * mirrored, rel=0.015)


@pytest.mark.parametrize("name", [name for name in REFERENCES if name.startswith("full wave")])
def test_full_wave_solutions(name):
    known = REFERENCES[name]
    found = solved(known["scene"] | {"tracing": {"tolerance": 0.01}}, known["length_unit"])
    apart = distances(found.matrix, stored_channel(known))
    assert (apart < known["tolerance"]).all()
    assert apart.max() < 2.5 * sum(found.errors)


def by_moments(strips, sources, users):
    """The field of line sources among thin metal strips, with the electric field along them. In wavelengths."""

    def wave(a, b):
        return special.hankel2(0, math.tau * np.maximum(np.linalg.norm(a[:, None] - b, axis=2), 1e-9))

    counts = [math.ceil(12 * math.dist(*ends)) for ends in strips]
    cells = np.vstack([np.linspace(*ends, 2 * count + 1)[1::2] for ends, count in zip(strips, counts, strict=True)])
    widths = np.repeat([math.dist(*ends) / count for ends, count in zip(strips, counts, strict=True)], counts)
    coupling = wave(cells, cells)
    np.fill_diagonal(coupling, 1 - 2j / math.pi * (np.log(widths / 2) + np.euler_gamma))  # exact for a smooth current
    return wave(users, sources) - wave(users, cells) @ np.linalg.solve(coupling, wave(cells, sources))


@pytest.mark.slow
@sizes("count", 10, 40)
def test_the_errors_hold_against_a_full_wave_solution_of_seeded_metal_strips(count):
    ratios, errors, sources = [], [], np.column_stack([0.49 * np.arange(-3.5, 4), np.zeros(8)])
    for rng in map(np.random.default_rng, range(count)):
        middles = rng.uniform([-15, 15], [15, 25], (3, 2)) + np.array([[0, 0], [0, 30], [35, 15]])
        angles = rng.uniform(0, math.pi, 3)
        reaches = rng.uniform(4, 11, (3, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        strips, user = (
            np.stack([middles - reaches, middles + reaches], axis=1),
            rng.uniform([-30, 75], [30, 100], (1, 2)),
        )
        scene = {
            "snr_db": 0,
            "array": {"elements": 8, "pattern": "isotropic"},
            "users": [{"x": user[0, 0], "z": user[0, 1]}],
        }
        found = solved(scene | {"objects": [wall(*ends.tolist(), "metal", None) for ends in strips]}, "lambda")
        errors.append(distances(found.matrix, 0.49 * math.pi * by_moments(strips, sources, user)).item())
        ratios.append(errors[-1] / sum(found.errors))
    assert np.median(errors) < 0.05 and max(ratios) < 2 and np.median(ratios) > 0.1


def test_the_office_by_a_plain_search_of_all_images():
    """Two rows differ: that solver leaves a notch at a corner of two walls, and lets a ray through another corner."""
    found = solved(REFERENCES["office"]["scene"])
    assert (distances(found.matrix, stored_channel(REFERENCES["office"])) < 0.05).sum() >= 10
    assert found.errors.channel > 0.4  # two reflections leave out much


@pytest.mark.slow
def test_the_paths_of_the_office_are_those_of_sionna():
    """The file is from benchmarks/sionna_office.py."""
    differences, (lacking, _) = against_sionna(json.loads((DATA / "sionna-office.json").read_text()))
    assert len(differences) > 400 and np.abs(differences).max() < 0.1 and lacking <= 3


@pytest.mark.slow
@pytest.mark.parametrize("errors", [campaign_errors, room_errors])
def test_it_agrees_with_the_exact_channel(errors):
    apart, decibels = errors()
    assert np.median(apart) < 0.02 and apart.max() < 0.1 and np.abs(decibels).max() < 1


@pytest.mark.slow
def test_the_campaign_has_the_same_outcomes(run):
    outcomes = [
        airysweep.query(
            run({"include": "blockers", "scene": {"channel": name}}, f"{name}.zarr"),
            "stratum == blocker and scheme == airy",
            ["outcome"],
        )
        for name in ("exact", "traced")
    ]
    assert len(outcomes[0]) == 77 and (outcomes[0].outcome == outcomes[1].outcome).sum() >= 75


@pytest.mark.parametrize("name", CROWDED)
def test_scenes_that_are_too_much_for_the_exact_channel(name):
    found = airysweep.evaluate(CROWDED[name], length_unit="m")
    assert found.channel_error < 0.1 and not found.warning_flags and (found.sum_rate > 0).all()


@pytest.mark.slow
@sizes("rows", 2, 10)
def test_a_floor_of_many_walls_gives_what_its_first_offices_give(rows):
    few, many = (offices(*size) | {"users": OFFICE["users"][:2]} for size in ((3, 2), (15, rows)))
    assert sum(thing["kind"] == "wall" for thing in many["objects"]) > 200 * rows
    assert distances(channel_of(many), channel_of(few)).max() < 0.02


def test_skin():
    assert skin_at(28e9).at(28e9) == pytest.approx(16.55 - 16.58j, abs=0.05)


@pytest.mark.parametrize(
    ("flag", "thing"),
    [
        (Flag.NEAR_ANTENNA, wall((0.12, 3), (0.12, 5), thickness=0.2)),
        (Flag.BOX_TRANSMITS, {"kind": "box", "x": 0, "z": 2, "width": 1, "depth": 0.03, "material": "wood"}),
        (Flag.ROUGH_EDGES, wall((0.01, 2), (3, 2), "brick", 0.2)),
    ],
)
def test_where_the_model_is_rough_the_scene_says_so(flag, thing):
    scene = {"snr_db": 20, "array": {"elements": 4}, "users": [{"x": 0, "z": 4}], "objects": [thing]}
    assert flags_of(scene) & flag and solved(scene).errors.model > 0.1


@pytest.mark.parametrize(
    ("flag", "user"),
    [
        (Flag.UNDER_ARRAY, (0, 1, 0)),
        (Flag.NO_PATH, (1, 4, 1)),
        (Flag.NEAR_ANTENNA | Flag.CROSS_POLARISED, (0.03, 2.99, 0)),
        (Flag.NEAR_ANTENNA, (0, 2.99, 0.03)),
        (0, (0, 1, 0.3)),
    ],
)
def test_users_round_a_ceiling_mount(flag, user):
    array = {"elements": 4, "rows": 4, "y": 3, "downtilt": "90 deg"}
    assert solved({"snr_db": 0, "array": array, "users": [dict(zip("xyz", user, strict=True))]}).flags == flag


def test_the_list_of_paths():
    mirror = wall((2, 0), (2, 9), "metal", 0.002)
    scene = {"snr_db": 0, "array": ONE | {"y": 1}, "users": [{"x": 0, "y": 2, "z": 3}], "objects": [mirror]}
    found = airysweep.paths(scene, length_unit="m")
    assert found.gain.sum() == pytest.approx(channel_of(scene).item()) and found.power_db.is_monotonic_decreasing
    straight, bounced = found.iloc[0], found.iloc[1]
    assert (straight.interactions, bounced.interactions, bounced.objects) == ("", "R", ("objects.0",))
    assert straight.power_db == pytest.approx(20 * math.log10(abs(free(math.sqrt(10)))))
    assert bounced.delay * 299_792_458 == pytest.approx(math.sqrt(3.998**2 + 10), abs=1e-5)
    np.testing.assert_allclose(bounced.points, [(0, 1, 0), (2, 1.5, 1.5), (0, 2, 3)], atol=1e-6)
    angles = bounced[[f"{end}_{angle}" for end in ("departure", "arrival") for angle in ("azimuth", "elevation")]]
    assert angles.tolist() == pytest.approx([math.atan2(4, 3), math.atan(0.2), math.atan2(4, -3), -math.atan(0.2)])


@pytest.mark.parametrize("offset", [0, 1e-9, -1e-9, -1e-5])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_an_antenna_right_over_the_side_of_a_box_that_reaches_a_wall_gets_its_reflection(offset, is_reversed):
    box = {"kind": "box", "x": 0, "z": 1, "width": 40, "depth": 2, "bottom": 0, "top": 0.8, "material": "metal"}
    ends = [{"x": 0.3, "y": 1.5, "z": 1.5}, {"x": 0, "y": 1.5, "z": offset}]
    array, user = reversed(ends) if is_reversed else ends
    scene = {
        "array": array | {"elements": 1, "pattern": "isotropic"},
        "users": [user],
        "objects": [box],
        "room": {"back": {"at": 2, "material": "metal"}},
        "link_budget": {"power_dbm": 0, "bandwidth": 4e8},
    }
    paths = airysweep.paths(scene, length_unit="m")
    (length,) = [
        path.length for path in paths.itertuples() if (path.objects, path.interactions) == (("objects.0",), "R")
    ]
    assert length == pytest.approx(math.hypot(0.3, 1.5, 1.4), abs=1e-4)
