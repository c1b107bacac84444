"""Pictures of the phase of each cell of a scene's reconfigurable surfaces (RIS)."""

import math

import numpy as np
from matplotlib.figure import Figure

from ..pipeline.physics.channels.scene_channel import States
from ..scenes.model.scene import Scene
from ..scenes.model.surfaces import STEERED
from .appearance import Appearance, add_figure_title, adjust, check_fit, resize
from .style import literal, page_width

_MOST_COLUMNS = 4
_TALLEST_PANEL = 2.4  # [in]


def draw_states(figure: Figure, scene: Scene, states: States, title: str, look: Appearance) -> None:
    """Draw a panel for each surface, from the complex `states` of its cells. A cell that reflects nothing is white."""
    columns = min(len(states), _MOST_COLUMNS)
    rows = math.ceil(len(states) / columns)
    width = page_width(columns)
    panel_height = min((width - 1.3) / columns, _TALLEST_PANEL)
    resize(figure, look, width, 0.5 + rows * (0.4 + panel_height))
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(states))]
    for index, (axes, surface, cells) in enumerate(zip(panels, scene.surfaces, states, strict=True)):
        degrees = np.degrees(np.angle(cells)).round(6) % 360  # Rounding keeps a phase just under 0 from becoming 360.
        phases = np.where(cells == 0, np.nan, degrees).reshape(surface.rows, -1)
        image = axes.imshow(phases, "twilight_shifted", vmin=0, vmax=360, origin="lower")
        # The cells are square, unless that would make the panel a thin strip.
        axes.set_aspect("equal" if 0.1 < surface.rows / surface.columns < 10 else "auto")
        axes.set(title=f"surface {index}: {literal(surface.control or STEERED)}", xlabel="column", ylabel="row")
        axes.locator_params(integer=True, min_n_ticks=1)
    adjust(panels, look)
    figure.colorbar(image, ax=panels, label="phase [deg]", ticks=range(0, 361, 90))
    add_figure_title(figure, look, title)
    check_fit(figure, look)
