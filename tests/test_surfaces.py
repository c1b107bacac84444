"""The physics of reconfigurable surfaces, and the design of their states."""

import json
import math

import numpy as np
import pytest
from floor_plans import DATA, OFFICE, moved, wall
from helpers import WAVELENGTH
from scipy import optimize, signal
from sizes import only_in_full, sizes

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.propagation.traced.engine import Traced
from airysweep.pipeline.physics.sites.scene_world import cells_of
from airysweep.pipeline.physics.sites.world import PathLimits
from airysweep.pipeline.physics.surfaces.design import Cascade, CellModel, designed_states
from airysweep.scenes.flags import Flag

REFERENCES = json.loads((DATA / "reference-surfaces.json").read_text())
DEEP = REFERENCES["surface 16 x 16, user at -0.6"]["scene"]
BUDGET = {"link_budget": DEEP["link_budget"]}
POINT = {"elements": 1, "rows": 1, "y": 0, "pattern": "isotropic"}
K = math.tau / WAVELENGTH


def scored(scene, schemes=("digital_zf",), **changes):
    """With these changes to its first surface."""
    first = [scene["surfaces"][0] | changes] if changes else scene["surfaces"][:1]
    return airysweep.evaluate(scene | {"surfaces": [*first, *scene["surfaces"][1:]]}, list(schemes), length_unit="m")


def rate(scene, scheme="digital_zf", **changes):
    return scored(scene, [scheme], **changes).sum_rate.item()


def added(result):
    return (result.channel - result.direct_channel).values


def link(user, surface, array=POINT, **more):
    return BUDGET | {"array": array, "users": [dict(zip("xyz", user, strict=True))], "surfaces": [surface]} | more


def decibels(value):
    return 20 * math.log10(abs(value))


