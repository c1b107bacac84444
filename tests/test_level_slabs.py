"""Boxes that transmit, against the analytic slab and against each other. Lengths are in metres."""

import itertools
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from floor_plans import channel_of, flags_of, solved, wall
from helpers import WAVELENGTH, write_sweep
from matplotlib.figure import Figure
from sizes import seeds_up_to
from test_shared_paths import setup_of
from test_traced import ONE, STUD, K, free, single, stack

import airysweep
from airysweep._figures.floor_plan import draw_obstacles
from airysweep.pipeline.physics.channels.scene_channel import tone_frequencies
from airysweep.pipeline.physics.sites.belief import believed_scene
from airysweep.pipeline.physics.sites.world import Terminal
from airysweep.scenes.flags import Flag

BOARD = [("ceiling_board", 0.015)]
NO_EDGES = {"reflections": 1, "diffractions": 0}
FINE = {"tolerance": 0.02}


def slab(x=0.0, z=0.0, width=40.0, depth=40.0, bottom=2.0, height=0.015, material="ceiling_board", **more):
    shape = {"x": x, "z": z, "width": width, "depth": depth, "bottom": bottom, "top": bottom + height}
    return {"kind": "box", "material": material, "transmits": True} | shape | more


def of_layers(layers):
    """The fields of a scene with one wide slab of these layers, whose bottom is at 2 m."""
    own = {"stack": {"layers": [{"material": name, "thickness": depth} for name, depth in layers]}}
    return {"materials": own, "objects": [slab(material="stack", height=sum(depth for _, depth in layers))]}


def scene_between(source, user, objects, **more):
    array = ONE | dict(zip("xyz", source, strict=True))
    return {"snr_db": 0, "array": array, "users": [dict(zip("xyz", user, strict=True))], "objects": objects} | more


def between(source, user, objects, **more):
    return channel_of(scene_between(source, user, objects, **more)).item()


@pytest.mark.parametrize("layers", [BOARD, STUD, [("concrete", 0.03)]])
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("degrees", [5, 40, 75])
def test_a_ray_that_crosses_gets_the_analytic_transmission(layers, polarization, degrees):
    angle = math.radians(degrees)
    _, transmission = stack(layers, angle, is_te=polarization == "horizontal")
    expected = transmission * free(2 / math.cos(angle))
    for start, end in ((3, 1), (1, 3)):
        user = 0, end, 2 * math.tan(angle)
        found = single(user, ONE | {"y": start}, polarization=polarization, tracing=NO_EDGES, **of_layers(layers))
        assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("layers", [BOARD, STUD, [("metal", 0.001)], [("wood", 0.02), ("metal", 0.01)]])
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("is_above", [True, False])
def test_each_side_reflects_as_the_finite_slab(layers, polarization, is_above):
    thickness = sum(depth for _, depth in layers)
    height = 2 + thickness + 10 if is_above else 2 - 10
    fields = of_layers(layers) | {"polarization": polarization, "tracing": NO_EDGES}
    found = single((0, height, 15), ONE | {"y": height}, **fields) - free(15)
    met = list(itertools.takewhile(lambda layer: layer[0] != "metal", layers if is_above else layers[::-1]))
    is_te = polarization == "horizontal"
    angle = math.atan2(7.5, 10 + thickness / 2)  # The slab is traced at half its height, but has its face's phase.
    if len(met) == len(layers):
        reflection, _ = stack(met, angle, is_te)
    else:
        reflection = on_metal(met, angle, is_te)
    assert abs(found / free(25) - reflection) < 0.003


def on_metal(layers, angle, is_te):
    """R of at most one layer on metal: the even or the odd wave of a slab that is twice as thick."""
    reflection, transmission = stack(layers * 2, angle, is_te) if layers else (0, 1)
    through = transmission * np.exp(-2j * K * math.cos(angle) * sum(depth for _, depth in layers))
    return reflection - through if is_te else reflection + through


