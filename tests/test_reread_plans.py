"""A store resumes when a later release reads its drawing into other walls, but not when the drawing was edited."""

from pathlib import Path

import ezdxf
import pytest
import yaml
from helpers import unpack_archive

import airysweep
from airysweep.scenes.model.scene import plan_objects

KEPT = "The run keeps the stored walls"


@pytest.fixture
def sweep():
    """Release 0.3.0 wrote this store, and lost the round column of its drawing."""
    unpack_archive("store-0.3.0-drawing")
    return yaml.safe_load(Path("sweep.yaml").read_text())


def objects_in(results, scene):
    return plan_objects(airysweep.scene_at(results, scene))


def test_a_store_of_release_0_3_extends_with_its_own_walls(sweep, run, caplog):
    stored = objects_in(airysweep.open_results("store.zarr"), 0)
    read_today = plan_objects(next(iter(airysweep.Sweep.load("sweep.yaml"))))
    assert read_today != stored

    extended = run(sweep | {"grid": {"users.0.x": [3, 4, 8]}}, "store.zarr")
    assert KEPT in caplog.text
    assert extended.status.values.tolist() == ["done"] * 3
    assert objects_in(extended, 2) == stored
    assert objects_in(run(sweep, "store.zarr", overwrite=True), 0) == read_today


def test_an_edited_drawing_is_refused_and_the_named_command_finishes_the_store(sweep, run, cli, caplog):
    before = run(sweep, "new.zarr")
    drawing = ezdxf.readfile("plan.dxf")
    drawing.modelspace().add_lwpolyline([(1, 5), (2, 5), (2, 5.5), (1, 5.5)], close=True, dxfattribs={"layer": "Walls"})
    drawing.save()
    with pytest.raises(airysweep.AirysweepError, match=r"have changed since.*airysweep run new.zarr --out new.zarr"):
        run(sweep, "new.zarr")
    assert KEPT not in caplog.text
    assert cli("run", "new.zarr", "--out", "new.zarr").code == 0
    assert airysweep.open_results("new.zarr").sum_rate.equals(before.sum_rate)
