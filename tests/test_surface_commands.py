"""Surfaces in stores, exports, pictures, plug-ins and the choice of sites."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, write_sweep
from matplotlib import pyplot
from test_surfaces import DEEP

import airysweep
from airysweep.pipeline.physics.channels.field_maps import field_at
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.episodes import score_scene

SURFACE = DEEP["surfaces"][0] | {"columns": 6, "rows": 4, "phase_bits": 2}
SECOND = {"x": -2, "z": 3, "bearing": "120 deg", "columns": 3, "rows": 2, "control": "mirror"}
SWEEP = {
    "length_unit": "m",
    "scene": DEEP,
    "cases": [{"surfaces": each} for each in ([SURFACE], [SURFACE, SECOND], [])],
    "schemes": ["focusing", "best_path"],
}
PLUGIN = """
import numpy as np, airysweep
@airysweep.register_surface("mine")
def mine(scene, direct, from_surface, to_surface, snr):
    return {} * np.exp(-1j * np.angle(from_surface[0] * to_surface[:, 32]))
"""


@pytest.fixture(scope="module")
def store(run, tmp_path_factory):
    run(SWEEP, path := tmp_path_factory.mktemp("surfaces") / "x.zarr")
    return path


@pytest.mark.parametrize("out", ["h.npz", "h.zarr"])
def test_the_legs_are_exported_with_the_channel(cli, store, out):
    assert cli("channels", store, "--out", out).code == 0
    file = np.load(out) if out == "h.npz" else xr.open_zarr(out)
    channel, direct, onward, states, lit = (
        np.asarray(file[name]) for name in ("channel", "direct_channel", "from_surface", "surface_states", "to_surface")
    )
    assert np.isfinite(states).sum(axis=1).tolist() == [24, 30, 0]
    np.testing.assert_allclose(direct[1] + (onward[1] * states[1]) @ lit[1], channel[1], atol=1e-15)
    np.testing.assert_array_equal(airysweep.channels(airysweep.open_results(store)), channel)


def test_the_states_are_exported_with_a_row_for_each_cell(cli, refused, store):
    assert cli("channels", store, "--scene", 1, "--cells", "--out", "cells.csv").code == 0
    cells, scene = pd.read_csv("cells.csv"), airysweep.scene_at(airysweep.open_results(store), 1)
    states = airysweep.evaluate(scene, ["focusing"]).surface_states.values
    np.testing.assert_allclose(cells.amplitude * np.exp(1j * cells.phase), states, atol=1e-12)
    np.testing.assert_allclose(1j ** cells.code[:24].to_numpy(int), states[:24], atol=1e-12)
    assert cells.iloc[7, :3].tolist() == [0, 1, 1] and cells.surface.sum() == 6
    np.testing.assert_allclose(cells[:24][["x", "y", "z"]].mean(), [1, 0, 2.1], atol=1e-4)
    assert "no surfaces" in refused("channels", store, "--scene", 2, "--cells", "--out", "cells.csv")
    assert "--scene" in refused("channels", store, "--cells", "--out", "cells.csv")


def test_a_picture_has_the_field_that_the_users_get():
    result = score_scene(next(iter(airysweep.Sweep(scene=DEEP, length_unit="m"))), ["best_path"], BUILT_IN)
    beams, points = result.schemes[0].beams, np.array([[[-0.6, 0, 2.7]]])
    drawn = field_at(result.scene, beams, points, states=result.states)[0, 0, 0]
    assert drawn == pytest.approx((result.link.channel @ beams)[0, 0], rel=0.05)


@pytest.mark.fine_pictures
def test_the_phases_and_the_path_are_drawn(store, refused):
    dataset = airysweep.open_results(store)
    first, second = (axes.images[0].get_array() for axes in airysweep.plot_field(dataset, 1, show="surfaces").axes[:2])
    assert first.shape == (4, 6) and set(first.ravel().tolist()) == {0, 90, 180, 270} and (second == 180).all()
    lines = airysweep.plot_field(dataset, 0, show="paths", user=0).axes[0].collections[0].get_segments()
    assert any(np.allclose(line[1], [1, 2.1], atol=1e-3) for line in lines)
    pyplot.close("all")
    assert "no surfaces" in refused("plot", store, "--scene", 2, "--show", "surfaces")


def test_a_plug_in_sets_the_states_on_the_workers(cli, refused):
    write_sweep(Path("s.yaml"), SWEEP | {"cases": [{"surfaces.0.control": name} for name in ("mine", "steered")]})
    assert "--plugin" in refused("run", "s.yaml", "--out", "s.zarr")
    Path("mine.py").write_text(PLUGIN.format(1))
    assert cli("run", "s.yaml", "--out", "s.zarr", "--plugin", "mine.py").code == 0
    own, steered = airysweep.open_results("s.zarr").sum_rate.sel(scheme="best_path").values
    assert own == pytest.approx(steered, abs=0.5) and own != steered
    Path("mine.py").write_text(PLUGIN.format(2))
    assert "has changed" in cli("run", "s.yaml", "--out", "s.zarr", "--plugin", "mine.py").err
    assert "passive" in cli("run", "s.yaml", "--out", "t.zarr", "--plugin", "mine.py").err


def test_place_chooses_where_a_surface_goes(cli, output):
    assert cli("run", ROOT / "examples/surface.yaml", "--out", "s.zarr").code == 0
    options = "place", "s.zarr", "--scheme", "best_path", "--floor", "1.5 Gbit/s"
    best = pd.read_csv(io.StringIO(output(*options, "--format", "csv"))).iloc[0]
    frame = airysweep.query(airysweep.open_results("s.zarr"), "scheme == best_path", ["site", "user_throughput.0"])
    shares = (frame["user_throughput.0"] >= 1.5e9).groupby(frame.site).mean()
    assert best.sites == shares.idxmax() and best.area_served == pytest.approx(shares.max(), abs=1e-3)
    assert shares.max() > shares.min() and "set for each desk in turn" in output(*options)


def test_sionna_gets_no_scene_with_its_surface_left_out(refused, cli):
    write_sweep(
        Path("s.yaml"),
        {"length_unit": "m", "scene": DEEP | {"blockers": [], "room": {"floor": {"at": -1, "material": "concrete"}}}},
    )
    assert "--set surfaces=[]" in refused("plan", "s.yaml", "--out", "s.xml")
    assert cli("plan", "s.yaml", "--out", "s.xml", "--set", "surfaces=[]").code == 0
