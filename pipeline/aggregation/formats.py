"""Tables as text: plain, Markdown and LaTeX for people, and CSV and JSON for programs.

Labels come from users' files, so each format escapes them. None is then read as markup or as a spreadsheet formula.
"""

import csv
import json
import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from airysweep.scenes.model.params import is_param

from ..arrays import Reals
from .judges import RATE_UNIT
from .summary import Table

# These headings are those of rates in bit/s/Hz, and of shares of a rate.
_RATE_HEADING = re.compile(
    r"""(^|[._])(gain|(sum|min|user|tone)_rate(\.\d+)?)$  # gain, airy.sum_rate, user_rate.0
    | _(loss|change|least|median|most|tone)$              # mean_change, airy_median
    | (median|least)_share$
    | ^p\d+$                                              # a percentile, such as p95""",
    re.VERBOSE,
)
_RATE_DECIMALS = 3
# Numbers outside this range are written with an exponent.
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e9
# From this size on, four digits would need an exponent, so a number is written in full, with no decimals.
_FIVE_DIGITS = 1e4

_MARKDOWN_MARKUP = re.compile(
    r"""[\\`*\[\]<>|&$~\#!@]
    | (?<![^\W_])_ | _(?![^\W_])  # an underscore, unless it stands inside a word
    | :(?=//)                     # the colon of a URL, which would become a link""",
    re.VERBOSE,
)
_LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After the \\ that ends a row, this and the next would be read as its options.
    "*": "{*}",
    "±": r"$\pm$",
    "λ": r"$\lambda$",
    "κ": r"$\kappa$",
    "σ": r"$\sigma$",
    "→": r"$\to$",
}


def printable(text: str) -> str:
    """Return the text on one line, with a space for each control character that a terminal would interpret."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def cell_text(value: object) -> str:
    """Return one value as people read it: a float with about four digits, and NaN as an empty text."""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if not isinstance(value, numbers.Real):
        return printable(str(value))
    number = float(value) + 0.0  # Adding zero turns -0.0 into 0.0.
    if math.isnan(number):
        return ""
    return f"{number:.0f}" if _FIVE_DIGITS <= abs(number) < _LARGEST_PLAIN else f"{number:.4g}"


def _holds_rates(table: Table, name: str) -> bool:
    """Return whether a column holds rates or shares of rates. Its heading decides, unless the table gives its unit."""
    frame = table.frame
    if name in table.units:
        return frame[name].dtype.kind == "f" and table.units[name] == RATE_UNIT
    if is_param(name):  # A user's own parameter, such as a learning rate, may have any name.
        return False
    is_interval_of_rate = name.startswith("ci_") and "mean_sum_rate" in frame
    return frame[name].dtype.kind == "f" and (is_interval_of_rate or bool(_RATE_HEADING.search(name)))


def _number_format(values: Reals) -> str:
    """Return one format for all these numbers, which shows the first four digits of each."""
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))  # in rising order
    if len(sizes) and (sizes[0] < _SMALLEST_PLAIN or sizes[-1] >= _LARGEST_PLAIN):
        return ".3e"
    decimals = [len(cell_text(size).partition(".")[2]) for size in sizes.tolist()]
    return f".{max(decimals, default=0)}f"


def column_texts(table: Table, name: str) -> list[str]:
    """Return the cells of one column as texts. All its floats have the same number of decimals, so that they align."""
    frame = table.frame
    if name in table.texts:
        return [table.texts[name][row] for row in frame.index]
    if frame[name].dtype.kind != "f":
        return list(map(cell_text, frame[name].tolist()))
    values = frame[name].to_numpy(float)
    if _holds_rates(table, name):
        values = values.round(_RATE_DECIMALS)
        form = f".{_RATE_DECIMALS}f"
    else:
        form = _number_format(values)
    return ["" if math.isnan(value) else format(value + 0.0, form) for value in values.tolist()]


def _unit_text(table: Table, name: str) -> str:
    """Return a column's unit in brackets, or an empty text if it has none."""
    is_rate = _holds_rates(table, name) and not name.endswith("share")
    unit = table.units.get(name, RATE_UNIT if is_rate else "")
    return f"[{unit}]" if unit else ""


def _aligned(cell: str, width: int, is_number: bool) -> str:
    """Pad a cell to this width. Numbers stand on the right, and texts on the left."""
    return cell.rjust(width) if is_number else cell.ljust(width)


