"""This module puts tables and sections into the pages of the manual, finds stale lines, and records slow tables."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
_RECORDED = Path(__file__).with_name("recorded")
# Decimals and percentages are rounded. Every other whole number is a count, which must be exact.
_ROUNDED = r"[-+]?\d+\.\d+|\d+(?= %)"


def table(headings: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """Return a Markdown table."""
    top = list(headings)
    lines = ("| " + " | ".join(map(str, cells)) + " |" for cells in (top, ["---"] * len(top), *rows))
    return "".join(line.replace("|  |", "| |") + "\n" for line in lines)


def record(name: str, values: pd.DataFrame) -> None:
    """Keep a table that takes long to compute, so that the findings can be written and checked without that."""
    values.to_csv(_RECORDED / f"{name}.csv", float_format="%.6g")


def recorded(name: str) -> pd.DataFrame:
    """Return a table that `record` has kept."""
    return pd.read_csv(_RECORDED / f"{name}.csv", index_col=0)


def _printed(page: str, new: str) -> str:
    """Return the table of the page that has the same first line."""
    heading = new.splitlines()[0]
    found = re.findall(rf"^{re.escape(heading)}\n(?:\|.*\n)+", page, re.MULTILINE)
    if len(found) != 1:
        raise LookupError(f"The page has {len(found)} tables that begin with {heading}")
    return found[0]


def rewritten(page: str, tables: Iterable[str]) -> str:
    """Return the page with these tables in place of the tables that have the same first lines."""
    for new in tables:
        page = page.replace(_printed(page, new), new)
    return page


def with_section(page: str, section: str) -> str:
    """Return the page with this section in place of the section that has the same heading."""
    heading = section.splitlines()[0]
    pattern = rf"^{re.escape(heading)}\n.*?(?=^## )"
    new, count = re.subn(pattern, lambda _: section + "\n", page, flags=re.DOTALL | re.MULTILINE)
    if count != 1:
        raise LookupError(f"The page must have one section with the heading {heading!r}, and another section after it.")
    return new


def _agree(old: str, new: str) -> bool:
    """A rounded number may differ by one in its last digit, because another processor may round it the other way."""
    if re.split(_ROUNDED, old) != re.split(_ROUNDED, new):
        return False
    pairs = zip(re.findall(_ROUNDED, old), re.findall(_ROUNDED, new), strict=True)
    return all(abs(float(a) - float(b)) < 1.5 * 10 ** -len(b.partition(".")[2]) for a, b in pairs)


def stale(pages: dict[Path, str]) -> list[tuple[str, str]]:
    """Return each line of these files that does not agree with the new text, together with the new line."""
    found = []
    for file, text in pages.items():
        lines = itertools.zip_longest(file.read_text(encoding="utf-8").splitlines(), text.splitlines(), fillvalue="")
        found += [(old, new) for old, new in lines if not _agree(old, new)]
    return found
