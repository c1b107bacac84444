"""Users and blockers that move, and beams that are older than the scene."""

import numpy as np
import pytest
from helpers import EDGE, PRINCIPAL, WAVELENGTH, assert_same_values, channel, evaluate, row_error, small_sweep

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN

SPEED = f"{100 * WAVELENGTH} m/s"  # 100 wavelengths a second
MOVING = PRINCIPAL | {
    "users": [{"x": -5, "z": 250, "vz": SPEED}, {"x": 3.5, "z": 300}],
    "blockers": [EDGE | {"vx": SPEED}],
}


def standing(seconds):
    users = [{"x": -5, "z": 250 + 100 * seconds}, {"x": 3.5, "z": 300}]
    return PRINCIPAL | {"users": users, "blockers": [EDGE | {"edge": 100 * seconds}]}


def test_positions_follow_the_time():
    assert row_error(channel(MOVING, time="-30 ms"), channel(standing(-0.03))) < 1e-7
    assert row_error(channel(MOVING), channel(PRINCIPAL)) == 0


def test_a_beam_age_of_zero_changes_nothing():
    scene = MOVING | {"time": "20 ms", "uncertainty": {"edge": 1}}
    assert_same_values(evaluate(scene, list(BUILT_IN), beam_age=0), evaluate(scene, list(BUILT_IN)))


@pytest.mark.parametrize("scheme", ["focusing", "airy", "trained_estimate"])
def test_old_beams_meet_a_current_digital_stage(scheme):
    result = evaluate(MOVING, [scheme, "digital_zf"], time="50 ms", beam_age="0.08 s")
    beams, now = evaluate(standing(-0.03), [scheme]).beams.values[0], evaluate(standing(0.05), ["digital_zf"])
    cost = np.linalg.norm(beams @ np.linalg.inv(now.channel.values @ beams)) ** 2
    assert result.zf_cost.values == pytest.approx([cost, now.zf_cost.item()], rel=1e-4)


def test_a_scene_is_not_applicable_where_motion_breaks_it(run):
    users = [{"x": -5, "z": 250, "vz": f"-{SPEED}"}]
    cases = [{"time": "0.5 s"}, {"time": "1 s"}, {"time": "3 s"}, {"time": "1.5 s", "beam_age": "0.5 s"}]
    results = run({"length_unit": "lambda", "scene": {"users": users, "blockers": [EDGE]}, "cases": cases})
    assert results.note.values[:, 0].tolist() == [
        "",
        "users.0 is inside blockers.0",
        "users.0 is not in front of the array: the array is at z = 0 and faces +z; only channel: traced allows "
        "things behind it",
        "users.0 is inside blockers.0 when the beams are designed",
    ]
    chosen = airysweep.query(results, "time > 600 ms and users.0.vz < -3.6 km/h and scheme == airy", ["time/ms"])
    assert chosen["time/ms"].tolist() == [1000, 3000, 1500]
    with pytest.raises(airysweep.AirysweepError, match="a time cannot be compared with a length"):
        airysweep.query(results, "time > 3 m")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time": 5}, "has no unit"),
        ({"beam_age": "-1 ms"}, "below the least value"),
        ({"blockers": [EDGE | {"vx": 1.4}]}, "1.4 m/s"),
        ({"blockers": [{"kind": "plane", "z": 9, "vx": SPEED}]}, "cannot move along x"),
        ({"time": "1e9 s"}, "moves further than the limit"),
    ],
)
def test_what_is_refused(change, words):
    with pytest.raises(airysweep.AirysweepError, match=words):
        evaluate(MOVING | change)


def test_a_label_or_a_heading_named_time_stays_a_label(run, tmp_path):
    (tmp_path / "visits.csv").write_text("users.0.x,time\n-5,noon\n-6,12:30\n")
    results = run(small_sweep(grid={"users.1.x": [4]}, table="visits.csv"))
    assert results.time.values.tolist() == ["noon", "12:30"]
    assert len(airysweep.query(results, "time == noon and fraunhofer_ratio < 1")) == 3
