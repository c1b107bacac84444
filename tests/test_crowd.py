"""A crowd stands on free places of the floor, which depend only on its seed and on the geometry."""

import itertools
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import ROOT

import airysweep
from airysweep.pipeline.physics.sites.belief import believed_scene
from airysweep.pipeline.physics.sites.scene_world import world_of
from airysweep.scenes.model.crowd import people_of
from airysweep.scenes.model.objects import corners_of
from airysweep.scenes.model.stations import station_scene
from airysweep.scenes.model.validity import invalid_reasons
from airysweep.scenes.sweep import definition_of

OUTLINE = [(0, 0), (16, 0), (16, 6), (7, 6), (7, 14), (0, 14)]  # an L
ROOM = {side: {"at": at, "material": "metal"} for side, at in (("left", -2), ("right", 2), ("back", 5))}
IN_ROOM = {"users": [{"x": 0, "z": 4}], "room": ROOM, "snr_db": 20, "array": {"elements": 2}}


def office(dx=0.0, dz=0.0, order=1, **crowd):
    corners = [[x + dx, z + dz] for x, z in OUTLINE]
    walls = [
        {"kind": "wall", "start": start, "end": end, "material": "brick", "thickness": 0.3}
        for start, end in itertools.pairwise([*corners, corners[0]])
    ]
    box = {"kind": "box", "x": 4 + dx, "z": 3 + dz, "width": 3, "depth": 1, "bearing": "30 deg", "material": "wood"}
    return {
        "objects": [*walls, box][::order],
        "users": [{"x": x + dx, "z": z + dz} for x, z in ((2, 9), (12, 3), (5, 12))][::order],
        "stations": [{"x": 1 + dx, "z": 1 + dz}, {"x": 15 + dx, "z": 5 + dz}][::order],
        "crowd": {"people": 40} | crowd,
    }


def resolved(keys):
    return next(iter(airysweep.Sweep(scene=keys, length_unit="m")))


def places(keys):
    return np.array([(person.x, person.z) for person in people_of(resolved(keys).crowd)])


@pytest.mark.parametrize("seed", range(3))
def test_people_stand_indoors_and_clear_of_everything(seed):
    scene = resolved(office(people=100, seed=seed))
    bodies = [shapely.Polygon(corners_of(person)) for person in people_of(scene.crowd)]
    assert len(bodies) == 100
    assert shapely.contains(shapely.Polygon(OUTLINE).buffer(-0.15 - 0.049), bodies).all()
    others = [shapely.Polygon(corners_of(scene.objects[-1]))]
    others += [shapely.Point(thing.x, thing.z) for thing in (*scene.users, *scene.stations)]
    for number, body in enumerate(bodies):
        assert shapely.distance(body, [*others, *bodies[:number]]).min() > 0.049


def test_people_cover_the_floor_evenly():
    sweep = airysweep.Sweep(scene=office(people=10), grid={"crowd.seed": range(100)}, length_unit="m")
    z = np.array([person.z for scene in sweep for person in people_of(scene.crowd)])
    upper_wing = 6.06 * 8  # the free areas [m²] on both sides of z = 5.53
    lower_wing = 15.06 * 5.06 - 3.64 * 1.64
    assert len(set(z)) == 1000
    assert (z > 5.53).mean() == pytest.approx(upper_wing / (upper_wing + lower_wing), abs=0.05)


def test_the_order_and_a_shift_do_not_matter():
    np.testing.assert_allclose(places(office(order=-1)), places(office()), atol=1e-9)
    np.testing.assert_allclose(places(office(5000.3, -77.7)), places(office()) + np.array([5000.3, -77.7]), atol=1e-6)


def test_two_designs_meet_the_same_crowd():
    before = places(office())
    np.testing.assert_array_equal(places(office(people=60))[:40], before)
    moved = office()
    moved["stations"][0] = {"x": before[7, 0], "z": before[7, 1]}
    assert {*map(tuple, before)} - {*map(tuple, places(moved))} == {tuple(before[7])}


def test_every_station_and_every_copy_has_the_same_people():
    scene = resolved(office())
    copies = station_scene(scene, 1), replace(scene, users=scene.users[:1]), pickle.loads(pickle.dumps(scene))
    assert all(people_of(copy.crowd) == people_of(scene.crowd) for copy in copies)
    assert list(airysweep.Sweep(scene=scene)) == [scene]


def test_an_unset_seed_follows_the_sample():
    np.testing.assert_array_equal(places(office() | {"sample_seed": 5}), places(office(seed=5)))
    np.testing.assert_array_equal(places(office(seed=0) | {"sample_seed": 5}), places(office()))
    assert not np.allclose(places(office(seed=5)), places(office()))


