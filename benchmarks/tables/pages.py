"""Markdown tables, and their places in a page. A table is found by its first line."""

import re
from collections.abc import Iterable
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
_DECIMAL = r"-?\d+\.\d+"


def table(headings: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    top = list(headings)
    lines = ("| " + " | ".join(map(str, cells)) + " |" for cells in (top, ["---"] * len(top), *rows))
    return "".join(line.replace("|  |", "| |") + "\n" for line in lines)


def _printed(page: str, new: str) -> str:
    """The table of the page that has the same first line."""
    heading = new.splitlines()[0]
    found = re.findall(rf"^{re.escape(heading)}\n(?:\|.*\n)+", page, re.MULTILINE)
    if len(found) != 1:
        raise LookupError(f"The page has {len(found)} tables that begin with {heading}")
    return found[0]


def _agree(old: str, new: str) -> bool:
    """A decimal may differ by one in its last digit, as another processor may round it the other way."""
    if re.split(_DECIMAL, old) != re.split(_DECIMAL, new):
        return False
    pairs = zip(re.findall(_DECIMAL, old), re.findall(_DECIMAL, new), strict=True)
    return all(abs(float(a) - float(b)) < 1.5 * 10 ** -len(b.partition(".")[2]) for a, b in pairs)


def stale(page: str, tables: Iterable[str]) -> list[str]:
    """The new tables that the page's text does not agree with."""
    return [new for new in tables if not _agree(_printed(page, new), new)]


def rewritten(page: str, tables: Iterable[str]) -> str:
    for new in tables:
        page = page.replace(_printed(page, new), new)
    return page