def test_each_tone_gets_its_own_transmission():
    scene = scene_between((0, 3, 0), (0, 1, 2), [slab(material="glass")], tracing=NO_EDGES)
    setup = setup_of(scene | {"polarization": "horizontal", "wideband": {"bandwidth": "4 GHz", "tones": 5}})
    tones = tone_frequencies(setup.scene)
    _, *channels = setup.site.channels(setup.problem.receivers, tones)
    for tone, channel in zip(tones, channels, strict=True):
        alone = channel_of(scene | {"polarization": "horizontal", "frequency": f"{tone} Hz"})
        assert channel.matrix.item() == pytest.approx(alone.item(), rel=0.02)
    gains = [abs(channel.matrix.item()) * tone for tone, channel in zip(tones, channels, strict=True)]
    assert max(gains) > 1.2 * min(gains)


def test_crossings_are_listed_between_reflections_and_edges():
    room = {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 3.4, "material": "concrete"}}
    screen = wall((0.05, 2), (-3, 2), "metal", 0.001, top=1.9)
    scene = scene_between((0, 3, 0), (-0.1, 0.5, 4), [slab(), screen], room=room)
    found = airysweep.paths(scene, length_unit="m")
    listed = set(zip(found.interactions, found.objects, strict=True))
    assert ("TD", ("objects.0", "objects.1")) in listed
    assert ("RT", ("room.ceiling", "objects.0")) in listed
    assert all(kinds.count("T") % 2 == 1 for kinds in found.interactions)
    assert found.objects[~found.interactions.str.contains("D")].is_unique


def test_a_ray_may_cross_twice_and_reflect_between_two_slabs():
    room = {"ceiling": {"at": 3.4, "material": "metal"}}
    scene = scene_between((0, 1, 0), (0, 1, 3), [slab()], room=room, polarization="horizontal")
    found = airysweep.paths(scene, length_unit="m")
    _, transmission = stack(BOARD, math.atan2(1.5, 2.4), is_te=True)
    [gain] = found.gain[found.interactions == "TRT"]
    assert gain == pytest.approx(-(transmission**2) * free(math.hypot(3, 4.8)), rel=1e-3)

    storeys = [slab(bottom=3 * storey, height=0.02, material="glass") for storey in range(5)]
    found = airysweep.paths(scene_between((0, 4, 0), (0, 4.5, 12), storeys, polarization="horizontal"), length_unit="m")
    assert ("objects.1", "objects.2", "objects.1") in set(found.objects)


@pytest.mark.parametrize("material", ["concrete", "glass", "metal"])
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("user_height", [1, 3])
def test_the_field_is_continuous_where_the_rim_ends_a_ray(material, polarization, user_height):
    """The rim lies at z = 1. The user crosses the boundary of its shadow, or that of its reflection."""
    objects = [slab(z=-19, bottom=1.995, height=0.01, material=material)]
    scene = scene_between((0, 3, 0), (0, 0, 0), objects, polarization=polarization)
    scene["users"] = [{"x": 1.3, "y": user_height, "z": 2 + step} for step in (-1e-6, 1e-6)]
    rays = channel_of(scene | {"tracing": NO_EDGES})
    whole = channel_of(scene | {"tracing": FINE})
    unit = abs(free(math.hypot(1.3, 2, 2)))
    assert abs(rays[1] - rays[0]) > 0.01 * unit
    assert abs(whole[1] - whole[0]) < 0.003 * unit


