"""The states of a scene's surfaces, cell by cell."""

import numpy as np
from matplotlib.figure import Figure

from ..pipeline.physics.channels.scene_channel import States
from ..scenes.model.scene import Scene
from ..scenes.model.surfaces import STEERED
from .appearance import Appearance, adjust, check_fit, resize, wrapped
from .style import COLUMN, PAGE, literal

_MOST_ACROSS = 4


def draw_states(figure: Figure, scene: Scene, states: States, title: str, look: Appearance) -> None:
    """A cell that reflects nothing is white."""
    across = min(len(states), _MOST_ACROSS)
    rows = -(-len(states) // across)
    width = COLUMN if across == 1 else PAGE
    resize(figure, look, width, 0.5 + rows * (0.4 + min((width - 1.3) / across, 2.4)))
    panels = [figure.add_subplot(rows, across, index + 1) for index in range(len(states))]
    for index, (axes, surface, own) in enumerate(zip(panels, scene.surfaces, states, strict=True)):
        phases = np.where(own == 0, np.nan, np.degrees(np.angle(own)).round(6) % 360).reshape(surface.rows, -1)
        cells = axes.imshow(phases, "twilight_shifted", vmin=0, vmax=360, origin="lower")
        axes.set_aspect("equal" if 0.1 < surface.rows / surface.columns < 10 else "auto")
        axes.set(title=f"surface {index}: {literal(surface.control or STEERED)}", xlabel="column", ylabel="row")
        axes.locator_params(integer=True, min_n_ticks=1)
    adjust(panels, look)
    figure.colorbar(cells, ax=panels, label="phase [deg]", ticks=range(0, 361, 90))
    if title := title if look.title is None else look.title:
        figure.suptitle(wrapped(title, figure.get_figwidth() - 0.2))
    check_fit(figure, look)