@pytest.mark.parametrize(("frequency", "cells"), [(10e9, 8), (28e9, 20), (60e9, 40)])
def test_a_square_of_10_cm_gives_the_loss_of_tang_et_al(frequency, cells):
    surface = {"x": 0, "z": 2, "bearing": "180 deg", "columns": cells, "rows": cells, "spacing": 0.1 / cells}
    scene = link((0.02, 0, 0), surface, frequency=frequency)
    whole, quarter = (added(scored(scene, columns=count, rows=count)).item() for count in (cells, cells // 2))
    assert decibels(whole) == pytest.approx(-74.0, abs=0.06)
    assert abs(whole / quarter) == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_free_legs_give_the_formula_for_each_cell(seed):
    rng = np.random.default_rng(seed)
    bearing, user = math.radians(rng.uniform(200, 250)), (rng.uniform(-1, 0), 0, rng.uniform(0.5, 2))
    surface = {"x": 1, "z": 2.5, "bearing": f"{bearing} rad", "columns": 5, "rows": 1, "phase_bits": 2, "loss_db": 2}
    result = scored(link(user, surface))
    normal, across = np.array([[math.sin(bearing), 0, math.cos(bearing)], [math.cos(bearing), 0, -math.sin(bearing)]])
    cells = [1, 0, 2.5] + 2e-3 * WAVELENGTH * normal + np.outer(np.arange(-2, 3) * WAVELENGTH / 2, across)
    (r1, c1), (r2, c2) = (((r := np.linalg.norm(end - cells, axis=1)), (end - cells) @ normal / r) for end in (0, user))
    each = 1j * WAVELENGTH / 4 * np.sqrt(c1 * c2) * np.exp(-1j * K * (r1 + r2)) / (r1 * r2)
    expected = 1j * WAVELENGTH / (4 * math.pi) * each @ result.surface_states.values
    np.testing.assert_allclose(added(result).item(), expected, rtol=2e-3)
    np.testing.assert_allclose(abs(result.surface_states), 10**-0.1)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("user", [(0, 0, 0.8), (0, 0.15, 0.9)])
def test_a_mirror_equals_a_metal_wall_of_its_size(polarization, user):
    half = 24 * WAVELENGTH / 2
    mirror = {"x": 0.6, "z": 0.4, "bearing": "-90 deg", "columns": 48, "rows": 48, "control": "mirror"}
    scene = link(user, mirror, polarization=polarization, tracing={"tolerance": 0.01})
    metal = wall((0.6005, 0.4 - half), (0.6005, 0.4 + half), "metal", 0.001, bottom=-half, top=half)
    free, walled = (scored(scene | {"surfaces": [], "objects": each}).channel.item() for each in ([], [metal]))
    assert abs((scored(scene).channel.item() - free) / (walled - free) - 1) < 0.06


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize(
    ("pose", "room"),
    [
        ({"x": 0.3, "bearing": "-90 deg"}, {"right": {"at": 0.3, "material": "metal"}}),
        only_in_full({"x": 0, "y": 0.3, "downtilt": "90 deg"}, {"ceiling": {"at": 0.3, "material": "metal"}}),
    ],
)
def test_a_large_mirror_tends_to_the_image_source(polarization, pose, room):
    mirror = pose | {"z": 0.3, "columns": 200, "rows": 200, "control": "mirror"}
    scene = link((0, 0, 0.6), mirror, polarization=polarization)
    free, image = (
        scored(scene | {"surfaces": [], "channel": "traced"} | more).channel.item() for more in ({}, {"room": room})
    )
    result, window = scored(scene), np.outer(*[signal.windows.tukey(200, 0.8)] * 2).ravel()  # it hides the edges
    assert added(result).item() == pytest.approx(image - free, rel=0.25)
    assert (result.from_surface * -window).dot(result.to_surface).item() == pytest.approx(image - free, rel=0.06)


@pytest.mark.parametrize(("bits", "cost"), [(1, 3.92), (2, 0.91), (3, 0.22)])
def test_rounding_spread_phases_costs_what_theory_says(bits, cost):
    surface = {"x": 1, "z": 1, "bearing": "-90 deg", "columns": 64, "rows": 64, "control": "fixed"}
    scene = link((-1, 0.3, 1.3), surface | {"target": [-1, 0.3, 1.3]})
    assert decibels(added(scored(scene)).item() / added(scored(scene, phase_bits=bits)).item()) == pytest.approx(
        cost, abs=0.06
    )


@pytest.mark.parametrize("objects", [[], [wall((0.2, 1), (1.4, 1.3), "glass", 0.01), wall((-1.5, 0), (-1.5, 4))]])
def test_the_array_and_the_user_can_change_places(objects):
    surface = {"x": 1, "y": 0.2, "z": 2, "bearing": "-100 deg", "downtilt": "10 deg", "control": "mirror"}
    there = link((-0.4, 0.5, 3), surface, objects=objects, tracing={"tolerance": 0.01})
    back = there | link((0, 0, 0), surface, POINT | {"x": -0.4, "y": 0.5, "z": 3})
    assert added(scored(back)).item() == pytest.approx(added(scored(there)).item(), rel=0.03 if objects else 1e-6)


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_scene(name):
    assert -0.15 <= rate(REFERENCES[name]["scene"]) - REFERENCES[name]["digital_zf"] <= 0.4


def test_a_surface_on_a_wall_hides_it_and_is_lit():
    metal, size = wall((1.1, 0), (1.1, 4), "metal", 0.2), {"columns": 96, "rows": 96}
    scene = link((0, 0, 1), {"x": 1, "z": 0.5, "bearing": "-90 deg"} | size, objects=[metal])
    free, bare = (scored(scene | {"surfaces": [], "objects": each}).channel.item() for each in ([], [metal]))
    hidden, mirrored = (scored(scene, control=control) for control in ("absorbing", "mirror"))
    assert abs(hidden.channel.item() - free) < 0.45 * abs(bare - free)
    assert abs(mirrored.channel.item() - bare) < 0.2 * abs(bare - free)
    assert not mirrored.warning_flags.item() & Flag.SURFACE_IN_WALL


def test_a_turned_and_moved_scene_gives_the_same_rate():
    surface = {"x": 1, "y": 0.1, "z": 2.1, "bearing": "-90 deg", "phase_bits": 2}
    scene = link(
        (-0.6, 0, 2.7),
        surface,
        {"elements": 16, "rows": 1, "x": 0, "y": 0, "z": 0},
        objects=[wall((-3, 1.6), (0, 1.6))],
    )
    other = moved(scene | {"users": [*scene["users"], {"x": 1, "z": 2.1}]}, 0.7, 300, -40)
    place = other["users"].pop()
    other["surfaces"] = [surface | place | {"bearing": f"{0.7 - math.pi / 2} rad"}]
    assert rate(other) == pytest.approx(rate(scene), abs=0.01)


def test_two_halves_are_the_whole():
    halves = [DEEP["surfaces"][0] | {"rows": 8, "y": side * 2 * WAVELENGTH} for side in (-1, 1)]
    assert rate(DEEP | {"surfaces": halves}) == pytest.approx(rate(DEEP), abs=0.05)


@pytest.mark.parametrize("desk", [2, 5])
def test_the_error_of_the_legs_holds_against_each_cell_traced_alone(desk):
    surface = {"x": 9, "y": 2, "z": 4.9, "bearing": "180 deg", "columns": 24, "rows": 2}
    array = OFFICE["array"] | {"elements": 4, "rows": 2}
    scene = OFFICE | {"array": array, "users": [OFFICE["users"][desk]], "surfaces": [surface]}
    setup = Setup.of(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))))
    (legs,), cells = setup.carrier_legs(), cells_of(setup.scene, setup.scene.surfaces[0])
    world, array, _, carrier = setup.problem
    fine = Traced(PathLimits(tolerance=0.03)).prepare(world._replace(plates=()), array, carrier)
    for index in (0, 17, 47):
        cell = cells._replace(positions=cells.positions[[index]], centre=tuple(cells.positions[index]), rows=1)
        alone = fine.onto_cells(cell, [True], carrier)[0][:, 0] * math.sqrt(math.pi)
        ours = legs.first.polarisations[:, index, None] * [[-1], [1]] * legs.first.matrix[index]
        assert np.linalg.norm(ours - alone) < 2 * math.hypot(*legs.first.errors) * np.linalg.norm(alone)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_a_surface_in_a_deep_shadow_has_a_small_error(polarization):
    result = scored(DEEP | {"polarization": polarization}, x=-1, bearing="90 deg")
    assert added(result).any() and result.channel_error.item() < 0.1


