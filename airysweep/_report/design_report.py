"""The report on a design, which is written for a client. It fills the template design.html.

Its tables are those that `airysweep summary` prints, with the same texts in their cells and plainer headings. The page
has no script. A store with several designs gets the page of its first one, and a table that compares them all.
"""

import base64
import io
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._figures.appearance import Appearance
from .._figures.design_map import DesignPicture, design_picture, draw_design, station_colours
from .._figures.style import PAGE, drawn, render
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.designs import Design, design_verdict, overview_table, scored_rows, stored_network
from ..pipeline.aggregation.formats import column_texts
from ..pipeline.aggregation.mounts import mount_table
from ..pipeline.aggregation.network import Network, desk_table, rounded_down, rounded_up, station_table
from ..pipeline.aggregation.summary import Table, out_of
from ..scenes.errors import counted
from .assumptions import (
    assumptions,
    beam_words,
    left_out,
    material_table,
    plain_warnings,
    radio_table,
    span_text,
    without_paths,
)

_PHONE_WIDTH = 3.9  # [in]. A phone shows a map of this width at about its true size.
_COVERAGE_DPI = 150  # Only the coverage is made of pixels.
_MOST_COVERED_STATIONS = 8  # The coverage takes a search for each station, so a larger design is drawn without it.
_MOST_NAMED_DESKS = 12  # in a sentence

# These are the client's headings for the columns of the command line's tables, in the order of the page.
_MOUNTS = {
    "station": "Station",
    "mount": "Fixed to",
    "x": "X",
    "z": "Y",
    "height": "Height",
    "faces": "Faces the",
    "bearing": "Bearing",
    "downtilt": "Downtilt",
    "radio_channel": "Radio channel",
    "power": "Power",
}
_STATIONS = {
    "station": "Station",
    "desks": "Desks",
    "met": "Demand met",
    "load": "Load",
    "needed_load": "Load needed",
    "margin_db": "Margin",
}
_DESKS = {
    "desk": "Desk",
    "met": "Demand met",
    "rate": "Rate",
    "demand": "Demand",
    "margin_db": "Margin",
    "gain_error_db": "Uncertainty",
    "station": "Station",
    "airtime": "Airtime",
    "link_rate": "Link rate",
    "interference_db": "Interference",
    "reason": "Why not met",
}
_OVERVIEW = {
    "design": "Variant",
    "scheme": "Beams",
    "stations": "Stations",
    "trials": "Trials",
    "desks_met": "Demand met",
    "least_rate": "Lowest rate",
    "needed_load": "Highest load needed",
    "least_margin_db": "Lowest margin",
    "no_result": "No result",
}


class Column(NamedTuple):
    """This record holds one column of a table on the page."""

    name: str  # as the command line has it
    heading: str
    unit: str
    is_numeric: bool
    cells: Sequence[str]


class MapImages(NamedTuple):
    """This record holds the map as two SVG files in base 64, and the words under it."""

    wide: str
    narrow: str  # for a phone
    caption: str


def _columns_of(table: Table, headings: Mapping[str, str] | None = None) -> list[Column]:
    """Return those columns of a table that have one of the `headings`, or else all under their own names."""
    frame = table.frame
    return [
        Column(name, heading, table.units.get(name, ""), frame[name].dtype.kind in "fiu", column_texts(table, name))
        for name, heading in (headings or {name: name for name in frame}).items()
        if name in frame
    ]


def _svg(shown: DesignPicture, width: float) -> str:
    """Draw the map at a width [in], and return its SVG file in base 64. Its axes are those of the drawing."""
    look = Appearance(xlabel="X [m]", ylabel="Y [m]", size=(width,))
    buffer = io.BytesIO()
    render(drawn(lambda figure: draw_design(figure, shown, "", "m", look)), buffer, "svg", _COVERAGE_DPI)
    return base64.b64encode(buffer.getvalue()).decode()


def _map_images(columns: Columns, design: Design, network: Network | None) -> MapImages:
    """Draw the map of a design for a wide page and for a phone."""
    with_coverage = network is not None and len(design.scene.stations) <= _MOST_COVERED_STATIONS
    shown = design_picture(columns, design, network, with_coverage)
    sentences = ["The floor from above."]
    if network:
        sentences.append("A line joins each desk to its station.")
    if shown.coverage:
        sentences.append("The shading is the mean power from the strongest station, at the height of the first desk.")
    if design.scene.crowd and not shown.scene.crowd:
        sentences.append("The people of the trials are left out of the map.")
    narrow = _svg(shown._replace(names_all_desks=False, coverage=None), _PHONE_WIDTH)
    return MapImages(_svg(shown, PAGE), narrow, " ".join(sentences))


def _some_names(names: Sequence[str]) -> str:
    """Return names as a list in a sentence, with a count in place of all but the first few."""
    more = len(names) - _MOST_NAMED_DESKS
    return ", ".join(names[:_MOST_NAMED_DESKS]) + (f" and {more:,} more" if more > 0 else "")


def _is_uncertain(network: Network) -> NDArray[np.bool_]:
    """Return the desks (desks,) that get their demand, but with a margin under the possible error of their power."""
    return np.asarray((network.margin_db < network.gain_error_db).any(axis=0) & ~network.is_short)