@pytest.mark.parametrize("wall_heights", [None, (2, 2.6), (1.5, 2.6)], ids=["rim", "corner", "junction"])
@pytest.mark.parametrize(("polarization", "turned"), [("vertical", "horizontal"), ("horizontal", "vertical")])
def test_a_slab_diffracts_as_the_same_shape_does_upright(wall_heights, polarization, turned):
    """With x and y exchanged, the slab is a wall. Both are so long that their ends do not count."""
    level = [slab(z=0, width=400, depth=2, bottom=1.995, height=0.01, material="glass")]
    upright = [wall((2, -1), (2, 1), "glass", 0.01)]
    if wall_heights:
        bottom, top = wall_heights
        level.append(wall((-200, 1), (200, 1), "wood", 0.02, bottom=bottom, top=top))
        upright.append(wall((bottom, 1), (top, 1), "wood", 0.02))
    for y, z in ((1, 2.05), (1.3, 1.5), (3.1, 2), (2.2, 3), (1, 0.4)):
        found = between((0, 3, 0), (0, y, z), level, polarization=polarization, tracing=FINE)
        scene = scene_between((3, 0, 0), (y, 0, z), upright, polarization=turned, tracing=FINE)
        paths = airysweep.paths(scene, length_unit="m")
        # An antenna's two polarisations differ in their sign between the directions +z and -z.
        signs = [np.sign((points[1][2] - points[0][2]) * (points[-1][2] - points[-2][2])) for points in paths.points]
        assert found == pytest.approx((signs * paths.gain).sum(), rel=0.02)


def test_a_slab_of_air_changes_nothing():
    objects = [slab(z=0.5, width=1, depth=1, material="void")]
    found = between((0, 3, 0), (0.3, 1, 2), objects, materials={"void": {"permittivity": 1}})
    assert found == pytest.approx(free(math.hypot(0.3, 2, 2)), rel=1e-6)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_the_channel_is_reciprocal(polarization):
    objects = [slab(0.2, 0.3, 2, 1.5, material="glass", bearing="20 deg"), wall((1.5, -1), (1.6, 3), "wood", 0.02)]
    more = {"room": {"floor": {"at": 0, "material": "concrete"}}, "polarization": polarization, "tracing": FINE}
    one = (0, 3, 0)
    two = (0.3, 1, 2.1)
    assert between(one, two, objects, **more) == pytest.approx(between(two, one, objects, **more), rel=0.02)


@pytest.mark.parametrize(
    "tiles",
    [
        [slab(0, 0.5, 3, 1), slab(0, 1.5, 3, 1)],
        [slab(0, 0.5, 3, 1), slab(-1, 1.5, 1, 1), slab(0.5, 1.5, 2, 1, bearing="180 deg")],
        [slab(0, 0.6, 3, 1.2), slab(0, 1.4, 3, 1.2)],
        [slab(0, 0.5, 3, 1), slab(0, 1.500025, 3, 0.99995, bottom=2.00005)],
    ],
    ids=["two", "staggered", "overlapping", "nearly touching"],
)
def test_tiles_act_as_one_slab(tiles):
    """The first two users see the array through the seam, or mirrored in it."""
    users = [{"x": 0.2, "y": 1.015, "z": 2}, {"x": 0.2, "y": 3, "z": 2}, {"x": 1, "y": 1, "z": 4.05}]
    scene = {"snr_db": 0, "array": {"elements": 4, "y": 3}, "users": users, "tracing": FINE}
    whole = channel_of(scene | {"objects": [slab(0, 1, 3, 2)]})
    np.testing.assert_allclose(channel_of(scene | {"objects": tiles}), whole, rtol=1e-6)


@pytest.mark.parametrize(("wall_heights", "thickness"), [({}, 0.02), ({"top": 2}, 0.02), ({"top": 2}, 0.1)])
def test_no_ray_gets_past_where_a_slab_meets_walls(wall_heights, thickness):
    """A metal lid lies between the faces of four metal walls, or on their inner edges."""
    half = 1 + thickness / 2
    corners = [(-half, -half), (half, -half), (half, half), (-half, half), (-half, -half)]
    walls = [wall(*ends, "metal", thickness, **wall_heights) for ends in itertools.pairwise(corners)]
    room = {"floor": {"at": 0, "material": "metal"}}
    more = {"room": room, "tracing": {"reflections": 2, "diffractions": 1}}
    lid = slab(width=2, depth=2, material="metal")
    paths = airysweep.paths(scene_between((0.1, 3, 0.2), (0.3, 1, 0.5), [*walls, lid], **more), length_unit="m")
    assert paths.empty


