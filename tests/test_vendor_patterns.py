"""Antenna patterns as vendors and field solvers write them. Each is read back through the direct path's power."""

import itertools
import logging
import math
from pathlib import Path

import numpy as np
import pytest

import airysweep

DIRECTIONS = [(0, 0), (30, 0), (-30, 0), (0, 20), (0, -20), (140, 0), (180, 25), (40, 25), (-55, -35)]


def read_gains(file, directions=DIRECTIONS):
    """The gain [dBi] toward each (azimuth, elevation). The azimuth runs from +z toward +x."""
    users = []
    for azimuth, elevation in np.radians(directions).tolist():
        level = 5 * math.cos(elevation)
        users.append({"x": level * math.sin(azimuth), "y": 5 * math.sin(elevation), "z": level * math.cos(azimuth)})
    scene = {"link_budget": {"power_dbm": 0, "bandwidth": "100 MHz"}, "users": users}
    ours, isotropic = (
        airysweep.paths(scene | {"array": {"elements": 1, "pattern": pattern}}, length_unit="m").power_db.values
        for pattern in (file, "isotropic")
    )
    return ours - isotropic


def loss(angle, width):
    return min(12 * (((angle + 180) % 360 - 180) / width) ** 2, 25)


def msi(gain="GAIN 4.0 dBd", turn=0, tilt=0, row="{angle}.0 {loss:.2f}\n"):
    """A panel that is turned clockwise, and tilted down, by so many degrees."""
    horizontal = "".join(row.format(angle=angle, loss=loss(angle - turn, 80)) for angle in range(360))
    vertical = "".join(row.format(angle=angle, loss=loss(angle - tilt, 60)) for angle in range(360))
    return (
        f"NAME A panel\nFREQUENCY 28000\n{gain}\nTILT ELECTRICAL\nHORIZONTAL 360\n{horizontal}VERTICAL 360\n{vertical}"
    )


@pytest.mark.parametrize(
    "text",
    [
        msi(),
        msi("GAIN 4"),
        msi("Gain 6.15dBi").lower(),
        msi("GAIN (dBi) 6.15", row="{angle}\t-{loss:.2f}\r\n"),
        msi().replace(".", ",") + "\n\nCOMMENT 2 ports\n",
    ],
    ids=["dBd", "no unit", "dBi", "minus signs", "decimal commas"],
)
def test_an_msi_file_gives_its_two_cuts_and_nearly_their_sum_between_them(text):
    Path("panel.msi").write_text(text)
    found = read_gains("panel.msi")
    expected = [6.15 - min(loss(azimuth, 80) + loss(elevation, 60), 25) for azimuth, elevation in DIRECTIONS]
    np.testing.assert_allclose(found[:-2], expected[:-2], atol=0.02)
    np.testing.assert_allclose(found[-2:], expected[-2:], atol=1)


def test_an_msi_file_counts_clockwise_and_downward():
    Path("turned.pln").write_text(msi(turn=30))
    Path("tilted.pln").write_text(msi(tilt=20))
    toward_x, away = read_gains("turned.pln", [(30, 0), (-30, 0)])
    assert toward_x == pytest.approx(6.15, abs=0.02) and away < 2
    np.testing.assert_allclose(read_gains("tilted.pln", [(0, -20), (0, 20)]), [6.15, 6.15 - loss(40, 60)], atol=0.02)


def lobe(ahead, right, up):
    """A smooth gain [dBi] that leans to the right and upward."""
    return 8 * (ahead - 1) + 2 * right + up + 6


def solver_rows(faces_z, thetas=range(0, 181, 5), phis=range(0, 360, 5)):
    for phi, theta in itertools.product(phis, thetas):
        t, p = np.radians([theta, phi])
        x, y, z = math.sin(t) * math.cos(p), math.sin(t) * math.sin(p), math.cos(t)
        yield theta, phi, lobe(z, -x, y) if faces_z else lobe(x, -y, z)


CST = "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]\n" + "-" * 80 + "\n"
FEKO = '##File Type: Far field\n#Frequency: 2.8E+10\n# "Theta" "Phi" "Re(Etheta)" "Gain(Theta)" "Gain(Total)"\n'
FORMATS = {
    "CST": (CST, "{theta:9.3f} {phi:15.3f} {db:16.4e} -3.0 120.0\n"),
    "CST, linear": (CST.replace("dBi", "   "), "{theta:9.3f} {phi:15.3f} {ratio:16.4e} 0.5 120.0\n"),
    "HFSS": ('"Freq [GHz]","Phi [deg]","Theta [deg]","dB(GainTotal) []"\n', "28,{phi},{theta},{db}\n"),
    "Feko": (FEKO, " {theta:.8E} {phi:.8E} 1.0 -3.0 {db:.8E}\n"),
    "plain": ("theta_deg;phi_deg;gain_dbi\n", "{theta};{phi};{db}\n"),
}


def solver_file(name, rows):
    header, row = FORMATS[name]
    lines = [row.format(theta=theta, phi=phi, db=gain, ratio=10 ** (gain / 10)) for theta, phi, gain in rows]
    Path("solver.txt").write_text(header + "".join(lines))
    return "solver.txt"


def lobe_gains():
    azimuths, elevations = np.radians(DIRECTIONS).T
    return lobe(np.cos(elevations) * np.cos(azimuths), np.cos(elevations) * np.sin(azimuths), np.sin(elevations))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("faces_z", [True, False])
def test_a_solvers_table_is_turned_to_face_ahead(name, faces_z, caplog):
    caplog.set_level(logging.INFO, "airysweep")
    np.testing.assert_allclose(read_gains(solver_file(name, solver_rows(faces_z))), lobe_gains(), atol=0.03)
    assert ("z is ahead" if faces_z else "x is ahead") in caplog.text and "WARNING" not in caplog.text


def test_theta_may_go_all_the_way_round():
    rows = solver_rows(True, thetas=range(-180, 181, 5), phis=range(0, 181, 5))
    np.testing.assert_allclose(read_gains(solver_file("HFSS", rows)), lobe_gains(), atol=0.03)


def test_an_antenna_that_faces_neither_axis_gets_a_warning(caplog):
    read_gains(solver_file("CST", [(theta, phi + 90, gain) for theta, phi, gain in solver_rows(False)]))
    assert "most of the power goes" in caplog.text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: msi(""), "has no line GAIN"),
        (lambda: msi("GAIN high"), "line 3: expected the peak gain"),
        (lambda: msi()[:-300], "vertical cut announces 360 points, but has|expected an angle"),
        (lambda: msi().partition("VERTICAL")[0], "has no line VERTICAL"),
        (lambda: msi() + msi(), "a second horizontal cut"),
        (lambda: Path(solver_file("CST", solver_rows(True, range(0, 91, 5)))).read_text(), "cover the whole sphere"),
        (
            lambda: Path(solver_file("CST", list(solver_rows(True))[:-3])).read_text(),
            "no row for theta 170° and phi 355",
        ),
        (lambda: Path(solver_file("HFSS", [*solver_rows(True), *solver_rows(False)])).read_text(), "one frequency"),
        (lambda: CST.replace("Grlz", "E   ") + "0 0 1 1 1\n", "one column with the total gain"),
        (lambda: CST + "0 0 1 1\n", "line 3: expected a row of 5 numbers"),
        (lambda: CST, "cover the whole sphere"),
    ],
)
def test_a_pattern_that_cannot_be_used_is_named(make, message):
    Path("pattern.txt").write_text(make())
    with pytest.raises(airysweep.AirysweepError, match=message):
        read_gains("pattern.txt")
