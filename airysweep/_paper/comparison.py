"""Our figures beside the published ones: the table, and the report that gathers it with the pictures."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from .._figures.style import drawn, save
from .._output import output_file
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


def comparison(stores: Mapping[str, Columns]) -> Table:
    rows = []
    for section, claims in SECTIONS.items():
        for claim in claims():
            ours = {channel: float(claim.measure(Results(stores, channel))) for channel in CHANNELS}
            outcome, agreeing = verdict(claim, ours)
            row = {"section": section, "claim": claim.text, "published": claim.published, **ours}
            rows.append(row | {"verdict": outcome, "on": agreeing, "note": claim.note})
    green = Results(stores, "green")("baseline", "raw_condition_number").max()
    notes = [
        RULE,
        "The paper states no grid. That of periodic_fft was chosen because it fits the principal rates, so "
        "agreement on it is no independent confirmation.",
        f"Rates are in bit/s/Hz. On the green channel, which section III uses, the raw κ peaks at {green:.0f}.",
    ]
    return Table("The paper's claims", pd.DataFrame(rows), notes)


def write_comparison(stores: Mapping[str, Columns], folder: Path) -> Table:
    """Writes claims.csv, figures/ and report.html."""
    table, pictures = comparison(stores), []
    with output_file(folder / "claims.csv") as file:
        file.write_text(rendered([table], "csv"), encoding="utf-8-sig")
    for draw, caption in FIGURES.items():
        figure = drawn(partial(draw, r=Results(stores, "exact")))
        for suffix in ("png", "pdf"):
            save(figure, folder / "figures" / f"{draw.__name__}.{suffix}")
        pictures.append(picture(caption, figure))
    counts = table.frame["verdict"].value_counts()
    finding = (
        f"Of {len(table.frame)} published figures, {counts.get('agrees', 0)} agree with ours, "
        f"{counts.get('differs', 0)} differ, "
        f"and {counts.get('rows not comparable', 0)} come from rows that the paper does not list."
    )
    studies = [each for name, columns in stores.items() if "." not in name for each in summary_tables(columns)]
    sections = [
        Section("Claims", tables=[table._replace(title="")], interactive=True),
        Section("Figures", ["On the exact channel. Our user 0 is the paper's UE-1."], pictures=pictures),
        Section("Studies", tables=studies),
    ]
    write_page(folder / "report.html", Heading("The paper, reproduced", PAPER, finding), sections)
    return table
