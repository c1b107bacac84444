"""Seeded properties of the traced channel. Lengths are in metres."""

import itertools
import math

import numpy as np
import pytest
from floor_plans import WALLS, channel_of, distances, jumps, left_out, moved, random_scene, solved, wall
from sizes import only_in_full, sizes

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.sites.world import Terminal
from airysweep.scenes.flags import Flag

SEEDS = range(1000, 1006)
FINE = {"tracing": {"tolerance": 0.01}}
both_dimensions = pytest.mark.parametrize("in_3d", [False, True])


def assert_same(ours, theirs, share=1e-6):
    assert np.abs(ours - theirs).max() <= share * np.abs(theirs).max()


@both_dimensions
@pytest.mark.parametrize("seed", SEEDS)
def test_moving_and_turning_a_whole_scene_changes_nothing(seed, in_3d):
    scene, rng = random_scene(seed, in_3d, pattern="tr38901"), np.random.default_rng(seed)
    assert_same(channel_of(moved(scene, rng.uniform(0, 7), *rng.uniform(-1e3, 1e3, 2).tolist())), channel_of(scene))


@both_dimensions
def test_moving_and_turning_a_whole_scene_changes_no_rate(in_3d):
    scene, names = random_scene(1000, in_3d, elements=24), ["focusing", "best_path", "airy", "airy_geo", "digital_zf"]
    first, second = (airysweep.evaluate(each, names, length_unit="m") for each in (scene, moved(scene, 2.5, 40, -9)))
    np.testing.assert_allclose(first.sum_rate, second.sum_rate, atol=1e-4)


@both_dimensions
@pytest.mark.parametrize("seed", SEEDS)
def test_the_two_ends_can_be_exchanged(seed, in_3d):
    scene = random_scene(seed, in_3d) | {"tracing": {"reflections": 2, "diffractions": 2}}
    ends = scene["users"][0], {axis: scene["array"][axis] for axis in scene["users"][0]}
    there, back = (
        channel_of(scene | {"array": start | {"elements": 1, "pattern": "isotropic"}, "users": [end]})
        for start, end in itertools.permutations(ends)
    )
    assert_same(there, back, 5e-3)


@both_dimensions
@pytest.mark.parametrize("seed", SEEDS)
def test_a_wall_that_is_cut_in_two_or_doubled_or_reversed_is_the_same_wall(seed, in_3d):
    scene = random_scene(seed, in_3d)
    *others, whole = scene["objects"]
    cut = (0.3 * np.array(whole["start"]) + 0.7 * np.array(whole["end"])).tolist()
    halves = [whole | {"end": cut}, whole | {"start": whole["end"], "end": cut}]
    layers = [whole | {"top": 0.6}, whole | {"bottom": 0.6}] if in_3d else [whole]
    for pieces in (halves, [whole, halves[0], whole], layers, [whole, whole | {"start": cut, "end": cut}]):
        assert_same(channel_of(scene | {"objects": pieces + others}), channel_of(scene))


@pytest.mark.parametrize(("material", "thickness"), WALLS)
def test_a_door_and_a_window_are_the_same_as_their_pieces(material, thickness):
    def piece(low, high, **more):
        return wall((low, 2), (high, 2), material, thickness) | more

    openings = [
        {"from": 2, "to": 2.9, "top": 2},
        {"from": 4, "to": 5, "bottom": 1, "material": "glass", "thickness": 0.006},
    ]
    pieces = [piece(-3, -1), piece(-1, -0.1, bottom=2), piece(-0.1, 1), piece(1, 2, top=1), piece(2, 3)]
    pieces.append(piece(1, 2, bottom=1, material="glass", thickness=0.006))
    scene = {"snr_db": 0, "array": {"elements": 8, "y": 1.5}, "users": [{"x": x, "y": 1.2, "z": 4} for x in (0, 2.2)]}
    assert_same(
        channel_of(scene | {"objects": [piece(-3, 3, openings=openings)]}), channel_of(scene | {"objects": pieces})
    )


@pytest.mark.parametrize(("material", "thickness"), WALLS)
def test_crossing_walls_are_the_same_as_four_that_meet(material, thickness):
    ends = [(-1, 1), (1, 3), (-1.2, 2.5), (1.2, 1.5)]
    crossing, meeting = (
        [wall(*ends[:2], material, thickness), wall(*ends[2:], material, thickness)],
        [wall(end, (0, 2), material, thickness) for end in ends],
    )
    scene = {"snr_db": 0, "array": {"elements": 8}, "users": [{"x": 0, "z": 4}, {"x": 1.5, "z": 0.4}]}
    assert_same(channel_of(scene | {"objects": crossing}), channel_of(scene | {"objects": meeting}))


def test_a_box_is_the_same_as_its_halves_and_as_a_thick_wall():
    def box(x, width):
        return {"kind": "box", "x": x, "z": 2, "width": width, "depth": 0.3, "material": "concrete", "top": 1.7}

    scene = {"snr_db": 0, "array": {"elements": 9, "y": 1.5}, "users": [{"x": 0, "y": 1.5, "z": 4}]} | FINE
    for objects in (
        [box(-0.15, 0.3), box(0.15, 0.3)],
        [box(0, 0.6), box(0.1, 0.2)],
        [wall((-0.3, 2), (0.3, 2), thickness=0.3, top=1.7)],
    ):
        assert (
            distances(channel_of(scene | {"objects": objects}), channel_of(scene | {"objects": [box(0, 0.6)]})) < 0.01
        )


