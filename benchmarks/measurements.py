"""The traced channel and its calibration, against two sets of public measurements.

The data are not part of this project. Clone their repositories into one folder, and give that to `--data`.

- marckolak/ble-rss-fingerprints-calib2021 has Bluetooth signal strengths in a furnished flat. It is by M. Kolakowski,
  "BLE RSS dataset for fingerprinting radio map calibration", doi 10.5281/zenodo.5457591, under CC BY 4.0.
- okaltiok/Robust-snapshot-radio-SLAM has the paths at 60 GHz in a hall of Tampere University. It is by O. Kaltiokallio,
  E. Rastorgueva-Foi, J. Talvitie, Y. Ge, H. Wymeersch and M. Valkama, "Robust snapshot radio SLAM", arXiv 2404.10291.
"""

import time
from dataclasses import replace
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import scipy.io
import shapely
import threadpoolctl
import yaml

import airysweep
from airysweep._cli import main
from airysweep.pipeline.calibration import folds
from airysweep.pipeline.calibration.readings import Readings, readings_of, sites_of
from airysweep.pipeline.calibration.replay import setups, traced_gains
from airysweep.pipeline.calibration.simple_models import with_offsets
from airysweep.scenes.files.survey_file import read_survey
from airysweep.scenes.sweep import definition_of

_FLAT = "ble-rss-fingerprints-calib2021"
_HALL = "Robust-snapshot-radio-SLAM"

_CELL = 0.6  # [m]; the readings in one such cell are averaged, which removes the fades
_FEWEST_READINGS = 10  # of a cell
# The data give only the inner faces of the walls. All that follows is a guess.
_OUTER_WALL = 0.2  # [m]
_FLAT_SCENE = {
    "frequency": "2.44 GHz",
    "link_budget": {"power_dbm": 0, "bandwidth": "2 MHz"},
    "array": {"elements": 1, "pattern": "isotropic"},
    "users": [{"x": 1, "y": 1.3, "z": 4}],
    "room": {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 2.7, "material": "concrete"}},
    "floor_plan": {"file": "flat.dxf", "unit": "m", "layers": {"walls": "brick"}},
}
_CHECKED = 3  # The fitted file is run for every third reading.

# These are the two corners that cast shadows in the hall, as read from the picture that comes with its data [m].
# The material is a guess.
_HALL_BOXES = [
    {"x": -3.5, "z": 2, "width": 7, "depth": 4},
    {"x": 7.76, "z": 2, "width": 6.48, "depth": 4},
    {"x": 5.22, "z": -0.51, "width": 1, "depth": 1.02},
]
_SAME_PATH = 0.3  # [m]; the data's own range error is 1 ns, so paths whose lengths differ by less count as one


