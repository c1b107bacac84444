"""A wall that is given by its loss has that loss, is passive, and works wherever a material does."""

import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import airysweep
from airysweep._cli import main
from airysweep.pipeline.physics.propagation.slabs import stack_coefficients
from airysweep.scenes.model.materials import Material, layers_of

CARRIER = 28e9
WAVELENGTH = 299792458 / CARRIER
COSINES = np.linspace(1, 0.01, 100)
WALL = {"kind": "wall", "start": [-30, 2], "end": [30, 2], "material": "partition", "thickness": 0.1}


def coefficients(loss_db, thickness, permittivity=None, tone=1.0):
    """R and T, each for TE and TM, of a wall whose thickness is in wavelengths of the carrier."""
    own = {"partition": Material(loss_db=loss_db, permittivity=permittivity)}
    return stack_coefficients(layers_of("partition", thickness, own, CARRIER), tone * CARRIER, tone * math.tau, COSINES)


def decibels(field):
    return 20 * np.log10(np.abs(field))


def direct_loss(user=(0, 0, 4), **fields):
    """The loss [dB] of the straight path, against free space."""
    x, y, z = user
    free = {"array": {"elements": 1, "y": 0, "pattern": "isotropic"}, "users": [{"x": x, "y": y, "z": z}], "snr_db": 20}
    free["frequency"] = fields.get("frequency", CARRIER)
    found = airysweep.paths(free | {"materials": {"partition": {"loss_db": 6}}} | fields, length_unit="m")
    straight = found[found.interactions == "T"]
    return airysweep.paths(free, length_unit="m").power_db[0] - straight.power_db.item()


def test_any_wall_has_its_loss_at_every_tone_and_is_passive():
    rng = np.random.default_rng(0)
    for _ in range(200):
        loss = rng.choice([0, rng.uniform(0, 3), rng.uniform(3, 100)])
        values = coefficients(loss, 10 ** rng.uniform(-2.5, 2), 10 ** rng.uniform(0, 2), rng.uniform(0.8, 1.2))
        np.testing.assert_allclose(decibels(values[2:, 0]), -loss, atol=1e-6)
        assert (np.abs(values[:2]) ** 2 + np.abs(values[2:]) ** 2 < 1 + 1e-9).all()


@pytest.mark.parametrize("loss", [2, 6, 15, 50])
def test_the_reflection_is_that_of_a_common_wall_and_the_loss_grows_with_the_angle(loss):
    values = coefficients(loss, 9.3)
    assert -10.5 < decibels(values[0, 0]) < -7
    assert (np.diff(np.abs(values[2])) < 0).all() and abs(values[0, -1]) > 0.95
    np.testing.assert_allclose(np.abs(coefficients(loss, 1.6)), np.abs(values), atol=1e-9)
    assert abs(coefficients(loss, 9.3, permittivity=2)[0, 0]) < abs(values[0, 0])


def test_a_very_thin_wall_is_a_resistive_sheet():
    reflection, _, transmission, _ = coefficients(20 * math.log10(2), 1e-4)[:, 0]
    assert (reflection, transmission) == pytest.approx((-0.5, 0.5), abs=2e-3)


LEVEL = {"kind": "box", "x": 0, "z": 0, "width": 30, "depth": 30, "bottom": 1, "top": 1.2, "transmits": True}
BOARD = {"layers": [{"material": "partition", "thickness": 0.02}, {"material": "air", "thickness": 0.05}]}
WINDOW = {"from": 20, "to": 40, "material": "partition"}


@pytest.mark.parametrize(
    "fields",
    [
        {"objects": [WALL]},
        {"objects": [WALL | {"thickness": 0.003}], "frequency": "2.4 GHz"},
        {"objects": [WALL | {"material": "brick"}], "materials": {"brick": {"loss_db": 6}}, "frequency": "90 GHz"},
        {"objects": [WALL | {"material": "metal", "openings": [WINDOW]}]},
        {"objects": [{"kind": "box", "x": 0, "z": 2, "width": 30, "depth": 0.01, "material": "partition"}]},
        {"blockers": [{"kind": "plane", "z": 2, "thickness": 0.1, "material": "partition"}]},
        {"objects": [LEVEL | {"material": "partition"}], "user": (0, 4, 0.05)},
        {
            "objects": [WALL | {"material": "board", "thickness": None}],
            "materials": {"partition": {"loss_db": 6}, "board": BOARD},
        },
    ],
)
def test_each_kind_of_body_has_the_loss(fields):
    assert direct_loss(**fields) == pytest.approx(6, abs=0.01)


def test_a_floor_reflects_as_the_built_in_material_that_it_replaces():
    scene = {"users": [{"x": 0, "y": 1, "z": 4}], "array": {"y": 2}, "snr_db": 20, "channel": "traced"}
    scene["room"] = {"floor": {"at": 0, "material": "concrete"}}
    replaced = airysweep.paths(scene | {"materials": {"concrete": {"loss_db": 3}}}, length_unit="m")
    np.testing.assert_allclose(replaced.gain, airysweep.paths(scene, length_unit="m").gain, rtol=1e-9)


def test_the_loss_can_be_swept_and_is_exported_to_sionna():
    Path("wall.yaml").write_text(
        f"length_unit: m\nscene: {{users: [{{x: 0, z: 4}}], objects: [{WALL}]}}\n"
        "grid: {materials.partition.loss_db: [3, 11 dB]}"
    )
    assert main(["plan", "wall.yaml", "--scene", "1", "--out", "wall.xml"]) == 0
    values = {each.get("name"): float(each.get("value")) for each in ElementTree.parse("wall.xml").iter("float")}
    index = np.sqrt(values["relative_permittivity"] - 17.975e9j * values["conductivity"] / CARRIER)
    phase = math.tau * index * values["thickness"] / WAVELENGTH
    transmission = 1 / (np.cos(phase) + 0.5j * (index + 1 / index) * np.sin(phase))
    assert decibels(transmission) == pytest.approx(-11, abs=0.01)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"materials": {"partition": {"loss_db": 6, "conductivity": 1}}}, "loss_db decides the conductivity"),
        ({"materials": {"partition": {"loss_db": -6}}}, "materials.partition.loss_db"),
        ({"materials": {"metal": {"loss_db": 6}}}, "metal is a built-in name"),
        ({"materials": {"partition": {"loss_db": 6}}, "channel": "exact"}, "materials.*traced"),
    ],
)
def test_what_cannot_be_is_refused(fields, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        airysweep.Sweep(scene={"users": [{"x": 0, "z": 4}]} | fields, length_unit="m")