@pytest.mark.slow
@pytest.mark.parametrize(("material", "thickness"), [("metal", 0.001), ("concrete", 0.2)])
def test_nothing_gets_into_a_closed_room(material, thickness):
    corners = [(-1, 2), (1, 2), (1.3, 4), (-1, 3.5)]
    walls = [wall(*ends, material, thickness) for ends in zip(corners, corners[1:] + corners[:1], strict=True)]
    found = solved({"snr_db": 0, "users": [{"x": 0, "z": 3}], "objects": walls})
    assert not found.matrix.any() and found.flags == Flag.NO_PATH


@pytest.mark.slow
@pytest.mark.parametrize("seed", [SEEDS[0], *map(only_in_full, SEEDS[1:])])
@pytest.mark.parametrize("is_metal", [False, True])
def test_a_passive_room_makes_no_power(seed, is_metal):
    """The power through a far circle, over that in free space. Metal must also lose none."""
    scene = random_scene(seed, False, elements=1) | {"link_budget": None, "snr_db": 0}
    if is_metal:
        scene["objects"] = [
            each | {"material": "metal"} | ({"openings": []} if "start" in each else {}) for each in scene["objects"]
        ]
    setup = Setup.of(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))))
    angles = (np.arange(4000) + np.random.default_rng(seed).random(4000)) * math.tau / 4000
    circle = Terminal(100 * np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]))
    world, array, _, carrier = setup.problem
    power, free = (
        np.mean(np.abs(setup.engine.prepare(each, array, carrier).draw(circle, carrier)) ** 2)
        for each in (world, world.emptied())
    )
    assert 0.95 * is_metal < power / free < 1.05  # the mean of so many samples of a standing wave is good to 2 %


@pytest.mark.slow
@both_dimensions
@sizes(("count", "fewest"), (20, 3), (50, 12))
def test_a_step_across_a_shadows_edge_changes_little(in_3d, count, fewest):
    found = [jump for jump, _ in jumps(range(1000, 1000 + count), in_3d, 0)]
    assert len(found) > fewest and max(found) < 0.03


@pytest.mark.slow
@both_dimensions
@sizes("count", 12, 40)
def test_so_does_one_across_the_shadow_of_a_diffracted_wave(in_3d, count):
    """A path over two edges may end there too, and no path over three makes up for that. It shows in deep shadows."""
    found, estimates = np.transpose(list(jumps(range(1000, 1000 + count), in_3d, 1)))
    assert len(found) > count / 2 and np.median(found) < 0.003 and (found < np.maximum(0.03, estimates)).all()


@pytest.mark.parametrize(("material", "thickness"), WALLS)
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_a_step_across_the_shadow_of_a_corner_or_a_junction_changes_little(material, thickness, polarization):
    """The straight line meets the top corner of a sheet, the foot of a T, or a window's corner."""
    window = {"openings": [{"from": 2, "to": 3, "bottom": 1, "material": "glass", "thickness": 0.004}]}
    shapes = [
        [wall((0, 2), (2, 1.5), material, thickness, top=1)],
        [wall((-2, 2), (2, 2), "glass", 0.01), wall((0, 2), (-1, 3), material, thickness)],
        [wall((-2, 2), (2, 2), material, thickness, **window)],
    ]
    users = [{"x": x + 1, "y": 1.5 + y, "z": 4} for x, y in itertools.product((-5e-7, 5e-7), repeat=2)]
    scene = {
        "snr_db": 0,
        "array": {"elements": 1, "x": -1, "y": 0.5},
        "users": users,
        "polarization": polarization,
    } | FINE
    for objects in shapes:
        rows = channel_of(scene | {"objects": objects})
        assert_same(rows, rows[0], 0.03)


@pytest.mark.slow
@both_dimensions
@sizes("count", 12, 30)
def test_the_channel_error_holds_against_a_much_finer_trace(in_3d, count):
    true, estimate = np.transpose(list(left_out(range(1000, 1000 + count), in_3d)))
    assert (estimate <= 0.1).all() and (true < 2.5 * estimate).all() and 0.2 < np.median(true / estimate) < 1


def test_a_row_does_not_depend_on_the_other_users_or_on_earlier_scenes():
    scene = random_scene(1001, True, 3)
    alone = [channel_of(scene | {"users": [user]})[0] for user in scene["users"][::-1]][::-1]
    channel_of(scene | FINE)
    np.testing.assert_array_equal(channel_of(scene), alone)


@pytest.mark.parametrize("elements", [1, 33])
@pytest.mark.parametrize("material", ["metal", "concrete"])
@pytest.mark.parametrize("shape", ["top", "side", "sheet"])
def test_antennas_exactly_in_the_plane_of_a_face_get_what_their_neighbours_get(elements, material, shape):
    def row(shift):
        box = {"kind": "box", "x": 0, "z": 2, "width": 2, "depth": 1, "material": material}
        thing = {"top": box | {"top": 1.5 + shift}, "side": box | {"x": 1 + shift}}.get(shape)
        scene = {"snr_db": 0, "array": {"elements": elements, "y": 1.5}, "users": [{"x": 0, "y": 1.5, "z": 4}]} | FINE
        return channel_of(scene | {"objects": [thing or wall((shift, 1), (shift, 3), material, 0.001)]})

    for shift in (-1e-4, -1e-6, 0, 1e-6):
        assert distances(row(shift), row(1e-4)) < 0.03


@pytest.mark.parametrize("depth", [1e-4, 1e-3, 0.01])
def test_a_thin_box_is_a_wall(depth):
    scene = {"snr_db": 0, "array": {"elements": 8}, "users": [{"x": 0.1, "z": 4}]}
    sheet = channel_of(scene | {"objects": [wall((0, 2), (2, 2), "metal", depth)]})
    for shape in ({"width": 2, "depth": depth}, {"width": depth, "depth": 2, "bearing": "90 deg"}):
        assert_same(
            channel_of(scene | {"objects": [{"kind": "box", "x": 1, "z": 2, "material": "metal"} | shape]}), sheet
        )
