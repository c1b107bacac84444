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

from ..scenes.errors import InputError, unknown
from ..scenes.units import LENGTH, Amount, parse_amount, split_number, unit_size

Limits = tuple[float, float]
_INCH = 0.0254  # [m]
_SHORTEST_SIDE = 1.5  # [in], of a figure
_LONGEST_SIDE = 40.0
_LETTER_WIDTH = 0.064  # [in], as a mean at 8 pt
_SHORTEST_LINE = 10  # characters
_OVERHANG = 0.02  # [in]. A figure fits if nothing sticks out of it by more.
_HEIGHT_FACTORS = 1.0, 1.1, 1.25, 1.5, 2.0  # These multiples of our own choice of a height are tried in turn.


class Appearance(NamedTuple):
    """This record holds a user's wishes for a figure. None, or an empty value, keeps what the figure would have."""

    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    clim: Limits | None = None  # the ends of the colour scale
    legend: Mapping[str, str] = {}  # the text for a scheme, an outcome, or a value that has its own line
    size: tuple[float, ...] = ()  # the width, and maybe the height [in]

    def title_or(self, default: str) -> str:
        """Return the title that the user asked for, which may be empty, or else the default."""
        return default if self.title is None else self.title

    def width_or(self, default: float) -> float:
        """Return the width [in] that the user asked for, or else the default."""
        return self.size[0] if self.size else default

    @property
    def height(self) -> float | None:
        """The height [in] that the user asked for, if any."""
        return self.size[1] if len(self.size) > 1 else None


PLAIN = Appearance()


def _limits(name: str, given: Any) -> Limits | None:
    """Read the option `name` as two numbers. It may be a pair, or have a comma between them as in "0,10"."""
    if given is None:
        return None
    try:
        if isinstance(given, str):
            ends = given.split(",")
        else:
            ends = [end for item in given for end in str(item).split(",") if end]
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = math.nan
    # An axis may be reversed, but a colour scale may not.
    if not math.isfinite(low + high) or low == high or (name == "clim" and low > high):
        raise InputError(f"{name} is two different numbers, the lower end first, as in 0 10; not {given!r}")
    return low, high


def _size(given: Any) -> tuple[float, ...]:
    """Read a width, or a width and a height, and return them in inches.

    A number with no unit takes the unit of the height, as in "9x6cm", or else is in inches.
    """
    if given is None:
        return ()
    if isinstance(given, str):
        sides: Sequence[Any] = re.split(r"[x×,]", given)
    else:
        sides = given if isinstance(given, Sequence) else [given]
    try:
        _, unit = split_number(str(sides[-1]))
        default_unit = unit_size(unit, LENGTH) if unit else Amount(_INCH)
        inches = tuple(round(parse_amount(side, LENGTH, default_unit).absolute / _INCH, 9) for side in sides)
    except (ValueError, IndexError):
        inches = ()
    if len(inches) not in (1, 2) or not all(_SHORTEST_SIDE <= side <= _LONGEST_SIDE for side in inches):
        raise InputError(f"the size is a width as in 3.5in or 8.9cm, or 3.5x2in, from 1.5 to 40 in; not {given!r}")
    return inches


def _text(given: object) -> str:
    """Return a user's text. Refuse it if matplotlib would fail on the mathematics between its dollar signs."""
    text = str(given)
    dollar_signs = len(re.findall(r"(?<!\\)\$", text))
    if dollar_signs and dollar_signs % 2 == 0:
        try:
            MathTextParser("path").parse(text)
        except ValueError:
            raise InputError(f"the mathematics in {text!r} cannot be read; for a dollar sign, write \\$") from None
    return text


def appearance_of(options: Mapping[str, Any]) -> Appearance:
    """Read and check the user's wishes. `options` holds the arguments of a command or a function, by name."""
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
    """Break a text into lines of about this length. A text with mathematics is left as it is."""
    if "$" in text.replace("\\$", ""):
        return text
    characters = max(int(inches / _LETTER_WIDTH), _SHORTEST_LINE)
    return "\n".join(textwrap.fill(line, characters) for line in text.split("\n"))


def resize(figure: Figure, look: Appearance, width: float, height: float) -> None:
    """Give the figure this size [in], except for a side whose length the user has chosen."""
    figure.set_size_inches(look.width_or(width), look.height or height)


def add_figure_title(figure: Figure, look: Appearance, default: str) -> None:
    """Write the user's title, or else the default, above all panels. An empty title takes no room."""
    title = look.title_or(default)
    if title:
        figure.suptitle(wrapped(title, figure.get_figwidth() - 0.2))


def adjust(panels: Sequence[Axes], look: Appearance) -> None:
    """Apply the user's labels and limits. Among several panels, only those that have a label get the new one."""
    for axes in panels:
        for side, label, limits in (("x", look.xlabel, look.xlim), ("y", look.ylabel, look.ylim)):
            axis = getattr(axes, f"{side}axis")
            if label is not None and (len(panels) == 1 or axis.get_label_text()):
                axis.set_label_text(label)
            if limits and axis.get_scale() == "log" and min(limits) <= 0:
                raise InputError(f"the {side} axis is logarithmic, so {side}lim must be above 0")
            if limits:
                axes.set(**{f"{side}lim": limits})
                for line in axes.lines:  # The array's mark may otherwise stand outside the axes.
                    line.set_clip_on(True)


def check_legend(look: Appearance, known: Sequence[str]) -> None:
    """Refuse a user's text for a legend entry that is not among the `known` ones of this figure."""
    for name in look.legend:
        if name not in known:
            raise InputError("in this figure: " + unknown("legend entry", name, known))


def add_legend(
    figure: Figure, look: Appearance, handles: Sequence[Any], texts: Sequence[str], most_columns: int = 3
) -> None:
    """Add a legend under the axes, in as many columns as fit. The figure grows, unless the user chose a height."""
    width, height = figure.get_size_inches()
    texts = [wrapped(text, width - 0.6) for text in texts]
    if len(handles) == 4 and most_columns == 3:
        most_columns = 2  # Two rows of two look better than three and one.
    for n_columns in range(most_columns, 0, -1):
        legend = figure.legend(handles, texts, loc="outside lower center", ncols=n_columns, columnspacing=1.2)
        box = legend.get_window_extent()
        if box.width / figure.dpi <= width - 0.05 or n_columns == 1:
            break
        legend.remove()
    if look.height is None:
        figure.set_size_inches(width, height + box.height / figure.dpi)


def _fits(figure: Figure) -> bool:
    """Return whether the figure's layout has room for all its parts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.draw_without_rendering()
        box = figure.get_tightbbox()
        width, height = figure.get_size_inches()
    collapsed = any("constrained_layout" in str(warning.message) for warning in caught)
    least_margin = min(box.x0, box.y0, width - box.x1, height - box.y1)
    return not collapsed and least_margin >= -_OVERHANG


def check_fit(figure: Figure, look: Appearance) -> None:
    """Refuse a size that the user chose if it is too small for the figure's texts, which are always 8 pt.

    If the user chose only the width, the figure first gets more height.
    """
    if not look.size:
        return
    width, height = figure.get_size_inches()
    for factor in _HEIGHT_FACTORS if look.height is None else (1.0,):
        figure.set_size_inches(width, factor * height)
        if _fits(figure):
            return
    size = f"a width of {width:.3g} in" if look.height is None else f"{width:.3g} x {height:.3g} in"
    raise InputError(f"this figure does not fit in {size}; make it larger, or draw less")
