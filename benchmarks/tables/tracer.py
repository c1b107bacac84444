"""This module draws the figure of docs/tracer.md: a plan with one reflected beam and one diffracted path.

The two paths are those that the tracer finds. Lengths are in metres.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import airysweep

from .pages import DOCS

_RECEIVER = np.array([6.0, 0.3])
_WALL = np.array([[2.2, 2.0], [3.8, 2.0]])  # it runs along x
_SCREEN = np.array([[3.5, -1.2], [3.5, 0.7]])
_LEFT = -1.0  # the x at which the figure ends


def _traced_paths() -> tuple[np.ndarray, np.ndarray]:
    """Return the points (x, z) of the path that reflects at the wall, and of the one round the screen's lower end."""
    sheets = [
        {"kind": "wall", "start": start, "end": end, "material": "metal", "thickness": 0.002}
        for start, end in (_WALL.tolist(), _SCREEN.tolist())
    ]
    scene = {
        "snr_db": 0,
        "array": {"elements": 1, "bearing": "90 deg"},
        "users": [{"x": _RECEIVER.item(0), "z": _RECEIVER.item(1)}],
        "objects": sheets,
        "tracing": {"tolerance": 0.01},
    }
    found = airysweep.paths(scene, length_unit="m")
    [reflected] = found.points[found.interactions == "R"]
    diffracted = min(found.points[found.interactions == "D"], key=lambda points: points[1, 2])
    return reflected[:, ::2], diffracted[:, ::2]


def _draw_beam(axes: Axes, image: np.ndarray) -> None:
    """Shade the beam from the receiver to the wall, and the reflected beam, which seems to come from the `image`."""
    directions = _WALL - image
    far_ends = image + directions * (_LEFT - image[0]) / directions[:, :1]
    axes.fill(*np.vstack([_RECEIVER, _WALL]).T, color="C0", alpha=0.1, lw=0)
    axes.fill(*np.vstack([_WALL, far_ends[::-1]]).T, color="C0", alpha=0.22, lw=0)
    for end in _WALL:
        axes.plot(*np.transpose([image, end]), color="C0", ls=":", lw=1)


def tracer_figure(file: Path) -> None:
    """Trace the scene, and save its plan to this file."""
    reflected, diffracted = _traced_paths()
    image = np.array([_RECEIVER[0], 2 * _WALL[0, 1] - _RECEIVER[1]])
    figure = Figure((7.5, 5.2), layout="constrained")
    axes = figure.subplots()
    _draw_beam(axes, image)
    axes.plot(*reflected.T, color="C0")
    axes.plot(*np.transpose([reflected[1], image]), color="C0", ls="--", lw=1)
    axes.plot(*diffracted.T, color="C1")
    for sheet in (_WALL, _SCREEN):
        axes.plot(*sheet.T, color="k", lw=3, solid_capstyle="butt")
    axes.plot(np.zeros(6), np.linspace(-0.25, 0.25, 6), "ks", ms=3.5)
    axes.plot(*_RECEIVER, "ko")
    axes.plot(*image, "o", color="k", mfc="white")
    axes.plot(*diffracted[1], "o", color="C1")

    labels = [
        ("array", -0.45, 0.0, "k"),
        ("receiver", 6.55, 0.3, "k"),
        ("image of\nthe receiver", 6.65, 3.7, "k"),
        ("wall", 1.95, 2.1, "k"),
        ("screen", 3.9, -0.1, "k"),
        ("beam", 4.75, 1.55, "C0"),
        ("reflected beam,\nwhich sees the array", 0.0, 1.7, "C0"),
        ("reflected path", 2.3, 0.45, "C0"),
        ("diffracted path:\nstretch 0", 1.6, -1.05, "C1"),
        ("stretch 1", 5.25, -0.55, "C1"),
        ("an edge that both ends see", 3.5, -1.45, "C1"),
    ]
    for text, x, z, colour in labels:
        axes.text(x, z, text, color=colour, ha="center", va="center")
    axes.set(xlabel="x [m]", ylabel="z [m]", xlim=(_LEFT, 7.3), ylim=(-1.8, 4.0), aspect="equal")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    tracer_figure(DOCS / "tracer.png")
