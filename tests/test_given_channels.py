"""A given matrix is checked against its scene."""

import io

import h5py
import numpy as np
import pytest
from helpers import PRINCIPAL, WAVELENGTH, channel

import airysweep

USERS = np.array([[0.4, 1.1, 3.0], [-0.8, 1.1, 3.5]])
SCENE = {
    "array": {"elements": 64, "rows": 8, "y": 2.3, "spacing": "0.5 lambda"},
    "users": [dict(zip("xyz", user, strict=True)) for user in USERS.tolist()],
    "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"},
}
X, Y = np.meshgrid((np.arange(64) - 31.5) * WAVELENGTH / 2, (np.arange(8) - 3.5) * WAVELENGTH / 2)


def waves(places, plane=False):
    """(user, row, column), by Friis."""
    x, y, z = (places - [0, 2.3, 0]).T[:, :, None, None]
    centre = np.sqrt(x**2 + y**2 + z**2)
    r = centre - (X * x + Y * y) / centre if plane else np.sqrt((X - x) ** 2 + (Y - y) ** 2 + z**2)
    return WAVELENGTH / (4 * np.pi * r) * np.exp(-2j * np.pi * r / WAVELENGTH)


def warning(matrix, scene=SCENE):
    result = airysweep.evaluate(scene, ["focusing"], channel=matrix.reshape(len(matrix), -1), length_unit="m")
    assert bool(result.warning_flags) == bool(result.warning.item())
    return result.warning.item()


H = waves(USERS)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (H.conj(), "but 100 % if you conjugate it"),
        (H.transpose(0, 2, 1), "if you let x vary fastest in place of y"),
        (H[:, ::-1].transpose(0, 2, 1), "if you let x vary fastest in place of y and reverse them along y"),
        (H[:, :, ::-1], "if you reverse the elements along x"),
        (H[::-1], "if you take its rows in the order [1, 0]"),
        (waves(USERS, plane=True), "synthetic_array=False"),
        (H / np.sqrt(512), "26 dB weaker than free space"),
        (H / abs(H).mean(), "dB stronger than free space"),
        (0 * H, "is weaker than free space"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_matrix_that_does_not_fit_gets_its_remedy(matrix, words, caplog):
    assert warning(H) == "" and not caplog.text
    assert words in warning(matrix) and words in caplog.text and "Also" not in caplog.text


@pytest.mark.parametrize("seed", range(20))
def test_a_weak_channel_with_no_clear_direct_path_passes(seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform([-4, 0, 1], [4, 3, 8], (1 + seed % 5, 2, 3))
    scattered = sum(waves(each) * (rng.normal(size=(2, 1, 1, 2)) @ [1, 1j]) for each in places)
    assert warning(0.02 * (scattered + seed % 2 * 0.7 * H)) == ""


def test_the_campaigns_own_channels_pass():
    for scene in airysweep.Sweep.load("blockers"):
        own = airysweep.evaluate(scene, ["focusing"]).channel.values
        assert airysweep.evaluate(scene, ["focusing"], channel=own).warning.item() == ""


def test_an_even_number_of_tones():
    scene, own = PRINCIPAL | {"wideband": {"bandwidth": "1 MHz", "tones": 4}}, channel(PRINCIPAL)
    turning = own[..., None] * np.exp(3j * np.arange(4))
    wide, narrow = (
        airysweep.evaluate(s, channel=h, length_unit="lambda") for s, h in ((scene, turning), (PRINCIPAL, own))
    )
    np.testing.assert_allclose(wide.sum_rate, narrow.sum_rate, atol=1e-5)


def test_a_complex_variable_of_a_mat_file_of_version_7_3():
    scene = {"array": {"elements": 4}, "noise_power": 1, "users": [{"x": 0, "z": 3}]}
    with h5py.File(io.BytesIO(), "w") as file:
        file["H"] = np.array([[1, 1j, -1, -1j]]).view([("real", "f8"), ("imag", "f8")])
        for given in (file["H"], file["H"][:]):
            result = airysweep.evaluate(scene, ["digital_zf"], channel=given, length_unit="m")
            assert result.sum_rate.item() == pytest.approx(np.log2(5))
