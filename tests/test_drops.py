"""Users at random places, and scenes with many users."""

import dataclasses

import numpy as np
import pytest
from helpers import evaluate, rates
from scipy import stats

import airysweep

DROP = {"users": 12, "x": [-2, 2], "z": [3, 6]}


def scenes(scene, **keys):
    return list(airysweep.Sweep(scene={"snr_db": 20} | scene, length_unit="m", **keys))


def places(scene):
    return np.array([(user.x, user.y or 0, user.z) for user in scene.users])


def test_users_are_uniform_and_independent():
    drawn = np.array([places(s) for s in scenes({"drop": DROP | {"y": [1, 2]}}, grid={"drop.seed": list(range(300))})])
    shares = ((drawn - [-2, 1, 3]) / [4, 1, 3]).reshape(300, -1)
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(shares.T) - np.eye(36)).max() < 0.25


def test_users_avoid_bodies_walls_and_each_other_and_a_larger_count_begins_alike():
    scene = {
        "drop": DROP | {"min_separation": "30 cm"},
        "blockers": [{"kind": "strip", "z": 4, "center": 0, "width": 1, "thickness": 1}],
        "room": {"right": {"at": 1, "material": "metal"}},
    }
    few, many = scenes(scene, grid={"drop.users": [5, 40]})
    x, _, z = places(many).T
    assert many.users[:5] == few.users == scenes(scene)[0].users[:5] and len(many.users) == 40
    assert x.max() <= 1 and not ((abs(x) <= 0.5) & (z >= 4) & (z <= 5)).any()
    assert (np.hypot(x - x[:, None], z - z[:, None]) + np.eye(40)).min() >= 0.3


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"drop": DROP, "users": [{"x": 0, "z": 3}]}, "users or a drop, not both"),
        ({"drop": DROP | {"users": 65}}, "over the limit of 64"),
        ({"drop": DROP | {"z": None}}, "drop.z is missing"),
        ({"drop": DROP | {"x": [2, -2]}}, "ends below its start"),
        ({"drop": DROP | {"x": [1, 2, 3]}}, "the lowest and the highest"),
        ({"drop": DROP | {"z": [0, 2]}}, "faces"),
        ({"drop": DROP | {"min_separation": 3}}, "no place was found"),
    ],
)
def test_what_is_refused(scene, words):
    with pytest.raises(airysweep.AirysweepError, match=words):
        scenes(scene)


def test_a_store_of_drops_can_be_queried_and_rebuilt(run):
    scene = {"drop": DROP, "snr_db": 30, "array": {"elements": 128}}
    results = run({"length_unit": "m", "scene": scene, "grid": {"drop.users": [2, 64]}})
    again = airysweep.scene_at(results, 1)
    assert airysweep.query(results, "scheme == airy and users.63.z > 0", ["users.63.x"]).values.tolist() == [
        [again.users[63].x]
    ]
    assert again.drop == airysweep.Drop(users=64, x=(-2, 2), z=(3, 6))
    assert airysweep.evaluate(again).sum_rate.values == pytest.approx(results.sum_rate[1].values, rel=1e-3, abs=1e-9)
    assert np.isnan(results.user_rate[0, :, 2:]).all()
    with pytest.raises(airysweep.AirysweepError, match="not both"):
        airysweep.evaluate(dataclasses.replace(again, users=again.users[::-1]))


@pytest.mark.slow
def test_the_searches_keep_their_order_with_many_users():
    users = [{"x": 14 * index - 160, "z": 300 + 5 * (index % 5)} for index in range(24)]
    scene = {"users": users, "blockers": [{"kind": "strip", "z": 150, "center": 0, "width": 30}], "snr_db": 45}
    rate = rates(evaluate(scene, ["focusing", "best_path", "airy", "airy_joint", "phase_only", "digital_zf", "wmmse"]))
    assert rate["focusing"] < min(rate["airy"], rate["best_path"]) and rate["airy"] < rate["airy_joint"]
    assert rate["best_path"] < rate["airy_joint"] < rate["phase_only"] <= rate["digital_zf"] < rate["wmmse"]


def test_a_drop_under_a_raised_array_is_warned_of_only_without_heights(caplog):
    scenes({"array": {"y": 2.3}, "drop": DROP | {"y": [1, 1.5]}})
    assert not caplog.text
    scenes({"array": {"y": 2.3}, "drop": DROP})
    assert "drop.y is not given" in caplog.text