def random_cascade(seed, allocation, users=2, cells=24):
    rng = np.random.default_rng(seed)
    direct, onward, lit = (rng.normal(size=(*s, 2)) @ [1, 1j] for s in ((users, 6), (users, cells), (cells, 6)))
    return Cascade(direct, 0.3 * onward, lit, allocation)


@pytest.mark.parametrize("allocation", ["equal_sinr", "equal_power", "water_filling", "time_sharing"])
@sizes("count", 1, 4)
def test_the_design_is_as_good_as_a_general_optimiser(allocation, count):
    gaps = []
    for seed in range(count):
        cascade, rng = random_cascade(seed, allocation), np.random.default_rng(seed)
        theirs = max(
            -optimize.minimize(lambda p, own=cascade: -own.merit(np.exp(1j * p))[0], rng.uniform(0, 7, 24)).fun
            for _ in range(2)
        )
        gaps.append(cascade.merit(designed_states(cascade, [CellModel(24)]))[0] - theirs)
    assert np.mean(gaps) > -0.05 and min(gaps) > -0.25


@pytest.mark.parametrize(
    "cells", [CellModel(24, 1), CellModel(24, 2), CellModel(24, None, 0.2), CellModel(24, 2, 0.2, 0.5)]
)
def test_a_design_that_knows_its_cells_beats_rounding(cells):
    gains = []
    for cascade in (random_cascade(seed, "equal_sinr") for seed in range(10)):
        own, free = (designed_states(cascade, [each]) for each in (cells, CellModel(24, scale=cells.scale)))
        np.testing.assert_allclose(own, cells.at(np.angle(own)), atol=1e-12)
        gains.append(cascade.merit(own)[0] - cascade.merit(cells.at(np.angle(free)))[0])
    assert min(gains) > -0.01 and np.mean(gains) > 0.01


def test_the_amplitude_depends_on_the_phase():
    phases = np.array([0.43 - 0.5, 0.43, 0.43 + 0.5]) * math.pi
    np.testing.assert_allclose(abs(CellModel(3, None, 0.2).at(phases)), [0.2, 0.2 + 0.8 * 0.5**1.6, 1])


@pytest.mark.parametrize("allocation", ["equal_sinr", "equal_power", "water_filling", "time_sharing"])
def test_the_bound_stays_a_bound_and_steering_is_best(allocation):
    scene, schemes = DEEP | {"power_allocation": allocation}, ["focusing", "best_path", "airy_joint", "digital_zf"]
    rates = scored(scene, schemes).sum_rate.values
    assert (np.diff(rates) > -1e-6).all() and rates[1] > rates[0] + 1
    others = {"control": "mirror"}, {"control": "absorbing"}, {"control": "fixed", "target": [-0.6, 0, 2.7]}
    assert all(rates[-1] > rate(scene, **changes) - 0.02 for changes in others)


def test_a_delay_designs_on_the_earlier_scene():
    users = [DEEP["users"][0] | {"vz": "2 m/s"}, DEEP["users"][1]]
    late, earlier = scored(DEEP | {"users": users}, delay="0.1 s"), scored(DEEP | {"users": users, "time": "-0.1 s"})
    np.testing.assert_allclose(late.surface_states, earlier.surface_states)
    assert late.sum_rate.item() < rate(DEEP) - 2
    assert rate(DEEP, delay="0.1 s") == pytest.approx(rate(DEEP))


