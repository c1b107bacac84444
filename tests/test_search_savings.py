"""The tracer saves time in three ways that must not change what it finds."""

import math

import numpy as np
import pytest
from floor_plans import OFFICE, random_scene

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.compiled.fast_math import angle_of
from airysweep.pipeline.physics.propagation.traced import tracer as tracing


def tracer_and_points(scene):
    setup = Setup.of(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))))
    receivers = setup.problem.receivers
    return setup.site._carrier_tracer(receivers)[1], setup.site._points_of(receivers), setup.site.tracing


def test_the_quick_angle_is_that_of_the_library():
    rng = np.random.default_rng(0)
    for x, y in rng.standard_normal((2000, 2)) * 10 ** rng.uniform(-8, 8, (2000, 1)):
        assert angle_of(x, y) == pytest.approx(math.atan2(y, x) % math.tau, abs=2e-15)
    axes = [(2.0, 0.0), (0.0, 2.0), (-2.0, 0.0), (-2.0, -0.0), (0.0, -2.0), (0.0, 0.0)]
    assert [angle_of(*vector) for vector in axes] == [0, math.pi / 2, math.pi, math.pi, 1.5 * math.pi, 0]


@pytest.mark.parametrize("seed", ["office", *range(6)])
def test_the_spans_of_the_array_give_the_paths_that_the_receivers_own_beams_would(seed):
    """With one element, a path with no edge exists or not, so both searches must find the same strong ones."""
    scene = OFFICE if seed == "office" else random_scene(seed, True)
    array = scene["array"] | {"elements": 1, "rows": 1, "pattern": "isotropic"}
    tracer, points, limits = tracer_and_points(scene | {"array": array})
    own_beams = tracing._FULL._replace(edge_factor=1.0, beam_factor=1.0)
    level = -66
    for point in points[:6]:
        found, expected = (tracer._row_at(point, level, kind, limits, 400_000) for kind in (tracing._FULL, own_beams))
        is_wanted = (expected.path_set.paths["edges"] == 0) & (expected.found["power"] > expected.accuracy.weakest)
        assert set(expected.path_set.paths["key"][is_wanted]) <= set(found.path_set.paths["key"])


def test_a_row_that_is_extended_is_the_sum_of_its_paths():
    tracer, points, limits = tracer_and_points(OFFICE)
    earlier = tracer.row_at_level(points[3], limits, -64)
    extended = tracer._deeper(earlier, -66, limits, 400_000)
    assert extended.accuracy == earlier.accuracy and len(extended.found) > len(earlier.found)
    again = tracer.evaluated_again(extended, points[3])
    assert np.allclose(again.parts, extended.parts, rtol=1e-10, atol=0)
    assert np.array_equal(again.found, extended.found)
