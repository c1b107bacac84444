"""What a user may change in any figure, and fitting a figure's texts into its size."""

import math
import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ..scenes.errors import InputError
from ..scenes.units import LENGTH, Amount, parse_amount, split_number, unit_size

Limits = tuple[float, float]
_INCH = 0.0254  # [m]
_SIDES = 1.5, 40.0  # the least and the most of a figure's width and height [in]
_LETTER = 0.064  # the usual width of one at 8 pt [in]


class Appearance(NamedTuple):
    """None keeps what the figure would have."""

    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    clim: Limits | None = None
    legend: Mapping[str, str] = {}  # the text for a scheme, an outcome, or a value that has its own line
    size: tuple[float, ...] = ()  # the width, and maybe the height [in]


PLAIN = Appearance()


def _limits(name: str, given: Any) -> Limits | None:
    if given is None:
        return None
    try:
        ends = (
            [end for each in given for end in str(each).split(",") if end]
            if not isinstance(given, str)
            else given.split(",")
        )
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not math.isfinite(low + high) or low == high or (name == "clim" and low > high):
        raise InputError(f"{name} is two different numbers, the lower end first, as in 0 10; not {given!r}")
    return low, high


def _size(given: Any) -> tuple[float, ...]:
    """A bare number is in inches, or in the unit of the other side."""
    if given is None:
        return ()
    try:
        sides = (
            re.split(r"[x×,]", given) if isinstance(given, str) else given if isinstance(given, Sequence) else [given]
        )
        unit = split_number(str(sides[-1]))[1]
        bare = unit_size(unit, LENGTH) if unit else Amount(_INCH)
        inches = tuple(round(parse_amount(side, LENGTH, bare).absolute / _INCH, 9) for side in sides)
    except (ValueError, IndexError):
        inches = ()
    if len(inches) not in (1, 2) or not all(_SIDES[0] <= side <= _SIDES[1] for side in inches):
        raise InputError(f"the size is a width as in 3.5in or 8.9cm, or 3.5x2in, from 1.5 to 40 in; not {given!r}")
    return inches


def _text(given: object) -> str:
    text = str(given)
    if (signs := len(re.findall(r"(?<!\\)\$", text))) and signs % 2 == 0:
        try:
            MathTextParser("path").parse(text)
        except ValueError:
            raise InputError(f"the mathematics in {text!r} cannot be read; for a dollar sign, write \\$") from None
    return text


def appearance_of(options: Mapping[str, Any]) -> Appearance:
    """From the arguments of a command or a function, by the names of the fields."""
    legend = options["legend"] or {}
    if not isinstance(legend, Mapping):
        if isinstance(legend, str) or not all("=" in str(entry) for entry in legend):
            raise InputError("a legend entry is a name and its text, as in 'airy=Bent beam'")
        legend = dict(entry.split("=", 1) for entry in legend)
    title, xlabel, ylabel = (None if options[n] is None else _text(options[n]) for n in ("title", "xlabel", "ylabel"))
    xlim, ylim, clim = (_limits(name, options[name]) for name in ("xlim", "ylim", "clim"))
    names = {str(name).strip(): _text(text) for name, text in legend.items()}
    return Appearance(title, xlabel, ylabel, xlim, ylim, clim, names, _size(options["size"]))


def wrapped(text: str, inches: float) -> str:
    """In lines of about this length. Mathematics is not broken."""
    if "$" in text.replace("\\$", ""):
        return text
    return "\n".join(textwrap.fill(line, max(int(inches / _LETTER), 10)) for line in text.split("\n"))


def resize(figure: Figure, look: Appearance, width: float, height: float, keeps_shape: bool = False) -> None:
    """To the size that was asked for, else to this one [in]. If only a width was, the height may follow it."""
    asked = look.size[0] if look.size else width
    figure.set_size_inches(
        asked, look.size[1] if len(look.size) > 1 else height * asked / width if keeps_shape else height
    )


def adjust(panels: Sequence[Axes], look: Appearance) -> None:
    """The labels and the limits. Of several panels, only those that have a label get the new one."""
    for axes in panels:
        for side, label, limits in (("x", look.xlabel, look.xlim), ("y", look.ylabel, look.ylim)):
            axis = getattr(axes, f"{side}axis")
            if label is not None and (len(panels) == 1 or axis.get_label_text()):
                axis.set_label_text(label)
            if limits and axis.get_scale() == "log" and min(limits) <= 0:
                raise InputError(f"the {side} axis is logarithmic, so {side}lim must be above 0")
            if limits:
                axes.set(**{f"{side}lim": limits})
                for line in axes.lines:  # the array's mark may otherwise stand outside the axes
                    line.set_clip_on(True)


def add_legend(
    figure: Figure, look: Appearance, handles: Sequence[Any], texts: Sequence[str], most_columns: int = 3
) -> None:
    """Under the axes, in as many columns as fit. The figure grows by its height, unless its own height was given."""
    width, height = figure.get_size_inches()
    texts = [wrapped(text, width - 0.6) for text in texts]
    for n_columns in range(2 if (len(handles), most_columns) == (4, 3) else most_columns, 0, -1):
        legend = figure.legend(handles, texts, loc="outside lower center", ncols=n_columns, columnspacing=1.2)
        box = legend.get_window_extent()
        if box.width / figure.dpi <= width - 0.05 or n_columns == 1:
            break
        legend.remove()
    if len(look.size) < 2:
        figure.set_size_inches(width, height + box.height / figure.dpi)


def check_fit(figure: Figure, look: Appearance) -> None:
    """A size that was asked for may be too small for texts of 8 pt."""
    if not look.size:
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.draw_without_rendering()
        box = figure.get_tightbbox()
        width, height = figure.get_size_inches()
    collapsed = any("constrained_layout" in str(warning.message) for warning in caught)
    if collapsed or min(box.x0, box.y0, width - box.x1, height - box.y1) < -0.02:
        raise InputError(f"this figure does not fit in {width:.3g} x {height:.3g} in; make it larger, or draw less")
