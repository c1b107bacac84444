"""The traced channel among furniture, where a search has no room for all the paths. Lengths are in metres."""

import math

import numpy as np
import pytest
from floor_plans import channel_of, distances, flags_of, solved, wall
from furnished_rooms import CABINET, DESK, hall, is_free, open_plan, random_room, room_with
from helpers import WAVELENGTH
from sizes import only_in_full

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.scenes.flags import Flag

ROUGHLY = {"tracing": {"tolerance": 1}}


def rows_of(scene):
    setup = Setup.of(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))))
    return setup.site.find_paths(setup.problem.receivers)


def free_field(path):
    """Return the field of an isotropic element at the end of a listed path, if nothing is in its way."""
    length = math.dist(path.points[0], path.points[-1])
    return 1j * WAVELENGTH / (4 * math.pi * length) * np.exp(-1j * math.tau * length / WAVELENGTH)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "count"), [(0, 20), (1, 60), only_in_full(2, 150), only_in_full(3, 300), only_in_full(4, 496)]
)
def test_a_user_in_line_of_sight_has_its_direct_path(seed, count):
    scene = random_room(seed, count, users=16)
    in_sight = [user for user in scene["users"] if is_free((0, 3, 0), tuple(user.values()), scene)][:3]
    assert in_sight
    found = airysweep.paths(scene | {"users": in_sight} | ROUGHLY, length_unit="m")
    direct = found[found.interactions == ""]
    assert direct.user.tolist() == list(range(len(in_sight)))
    np.testing.assert_allclose(direct.gain, list(map(free_field, direct.itertuples())), rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_search_with_no_room_keeps_the_direct_ray_and_the_first_bounces(seed, room_for):
    def first_order():
        found = airysweep.paths(scene, length_unit="m")
        found = found[found.interactions.isin(["", "R"]) & (found.power_db > -110)]
        return found.set_index(["user", "objects"]).gain.sort_index()

    scene = random_room(seed, 6, users=3)
    whole = first_order()
    room_for(12)
    assert len(whole) > 9
    np.testing.assert_allclose(first_order()[whole.index], whole, rtol=1e-9)
    cut_short = solved(scene)
    assert Flag.TRACE_INCOMPLETE in flags_of(scene) and cut_short.errors.channel > 0.3
    warning = airysweep.evaluate(scene, ["focusing"], length_unit="m").warning.item()
    assert "the search reached the limit of its size; remove furniture" in warning


def test_a_search_that_ran_out_of_room_does_not_say_that_no_path_exists(room_for):
    scene = random_room(0, 6) | {"users": [{"x": 0, "y": 1.1, "z": 9}]}
    scene["objects"] += [wall((-5, 9.8 - z), (4 + z / 10, 9.8 - z), "metal", 0.002) for z in (1.0, 1.2)]
    assert channel_of(scene).any()
    room_for(12)
    found = solved(scene)
    assert not found.matrix.any() and flags_of(scene) == Flag.TRACE_INCOMPLETE and found.errors.channel == 1


@pytest.mark.slow
def test_the_error_of_a_crowded_search_holds_against_a_much_finer_one(room_for):
    scenes = [random_room(seed, 6, users=3) for seed in range(100, 106)]
    fine = np.concatenate([channel_of(scene | {"tracing": {"tolerance": 0.03}}) for scene in scenes])
    room_for(1_500)
    rows = [row for scene in scenes for row in rows_of(scene)]
    ratios = distances(np.array([row.field for row in rows]), fine) / [
        (row.left_out / row.power) ** 0.5 for row in rows
    ]
    ratios = ratios[[row.kind.is_crowded for row in rows]]
    assert len(ratios) > 12 and ratios.max() < 2.5 and 0.3 < np.median(ratios) < 1.2


@pytest.mark.slow
def test_an_open_plan_with_64_desks_meets_the_default_tolerance():
    found = solved(open_plan())
    assert found.errors.channel <= 0.1 and not found.flags


@pytest.mark.slow
def test_users_among_300_desks_and_cabinets_get_their_paths_and_the_size_of_their_error():
    found = airysweep.evaluate(hall(), ["focusing"], length_unit="m")
    decibels = 10 * np.log10(np.mean(np.abs(found.channel.values) ** 2, axis=1))
    # The direct ray alone gives user 0 -91.9 dB. User 1 has no direct ray, and its bounce on the ceiling gives -101 dB.
    assert abs(decibels[0] + 91.9) < 4 and abs(decibels[1] + 101) < 6
    assert 0.3 < found.channel_error < 0.7 and 1 < found.gain_error_db.min() < found.gain_error_db.max() < 4
    assert not found.warning_flags or found.gain_error_db.max() >= 3


def test_low_objects_do_not_split_the_beams_that_pass_over_them():
    def images(furniture):
        scene = room_with(furniture, 8, 12, 3, {"elements": 1, "y": 2.5}, [(1, 11)])
        [row] = rows_of(scene | {"tracing": {"reflections": 1, "diffractions": 0}})
        _, _, receivers_chains = row.path_set
        return len(receivers_chains)

    # Each desk turns two faces to the user, and each face gives one beam, unless it lies across two of the first beams.
    desks = [DESK | {"x": x, "z": z} for x in (-5.1, -2.2, 2.7, 5.6) for z in (2, 4, 6, 8)]
    assert 2 * len(desks) <= images(desks) - images([]) < 3 * len(desks)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("bearing", [0, 0.7])
def test_a_cross_polarised_user_gets_a_warning_wherever_it_stands(polarization, bearing):
    """Under an array that faces down, a user at the angle a from its rows keeps the share sin² a of the power."""

    def solved_at(angle, distance):
        place = {"x": distance * math.cos(angle - bearing), "y": 1, "z": distance * math.sin(angle - bearing)}
        array = {"elements": 1, "y": 2.8, "downtilt": "90 deg", "bearing": f"{bearing} rad", "pattern": "isotropic"}
        return solved({"snr_db": 0, "polarization": polarization, "array": array, "users": [place]})

    for distance in (0.5, 3, 20):
        sideways = np.abs(solved_at(math.pi / 2, distance).matrix.item()) ** 2
        for angle in (0, 0.01, 0.1, 0.6, 1.2, math.pi - 0.02):
            found = solved_at(angle, distance)
            loses_10_db = np.abs(found.matrix.item()) ** 2 < sideways / 11
            assert found.flags == (Flag.CROSS_POLARISED if loses_10_db else 0)
    assert solved_at(0, 3).flags == Flag.CROSS_POLARISED


def test_users_of_an_upright_array_among_furniture_are_not_called_cross_polarised():
    scene = room_with([CABINET | {"x": 0, "z": 3}], 4, 8, 3, {"elements": 8, "y": 1.5}, [(0, 4), (2, 6), (-3, 1)])
    assert Flag.CROSS_POLARISED not in solved(scene).flags
