"""The residuals of a calibration on the floor plan, with one panel for each site."""

import math

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..pipeline.calibration.fitting import Calibration
from ..pipeline.calibration.folds import rms
from .floor_map import antenna_spots, cut_height
from .floor_plan import ARRAY_MARK, draw_obstacles, show_view, whole_view
from .marks import shown_length
from .style import PAGE, literal, round_ticks

_SCALE_PERCENTILE = 98  # The colour scale reaches this percentile of the residuals' sizes,
_LEAST_SCALE = 3  # but at least so many dB.
_SIDE_ROOM = 1.3  # [in] for the labels and the colour bar
_TITLE_ROOM = 0.3  # [in] above each panel
_LABELS_ROOM = 0.6  # [in] above and below all panels
_DOT_AREAS = 4.0, 30.0  # [pt²]; the dots of a site cover about `_DOTTED_SHARE` of its panel, within these bounds
_DOTTED_SHARE = 0.15
_POINTS_AN_INCH = 72


def draw_residuals(figure: Figure, result: Calibration, name: str, unit: str) -> None:
    """Draw each reading as a dot, whose colour is the measured power less the fitted one. `name` is the sweep's."""
    readings = result.readings
    residuals = result.residuals()
    spots = readings.survey.points[:, ::2]
    unit_length, symbol = shown_length(unit, readings.scenes[0])
    view = whole_view(readings.scenes[0], np.r_[spots, antenna_spots(readings.scenes)])

    # The panels are arranged so that together they are about as high as wide, or lower.
    count = len(readings.names)
    shape = float(np.ptp(view["z"]) / np.ptp(view["x"]))
    columns = min(math.ceil(math.sqrt(count * shape)), count)
    rows = math.ceil(count / columns)
    width = min((PAGE - _SIDE_ROOM) / columns, PAGE / (rows * shape))
    figure.set_size_inches(PAGE, rows * (width * shape + _TITLE_ROOM) + _LABELS_ROOM)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for panel in panels[count:]:
        panel.set_axis_off()

    sizes = np.abs(residuals[np.isfinite(residuals)])
    end = max(math.ceil(np.percentile(sizes, _SCALE_PERCENTILE)), _LEAST_SCALE)
    dot_area = np.clip(
        _DOTTED_SHARE * shape * (width * _POINTS_AN_INCH) ** 2 / np.bincount(readings.site).max(), *_DOT_AREAS
    )
    for number, (panel, site, scene) in enumerate(zip(panels, readings.names, readings.scenes, strict=False)):
        is_own = readings.site == number
        draw_obstacles(panel, scene, view, unit_length, cut_height(scene, 0), by_material=False)
        panel.plot(*antenna_spots([scene]).T / unit_length, **ARRAY_MARK, zorder=7)
        x, z = spots[is_own].T / unit_length
        style = {"cmap": "RdBu_r", "norm": Normalize(-end, end), "ec": "0.3", "lw": 0.3, "zorder": 6}
        dots = panel.scatter(x, z, dot_area, residuals[is_own], **style)
        show_view(panel, view, unit_length)
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.xaxis.set_major_locator(round_ticks(4))
        panel.set_title(f"{literal(site, 22)}: " * bool(site) + f"{rms(residuals[is_own]):.1f} dB RMS")

    figure.colorbar(dots, ax=panels, extend="both", aspect=30, label="Measured minus fitted power [dB]")
    figure.supxlabel(f"x [{symbol}]")
    figure.supylabel(f"z [{symbol}]")
    figure.suptitle(f"{literal(name, 40)}: what the calibration leaves unexplained, for each site (square)")
