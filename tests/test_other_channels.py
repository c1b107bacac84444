"""`periodic_fft` and `green`."""

import numpy as np
import pytest
from helpers import EDGE, PRINCIPAL, channel, evaluate, row_error


def test_periodic_fft_is_the_forward_angular_spectrum():
    """An odd array at half a wavelength, on a grid that leaves no sample midway between elements."""
    step, points = 1 / 6, 6000
    x, elements = (np.arange(points) - points // 2) * step, (np.arange(31) - 15) * 0.5
    weights = np.exp(2j * np.pi * np.random.default_rng(0).random(31))
    field = np.where(np.abs(x) <= 7.5 + 1e-9, weights[np.abs(x[:, None] - elements).argmin(axis=1)], 0)
    f = np.fft.fftfreq(points, step)
    kz = 2 * np.pi * np.where(np.abs(f) <= 1, 1, -1j) * np.sqrt(np.abs(1 - f**2))
    wall = np.fft.fft(np.fft.ifft(np.fft.fft(field) * np.exp(-150j * kz)) * (x > 0))
    expected = [np.interp(u["x"], x, np.fft.ifft(wall * np.exp(-1j * kz * (u["z"] - 150)))) for u in PRINCIPAL["users"]]
    grid = {"channel": "periodic_fft", "fft": {"points": points, "step": step}}
    np.testing.assert_allclose(
        channel(PRINCIPAL | grid, array={"elements": 31, "spacing": 0.5}) @ weights, expected, rtol=1e-6
    )


def test_periodic_fft_approaches_exact_with_point_sources():
    grids = [{"step": 1 / n, "points": 2048 * n * n // 4, "feed": "points"} for n in (4, 8, 32)]
    errors = [row_error(channel(PRINCIPAL, channel="periodic_fft", fft=grid), channel(PRINCIPAL)) for grid in grids]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.01 < errors[0] / 4


@pytest.mark.parametrize(
    ("grid", "words"), [({}, ""), ({"points": 1024}, "window is too small"), ({"step": 0.7}, "step is more than")]
)
def test_periodic_fft_warns_of_its_grid(grid, words):
    warning = evaluate(PRINCIPAL, channel="periodic_fft", fft=grid).warning.item()
    assert words in warning if words else not warning


def test_periodic_fft_measures_its_error_against_each_row():
    """The window is wide, but what wraps round it is stronger than this deep shadow."""
    scene = {"users": [{"x": -80, "z": 250}], "blockers": [EDGE | {"edge": 20}]}
    result = evaluate(scene, channel="periodic_fft")
    assert result.channel_error == pytest.approx(row_error(result.channel.values, channel(scene)), rel=1e-4)
    assert result.channel_error > 5 and "from the exact one" in result.warning.item()


def test_green_has_the_papers_scale():
    result = evaluate(PRINCIPAL, blockers=[], channel="green", snr_db=20)
    r = np.hypot(-5 - (np.arange(64) - 31.5) * 0.49, 250)
    np.testing.assert_allclose(result.channel[0], np.exp(-2j * np.pi * r) / (4 * np.pi * r), rtol=1e-9)
    assert float(result.noise) == pytest.approx(6.5e-6 / 100, rel=0.01)
