"""What all figures share: sizes, colour-blind-safe colours, axis labels, and saving."""

import contextlib
import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._output import output_file, suffix_of
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.formats import printable
from ..pipeline.aggregation.unfold import unit_with_fewest_values
from ..scenes.model.fields import is_length
from ..scenes.units import LENGTH, unit_size
from .fonts import add_missing_fonts

# These are the widths [in] of one column and of a whole page of a journal.
COLUMN = 3.5
PAGE = 7.16
SUFFIXES = (".png", ".pdf", ".svg")
LEAST_LOSS = 1e-6  # A gain that is negative by less is rounding, and gets no colours for losses.

# This is the palette of Okabe and Ito. Lines differ by dash too, so that they can be told apart in grey.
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
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS * len(_DASHES), linestyle=_DASHES * len(COLOURS)),
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}


class _SchemeStyle(NamedTuple):
    """This record holds how a scheme appears in every figure."""

    title: str
    colour: str
    marker: str
    dashes: str


_BLUE, _RED, _BLACK, _GREEN, _PINK, _ORANGE, _SKY = COLOURS
# These three come from Paul Tol's muted palette.
_PLUM = "#882255"
_OLIVE = "#999933"
_NAVY = "#332288"
_SCHEMES = {
    "focusing": _SchemeStyle("Focusing", _BLUE, "o", "--"),
    "airy": _SchemeStyle("Airy", _RED, "s", "-"),
    "digital_zf": _SchemeStyle("Digital ZF", _BLACK, "^", ":"),
    "best_path": _SchemeStyle("Best path", _GREEN, "D", "-."),
    "phase_only": _SchemeStyle("Phase only", _PINK, "v", "-"),
    "airy_joint": _SchemeStyle("Joint Airy", _ORANGE, "P", "-"),
    "airy_b0": _SchemeStyle("Airy, B = 0", _SKY, "X", ":"),
    "wmmse": _SchemeStyle("WMMSE", "0.5", "*", ":"),
    "unblocked": _SchemeStyle("Unblocked", "0.5", "x", "--"),
    "cm64": _SchemeStyle("One free beam", _PLUM, "<", "-."),
    "bessel": _SchemeStyle("Bessel", _OLIVE, ">", "--"),
    "airy_grid": _SchemeStyle("Airy, grid", _NAVY, "+", ":"),
    "airy_geo": _SchemeStyle("Airy, fixed", _NAVY, "p", "-."),
    "caustic": _SchemeStyle("Caustic", _OLIVE, "d", "-"),
    "airy_closed_form": _SchemeStyle("Airy, closed form", _PLUM, "h", "--"),
    "airy_gaussian": _SchemeStyle("Airy, Gaussian", _SKY, "1", "-."),
    "trained_dft": _SchemeStyle("Trained DFT", _SKY, "<", ":"),
    "trained_polar": _SchemeStyle("Trained polar", _GREEN, ">", "--"),
    "trained_airy": _SchemeStyle("Trained Airy", _ORANGE, "d", "-."),
    "trained_estimate": _SchemeStyle("Trained estimate", _PLUM, "p", "-"),
    "tracked": _SchemeStyle("Tracked", _NAVY, "o", "-"),
    "predicted_airy": _SchemeStyle("Predicted Airy", _OLIVE, "s", "--"),
    "learned": _SchemeStyle("Learned", _PINK, "*", "-."),
}
_PLUGIN_COLOURS = _PLUM, _OLIVE, _NAVY, _PINK, _SKY
_PLUGIN_MARKERS = "H8234x+"
_GROUP_DASHES = "-", "--", ":", "-."
_GROUP_MARKERS = "os^DvP*"


def _style_of(scheme: str) -> _SchemeStyle:
    """Return a scheme's style. A plug-in's follows from a hash of its name, so it is the same in every figure."""
    if scheme in _SCHEMES:
        return _SCHEMES[scheme]
    code = zlib.crc32(scheme.encode(errors="replace"))
    code, colour = divmod(code, len(_PLUGIN_COLOURS))
    code, marker = divmod(code, len(_PLUGIN_MARKERS))
    dashes = code % len(_DASHES)
    return _SchemeStyle(literal(scheme), _PLUGIN_COLOURS[colour], _PLUGIN_MARKERS[marker], _DASHES[dashes])


