"""One self-contained HTML page, from sections of text, tables and pictures."""

import base64
import io
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from .._figures.style import render
from .._output import output_file
from ..pipeline.aggregation.formats import column_texts
from ..pipeline.aggregation.summary import Table

_DPI = 180
_SHOWN_DPI = 135  # A picture is shown with fewer pixels than it has, so that it stays sharp on a fine screen.
LONGEST_CELL = 300  # characters


class Picture(NamedTuple):
    """This record holds a rendered figure, as the page embeds it."""

    caption: str
    png: str  # in base 64
    width: int  # [px]
    map: Mapping[str, Any] | None = None  # only of a floor's map: where its places are, for the pop-up


class Section(NamedTuple):
    """This record holds one titled part of the page."""

    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    filter: Mapping[str, Any] | None = None  # from `filter_data`; with it, its one table can be sorted and filtered
    places: Mapping[str, Any] | None = None  # the numbers of each place on its maps, for the pop-up


class Heading(NamedTuple):
    """This record holds the texts at the top of the page."""

    title: str
    subtitle: str
    finding: str  # the main result, in a few sentences


def picture(caption: str, figure: Figure) -> Picture:
    """Render a figure for the page."""
    buffer = io.BytesIO()
    render(figure, buffer, "png", _DPI)
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode(), int(figure.get_figwidth() * _SHOWN_DPI))


def table_data(table: Table) -> dict[str, Any]:
    """Return a table as the page shows it: the columns' names, which of them are numeric, and every cell as a text."""
    frame = table.frame
    columns = [column_texts(table, name) for name in frame]
    return {
        "names": list(frame),
        "numeric": [frame[name].dtype.kind in "fiub" for name in frame],
        "rows": [[text[:LONGEST_CELL] for text in row] for row in zip(*columns, strict=True)],
    }


def write_template(path: str | os.PathLike[str], template: str, values: Mapping[str, Any]) -> None:
    """Fill one of the templates beside this file, and write it atomically. Every text in the `values` is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template(template).render(values)
    with output_file(path) as file:
        file.write_text(page, encoding="utf-8", errors="replace")


def write_page(path: str | os.PathLike[str], heading: Heading, sections: Sequence[Section]) -> None:
    """Write a page of sections, with the template page.html."""
    write_template(path, "page.html", {"heading": heading, "sections": sections, "data": table_data})
