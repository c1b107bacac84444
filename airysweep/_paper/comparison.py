"""Our figures beside the published ones: the table, and the report that gathers it with the pictures."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from .._figures.style import drawn, save
from .._output import output_file
from .._report.filter_data import frame_filter_data
from .._report.page import Heading, Section, picture, write_page
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.formats import rendered
from ..pipeline.aggregation.summary import Table, summary_tables
from .claims import SECTIONS
from .figures import FIGURES
from .results import CHANNELS, Results
from .verdict import RULE, verdict

PAPER = (
    "Yifeng Qin, Jing Chen, Zhi Hao Jiang, Zhi Ning Chen, Yongming Huang and Lingyang Song, “Overcoming "
    "Half-Space Blockage: Airy Beamforming for Radiative Near-Field Multiuser XL-MIMO Communications”"
)


def tally(claims: pd.DataFrame) -> str:
    """Return sentences that count the figures that agree on each channel. Those that restate inputs count apart."""
    comparable = claims[claims["verdict"] != "rows not comparable"]
    results = comparable[comparable["kind"] == "result"]
    inputs = comparable[comparable["kind"] == "input"]
    on = {channel: results["on"].isin([channel, "both"]).sum() for channel in CHANNELS}
    return (
        f"Of {len(results)} published results that can be compared, {on['exact']} agree with ours on the exact "
        f"channel, and {on['periodic_fft']} on periodic_fft, whose grid was chosen to fit; "
        f"{(results['verdict'] == 'differs').sum()} agree on neither. Another {len(inputs)} figures only restate "
        f"inputs ({(inputs['verdict'] == 'agrees').sum()} agree), and {len(claims) - len(comparable)} come from rows "
        "that the paper does not list."
    )


def comparison(stores: Mapping[str, Columns]) -> Table:
    """Return a row for each claim of the paper: its number, ours on both channels, and the verdict."""
    rows = []
    for section, claims in SECTIONS.items():
        for claim in claims():
            ours = {channel: float(claim.measure(Results(stores, channel))) for channel in CHANNELS}
            outcome, agreeing = verdict(claim, ours)
            kind = "input" if claim.is_input else "result"
            row = {"section": section, "claim": claim.text, "published": claim.published, **ours}
            rows.append(row | {"verdict": outcome, "on": agreeing, "note": claim.note, "kind": kind})
    green = Results(stores, "green").values("baseline", "raw_condition_number").max()
    frame = pd.DataFrame(rows)
    notes = [
        tally(frame),
        RULE,
        "The paper states no grid. The grid of periodic_fft was chosen because it fits the principal rates, so "
        "agreement on it is no independent confirmation.",
        f"Rates are in bit/s/Hz. On the green channel, which section III uses, the raw κ peaks at {green:.0f}.",
    ]
    return Table("The paper's claims", frame, notes)


def write_comparison(stores: Mapping[str, Columns], folder: Path) -> Table:
    """Write claims.csv, figures/ and report.html into a folder, and return the table of claims."""
    table = comparison(stores)
    pictures = []
    with output_file(folder / "claims.csv") as file:
        file.write_text(rendered([table], "csv"), encoding="utf-8-sig")
    for draw, caption in FIGURES.items():
        figure = drawn(partial(draw, results=Results(stores, "exact")))
        for suffix in ("png", "pdf"):
            save(figure, folder / "figures" / f"{draw.__name__}.{suffix}")
            figure.set_layout_engine("none")  # The layout takes most of the time of saving, and once is enough.
        pictures.append(picture(caption, figure))
    on_own_channel = [columns for name, columns in stores.items() if "." not in name]
    studies = [summary for columns in on_own_channel for summary in summary_tables(columns)]
    sections = [
        Section("Claims", tables=[table._replace(title="")], filter=frame_filter_data(table.frame)),
        Section("Figures", ["On the exact channel. Our user 0 is the paper's UE-1."], pictures=pictures),
        Section("Studies", tables=studies),
    ]
    write_page(folder / "report.html", Heading("The paper, reproduced", PAPER, tally(table.frame)), sections)
    return table