@pytest.mark.parametrize("degrees", [0, 20, 45, 110])
def test_a_turned_grid_of_tiles_becomes_one_sheet(degrees):
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    places = np.random.default_rng(0).permutation(list(itertools.product((-0.6, 0, 0.6), repeat=2))).tolist()
    tiles = [slab(u * cos + v * sin, v * cos - u * sin, 0.6, 0.6, bearing=f"{degrees} deg") for u, v in places]
    whole = [slab(0, 0, 1.8, 1.8, bearing=f"{degrees} deg")]
    assert between((0, 3, 0), (0.2, 1, 1), tiles) == pytest.approx(between((0, 3, 0), (0.2, 1, 1), whole), rel=1e-6)
    found = airysweep.paths(scene_between((0, 3, 0), (0.2, 1, 1), tiles), length_unit="m")
    assert len({name for names in found.objects for name in names}) == 1


@pytest.mark.parametrize("seed", seeds_up_to(4, 8))
def test_a_slab_among_other_bodies_is_reciprocal_and_may_be_cut_anywhere(seed):
    """A wall carries the slab or passes through it, a box stands on it, and it ends on a side of the room."""
    rng = np.random.default_rng(seed)
    height = rng.uniform(0.005, 0.03)
    made_of = {"height": height, "material": str(rng.choice(["glass", "wood", "ceiling_board", "metal"]))}
    partition = wall((-2, rng.uniform(0.6, 1)), (0.4, rng.uniform(0.6, 1)), "wood", 0.02, top=2 if seed % 2 else 2.4)
    box = slab(rng.uniform(0.3, 0.7), 1.5, 0.4, 0.4, bottom=2 + height, height=0.4, material="metal", transmits=False)
    sides = {"floor": 0, "ceiling": 3.4, "left": -2}
    more = {"room": {side: {"at": at, "material": "concrete"} for side, at in sides.items()}}
    more["tracing"] = {"tolerance": 0.05}
    one = rng.uniform(-1, 1), rng.uniform(2.5, 3), 0
    two = rng.uniform(-1, 1), rng.uniform(0.5, 1.5), 3
    whole = [slab(-0.5, 1, 3, 2, **made_of), partition, box]
    cut = rng.uniform(0.2, 1.8)
    tiles = [slab(-0.5, cut / 2, 3, cut, **made_of), slab(-0.5, 1 + cut / 2, 3, 2 - cut, **made_of), partition, box]
    found = between(one, two, whole, **more)
    assert between(one, two, tiles, **more) == pytest.approx(found, rel=1e-6)
    assert between(two, one, whole, **more) == pytest.approx(found, rel=0.1)  # Each way has its own tolerance.


def test_a_user_right_under_the_rim_gets_the_reflection_at_a_slab_that_ends_on_a_wall():
    room = {"back": {"at": 2, "material": "metal"}}
    scene = scene_between((0.3, 1, 1.5), (0, 1, 0), [slab(0, 1, 40, 2, material="glass")], room=room)
    assert ("objects.0",) in set(airysweep.paths(scene, length_unit="m").objects)


def sealed_room(lids, wall_top=None):
    """The paths from over some lids to the inside of four metal walls, whose faces are at 1 m from the middle."""
    corners = [(-1.005, -1.005), (1.005, -1.005), (1.005, 1.005), (-1.005, 1.005), (-1.005, -1.005)]
    walls = [wall(*ends, "metal", 0.01, top=wall_top) for ends in itertools.pairwise(corners)]
    more = {"room": {"floor": {"at": 0, "material": "metal"}}, "tracing": {"reflections": 2, "diffractions": 1}}
    return airysweep.paths(scene_between((0.1, 3, 0.2), (0.3, 1, -0.5), [*walls, *lids], **more), length_unit="m")


