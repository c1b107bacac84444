"""What all figures share: sizes, colour-blind-safe colours, axis labels, and saving."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from .._output import output_file, suffix_of
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.formats import printable
from ..pipeline.aggregation.unfold import unit_with_fewest_values
from ..scenes.model.fields import is_length
from ..scenes.units import LENGTH, unit_size
from .fonts import add_missing_fonts

COLUMN, PAGE = 3.5, 7.16  # a journal's widths [in]
SUFFIXES = (".png", ".pdf", ".svg")

# The palette of Okabe and Ito. Lines differ by dash too, so that they can be told apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("--", "-", ":", "-.")
OUTCOME_COLOURS = {
    "advantage": "#0072B2",
    "equivalent": "#D9D9D9",
    "outage": "#222222",
    "failure": "#E69F00",
    "failed": "#CC79A7",
    "pending": "#FFFFFF",
    "not_applicable": "#F0E442",
}

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS * len(_DASHES), linestyle=_DASHES * len(COLOURS)),
    "lines.linewidth": 1.3,
    "lines.markersize": 3,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


@contextlib.contextmanager
def figure_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # `add_missing_fonts` warns once
        yield


def drawn(draw: Callable[[Figure], None]) -> Figure:
    """Draw a figure without pyplot, so that it needs no display and no closing."""
    with figure_style():
        draw(figure := Figure(layout="constrained"))
        add_missing_fonts(figure)
    return figure


def literal(text: object, longest: int = 60) -> str:
    """Shorten and escape a user's text, so that matplotlib does not read it as mathematics."""
    shown = printable(str(text))
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def length_unit(columns: Columns) -> str:
    """The length unit of the sweep file."""
    unit = columns.record.length_unit
    return "lambda" if unit_size(unit, LENGTH).relative else unit


def in_shown_unit(columns: Columns, name: str) -> str:
    """The column's name with its display unit, such as GHz, unless the name already has a unit."""
    if (steady := unit_with_fewest_values(columns, name)) != name:
        return steady
    usual = {"Hz": "GHz" if name == "frequency" else "MHz", "rad": "deg"}.get(columns.describe(name)[1])
    if is_length(name) and columns["frequency"].size == 1:
        usual = length_unit(columns)
    return f"{name}/{usual}" if usual and f"{name}/{usual}" in columns else name


def axis_label(columns: Columns, name: str) -> str:
    title, unit = columns.describe(name)
    return literal(title) + (f" [{unit}]" if unit else "")


def render(figure: Figure, target: os.PathLike[str] | IO[bytes], form: str, dpi: int = 300) -> None:
    with figure_style():
        figure.savefig(target, format=form, dpi=dpi)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    form = suffix_of(path, SUFFIXES)[1:]
    with output_file(path) as file:
        render(figure, file, form)