def _grid(table: Table, escape: Callable[[str], str]) -> tuple[Sequence[str], list[Sequence[str]], list[bool]]:
    """Return the headings, the rows, and whether each column holds numbers. The cells are escaped and padded."""
    frame = table.frame
    is_numeric = [frame[name].dtype.kind in "fiub" for name in frame]
    columns = []
    for name, is_number in zip(frame, is_numeric, strict=True):
        texts = column_texts(table, name)
        cells = [escape(printable(name)), *(texts if is_number else map(escape, texts))]
        width = max(map(len, cells))
        columns.append([_aligned(cell, width, is_number) for cell in cells])
    headings, *rows = zip(*columns, strict=True)
    return headings, list(rows), is_numeric


def _texts_below(table: Table) -> list[str]:
    """Return the legend and the notes of a table."""
    return [text for text in (table.legend, *table.notes) if text]


def _plain(table: Table) -> list[str]:
    """Return the lines of a table for a terminal. Under each heading stands its unit, or else a rule."""
    headings, rows, is_numeric = _grid(table, str)
    rule = []
    for name, heading in zip(table.frame, headings, strict=True):
        rule.append((_unit_text(table, name) or "-" * len(heading)).rjust(len(heading)))
    widths = list(map(len, rule))  # A unit may be wider than its column.
    lines = ["  ".join(map(_aligned, row, widths, is_numeric)).rstrip() for row in (headings, rule, *rows)]
    title = [printable(table.title)] if table.title else []
    return [*map(printable, table.opening), *title, *lines, *map(printable, _texts_below(table))]


def _markdown_escaped(text: str) -> str:
    """Put a backslash before each character that Markdown would read as markup."""
    return _MARKDOWN_MARKUP.sub(r"\\\g<0>", printable(text))


def _markdown(table: Table) -> list[str]:
    """Return the lines of a table in Markdown."""
    headings, rows, is_numeric = _grid(table, _markdown_escaped)
    rule = []
    for heading, is_number in zip(headings, is_numeric, strict=True):
        rule.append("-" * max(len(heading) - 1, 2) + (":" if is_number else "-"))
    lines = [f"| {' | '.join(row)} |" for row in (headings, rule, *rows)]
    title = [f"**{_markdown_escaped(table.title)}**", ""] if table.title else []
    opening = [f"{_markdown_escaped(text)}\n" for text in table.opening]
    return [*opening, *title, *lines, *(f"\n{_markdown_escaped(text)}" for text in _texts_below(table))]


def _latex(table: Table) -> list[str]:
    """Return the lines of a LaTeX `tabular`. The title and the notes become comments above it."""
    headings, rows, is_numeric = _grid(table, lambda text: text.translate(str.maketrans(_LATEX_ESCAPES)))
    alignments = "".join("r" if is_number else "l" for is_number in is_numeric)
    return [
        *(f"% {printable(line)}" for line in (*table.opening, table.title, *_texts_below(table)) if line),
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\hline",
        " & ".join(headings) + r" \\ \hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]


def _formula_escaped(text: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would run as a formula. Return any other value as it is."""
    return f"'{text}" if isinstance(text, str) and re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def _csv(frames: Iterable[pd.DataFrame]) -> Iterator[str]:
    """Yield the CSV text of each piece of one table. Only the first has the headings."""
    for index, frame in enumerate(frames):
        columns = {}
        all_texts = list(frame)
        for name in frame:
            column = frame[name]
            if column.dtype.kind == "O":
                column = column.map({text: _formula_escaped(text) for text in column.unique()})
                all_texts += list(column.unique())
            columns[_formula_escaped(name)] = column
        # Where a spreadsheet splits at semicolons or tabs, what follows one could be a formula. Quotes prevent that.
        needs_quotes = any(re.search(r"[;\t]\s*[=+\-@]", str(text)) for text in all_texts)
        quoting = csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL
        yield pd.DataFrame(columns).to_csv(index=False, header=index == 0, lineterminator="\n", quoting=quoting)


def _json(frames: Iterable[pd.DataFrame]) -> Iterator[str]:
    """Yield a JSON list with an object for each row. Strict JSON has no NaN or infinity, so both are null."""
    yield "["
    for index, frame in enumerate(frames):
        finite = frame.replace([math.inf, -math.inf], math.nan)
        records = finite.astype(object).where(finite.notna(), None).to_dict("records")
        separator = ",\n" if index else ""
        yield separator + ",\n".join(map(json.dumps, records))
    yield "]\n"


FOR_PEOPLE = {"table": _plain, "markdown": _markdown, "latex": _latex}
FOR_PROGRAMS = {"csv": _csv, "json": _json}  # These take one table in pieces, and keep every digit.


def rendered(tables: Iterable[Table], form: str) -> str:
    """Return the tables as text in one of the formats. A format for programs holds only the first table."""
    if form in FOR_PROGRAMS:
        first = next(iter(tables))
        return "".join(FOR_PROGRAMS[form]([first.frame]))
    return "\n".join("\n".join(FOR_PEOPLE[form](table)) + "\n" for table in tables)