@pytest.mark.parametrize("wall_top", [None, 2])
def test_no_ray_gets_past_a_thick_lid_or_the_step_between_two_lids(wall_top):
    assert sealed_room([slab(width=2, depth=2, height=0.1, material="metal")], wall_top).empty
    thin = slab(0, 0.5, 2, 1, height=0.002, material="metal")
    assert sealed_room([thin, slab(0, -0.5, 2, 1, height=0.018, material="metal")], wall_top).empty
    assert not sealed_room([thin, slab(0, -0.51, 2, 0.98, height=0.018, material="metal")], wall_top).empty


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize(
    "base",
    [
        {"room": {"floor": {"at": 2, "material": "metal"}}},
        {"objects": [slab(bottom=1, height=1, material="metal", transmits=False)]},
        {"objects": [slab(bottom=1.7, height=0.3, material="metal")]},
    ],
    ids=["floor", "box", "opaque slab"],
)
def test_what_lies_under_a_slab_reflects_through_it(base, polarization):
    more = base | {"objects": [slab(), *base.get("objects", [])], "polarization": polarization, "tracing": FINE}
    found = single((0, 12.015, 15), ONE | {"y": 12.015}, **more) - free(15)
    expected = on_metal(BOARD, math.atan2(7.5, 10), is_te=polarization == "horizontal")
    assert abs(found / free(25) - expected) < 0.03 * abs(expected)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("above", [{}, {"ceiling": {"at": 3.4, "material": "concrete"}}], ids=["sky", "ceiling"])
def test_a_wide_metal_slab_guides_a_wave_as_a_metal_ceiling_does(polarization, above):
    floor = {"floor": {"at": 0, "material": "concrete"}}
    more = {"polarization": polarization, "tracing": FINE}
    metal = slab(width=4000, depth=4000, bottom=2.7, height=0.001, material="metal")
    found = between((0, 2.2, 0), (0, 1, 30), [metal], room=floor | above, **more)
    ceiling = {"ceiling": {"at": 2.7, "material": "metal"}}
    expected = between((0, 2.2, 0), (0, 1, 30), [], room=floor | ceiling, channel="traced", **more)
    assert found == pytest.approx(expected, rel=FINE["tolerance"])


def test_the_part_of_a_slab_under_the_floor_does_not_count():
    more = {"room": {"floor": {"at": 2, "material": "concrete"}}}
    on_floor = between((0, 3, 0), (0, 3, 2), [slab()], **more)
    assert between((0, 3, 0), (0, 3, 2), [slab(bottom=1.9, height=0.115)], **more) == pytest.approx(on_floor, rel=1e-6)
    bare = between((0, 3, 0), (0, 3, 2), [], channel="traced", **more)
    assert between((0, 3, 0), (0, 3, 2), [slab(bottom=1.9, height=0.1)], **more) == pytest.approx(bare, rel=1e-6)


def test_two_slabs_on_each_other_act_as_their_stack():
    layers = [("wood", 0.02), ("ceiling_board", 0.015)]
    objects = [slab(), slab(bottom=2.015, height=0.02, material="wood")]
    _, transmission = stack(layers, math.pi / 4, is_te=True)
    rays = {"reflections": 6, "diffractions": 0}
    found = between((0, 12, 0), (0, -8, 20), objects, polarization="horizontal", tracing=rays)
    assert found == pytest.approx(transmission * free(math.hypot(20, 20)), rel=0.005)


@pytest.mark.parametrize("other", [slab(material="glass"), slab(bottom=2.005), slab(1, 1, 0.5, 0.5, height=0.01)])
def test_two_unlike_slabs_in_one_place_are_refused(other):
    with pytest.raises(airysweep.AirysweepError, match=r"objects\.1 lies within objects\.0"):
        between((0, 3, 0), (0, 1, 2), [slab(), other])