def _write_flat(data: Path, folder: Path) -> None:
    """Write the flat's survey, its drawing and its sweep file into a folder, from the published files."""
    anchors = pd.read_csv(data / "anchors.csv")
    scans = pd.read_csv(data / "calibration" / "calibration_df.csv")
    readings = scans.melt(["x", "y"], [f"rssi_{number}" for number in anchors["id"]], "Site", "dbm").dropna()
    readings["milliwatts"] = 10 ** (readings["dbm"] / 10)
    by_cell = readings.groupby(["Site", readings["x"] // _CELL, readings["y"] // _CELL])
    cells = by_cell[["x", "y", "milliwatts"]].mean()[by_cell.size() >= _FEWEST_READINGS].droplevel([1, 2])
    cells["Power (dBm)"] = 10 * np.log10(cells.pop("milliwatts"))
    cells.to_csv(folder / "survey.csv")

    inside = shapely.Polygon(pd.read_csv(data / "layout.csv").to_numpy())
    drawing = ezdxf.new()
    for outline in (inside, inside.buffer(_OUTER_WALL, join_style="mitre")):
        drawing.modelspace().add_lwpolyline(outline.exterior.coords[:-1], close=True, dxfattribs={"layer": "walls"})
    drawing.saveas(folder / "flat.dxf")

    cases = [
        {"labels.site": f"rssi_{number}", "array": {"x": x, "y": height, "z": y}}
        for number, x, y, height in anchors.itertuples(index=False)
    ]
    (folder / "flat.yaml").write_text(yaml.safe_dump({"length_unit": "m", "scene": _FLAT_SCENE, "cases": cases}))


def _readings(sweep_file: Path, every: int = 1) -> Readings:
    """Return the readings of the survey beside a sweep file, or a regular sample of them."""
    sweep = definition_of(airysweep.Sweep.load(sweep_file))
    survey = read_survey(sweep_file.with_name("survey.csv"), "m")
    return readings_of(survey.take(np.arange(len(survey.lines)) % every == 0), sweep, sites_of(sweep))


def _channel_gains(readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    """Return each reading's gain [dB] at its one point and frequency, and its `mean_gain_db` as a run stores it."""
    at_points = np.empty(len(readings.site))
    means = np.empty(len(readings.site))
    for rows, setup in setups(readings):
        channel = setup.channel()
        at_points[rows] = 20 * np.log10(np.abs(channel.matrix[:, 0]))
        means[rows] = setup.mean_gains_db(channel)
    return at_points, means


def flat(data: Path, folder: Path) -> None:
    print("A furnished flat at 2.44 GHz, measured by M. Kolakowski (CC BY 4.0), on one core")
    _write_flat(data, folder)
    readings = _readings(folder / "flat.yaml")
    layouts = folds.fold_layouts(readings)
    for name, gains in zip(("one point", "the sum of the paths' powers"), _channel_gains(readings), strict=True):
        errors = folds.unseen_errors(with_offsets(readings, gains), readings.survey.powers, layouts)
        print(f"  {name}, with fitted powers: {np.median(errors):.2f} dB ({errors.min():.2f} to {errors.max():.2f})")

    start = time.perf_counter()
    main(["calibrate", str(folder / "flat.yaml"), str(folder / "survey.csv"), "--out", str(folder / "fitted.yaml")])
    print(f"  that calibration took {time.perf_counter() - start:.0f} s")

    sample = _readings(folder / "fitted.yaml", _CHECKED)
    _, stored = _channel_gains(sample._replace(scenes=[replace(scene, local_mean=True) for scene in sample.scenes]))
    apart = np.abs(stored - traced_gains(sample))
    print(f"  with local_mean, the fitted file differs from the fit by {folds.rms(apart):.2f} dB RMS")
    print(f"  the largest difference is {apart.max():.2f} dB")


def _first_arrivals(hall: dict, polarization: str) -> pd.DataFrame:
    """Return the measured and the traced power [dB] of the first path, where the sounder has found the shortest one."""
    x, z, _ = hall["tx"][:, 0]
    scene = {
        "frequency": "60 GHz",
        "polarization": polarization,
        "snr_db": 0,
        "array": {"elements": 1, "pattern": "isotropic", "x": x, "y": 0, "z": z},
        "objects": [box | {"kind": "box", "material": "concrete"} for box in _HALL_BOXES],
        "users": [{"x": x, "z": z} for x, z in hall["rx"][:2].T],
    }
    rows = []
    for user, paths in airysweep.paths(scene, length_unit="m").groupby("user"):
        ranges = hall["y"][user][0]
        shortest = paths["length"].min()
        if abs(ranges.min() - shortest) < _SAME_PATH:
            first = paths[paths["length"] < shortest + _SAME_PATH]
            traced = 20 * np.log10(abs(first["gain"].sum()))
            rows.append((hall["power"][user][ranges.argmin()], traced, "" not in set(first["interactions"])))
    return pd.DataFrame(rows, columns=["measured", "traced", "is_shaded"])


def hall(data: Path) -> None:
    print("The first path in a hall at 60 GHz, measured by O. Kaltiokallio and others")
    file = data / "measurements" / "Kampusareena_slam_measurements_svd_p999.mat"
    measured = scipy.io.loadmat(file, simplify_cells=True)["sim"]
    print(f"  the sounder's weakest path has {min(powers.min() for powers in measured['power']):.0f} dB")
    for polarization in ("vertical", "horizontal"):
        first = _first_arrivals(measured, polarization)
        excess = first["measured"] - first["traced"]
        excess -= excess[~first["is_shaded"]].mean()
        lit = excess[~first["is_shaded"]]
        shaded = excess[first["is_shaded"]]
        print(f"  {polarization}: {len(lit)} points in sight, {folds.rms(lit.to_numpy()):.1f} dB RMS after one offset")
        listed = ", ".join(f"{value:.1f}" for value in sorted(shaded))
        print(
            f"    {len(shaded)} points in a shadow have a median of {shaded.median():.1f} dB more than ours: {listed}"
        )


def run(data: Path | None, folder: Path) -> None:
    with threadpoolctl.threadpool_limits(1):
        for name, compare in ((_FLAT, lambda own: flat(own, folder)), (_HALL, hall)):
            if data and (data / name).is_dir():
                compare(data / name)
            else:
                print(f"Skipped a comparison with measurements: clone {name} into a folder, and give that to --data")
