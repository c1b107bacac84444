"""Tones and antennas share the paths of one search. Each is held against a finer search of its own."""

import numpy as np
import pytest
from floor_plans import OFFICE, distances
from sizes import only_in_full

import airysweep
from airysweep.pipeline.physics.channels.antennas import antenna_positions
from airysweep.pipeline.physics.channels.scene_channel import Setup, tone_frequencies
from airysweep.pipeline.physics.propagation import Traced
from airysweep.pipeline.physics.propagation.traced.fields.rows import summed_fields
from airysweep.pipeline.physics.propagation.traced.tracer import Tracer
from airysweep.pipeline.physics.sites.prepared import SiteCache
from airysweep.pipeline.physics.sites.world import PathLimits, Terminal

WAVELENGTH = 299_792_458 / 28e9
FINER = 0.03  # the tolerance of the searches that stand for the truth
ISOTROPIC = {"elements": 1, "pattern": "isotropic"}


def setup_of(scene, sites=None):
    return Setup.of(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))), sites)


def traced_alone(setup, receivers, frequency):
    """Return the matrix of a finer search that shares nothing."""
    world, array, _, _ = setup.problem
    return Traced(PathLimits(FINER)).prepare(world, array, frequency).channels(receivers)[0].matrix


def random_room(seed):
    """Return a closed room in two dimensions, with a partition and a pillar between the array and one user."""
    rng = np.random.default_rng(seed)
    corners = [[-3, -0.5], [3, -0.5], [3, 6], [-3, 6]]
    walls = [
        {"kind": "wall", "start": start, "end": end, "material": "concrete", "thickness": 0.2}
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True)
    ]
    partition = {
        "kind": "wall",
        "start": [-3, rng.uniform(1.5, 2.5)],
        "end": [rng.uniform(0, 1), rng.uniform(1.5, 2.5)],
        "material": str(rng.choice(["glass", "plasterboard", "wood"])),
        "thickness": rng.uniform(0.01, 0.08),
    }
    pillar = {"kind": "box", "x": rng.uniform(-1, 1), "z": 3.3, "width": 0.4, "depth": 0.4, "material": "metal"}
    user = {"x": rng.uniform(-2, 2), "z": rng.uniform(4, 5.5)}
    return {"array": {"elements": int(rng.choice([1, 16]))}, "objects": [*walls, partition, pillar], "users": [user]}


def tone_errors(scene, checked):
    """Return the true error and the estimate at some tones of a wideband scene."""
    setup = setup_of(scene)
    tones = tone_frequencies(setup.scene)
    _, *channels = setup.site.channels(setup.problem.receivers, tones)
    truths = [traced_alone(setup, setup.problem.receivers, tones[tone]) for tone in checked]
    errors = [distances(channels[tone].matrix, truth).max() for tone, truth in zip(checked, truths, strict=True)]
    return np.array(errors), np.array([channels[tone].errors.channel for tone in checked])


@pytest.mark.parametrize("bandwidth", [4e8, only_in_full(8e9)])
def test_each_tone_is_within_the_tolerance_of_its_own_search(bandwidth):
    band = {"wideband": {"bandwidth": bandwidth, "tones": 33}}
    errors, estimates = np.hstack([tone_errors(random_room(seed) | band, [0, 5, 17, 30]) for seed in range(8)])
    assert errors.max() < 0.1 and estimates.max() <= 0.1
    assert np.percentile(errors / np.hypot(estimates, FINER), 90) < 1


@pytest.mark.slow
def test_the_tones_of_the_office_are_within_the_tolerance():
    scene = OFFICE | {"users": OFFICE["users"][1:6:2], "wideband": {"bandwidth": 2e9, "tones": 33}}
    errors, estimates = tone_errors(scene, [3, 27])
    assert (errors < estimates).all() and estimates.max() <= 0.1


def test_a_wall_that_reflects_nothing_at_the_carrier_still_reflects_at_other_tones():
    """A lossless sheet of whole half wavelengths is clear at normal incidence. The search must not drop its echo."""
    sheet = {"kind": "wall", "start": [-1, 3], "end": [1, 3], "material": "lossless", "thickness": WAVELENGTH}
    scene = {
        "array": ISOTROPIC,
        "materials": {"lossless": {"permittivity": 4, "conductivity": 0}},
        "objects": [sheet],
        "users": [{"x": 0.01, "z": 2}],
        "tracing": {"diffractions": 0},
        "wideband": {"bandwidth": 7e9, "tones": 9},
    }
    setup = setup_of(scene)
    users = setup.problem.receivers
    tones = tone_frequencies(setup.scene)
    carrier, lowest, *_ = setup.site.channels(users, tones)
    assert distances(carrier.matrix, setup.site.free_field(users, 28e9)) < 1e-3
    # At the lowest tone, the sheet is 7/4 inner wavelengths thick. It reflects (4 - 1) / (4 + 1) over twice the way.
    assert distances(lowest.matrix, setup.site.free_field(users, tones[0])) == pytest.approx(0.6 / 2**0.5, rel=0.01)


