"""A researcher's own beam, and scenes that fail."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import PRINCIPAL, evaluate, small_sweep, started, wait_for, write_sweep
from sizes import only_in_full

import airysweep
from airysweep.pipeline.execution import run as running
from airysweep.pipeline.plugins import registry as plugins


def test_a_plugin_runs_on_the_workers_under_the_same_power_constraint(run):
    here = os.getpid()

    @airysweep.register_scheme("matched")
    def matched(scene, channel):
        assert os.getpid() != here
        return 1e6 * channel.conj().T

    dataset = run(small_sweep(schemes=["matched", "digital_zf"]))
    np.testing.assert_allclose(*dataset.sum_rate.T)


def test_one_column_is_the_shaped_users_beam():
    airysweep.register_scheme("conjugate", lambda scene, channel: np.exp(-1j * np.angle(channel[0])))
    beams = evaluate(PRINCIPAL, ["focusing", "conjugate"]).beams
    np.testing.assert_allclose(beams[1, :, 1], beams[0, :, 1])
    assert not np.allclose(beams[1, :, 0], beams[0, :, 0])


@pytest.mark.parametrize(
    ("weights", "words"), [(np.ones(3), "shape (3,)"), (np.full(64, np.nan), "not finite"), ("x", "no array")]
)
def test_bad_weights_fail_the_scene(run, weights, words):
    airysweep.register_scheme("bad", lambda scene, channel: weights)
    assert all(
        words in error and "(test_plugins.py, line" in error for error in run(small_sweep(schemes=["bad"])).error.values
    )


@pytest.mark.parametrize(
    ("source", "words"),
    [("1 / 0", "ZeroDivisionError: division by zero (p.py, line 1)"), ("x = 1", "registers no scheme")],
)
def test_a_plugin_that_does_not_load(refused, source, words):
    Path("p.py").write_text(source)
    assert words in refused("run", "range", "--out", "x.zarr", "--plugin", "p.py")


@pytest.mark.parametrize(
    ("fault", "words"), [only_in_full("raise RuntimeError('no luck')", "no luck"), ("os._exit(9)", "worker died")]
)
@pytest.mark.slow
def test_a_bad_scene_is_isolated_recorded_and_retried(cli, tmp_path, fault, words):
    Path("p.py").write_text(f"""
import os, airysweep

@airysweep.register_scheme("fragile")
def fragile(scene, channel):
    if round(scene.users[0].x / scene.wavelength) == -5 and not os.path.exists({str(tmp_path / "mended")!r}):
        {fault}
    return channel.conj().T
""")
    sweep = write_sweep("s.yaml", small_sweep(range(-20, 0), schemes=["focusing", "fragile"]))
    command = ["run", sweep, "--out", "x.zarr", "--plugin", "p.py", "--format", "json", "--workers", 2]
    code, out, err = cli(*command)
    [row] = json.loads(out)
    assert (code, row["failed"], row["pending"]) == (1, 1, 0) and words in err
    assert sum(row[name] for name in ("advantage", "equivalent", "outage", "failure")) == 19
    failed = airysweep.query(
        airysweep.open_results("x.zarr"),
        "status == failed and scheme == fragile",
        ["scene", "outcome", "error", "sum_rate"],
    )
    assert set(failed.scene) == {15} and set(failed.outcome) == {"failed"} and failed.sum_rate.isna().all()
    assert words in cli("status", "x.zarr").out
    Path("mended").touch()
    code, _, err = cli(*command[:-2])
    assert code == 0 and "20 scenes, 1 to compute" in err
    assert set(airysweep.open_results("x.zarr").error.values) == {""}


def test_a_broken_plugin_can_be_left_out_and_later_mended(run):
    before = run(small_sweep())
    airysweep.register_scheme("mine", lambda scene, channel: channel.conj())
    assert set(run(small_sweep(schemes=["mine"])).status.values) == {"failed"}
    without = run(small_sweep([-6, -5, -4, -3]))
    assert set(without.status.values) == {"done"} and "left this plug-in out" in without.note.values[0, -1]
    assert without.sum_rate[:3, :3].equals(before.sum_rate)
    airysweep.register_scheme("mine", lambda scene, channel: channel.conj().T)
    mended = run(small_sweep(schemes=["mine"]))
    assert mended.sum_rate.notnull().all() and (mended.note == "").all()
    hashes = [entry["plugins"].get("mine") for entry in json.loads(mended.attrs["history"])]
    assert hashes[0] is None and hashes[1] != hashes[-1]
    assert run(small_sweep([-2])).sum_rate[:4].equals(mended.sum_rate)


def test_a_point_inside_a_body_is_not_run_again_for_a_plugin(run, caplog):
    airysweep.register_scheme("mine", lambda scene, channel: channel.conj().T)
    thick = PRINCIPAL | {"blockers.0.thickness": 20}
    sweep = small_sweep(scene=thick, grid={"users.0.z": [160, 250]}, schemes=["mine"])
    assert run(sweep).note.values.ravel().tolist() == ["users.0 is inside blockers.0", ""]
    with caplog.at_level("INFO", "airysweep"):
        run(sweep)
    assert "2 scenes, 0 to compute" in caplog.text


def test_the_first_failure_shows_at_once_with_the_plugins_own_line(client, tmp_path):
    Path("p.py").write_text(f"""import os, time, numpy, airysweep
