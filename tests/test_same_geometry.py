"""The same geometry, described another way, gives the same channel. Lengths are in wavelengths."""

import numpy as np
import pytest
from helpers import channel, evaluate, row_error

import airysweep

SUBSTANCES = [{}, {"material": "metal"}, {"material": "wood"}, {"material": "glass"}]


def strip(x, y, z):
    """From its ends along each axis. In two dimensions, y is None."""
    heights = dict(zip(("bottom", "top"), y, strict=True)) if y else {}
    return {
        "kind": "strip",
        "center": (x[0] + x[1]) / 2,
        "width": x[1] - x[0],
        "z": z[0],
        "thickness": z[1] - z[0],
    } | heights


def random_setting(rng, seed):
    """Odd seeds are three-dimensional. Every third has walls."""
    scene = {"array": {"elements": 8}, "users": [{"x": rng.uniform(-40, 40), "z": 300}], "snr_db": 20}
    if seed % 2:
        scene = scene | {
            "array": {"elements": 4, "rows": 2},
            "users": [scene["users"][0] | {"y": rng.uniform(-40, 40)}],
        }
    room = {"right": {"at": 90, "material": "concrete"}}
    return scene | {
        "room": room if seed % 3 == 0 else None,
        "polarization": str(rng.choice(["vertical", "horizontal"])),
    }


def cut(rng, ends, pieces):
    """Boxes that touch or overlap, and together fill the one with these ends."""
    boxes = [ends]
    while len(boxes) < pieces:
        box = boxes.pop(rng.integers(len(boxes)))
        axis = rng.choice([axis for axis in range(3) if box[axis]])
        first, second = np.sort(rng.uniform(*box[axis], 2))
        parts = (box[axis][0], second), (first if rng.random() < 0.3 else second, box[axis][1])
        boxes += [[*box[:axis], part, *box[axis + 1 :]] for part in parts]
    return boxes


@pytest.mark.parametrize("seed", range(24))
def test_a_box_in_pieces_equals_the_whole(seed):
    rng, substance = np.random.default_rng(seed), SUBSTANCES[seed // 2 % 4]
    scene, (x, y) = random_setting(rng, seed), rng.uniform(-25, 0, 2)
    ends = [(x, x + rng.uniform(15, 40)), (y, y + 30) if seed % 2 else None, (140, 140 + rng.uniform(15, 30))]
    pieces = [strip(*box) | substance for box in cut(rng, ends, 2 + seed % 4)]
    if substance in SUBSTANCES[:2]:  # a sheet inside it, and one that is flush with its side
        pieces += [strip((x + start, x + 9), ends[1], (150, 150)) for start in (0, 3)]
    whole = channel(scene, blockers=[strip(*ends) | substance])
    assert row_error(channel(scene, blockers=list(rng.permutation(pieces))), whole) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_an_l_equals_itself_however_it_is_cut(seed):
    scene, y = random_setting(np.random.default_rng(seed), seed), (-15, 12) if seed % 2 else None
    cuts = (((-20, 5), (140, 155)), ((-5, 5), (155, 180))), (((-20, -5), (140, 155)), ((-5, 5), (140, 180)))
    one, other = (channel(scene, blockers=[strip(x, y, z) for x, z in boxes]) for boxes in cuts)
    assert row_error(one, other) < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_two_doors_are_holes_in_one_wall(seed):
    rng = np.random.default_rng(seed)
    wall = {"z": 150} | ({}, {"transmittance": 0.3}, {"thickness": 12}, {"thickness": 12, "material": "wood"})[
        seed // 2 % 4
    ]
    scene, (a, b, c, d) = random_setting(rng, seed), np.cumsum(rng.uniform(12, 25, 4)) - 50
    doors = [
        {"kind": "opening", "center": (low + high) / 2, "width": high - low} | wall for low, high in ((a, b), (c, d))
    ]
    parts = (
        {"kind": "knife_edge", "edge": a},
        strip((b, c), None, (0, 0)),
        {"kind": "knife_edge", "edge": d, "blocks": "right"},
    )
    solid = channel(scene, blockers=[part | {"thickness": None} | wall for part in parts])
    assert row_error(channel(scene, blockers=doors), solid) < (3e-3 if seed % 2 else 1e-6)


@pytest.mark.parametrize("array", [{}, {"rows": 1}])
def test_a_wall_in_layers_and_a_door_in_halves_equal_the_whole(array):
    scene, door = (
        {"array": array, "users": [{"x": 30, "z": 300}], "snr_db": 20},
        {"kind": "opening", "material": "wood"},
    )
    whole = channel(scene, blockers=[door | {"z": 150, "thickness": 20, "center": 0, "width": 20}])
    layers = [door | {"z": z, "thickness": 10, "center": 0, "width": 20} for z in (150, 160)]
    halves = [door | {"z": 150, "thickness": 20, "center": x, "width": 12} for x in (-4, 4)]
    assert max(row_error(channel(scene, blockers=parts), whole) for parts in (layers, halves)) < 1e-6


def test_a_door_outside_the_room_does_not_close_the_other():
    scene = {
        "array": {"rows": 1},
        "users": [{"x": 0, "z": 300}],
        "snr_db": 20,
        "room": {"right": {"at": 60, "material": "metal"}},
    }
    doors = [{"kind": "opening", "z": 150, "center": x, "width": 30, "bottom": -20, "top": 20} for x in (0, 100)]
    assert row_error(channel(scene, blockers=doors), channel(scene, blockers=doors[:1])) < 1e-6


@pytest.mark.parametrize("other", [{"thickness": 3}, {"material": "glass"}, {"z": 151}])
def test_two_doors_in_unlike_walls_are_refused(other):
    door = {"kind": "opening", "z": 150, "center": 0, "width": 30, "thickness": 2, "material": "wood"}
    with pytest.raises(airysweep.AirysweepError, match=r"in the wall of blockers.0; give both openings the same"):
        evaluate({"users": [{"x": 0, "z": 300}], "blockers": [door, door | {"center": 60} | other]})


@pytest.mark.parametrize("array", [{}, {"rows": 1}])
def test_a_sheet_on_the_back_wall_covers_it(array):
    scene = {
        "array": array,
        "users": [{"x": 0, "z": 280}],
        "snr_db": 20,
        "room": {"back": {"at": 370, "material": "metal"}},
    }
    on_wall, before = (channel(scene, blockers=[strip((-45, 45), None, (z, z))]) for z in (370, 369.9999))
    assert row_error(on_wall, before) < 2e-3 and row_error(channel(scene), on_wall) > 0.3


@pytest.mark.parametrize("array", [{}, {"rows": 1}])
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_a_board_along_z_takes_as_much_as_one_along_x(array, polarization):
    """For one element, the two are mirror images. An array averages out the waves from the board's ends."""
    scene = {"array": array, "users": [{"x": 374, "z": 374}], "snr_db": 20, "polarization": polarization}
    long, thin = (47, 327), (186, 186 + 2.335)
    boards = [[strip(x, None, z) | {"material": "plasterboard"}] for x, z in ((long, thin), (thin, long))]
    assert row_error(*(channel(scene, blockers=board, array=array | {"elements": 1}) for board in boards)) < 0.02
    for board in boards if polarization == "vertical" else ():
        loss = 20 * np.log10(np.linalg.norm(channel(scene)) / np.linalg.norm(channel(scene, blockers=board)))
        assert loss == pytest.approx(6.18, abs=0.05)  # eq. (4) at 45 degrees