def scheme_title(scheme: str) -> str:
    """Return a scheme's name as a legend shows it."""
    return _style_of(scheme).title


def allocation_title(allocations: Iterable[str]) -> str:
    """Return the names of power allocations in words, as in "equal SINR and water filling"."""
    return " and ".join(name.replace("_", " ").replace("sinr", "SINR") for name in allocations)


def scheme_style(scheme: str) -> dict[str, Any]:
    """Return matplotlib's arguments for a scheme's line. Its label is the scheme's own name, and not its title."""
    _, colour, marker, dashes = _style_of(scheme)
    return {"color": colour, "marker": marker, "linestyle": dashes, "label": literal(scheme)}


def line_style(scheme: str, index: int, count: int, group: int | None = None) -> dict[str, Any]:
    """Return matplotlib's arguments for line number `index` among `count` lines of one plot.

    Each line is thinner than the one under it and has open markers, so that none is hidden. Where a scheme has several
    lines, their `group` sets the dashes and the marker.
    """
    depth = (count - 1 - index) / max(count - 1, 1)  # 1 for the line at the bottom, and 0 for the one on top
    style = scheme_style(scheme) | {"lw": 1.0 + 0.8 * depth, "ms": 3.5 + 3 * depth, "mfc": "none", "mew": 0.9}
    if group is not None:
        style |= {"linestyle": _GROUP_DASHES[group % len(_GROUP_DASHES)], "marker": _GROUP_MARKERS[group]}
    return style


def page_width(panels_in_a_row: int) -> float:
    """Return the usual width [in] of a figure: one column of a journal for one panel, and the page for more."""
    return PAGE if panels_in_a_row > 1 else COLUMN


def round_ticks(most_intervals: Any) -> MaxNLocator:
    """Return a locator that puts ticks at multiples of 1, 2 or 5 times a power of ten. It takes a count or "auto"."""
    return MaxNLocator(most_intervals, steps=[1, 2, 5, 10])


@contextlib.contextmanager
def figure_style() -> Iterator[None]:
    """Apply our fonts, sizes and colours to whatever is drawn or saved inside the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # `add_missing_fonts` warns once.
        yield


def drawn(draw: Callable[[Figure], object]) -> Figure:
    """Draw a figure without pyplot, so that it needs no display and no closing."""
    with figure_style():
        figure = Figure(layout="constrained")
        draw(figure)
        add_missing_fonts(figure)
    return figure


def literal(text: object, longest: int = 60) -> str:
    """Shorten and escape a user's text, so that matplotlib does not read it as mathematics."""
    shown = printable(str(text))
    if len(shown) > longest:
        shown = shown[: longest - 1] + "…"
    return shown.replace("$", r"\$")


def length_unit(columns: Columns) -> str:
    """Return the length unit of the sweep file, with "lambda" for any spelling of the wavelength."""
    unit = columns.record.length_unit
    return "lambda" if unit_size(unit, LENGTH).relative else unit


def in_shown_unit(columns: Columns, name: str) -> str:
    """Return a column's name with the unit in which figures show it, as in "frequency/GHz".

    A name that has a unit keeps it. A length is shown in wavelengths if it has fewer different values that way.
    """
    steadiest = unit_with_fewest_values(columns, name)
    if steadiest != name:
        return steadiest
    _, si_unit = columns.describe(name)
    usual_units = {"Hz": "GHz" if name == "frequency" else "MHz", "rad": "deg", "bit/s": "Mbit/s"}
    usual = usual_units.get(si_unit)
    if is_length(name) and columns["frequency"].size == 1:
        usual = length_unit(columns)
    return f"{name}/{usual}" if usual and f"{name}/{usual}" in columns else name


def axis_label(columns: Columns, name: str) -> str:
    """Return a column's title with its unit in brackets."""
    title, unit = columns.describe(name)
    return literal(title) + (f" [{literal(unit)}]" if unit else "")


def render(figure: Figure, target: os.PathLike[str] | IO[bytes], form: str, dpi: int = 300) -> None:
    """Write a figure to a file or a stream, in the format "png", "pdf" or "svg"."""
    with figure_style():
        figure.savefig(target, format=form, dpi=dpi)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format that the path's suffix names."""
    form = suffix_of(path, SUFFIXES)[1:]
    with output_file(path) as file:
        render(figure, file, form)