def test_uncertainty_reaches_the_surface():
    unsure = [scored(DEEP | {"uncertainty": {"user": 0.2, "seed": seed}}).sum_rate.item() for seed in range(3)]
    assert max(unsure) < rate(DEEP) and np.mean(unsure) < rate(DEEP) - 1


def test_a_wide_band_squints():
    surface = {"x": 1, "z": 0.3, "bearing": "-90 deg", "columns": 96, "rows": 4}
    scene = link((0.2, 0, -0.3), surface, objects=[wall((0.1, -5), (0.1, -0.05), "metal", 0.001)])
    narrow, wide = (rate(scene | {"wideband": {"bandwidth": band, "tones": 9}}) for band in ("10 MHz", "6 GHz"))
    assert narrow == pytest.approx(rate(scene), abs=0.02) and wide < narrow - 0.5


@pytest.mark.parametrize(
    "more",
    [
        {"users": [DEEP["users"][0] | {"antennas": 4, "bearing": "110 deg"}, DEEP["users"][1]]},
        {"scatter": {"kind": "point", "x": 2, "z": 1, "level_db": -30}},
        {"beam_age": "10 ms", "phase_bits": 3},
        {"room": {"floor": {"at": -1, "material": "concrete"}}},
    ],
    ids=lambda more: next(iter(more)),
)
def test_other_fields_work_with_a_surface(more):
    with_it, without = (scored(DEEP | more | own, ["best_path", "trained_estimate"]) for own in ({}, {"surfaces": []}))
    assert (with_it.sum_rate > without.sum_rate + 1).all()
    parts = with_it.direct_channel + (with_it.from_surface * with_it.surface_states).dot(with_it.to_surface)
    np.testing.assert_allclose(parts, with_it.channel, atol=1e-15)


@pytest.mark.parametrize(
    ("changes", "objects", "flag"),
    [
        ({"bearing": "90 deg"}, [], Flag.SURFACE_FACES_AWAY),
        ({}, [wall((1, 0), (1, 4))], Flag.SURFACE_IN_WALL),
        ({}, [{"kind": "box", "x": 1, "z": 2, "width": 0.5, "depth": 0.5, "material": "wood"}], Flag.SURFACE_IN_WALL),
    ],
)
def test_a_useless_surface_gets_a_warning(changes, objects, flag):
    result = scored(DEEP | {"objects": objects}, **changes)
    assert result.warning_flags.item() & (Flag.SURFACE_FACES_AWAY | Flag.SURFACE_IN_WALL) == flag
    assert not added(result).any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"columns": 300, "rows": 300}, "over the limit of 65,536 cells"),
        ({"control": "fixed"}, "needs a target"),
        ({"target": [0, 0, 1]}, "control: fixed"),
        ({"control": "stered"}, "steered"),
        ({"spacing": 0.02}, "more than a wavelength"),
        ({"loss_db": -1}, "loss"),
    ],
)
def test_a_bad_surface_is_refused(changes, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        scored(DEEP, **changes)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"channel": "exact"}, "traced"),
        ({"array": {"elements": 256, "rows": 256}}, "times the number of the array's elements"),
    ],
)
def test_what_a_surface_cannot_go_with_is_refused(more, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        scored(DEEP | more)


def _pair(**second):
    first = {"x": 2, "y": 0, "z": 3, "bearing": "-90 deg"}
    return BUDGET | {"array": POINT, "users": [{"x": 0, "y": 0, "z": 6}], "surfaces": [first, first | second]}


@pytest.mark.parametrize("second", [{}, {"z": 3.04}, {"y": 0.07}, {"x": 2.0003}, {"bearing": "-60 deg"}, {"rows": 2}])
def test_two_surfaces_in_one_place_are_refused(second):
    with pytest.raises(airysweep.AirysweepError, match=r"surfaces\.1, .* is partly in the place of surfaces\.0"):
        scored(_pair(**second))


@pytest.mark.parametrize(("second", "factor"), [({"z": 3.085}, 2), ({"y": 0.085}, 2), ({"bearing": "90 deg"}, 1)])
def test_two_surfaces_may_stand_side_by_side_or_back_to_back(second, factor):
    both = _pair(**second)
    alone = both | {"surfaces": both["surfaces"][:1]}
    assert abs(added(scored(both)).item() / added(scored(alone)).item()) == pytest.approx(factor, rel=0.03)
