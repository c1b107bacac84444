"""Tables as text. Labels are escaped, so that no format reads them as markup or as a formula."""

import csv
import json
import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from ..arrays import Reals
from .summary import Table

_RATE_COLUMN = re.compile(
    r"(^|[._])(gain|(sum|min|user|tone)_rate(\.\d+)?)$|_(loss|change|least|median|most|tone)$|(median|least)_share$|^p\d+$"
)
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\, these two would be read as its options
    "*": "{*}",
    "±": r"$\pm$",
    "λ": r"$\lambda$",
    "κ": r"$\kappa$",
    "σ": r"$\sigma$",
    "→": r"$\to$",
}


def printable(text: str) -> str:
    """On one line, with no control character that a terminal would interpret."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def cell_text(value: object) -> str:
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        number = float(value)
        if math.isnan(number):
            return ""
        return f"{number + 0.0:.0f}" if 1e4 <= abs(number) < 1e9 else f"{number + 0.0:.4g}"
    return printable(str(value))


def _holds_rates(frame: pd.DataFrame, name: str) -> bool:
    return frame[name].dtype.kind == "f" and bool(
        _RATE_COLUMN.search(name) or (name.startswith("ci_") and "mean_sum_rate" in frame)
    )


def _number_format(values: Reals) -> str:
    """One for all these numbers, which shows the first four digits of each."""
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    if len(sizes) and (sizes[0] < 1e-4 or sizes[-1] >= 1e9):
        return ".3e"
    return f".{max((len(cell_text(size).partition('.')[2]) for size in sizes.tolist()), default=0)}f"


def column_texts(frame: pd.DataFrame, name: str) -> list[str]:
    """Rates and their shares have three decimals."""
    if frame[name].dtype.kind != "f":
        return list(map(cell_text, frame[name].tolist()))
    values = frame[name].to_numpy(float)
    values, form = (values.round(3), ".3f") if _holds_rates(frame, name) else (values, _number_format(values))
    return ["" if math.isnan(value) else format(value + 0.0, form) for value in values.tolist()]


def _unit(table: Table, name: str) -> str:
    is_rate = _holds_rates(table.frame, name) and not name.endswith("share")
    unit = table.units.get(name, "bit/s/Hz" if is_rate else "")
    return unit and f"[{unit}]"


def _grid(frame: pd.DataFrame, escape: Callable[[str], str]) -> tuple[list[list[str]], list[bool]]:
    """The header and rows, padded to line up, and which columns hold numbers."""
    numeric = [frame[name].dtype.kind in "fiub" for name in frame]
    padded = []
    for name, right in zip(frame, numeric, strict=True):
        cells = [text if right else escape(text) for text in column_texts(frame, name)]
        cells.insert(0, escape(printable(name)))
        width = max(map(len, cells))
        padded.append([cell.rjust(width) if right else cell.ljust(width) for cell in cells])
    return [list(row) for row in zip(*padded, strict=True)], numeric


def _below(table: Table) -> list[str]:
    return [text for text in (table.legend, *table.notes) if text]


def _plain(table: Table) -> list[str]:
    """A column's unit stands in the rule under its name."""
    (header, *rows), numeric = _grid(table.frame, str)
    rule = [
        (_unit(table, name) or "-" * len(cell)).rjust(len(cell)) for name, cell in zip(table.frame, header, strict=True)
    ]
    lines = [
        "  ".join(
            (cell.rjust if right else cell.ljust)(len(part))
            for cell, part, right in zip(row, rule, numeric, strict=True)
        ).rstrip()
        for row in (header, rule, *rows)
    ]
    title = [printable(table.title)] if table.title else []
    return [*title, *lines, *map(printable, _below(table))]


def _markdown(table: Table) -> list[str]:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*\[\]<>|&$~#!@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)", r"\\\g<0>", printable(text))

    (header, *rows), numeric = _grid(table.frame, escape)
    rule = ["-" * max(len(cell) - 1, 2) + (":" if right else "-") for cell, right in zip(header, numeric, strict=True)]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    title = [f"**{escape(table.title)}**", ""] if table.title else []
    return [*title, *lines, *(f"\n{escape(n)}" for n in _below(table))]


def _latex(table: Table) -> list[str]:
    (header, *rows), numeric = _grid(table.frame, lambda text: text.translate(str.maketrans(_LATEX)))
    return [
        *(f"% {printable(line)}" for line in (table.title, *_below(table)) if line),
        rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
        r"\hline",
        " & ".join(header) + r" \\ \hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]


def _formula_escaped(text: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless it starts with an apostrophe."""
    return f"'{text}" if isinstance(text, str) and re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def _csv(frames: Iterable[pd.DataFrame]) -> Iterator[str]:
    for index, frame in enumerate(frames):
        texts = {
            n: frame[n].map({t: _formula_escaped(t) for t in frame[n].unique()})
            for n in frame
            if frame[n].dtype.kind == "O"
        }
        safe = pd.DataFrame({_formula_escaped(name): texts.get(name, frame[name]) for name in frame})
        words = [*frame, *(word for name in texts for word in texts[name].unique())]
        # Where a spreadsheet splits at semicolons or tabs, what follows one could be a formula.
        quoting = (
            csv.QUOTE_NONNUMERIC if any(re.search(r"[;\t]\s*[=+\-@]", str(w)) for w in words) else csv.QUOTE_MINIMAL
        )
        yield safe.to_csv(index=False, header=not index, lineterminator="\n", quoting=quoting)


def _json(frames: Iterable[pd.DataFrame]) -> Iterator[str]:
    """Strict JSON has no NaN or infinity, so both are null."""
    yield "["
    for index, frame in enumerate(frames):
        finite = frame.replace([math.inf, -math.inf], math.nan)
        records = finite.astype(object).where(finite.notna(), None).to_dict("records")
        separator = ",\n" if index else ""
        yield separator + ",\n".join(map(json.dumps, records))
    yield "]\n"


FOR_PEOPLE = {"table": _plain, "markdown": _markdown, "latex": _latex}
FOR_PROGRAMS = {"csv": _csv, "json": _json}  # these take one table in pieces, and keep every digit


def rendered(tables: Iterable[Table], form: str) -> str:
    """The formats for programs hold one table, the first."""
    if form in FOR_PROGRAMS:
        return "".join(FOR_PROGRAMS[form]([next(iter(tables)).frame]))
    return "\n".join("\n".join(FOR_PEOPLE[form](table)) + "\n" for table in tables)