def antenna_errors(scene):
    """Return the true error of each antenna's row, and the channel."""
    setup = setup_of(scene)
    positions, owners = antenna_positions(setup.scene.users, setup.problem.receivers.positions, WAVELENGTH)
    (channel,) = setup.site.channels(Terminal(positions), (), owners)
    return distances(channel.matrix, traced_alone(setup, Terminal(positions), 28e9)), channel


@pytest.mark.parametrize("antennas", [2, only_in_full(16), 24])
def test_each_antenna_is_within_the_tolerance_of_its_own_search(antennas):
    ratios = []
    for seed in range(5):
        scene = random_room(seed)
        scene["users"][0] |= {"antennas": antennas, "bearing": f"{30 * seed} deg"}
        errors, channel = antenna_errors(scene)
        assert channel.errors.channel <= 0.1 and errors.max() < 0.15
        ratios.append(errors.max() / channel.errors.channel)
    assert np.median(ratios) < 1


@pytest.mark.parametrize("centre", [-0.004, 0.004])
def test_a_shadows_boundary_may_cross_a_users_antennas(centre):
    screen = {"kind": "wall", "start": [-2, 1], "end": [0, 1], "material": "metal", "thickness": 0.001}
    errors, _ = antenna_errors(
        {"array": ISOTROPIC, "objects": [screen], "users": [{"x": centre, "z": 2, "antennas": 8}]}
    )
    assert errors.max() < 1e-3


@pytest.fixture
def searches(monkeypatch):
    """Give a list that gets the receiver of each search."""
    receivers = []
    search = Tracer._search
    monkeypatch.setattr(Tracer, "_search", lambda *args: receivers.append(args[1]) or search(*args))
    return receivers


def test_many_tones_and_antennas_are_searched_from_three_points(searches):
    scene = random_room(1) | {"array": {"elements": 16}, "wideband": {"bandwidth": 4e8, "tones": 65}}
    scene["users"][0] |= {"antennas": 16}
    setup = setup_of(scene)
    tones = list(setup.tone_channels((), setup.channel().combiners))
    assert len(tones) == 65 and len(set(searches)) == 3 and len(searches) < 16


def test_a_fade_at_one_tone_deepens_the_search():
    scene = random_room(2) | {"array": {"elements": 1}}
    narrow = setup_of(scene)
    wide = setup_of(scene | {"wideband": {"bandwidth": 2e9, "tones": 201}})
    channels = wide.site.channels(wide.problem.receivers, tone_frequencies(wide.scene))
    faded = min(channels, key=lambda channel: abs(channel.matrix.item()))
    assert abs(faded.matrix.item()) < 0.3 * abs(channels[0].matrix.item())
    assert faded.errors.channel <= 0.1
    assert channels[0].errors.channel < 0.7 * narrow.channel().propagated.errors.channel


def test_found_paths_can_be_evaluated_for_another_material():
    def scene_with(material):
        wall = {"kind": "wall", "start": [1, 0], "end": [1, 5], "material": material, "thickness": 0.2}
        return {"array": {"elements": 8}, "objects": [wall], "users": [{"x": 0, "z": 3}]}

    concrete, metal = (setup_of(scene_with(material)) for material in ("concrete", "metal"))
    users = concrete.problem.receivers
    (row,) = concrete.site.find_paths(users)
    _, tracer = metal.site._carrier_tracer(users)
    parts, _ = summed_fields(tracer.space, tracer.elements, row.path_set, row.receiver, row.accuracy)
    assert distances(parts.sum(axis=0)[None], metal.channel().matrix) < 0.01
    assert distances(row.field[None], metal.channel().matrix) > 0.1


def test_a_kept_site_serves_other_users_and_changes_no_result():
    scene = random_room(3)
    moved = scene | {"users": [{"x": 2.2, "z": 5}]}
    turned = scene | {"array": scene["array"] | {"bearing": "10 deg"}}
    sites = SiteCache()
    first = setup_of(scene, sites)
    first.channel()
    # Each setup has its own view of a site, with its own noise. The views of one site share its tracers.
    assert setup_of(moved, sites).site._tracers is first.site._tracers
    assert setup_of(turned, sites).site._tracers is not first.site._tracers
    np.testing.assert_array_equal(setup_of(moved, sites).channel().matrix, setup_of(moved).channel().matrix)
