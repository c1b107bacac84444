"""This module draws the figure of docs/system-model.md: the axes, an array's bearing and its downtilt.

The directions come from the function with which the physics turns an array, so the figure cannot differ from it.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from airysweep.pipeline.physics.sites.world import axes_of

from .pages import DOCS

_BEARING = np.radians(35)
_DOWNTILT = np.radians(25)
_X, _Y, _Z = range(3)
_ELEMENTS = np.linspace(-0.35, 0.35, 8)  # These are the elements' offsets from the array's centre.
_ARC_RADIUS = 0.6


def _draw_arrow(axes: Axes, tip: np.ndarray, label: str, colour: str) -> None:
    """Draw an arrow from the array's centre, with a label just beyond its tip."""
    axes.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0})
    axes.text(*(tip * (1 + 0.2 / np.linalg.norm(tip))), label, color=colour, ha="center", va="center")


def _draw_view(axes: Axes, names: tuple[str, str], along: np.ndarray, turn: np.ndarray, angle: str) -> None:
    """Draw two axes, and an array whose elements lie `along` a direction.

    `turn` (steps, 2) holds the directions in which the array faces while the `angle` grows from 0 to its value.
    """
    _draw_arrow(axes, np.array([1.15, 0]), names[0], "k")
    _draw_arrow(axes, np.array([0, 1.15]), names[1], "k")
    _draw_arrow(axes, 1.05 * turn[-1], "facing", "C0")
    axes.plot(*np.outer(along, _ELEMENTS), "s", color="C1", ms=6)
    axes.text(*(along * _ELEMENTS[0] + [-0.05, -0.16]), "array", color="C1", ha="center", va="center")

    arc = _ARC_RADIUS * turn
    axes.plot(*arc.T, color="C0", lw=1)
    axes.annotate("", arc[-1], arc[-2], arrowprops={"arrowstyle": "->", "color": "C0", "shrinkB": 0})
    axes.text(*(1.45 * arc[len(arc) // 2]), angle, color="C0", ha="center", va="center")
    axes.set(xlim=(-0.55, 1.45), ylim=(-0.7, 1.5), aspect="equal")
    axes.set_axis_off()


def axes_figure(file: Path) -> None:
    """Save a plan view and a side view of a turned array to this file."""
    figure = Figure((7.5, 4.2), layout="constrained")
    plan, side = figure.subplots(1, 2)

    # Each pose holds the array's own three directions: along a row, up, and forward.
    poses = np.array([axes_of(bearing, 0.0) for bearing in np.linspace(0, _BEARING, 20)])[..., [_X, _Z]]
    _draw_view(plan, ("x", "z"), poses[-1, 0], poses[:, 2], f"bearing\n= {np.degrees(_BEARING):.0f}°")
    plan.set_title("Plan view (from above)")

    poses = np.array([axes_of(0.0, downtilt) for downtilt in np.linspace(0, _DOWNTILT, 20)])[..., [_Z, _Y]]
    _draw_view(side, ("z", "y (up)"), poses[-1, 1], poses[:, 2], f"downtilt\n= {np.degrees(_DOWNTILT):.0f}°")
    side.set_title("Side view (with a bearing of 0)")
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    axes_figure(DOCS / "axes.png")
