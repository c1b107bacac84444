"""Which columns to plot a sweep against, and how their values fall into ticks or cells."""

import textwrap
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from ..pipeline.aggregation.bins import bin_indices, even_edges
from ..pipeline.aggregation.columns import ALLOCATION, Columns
from ..pipeline.aggregation.formats import cell_text
from ..pipeline.arrays import Indices, Reals
from ..scenes.errors import InputError
from ..scenes.model.fields import spec_of, unset_word
from .style import axis_label, in_shown_unit, literal

_LOGARITHMIC = ("condition_number", "zf_cost", "sigma_min")
_MOST_TEXTS = 40
_MOST_LEVELS = 2_000
_LEAST_FOR_A_MAP = 4


class Scale(NamedTuple):
    label: str
    codes: Indices  # each scene's level
    centres: Reals
    texts: list[str]  # of the levels, if they are not numbers
    log: bool

    def edges(self) -> Reals:
        values = np.log(self.centres) if self.log else self.centres
        if len(values) == 1:
            return values + np.array([-0.5, 0.5])
        middle = (values[1:] + values[:-1]) / 2
        edges = np.r_[2 * values[0] - middle[0], middle, 2 * values[-1] - middle[-1]]
        return np.exp(edges) if self.log else edges


def _is_drawn(columns: Columns, name: str) -> bool:
    return any(axis.name == "sample" and name in axis.columns for axis in columns.record.axes)


def _is_geometric(levels: NDArray[Any]) -> bool:
    if len(levels) < 4 or levels[0] <= 0 or levels[-1] < 8 * levels[0]:
        return False
    return bool(np.ptp(np.diff(np.log(levels))) < 0.25 * np.log(levels[-1] / levels[0]) / (len(levels) - 1))


def scale_of(columns: Columns, name: str, rows: Indices, bins: int) -> Scale:
    """Every value is a level; but random draws, and too many values, fall into `bins`."""
    shown = in_shown_unit(columns, name)
    values = columns.of(shown)[rows]
    label = axis_label(columns, shown)
    codes, levels = pd.factorize(values, sort=values.dtype != object, use_na_sentinel=False)
    if values.dtype == object or not np.isfinite(levels).all():
        if len(levels) > _MOST_TEXTS:
            raise InputError(f"{name} has {len(levels):,} values, not all of them numbers; narrow it with a filter")
        texts = [cell_text(level) for level in levels]
        return Scale(
            label,
            codes,
            np.arange(float(len(levels))),
            [literal(t or unset_word(name) or "not set", 24) for t in texts],
            False,
        )
    if len(levels) > (bins if _is_drawn(columns, name) else _MOST_LEVELS):
        edges = even_edges(levels, bins)
        return Scale(label, bin_indices(values, edges), (edges[1:] + edges[:-1]) / 2, [], False)
    return Scale(label, codes, levels.astype(float), [], _is_geometric(levels))


def plotted_axes(columns: Columns, rows: Indices) -> list[str]:
    """The columns that can be a plot's axis, those with the most values first. Seeds are not among them."""
    declared = [a.name for a in columns.record.axes if a.name in columns.described]
    drawn = [name for name in columns.described if _is_drawn(columns, name)]
    counts = {}
    for name in dict.fromkeys(declared + drawn or columns.described):
        values = columns.of(in_shown_unit(columns, name))[rows]
        count = len(pd.unique(values))
        numbers = values.dtype != object and np.isfinite(values).all()
        # Among cases or table rows, only a column that names or orders all the scenes is an axis.
        if (declared or drawn or ((numbers or values.dtype == object) and count == len(rows))) and not name.endswith(
            "seed"
        ):
            counts[name] = count if numbers or count <= _MOST_TEXTS else 0
    names = sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])
    return (
        names
        if declared or drawn
        else sorted(names, key=lambda n: (columns[n].dtype != object, not n.endswith("0.z"), not spec_of(n)))[:1]
    )


def default_axes(
    columns: Columns, rows: Indices, last: Container[str | None] = (ALLOCATION,)
) -> tuple[str | None, str | None]:
    """A map for two fine axes, lines for one, and neither for a random sweep or a list of cases.

    The columns in `last` get a line for each value, so they are taken only if there is no other.
    """
    names = [name for name in plotted_axes(columns, rows) if not _is_drawn(columns, name)]
    names = [name for name in names if name not in last] or names
    if len(names) > 1 and len(pd.unique(columns.of(names[1])[rows])) >= _LEAST_FOR_A_MAP:
        first = ".x" if (columns["channel"] == "traced").all() else ".z"  # as in a field picture
        across, up = sorted(names[:2], key=lambda name: not name.endswith(first))
        return across, up
    return (names[0] if names else None), None


def _are_apart(centres: Reals) -> bool:
    """Whether a tick at each leaves room for its number."""
    return len(centres) > 1 and bool(np.diff(centres).min() > np.ptp(centres) / 16)


def set_scale(axis: Any, scale: Scale) -> None:
    axis.set_label_text(textwrap.fill(scale.label, 44))
    if scale.texts:
        crowded = axis.axis_name == "x" and sum(map(len, scale.texts)) > 40
        axis.set_ticks(scale.centres, scale.texts, **{"rotation": 40, "ha": "right"} if crowded else {})
    elif scale.log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
        if len(scale.centres) <= 8:
            axis.set_ticks(scale.centres, [f"{centre:.4g}" for centre in scale.centres])
    elif (
        len(scale.centres) <= 8
        and all(len(f"{centre:g}") <= 4 for centre in scale.centres)
        and _are_apart(scale.centres)
    ):
        axis.set_ticks(scale.centres)
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def is_logarithmic(metric: str, series: Sequence[Reals]) -> bool:
    values = np.concatenate(series)
    values = values[np.isfinite(values) & (values > 0)]
    return metric.endswith(_LOGARITHMIC) and len(values) > 0 and values.max() > 30 * values.min()