def _findings(network: Network) -> list[str]:
    """Return the sentences under the verdict: which desks miss their demand and why, and which are not sure of it."""
    names = np.array(network.desk_names, object)
    reasons = np.array(network.reasons, object)
    sentences = [
        f"{reason.capitalize()}: {_some_names(list(names[reasons == reason]))}."
        for reason in dict.fromkeys(filter(None, reasons))
    ]
    if network.trials > 1 and network.scene.crowd and network.scene.crowd.people:
        sentences.insert(0, "In each trial, people stand at other random places of the floor.")
    if uncertain := list(names[_is_uncertain(network)]):
        sentences.append(f"Met, but with less margin than the prediction may be off by: {_some_names(uncertain)}.")
    return sentences


def _key_figures(design: Design, network: Network | None) -> dict[str, str]:
    """Return the few numbers at the top of the page, by their names."""
    desks = [user for user in design.scene.users if user.served is not False]
    figures = {"Stations": f"{len(design.scene.stations) or 1:,}", "Desks": f"{len(desks):,}"}
    if demands := [user.demand / 1e6 for user in desks if user.demand is not None]:
        figures["Demand of a desk"] = span_text(demands, "Mbit/s")
    if demands and network:
        figures["Highest load needed"] = f"{rounded_up(0)(100 * network.needed_load.max())} %"
        if not network.is_short.any() and (margin := rounded_down(1)(network.least_margin_db)):
            figures["Lowest margin"] = f"{margin} dB"
    return figures


def _comparison(columns: Columns, designs: Sequence[Design], schemes: Sequence[str]) -> list[Column]:
    """Return the columns of a table with a row for each of these designs and schemes, or none if it has one row."""
    if len(designs) * len(schemes) == 1:
        return []
    table = overview_table(columns, designs, schemes)
    texts = {"scheme": list(map(beam_words, table.frame["scheme"]))}
    if "no_result" in table.frame:
        texts["no_result"] = list(map(without_paths, column_texts(table, "no_result")))
    table = table._replace(texts={**table.texts, **texts})
    return [column for column in _columns_of(table, _OVERVIEW) if column.name != "scheme" or len(schemes) > 1]


def _variant_note(columns: Columns, designs: Sequence[Design], shown: Design) -> str:
    """Return the sentences that say which of several designs the page shows, or "" if there is only one."""
    if len(designs) == 1:
        return ""
    text = f"This page shows one of {len(designs):,} variants ({shown.name})."
    networks = [network for design in designs if (network := stored_network(columns, design))]
    if asking := [network for network in networks if network.has_demand.any()]:
        met = sum(not network.is_short.any() for network in asking)
        which = "variants" if len(asking) == len(designs) else "variants that have a demand and a result"
        text += f" Every demand is met in {out_of(met, len(asking))} {which}."
    return text


def _state_of(design: Design, network: Network | None) -> str:
    """Return the word that chooses the colour of the verdict. Only a design that is known to be met is green."""
    if network and network.is_short.any():
        return "short"
    return "met" if network and network.has_demand.any() and network.trials == len(design.rows) else "open"


def design_page(columns: Columns, designs: Sequence[Design]) -> dict[str, Any]:
    """Return the values for the template, for the first of these designs that has a result."""
    design = next((each for each in designs if len(scored_rows(columns, each))), designs[0])
    scene = design.scene
    scheme = columns.comparison.scheme
    network = stored_network(columns, design)
    desk_count = sum(user.served is not False for user in scene.users)
    values: dict[str, Any] = {
        "title": f"A wireless network for {counted(desk_count, 'desk')}: {columns.record.name}",
        "description": columns.record.description,
        "frequency": span_text([scene.frequency / 1e9], "GHz"),
        "state": _state_of(design, network),
        "verdict": without_paths(design_verdict(columns, design, network)),
        "findings": [
            *filter(None, [_variant_note(columns, designs, design)]),
            *(_findings(network) if network else ()),
        ],
        "key_figures": _key_figures(design, network),
        "map": _map_images(columns, design, network),
        "colours": station_colours(scene),
        "mounts": _columns_of(mount_table(scene), _MOUNTS),
        "results": None,
        "variants": _comparison(columns, designs, [scheme]),
        "assumptions": assumptions(design),
        "radio": _columns_of(radio_table(scene, scheme)),
        "materials": _columns_of(material_table(scene)),
        "left_out": left_out(scene),
        "warnings": plain_warnings(columns, design),
        "schemes": _comparison(columns, [design], columns.schemes),
        "version": metadata.version("airysweep"),
    }
    if network:
        stations = station_table(network)
        desks = desk_table(network)
        is_uncertain = _is_uncertain(network)
        values["results"] = {
            "stations": _columns_of(stations, _STATIONS),
            "station_notes": stations.notes,
            "loads": (network.needed_load if network.has_demand.any() else network.load).max(axis=0).tolist(),
            "station_states": ["short" if int(text) > 100 else "" for text in stations.texts.get("needed_load", ())],
            "desks": _columns_of(desks, _DESKS),
            "desk_notes": desks.notes,
            "desk_states": np.select([network.is_short, is_uncertain], ["short", "uncertain"], "").tolist(),
            "has_demand": bool(network.has_demand.any()),
        }
    return values
