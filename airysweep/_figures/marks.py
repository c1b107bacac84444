"""The marks that every picture of a scene shares: its users, its blockers' colour, and the sides of its room."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..scenes.model.blockers import Blocker
from ..scenes.model.materials import METAL
from ..scenes.model.scene import Scene
from ..scenes.units import LENGTH, unit_size
from .extents import Range, walls_along

ARRAY_COLOUR = "#D55E00"
_WALL_COLOUR = "0.6"
_SEE_THROUGH = 0.45  # the opacity of a blocker that lets some of the wave pass


def shown_length(unit: str, scene: Scene) -> tuple[float, str]:
    """Return the length [m] and the symbol of a unit, which may be the scene's wavelength."""
    amount = unit_size(unit, LENGTH)
    symbol = "λ" if amount.relative else unit
    return amount.absolute or scene.wavelength, symbol


def blocker_colour(blocker: Blocker) -> tuple[float, float, float, float]:
    """Return white as red, green, blue and opacity. It is see-through if the blocker may transmit."""
    transmits = blocker.material not in (None, METAL) or blocker.transmittance
    opacity = _SEE_THROUGH if transmits else 1
    return 1, 1, 1, opacity


def mark_user(axes: Axes, at: tuple[float, float], index: int | None, served: bool, in_plane: bool = True) -> None:
    """Mark a user with its number, unless that is None, at a point in the unit of the axes.

    The user whom the picture's beam serves is a star, and any other is a dot. A user outside the plane of the picture
    gets a hollow mark.
    """
    marker, size = ("*", 9) if served else ("o", 4.5)
    face, rim = ("white", "black") if in_plane else ("none", "white")
    axes.plot(*at, marker, ms=size, mfc=face, mec=rim, mew=0.6, zorder=6)
    if index is None:
        return
    outline = [withStroke(linewidth=1.6, foreground="black")]
    axes.annotate(str(index), at, (4, 3), textcoords="offset points", color="white", path_effects=outline, zorder=6)


def shade_outside_room(axes: Axes, scene: Scene, view: Mapping[str, Range], unit_length: float, zorder: float) -> None:
    """Shade in grey what lies between each side of the room and the edge of the picture.

    `view` gives the picture's ranges [m] by the name of the axis, the horizontal one first.
    """
    horizontal, _ = view
    for axis, (low, high) in view.items():
        shade = axes.axvspan if axis == horizontal else axes.axhspan
        for position, outward in walls_along(scene, axis):
            edge = high if outward > 0 else low
            shade(position / unit_length, edge / unit_length, color=_WALL_COLOUR, lw=0, zorder=zorder)