def helper():
    return numpy.linalg.inv(numpy.zeros((2, 2)))
@airysweep.register_scheme("broken")
def broken(scene, channel):
    while scene.users[0].x > -1.5 * scene.wavelength and not os.path.exists({str(tmp_path / "gate")!r}):
        time.sleep(0.05)
    return helper()
""")
    sweep, log = write_sweep("s.yaml", small_sweep(range(-20, 0), schemes=["broken"])), Path("log")
    command = ["run", sweep, "--out", "x.zarr", "--plugin", "p.py", "--scheduler", client.scheduler.address]
    with log.open("w") as file, started("airysweep", *command, stderr=file) as process:
        try:
            wait_for(
                lambda: "failed: broken: LinAlgError: Singular matrix (p.py, line 3)" in log.read_text(), "the failure"
            )
            assert process.poll() is None
        finally:
            Path("gate").touch()
        assert process.wait(180) == 1
    assert "20 failed]" in log.read_text() and log.read_text().count("The run continues") == 1


def test_a_plugin_file_may_be_named_from_the_home_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("mine.py").write_text("import airysweep\nairysweep.register_scheme('mine', lambda scene, h: h.conj().T)")
    monkeypatch.setattr("sys.path", sys.path.copy())
    plugins.load_plugin("~/mine.py")
    assert list(plugins.REGISTERED) == ["mine"]


EDITED = """
import numpy as np
import airysweep

SIGN, TABLE, UNUSED = -1, np.array([1.0, 2.0]), 5

class Taper:
    size = 1.0

def scale():
    return 3 * Taper.size

@airysweep.register_scheme("mine")
def mine(scene, channel):
    return scale() * TABLE[0] * np.exp(SIGN * 1j * np.angle(channel)).T
