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

from .._output import output_file, suffix_of
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.formats import printable
from ..pipeline.aggregation.unfold import unit_with_fewest_values
from ..scenes.model.fields import is_length
from ..scenes.units import LENGTH, unit_size
from .fonts import add_missing_fonts

# a journal's widths [in]
COLUMN = 3.5
PAGE = 7.16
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
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS * len(_DASHES), linestyle=_DASHES * len(COLOURS)),
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


class _Look(NamedTuple):
    title: str
    colour: str
    marker: str
    dashes: str


_BLUE, _RED, _BLACK, _GREEN, _PINK, _ORANGE, _SKY = COLOURS
# from Paul Tol's muted palette
_PLUM = "#882255"
_OLIVE = "#999933"
_NAVY = "#332288"
_SCHEMES = {
    "focusing": _Look("Focusing", _BLUE, "o", "--"),
    "airy": _Look("Airy", _RED, "s", "-"),
    "digital_zf": _Look("Digital ZF", _BLACK, "^", ":"),
    "best_path": _Look("Best path", _GREEN, "D", "-."),
    "phase_only": _Look("Phase only", _PINK, "v", "-"),
    "airy_joint": _Look("Joint Airy", _ORANGE, "P", "-"),
    "airy_b0": _Look("Airy, B = 0", _SKY, "X", ":"),
    "wmmse": _Look("WMMSE", "0.5", "*", ":"),
    "unblocked": _Look("Unblocked", "0.5", "x", "--"),
    "cm64": _Look("One free beam", _PLUM, "<", "-."),
    "bessel": _Look("Bessel", _OLIVE, ">", "--"),
    "airy_grid": _Look("Airy, grid", _NAVY, "+", ":"),
    "airy_geo": _Look("Airy, fixed", _NAVY, "p", "-."),
    "caustic": _Look("Caustic", _OLIVE, "d", "-"),
    "airy_closed_form": _Look("Airy, closed form", _PLUM, "h", "--"),
    "airy_gaussian": _Look("Airy, Gaussian", _SKY, "1", "-."),
    "trained_dft": _Look("Trained DFT", _SKY, "<", ":"),
    "trained_polar": _Look("Trained polar", _GREEN, ">", "--"),
    "trained_airy": _Look("Trained Airy", _ORANGE, "d", "-."),
    "trained_estimate": _Look("Trained estimate", _PLUM, "p", "-"),
    "tracked": _Look("Tracked", _NAVY, "o", "-"),
    "predicted_airy": _Look("Predicted Airy", _OLIVE, "s", "--"),
    "learned": _Look("Learned", _PINK, "*", "-."),
}


def _look(scheme: str) -> _Look:
    """A plug-in's follows from its name, so that it is the same in every figure."""
    code = zlib.crc32(scheme.encode(errors="replace"))
    colours = (_PLUM, _OLIVE, _NAVY, _PINK, _SKY)
    return _SCHEMES.get(scheme) or _Look(
        literal(scheme), colours[code % 5], "H8234x+"[code // 5 % 7], _DASHES[code // 35 % 4]
    )


def scheme_title(scheme: str) -> str:
    return _look(scheme).title


def allocation_title(allocations: Iterable[str]) -> str:
    return " and ".join(name.replace("_", " ").replace("sinr", "SINR") for name in allocations)


def scheme_style(scheme: str) -> dict[str, Any]:
    """The arguments of its line. The label is the scheme's own name; a legend shows `scheme_title`."""
    _, colour, marker, dashes = _look(scheme)
    return {"color": colour, "marker": marker, "linestyle": dashes, "label": literal(scheme)}


def line_style(scheme: str, index: int, count: int, group: int | None = None) -> dict[str, Any]:
    """For one of `count` lines. Each is thinner than the one under it and has open markers, so that none is hidden.

    Where a scheme has several lines, their `group` sets the dashes and the marker.
    """
    under = (count - 1 - index) / max(count - 1, 1)
    style = scheme_style(scheme) | {"lw": 1.0 + 0.8 * under, "ms": 3.5 + 3 * under, "mfc": "none", "mew": 0.9}
    return (
        style if group is None else style | {"linestyle": ("-", "--", ":", "-.")[group % 4], "marker": "os^DvP*"[group]}
    )


@contextlib.contextmanager
def figure_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # `add_missing_fonts` warns once
        yield


def drawn(draw: Callable[[Figure], object]) -> Figure:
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
    usual = {"Hz": "GHz" if name == "frequency" else "MHz", "rad": "deg", "bit/s": "Mbit/s"}.get(
        columns.describe(name)[1]
    )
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