def test_the_field_is_continuous_where_a_wall_ends_under_a_slab():
    """The ray that reflects at the slab's lower side passes the wall's upper edge, on one side or on the other."""
    objects = [slab(bottom=2, height=0.01, material="glass"), wall((-20, 1), (20, 1), "wood", 0.01, top=2)]
    scene = scene_between((0, 1.005, 0), (0, 0, 0), objects, tracing=FINE)
    for height in (1.005, 3.005):
        scene["users"] = [{"x": 0.4, "y": height, "z": 2 + step} for step in (-1e-5, 1e-5)]
        one, two = channel_of(scene)[:, 0]
        assert abs(one - two * np.exp(2e-5j * K * 2 / math.hypot(0.4, 2, 2))) < 0.015 * abs(free(3))


def test_an_opaque_thick_slab_is_a_solid_box():
    thick = slab(0, 1, 1, 1, height=0.3, material="metal")
    opaque = between((0, 3, 0), (0.2, 1, 2), [thick | {"transmits": False}])
    assert between((0, 3, 0), (0.2, 1, 2), [thick]) == pytest.approx(opaque, rel=1e-9)


def test_each_antenna_of_a_user_gets_its_own_transmission():
    scene = scene_between((0, 3, 0), (1, 1, 2), [slab(material="glass")])
    scene["users"][0]["antennas"] = 2
    setup = setup_of(scene)
    places = np.array([(1 + side * WAVELENGTH / 4, 1, 2) for side in (-1, 1)])
    [shared] = setup.site.channels(Terminal(places), users=np.zeros(2, int))
    alone = [between((0, 3, 0), place, scene["objects"]) for place in places.tolist()]
    np.testing.assert_allclose(shared.matrix[:, 0], alone, rtol=1e-3)


def test_both_legs_of_a_surface_cross_a_slab():
    surface = {"x": 0, "y": 3, "z": 2, "bearing": "180 deg", "columns": 4, "rows": 4}
    scene = scene_between((0, 1, 0), (0, 1, -1), [], surfaces=[surface], polarization="horizontal")
    results = [airysweep.evaluate(scene | {"objects": own}, ["digital_zf"], length_unit="m") for own in ([], [slab()])]
    bare, crossing = (abs((result.channel - result.direct_channel).item()) for result in results)
    scale = math.prod(abs(stack(BOARD, math.atan2(run, 2), is_te=True)[1]) for run in (2, 3))
    assert crossing / bare == pytest.approx(scale, rel=0.01)


def test_a_moving_slab_is_where_its_velocity_takes_it():
    scenes = [
        scene_between((0, 3, 0), (0, 1, 2), [slab(-2, 1, 1, 1, vx="4 m/s")], time="0.5 s"),
        scene_between((0, 3, 0), (0, 1, 2), [slab(0, 1, 1, 1)]),
    ]
    moving, still = (airysweep.paths(scene, length_unit="m") for scene in scenes)
    assert moving.interactions[0] == "T"
    assert moving.gain.sum() == pytest.approx(still.gain.sum(), rel=1e-9)


def test_believed_slabs_keep_their_thickness_and_stay_joined():
    objects = [slab(0, 0.5, 3, 1, bottom=0), slab(0, 1.5, 3, 1, bottom=0), slab(0, 1, 1, 1, bottom=0.015)]
    more = {"room": {"floor": {"at": 0, "material": "concrete"}}, "uncertainty": {"edge": 0.05, "seed": 1}}
    scene = setup_of(scene_between((0, 3, 0), (0, 1, 2), objects, **more)).scene
    pairs = zip(believed_scene(scene).objects, scene.objects, strict=True)
    moves = np.array([(new.x - old.x, new.z - old.z, new.bottom - old.bottom, new.top - old.top) for new, old in pairs])
    assert np.abs(moves).min() > 0
    np.testing.assert_allclose(moves, [moves[0, [0, 1, 2, 2]]] * 3, atol=1e-12)


