"""Which columns to plot a sweep against, and how their values fall into ticks or cells."""

import textwrap
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import NDArray

from ..pipeline.aggregation.bins import bin_indices, even_edges
from ..pipeline.aggregation.columns import ALLOCATION, Columns
from ..pipeline.aggregation.formats import cell_text
from ..pipeline.arrays import Indices, Reals
from ..scenes.errors import InputError
from ..scenes.model.fields import spec_of, unset_word
from .style import axis_label, in_shown_unit, literal, round_ticks

_LOGARITHMIC = ("condition_number", "zf_cost", "sigma_min")
_LEAST_LOGARITHMIC_RATIO = 30  # These metrics get a logarithmic scale if their values span such a ratio.
_MOST_TEXTS = 40
_MOST_LEVELS = 2_000
_FEWEST_FOR_A_MAP = 4  # values of the second axis
_MOST_OWN_TICKS = 8  # Up to so many levels may each get a tick.


class Scale(NamedTuple):
    """A scale is one axis of a plot, divided into levels. A level is one value of a column, or a bin of values."""

    label: str
    codes: Indices  # (scenes,): the index of each scene's level
    centres: Reals  # (levels,): their positions on the axis
    texts: list[str]  # their names, if they are not numbers
    log: bool  # whether the axis is logarithmic

    def edges(self) -> Reals:
        """Return the edges (levels + 1,) of cells about the centres. They lie midway, as the axis shows them."""
        values = np.log(self.centres) if self.log else self.centres
        if len(values) == 1:
            return values + np.array([-0.5, 0.5])
        middle = (values[1:] + values[:-1]) / 2
        edges = np.r_[2 * values[0] - middle[0], middle, 2 * values[-1] - middle[-1]]
        return np.exp(edges) if self.log else edges


def _is_random(columns: Columns, name: str) -> bool:
    """Return whether the sweep draws this column's values at random."""
    return any(axis.name == "sample" and name in axis.columns for axis in columns.record.axes)


def _is_geometric(levels: NDArray[Any]) -> bool:
    """Return whether four or more sorted numbers span a ratio of at least 8, in nearly even steps of the logarithm."""
    if len(levels) < 4 or levels[0] <= 0 or levels[-1] < 8 * levels[0]:
        return False
    steps = np.diff(np.log(levels))
    return bool(np.ptp(steps) < 0.25 * steps.mean())


def scale_of(columns: Columns, name: str, rows: Indices, bins: int) -> Scale:
    """Return the scale of a column in these rows. Each value is a level, but random or very many values are binned."""
    shown = in_shown_unit(columns, name)
    values = columns.of(shown)[rows]
    label = axis_label(columns, shown)
    codes, levels = pd.factorize(values, sort=values.dtype != object, use_na_sentinel=False)
    if values.dtype == object or not np.isfinite(levels).all():
        if len(levels) > _MOST_TEXTS:
            raise InputError(f"{name} has {len(levels):,} values, not all of them numbers; narrow it with a filter")
        texts = [literal(cell_text(level) or unset_word(name) or "not set", 24) for level in levels]
        return Scale(label, codes, np.arange(float(len(levels))), texts, log=False)
    most_levels = bins if _is_random(columns, name) else _MOST_LEVELS
    if len(levels) > most_levels:
        edges = even_edges(levels, bins)
        return Scale(label, bin_indices(values, edges), (edges[1:] + edges[:-1]) / 2, [], log=False)
    return Scale(label, codes, levels.astype(float), [], log=_is_geometric(levels))


def plotted_axes(columns: Columns, rows: Indices) -> list[str]:
    """Return the columns that vary in these rows and can be a plot's axis, those with the most values first.

    They are the axes of the sweep's grids and its random fields, but no seed. A list of cases has neither. It gets at
    most one axis: a column that has another value in every scene.
    """
    sweep_axes = [axis.name for axis in columns.record.axes if axis.name in columns.described]
    sweep_axes += [name for name in columns.described if _is_random(columns, name)]
    counts = {}
    for name in dict.fromkeys(sweep_axes or columns.described):
        values = columns.of(in_shown_unit(columns, name))[rows]
        count = len(pd.unique(values))
        are_texts = values.dtype == object
        are_numbers = not are_texts and np.isfinite(values).all()
        names_each_scene = (are_numbers or are_texts) and count == len(rows)
        fits_an_axis = count > 1 and (are_numbers or count <= _MOST_TEXTS)
        if fits_an_axis and (sweep_axes or names_each_scene) and not name.endswith("seed"):
            counts[name] = count
    names = sorted(counts, key=lambda name: -counts[name])
    if sweep_axes:
        return names

    # Prefer a text, then the depth of the first user or blocker, and then a field of the scene to a label.
    def preference(name: str) -> tuple[bool, bool, bool]:
        return columns[name].dtype == object, name.endswith("0.z"), bool(spec_of(name))

    return [max(names, key=preference)] if names else []


def default_axes(
    columns: Columns, rows: Indices, last_resort: Container[str | None] = (ALLOCATION,)
) -> tuple[str | None, str | None]:
    """Choose the horizontal and the vertical column of a plot.

    A sweep with two fine axes gets both, for a map. One with a single axis gets only the first, for lines. A random
    sweep gets neither. The columns in `last_resort` usually get a line for each value, so they are taken only if
    there is no other.
    """
    names = [name for name in plotted_axes(columns, rows) if not _is_random(columns, name)]
    names = [name for name in names if name not in last_resort] or names
    if len(names) > 1 and len(pd.unique(columns.of(names[1])[rows])) >= _FEWEST_FOR_A_MAP:
        horizontal = ".x" if (columns["channel"] == "traced").all() else ".z"  # as in a picture of the field
        across, up = sorted(names[:2], key=lambda name: not name.endswith(horizontal))
        return across, up
    return (names[0] if names else None), None


def _each_fits_a_tick(centres: Reals) -> bool:
    """Return whether the levels are few, short and far enough apart for each to get a tick with its number."""
    if not 1 < len(centres) <= _MOST_OWN_TICKS:
        return False
    are_short = all(len(f"{centre:g}") <= 4 for centre in centres)
    return are_short and bool(np.diff(centres).min() > np.ptp(centres) / 16)


def set_scale(axis: Any, scale: Scale) -> None:
    """Give the x or y axis of a plot the label and the ticks of a scale."""
    axis.set_label_text(textwrap.fill(scale.label, 44))
    if scale.texts:
        is_crowded = axis.axis_name == "x" and sum(map(len, scale.texts)) > 40
        slant = {"rotation": 40, "ha": "right"} if is_crowded else {}
        axis.set_ticks(scale.centres, scale.texts, **slant)
    elif scale.log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
        if len(scale.centres) <= _MOST_OWN_TICKS:
            axis.set_ticks(scale.centres, [f"{centre:.4g}" for centre in scale.centres])
    elif _each_fits_a_tick(scale.centres):
        axis.set_ticks(scale.centres)
    else:
        axis.set_major_locator(round_ticks(5))


def is_logarithmic(metric: str, series: Sequence[Reals]) -> bool:
    """Return whether a metric with these arrays of values is drawn on a logarithmic scale."""
    values = np.concatenate(series)
    values = values[np.isfinite(values) & (values > 0)]
    return metric.endswith(_LOGARITHMIC) and len(values) > 0 and values.max() > _LEAST_LOGARITHMIC_RATIO * values.min()