"""


@pytest.mark.parametrize(
    ("old", "new", "warns"),
    [
        ("= -1,", "= +1,", True),
        ("2.0]", "2.5]", True),
        ("3 * Taper", "4 * Taper", True),
        ("size = 1.0", "size = 2.0", True),
        ("]), 5", "]), 6  # a comment", False),
    ],
)
def test_an_edit_of_a_constant_or_a_helper_is_noticed(cli, monkeypatch, old, new, warns):
    """Each edit comes within the same second, and most keep the length. So cached bytecode would hide them."""
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    for code, places in ((EDITED, [-5]), (EDITED.replace(old, new), [-5, -4])):
        plugins.REGISTERED.clear()
        Path("mine.py").write_text(code)
        os.utime("mine.py", (0, 1e9 + len(places) / 10))
        sweep = write_sweep("s.yaml", small_sweep(places, schemes=["mine"]))
        printed = cli("run", sweep, "--plugin", "mine.py", "--out", "x.zarr")
    assert printed.code == 0 and ("the code of 'mine' has changed" in printed.err) == warns


def first_elements(count):
    return lambda scene, channel: channel.conj().T * (np.arange(64) < count)[:, None]


def test_the_results_of_a_changed_plugin_are_computed_again(run, monkeypatch):
    airysweep.register_scheme("mine", first_elements(64))
    before = run(small_sweep([-5, -4], schemes=["focusing", "mine"]))
    airysweep.register_scheme("mine", first_elements(8))
    sweep = small_sweep([-5], schemes=["focusing", "mine"])

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running, "dispatch", interrupt)
        run(sweep)
    stopped = airysweep.open_results("x.zarr")
    assert stopped.outdated.values.tolist() == [[0, 1], [0, 1]]
    assert stopped.sum_rate.equals(before.sum_rate)

    after = run(sweep)
    assert not after.outdated.any()
    assert after.sum_rate.equals(run(small_sweep([-5, -4], schemes=["focusing", "mine"]), "fresh.zarr").sum_rate)
    assert (after.sum_rate[:, 1] < before.sum_rate[:, 1]).all()


def test_a_changed_control_of_a_surface_outdates_the_scenes_that_use_it(run):
    def register(sign):
        airysweep.register_surface("mine", lambda scene, h, onward, lit, snr: np.exp(sign * 1j * np.angle(lit[:, 0])))

    surface = {"x": 1, "z": 2, "bearing": "-90 deg", "columns": 8, "rows": 8}
    scene = {"users": [{"x": 0, "z": 3}], "snr_db": 20, "surfaces": [surface]}
    sweep = {"length_unit": "m", "scene": scene, "grid": {"surfaces.0.control": ["mine"]}, "schemes": ["focusing"]}
    register(1)
    before = run(sweep).sum_rate.item()
    register(-1)
    assert before != run(sweep).sum_rate.item() == run(sweep, "fresh.zarr").sum_rate.item()


def test_stores_with_other_code_under_one_name_are_not_joined_in_silence(run, caplog, output):
    stores = {}
    for name, count in (("a", 64), ("b", 8)):
        airysweep.register_scheme("mine", first_elements(count))
        stores[name] = run(small_sweep(schemes=["mine"]), f"{name}.zarr")
    airysweep.combine(stores)
    assert "'mine' has other code in b than in a" in caplog.text
    assert "code of mine" in output("compare", "a.zarr", "b.zarr")


def test_an_error_in_one_scheme_leaves_the_results_of_the_others(run, cli, output):
    def broken(scene, channel):
        return channel.conj().T * (1 / (scene.users[0].x > -0.05))

    airysweep.register_scheme("mine", broken)
    results = run(small_sweep([-5, -4], schemes=["focusing", "mine", "airy"]))
    assert results.status.values.tolist() == ["failed", "done"] and results.error.values[0].startswith("mine: ZeroDiv")
    assert results.scheme_status.values.tolist() == [[1, 0, 1], [1, 1, 1]]
    assert (
        results.sum_rate[0, [0, 2]].values.tolist()
        == evaluate(PRINCIPAL, ["focusing", "airy"]).sum_rate.values.tolist()
    )
    [outcomes] = json.loads(output("summary", "x.zarr", "--format", "json"))
    by_scheme = json.loads(output("summary", "x.zarr", "--format", "json", "--table", "schemes"))
    assert (outcomes["advantage"], outcomes["failed"], [row["failed"] for row in by_scheme]) == (2, 0, [0, 1, 0])
    airysweep.register_scheme("mine", lambda scene, channel: channel.conj().T)
    after = run(small_sweep([-5, -4], schemes=["focusing", "mine", "airy"]))
    assert (after.status == "done").all() and after.sum_rate[:, [0, 2]].equals(results.sum_rate[:, [0, 2]])


def test_schemes_that_share_no_scene_keep_their_own_means(run):
    def on_one_side(sign):
        return lambda scene, channel: channel.conj().T if sign * scene.users[0].x > 0 else 1 / 0

    airysweep.register_scheme("left", on_one_side(-1))
    airysweep.register_scheme("right", on_one_side(1))
    found = run(small_sweep([-2, -1, 1, 2], schemes=["focusing", "left", "right"]))
    means = airysweep.summarize(found, table="means")
    assert means["compared"].tolist() == [0, 0, 0]
    assert means.mean_sum_rate.tolist() == pytest.approx(found.sum_rate.mean("scene").values.tolist())