def test_an_export_for_sionna_has_a_level_face_for_each_layer(cli):
    scene = scene_between((0, 3, 0), (0, 1, 2), []) | of_layers(STUD)
    assert cli("plan", write_sweep("s.yaml", {"length_unit": "m", "scene": scene}), "--out", "s.xml").code == 0
    thicknesses = [float(each.get("value")) for each in ElementTree.parse("s.xml").findall("bsdf/float")]
    assert thicknesses == [0.0125, 0.004]
    for index, height in enumerate((2.0915 - 0.0125 / 2, 2.002)):
        corners = np.loadtxt(f"s_meshes/{index}.obj", usecols=(1, 2, 3), comments="f")
        np.testing.assert_allclose(np.abs(corners), [[20, 20, height]] * 4, atol=2e-6)


def test_a_map_shows_what_lies_under_a_slab():
    desk = slab(0, 1, 1, 1, bottom=0, height=0.7, transmits=False)
    scene = setup_of(scene_between((0, 3, 0), (0, 1, 2), [slab(), desk])).scene
    axes = Figure().subplots()
    draw_obstacles(axes, scene, {"x": (-3, 3), "z": (-3, 3)}, 1.0, height=1.0, by_material=True)
    [outlines] = [each for each in axes.collections if each.get_paths()]
    slab_opacity, desk_opacity = outlines.get_facecolor()[:, 3]
    assert slab_opacity == 0 < desk_opacity


def test_the_points_of_a_picture_get_the_field_through_a_slab():
    setup = setup_of(scene_between((0, 3, 0), (0, 1, 2), [slab()], polarization="horizontal"))
    drawn = setup.site.draw(setup.problem.receivers, setup.scene.frequency).item()
    assert drawn == pytest.approx(stack(BOARD, math.pi / 4, is_te=True)[1] * free(math.hypot(2, 2)), rel=0.01)


def test_the_warning_names_the_field_and_the_field_ends_it():
    scene = scene_between((0, 3, 0), (0, 1, 2), [slab(transmits=None)])
    with_field = solved(scene | {"objects": [slab()]})
    assert flags_of(scene) & Flag.BOX_TRANSMITS
    assert "transmits: true" in airysweep.evaluate(scene, ["focusing"], length_unit="m").warning.item()
    assert not flags_of(scene | {"objects": [slab()]}) and with_field.errors.model < 0.01


@pytest.mark.parametrize("heights", [(2.05, 2.05), (2.02, 2.09), (2.09, 2.09)])
def test_a_ray_through_the_thin_side_gets_a_warning(heights):
    objects = [slab(0, 2, 2, 1, height=0.1, material="wood")]
    scene = scene_between((0, heights[0], 0), (0.1, heights[1], 4), objects)
    assert flags_of(scene) & (Flag.ROUGH_EDGES | Flag.BOX_TRANSMITS) and solved(scene).errors.model > 0.3


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        ([slab(top=None)], "objects.0 needs a bottom and a higher top"),
        ([slab(height=0)], "objects.0 needs a bottom and a higher top"),
        ([slab(depth=0.1, height=0.5)], "only a flat box can transmit"),
        ([slab(material="stack")], "layers of stack must add up to the height of objects.0"),
        ([slab(material="stack", transmits=False)], "a box that transmits and the sides of a room"),
        ([slab(bottom=0.99)], r"users\.0, at .* is inside objects\.0"),
        ([slab(bottom=2.99)], r"array, at .* is inside objects\.0"),
    ],
)
def test_a_slab_outside_the_model_is_refused(objects, message):
    scene = scene_between((0, 3, 0), (0, 1, 2), objects, materials=of_layers(STUD)["materials"])
    with pytest.raises(airysweep.AirysweepError, match=message):
        airysweep.Sweep(scene=scene, length_unit="m")