def test_people_stand_on_the_floor_and_under_a_high_station():
    keys = IN_ROOM | {"room": ROOM | {"floor": {"at": -1, "material": "metal"}}, "crowd": {"people": 3}}
    person = people_of(resolved(keys).crowd)[0]
    assert (person.bottom, person.top) == (-1, 0.75)
    for height, stays in ((1.5, True), (0.5, False)):
        stations = [{"x": 0}, {"x": person.x, "z": person.z, "y": height}]
        scene = resolved(
            keys | {"stations": stations, "snr_db": None, "link_budget": {"power_dbm": 0, "bandwidth": 1e6}}
        )
        assert (person in people_of(scene.crowd)) == stays


def test_nobody_stands_in_a_walking_users_way():
    walker = {"x": -1, "z": 4, "waypoints": [{"time": "1 s", "x": 1, "z": 1}]}
    for seed in range(5):
        spots = places(IN_ROOM | {"users": [walker], "crowd": {"people": 8, "seed": seed}})
        assert shapely.distance(shapely.LineString([(-1, 4), (1, 1)]), shapely.points(spots)).min() > math.hypot(
            0.225, 0.15
        )


def test_a_drawing_is_a_floor():
    plan = {"file": str(ROOT / "examples/floor.dxf"), "layers": {"A-WALL-*": {"material": "brick"}}}
    spots = places(
        {"floor_plan": plan, "users": [{"x": 2, "z": 2}], "array": {"x": 1, "z": 1}, "crowd": {"people": 50}}
    )
    assert len(spots) == 50 and (spots > 0).all() and (spots < (20, 12)).all()


def test_a_plan_with_no_outer_walls_only_divides_a_room():
    Path("walls.csv").write_text("x1,y1,x2,y2\n1,1,1.1,3")
    plan = {"file": "walls.csv", "unit": "m", "layers": {"*": {"material": "brick", "thickness": 0.1}}}
    spots = places(IN_ROOM | {"floor_plan": plan, "crowd": {"people": 10}})
    assert len(spots) == 10 and spots[:, 0].min() < 0


def test_an_unknown_or_full_floor_is_named():
    with pytest.raises(airysweep.AirysweepError, match=r"crowd\.people: the crowd has no floor"):
        resolved(IN_ROOM | {"room": None, "crowd": {"people": 1}})
    with pytest.raises(airysweep.AirysweepError, match="too full for a crowd of 99 people"):
        resolved(IN_ROOM | {"crowd": {"people": 99}})
    sweep = airysweep.Sweep(scene=IN_ROOM, grid={"crowd.people": [0, 99, 2]}, length_unit="m")
    assert ["too full" in reason for reason in invalid_reasons(definition_of(sweep).table)] == [False, True, False]


def test_the_physics_sees_the_crowd_as_listed_people():
    errors = {"uncertainty": {"edge": 0.1}}
    scene = resolved(IN_ROOM | errors | {"crowd": {"people": 4}})
    listed = replace(scene, crowd=None, objects=people_of(scene.crowd))
    assert [solid[1:] for solid in world_of(scene).solids] == [solid[1:] for solid in world_of(listed).solids]
    assert len(world_of(scene).solids) == 4 and believed_scene(scene) == believed_scene(listed)


def test_a_crowd_blocks_as_listed_people_do_but_not_the_reference(room_for):
    room_for(5_000)  # The user has almost no path, so the search goes on until its tables are full.
    keys = IN_ROOM | {"tracing": {"reflections": 0, "diffractions": 1}}
    scene = resolved(keys | {"crowd": {"people": 12}})
    listed = replace(scene, crowd=None, objects=people_of(scene.crowd))
    with_crowd, with_list, empty = (
        airysweep.evaluate(each, ["focusing", "unblocked"]) for each in (scene, listed, resolved(keys))
    )
    np.testing.assert_array_equal(with_crowd.channel, with_list.channel)
    assert with_crowd.sum_rate[0] < empty.sum_rate[0] - 1
    assert with_crowd.sum_rate[1].item() == pytest.approx(empty.sum_rate[0].item())


def test_a_radio_map_has_no_value_inside_a_person():
    scene = resolved(IN_ROOM | {"tracing": {"reflections": 0, "diffractions": 0}, "crowd": {"people": 1}})
    [person] = people_of(scene.crowd)
    gains = airysweep.radio_map(scene, x=[person.x], z=[person.z, person.z - 0.3]).values[:, 0]
    assert np.isnan(gains).tolist() == [True, False]
