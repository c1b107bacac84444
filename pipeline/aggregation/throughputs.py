"""The note that an advantage in the rate may bring the users nothing.

A rate is log2(1 + SINR), and has no upper limit. A throughput ends at the radio's `max_efficiency`, and at a user's
`demand`. So where either is set, a scheme can have a higher rate and still deliver the same Mbit/s.
"""

import numpy as np

from airysweep.scenes.errors import counted

from ..arrays import Indices
from .columns import Columns
from .judges import RATE_UNIT, THROUGHPUT_UNIT, TOTAL_THROUGHPUT, throughput_band, throughput_text


def judges_past_the_cap(columns: Columns) -> bool:
    """Return whether the comparison judges by a rate, though some scenes cap the throughput or have demands."""
    if not columns.compared or columns.comparison.judge.unit != RATE_UNIT or TOTAL_THROUGHPUT not in columns:
        return False
    if columns.comparison.judge.result in columns.metrics or columns.describe(TOTAL_THROUGHPUT)[1] != THROUGHPUT_UNIT:
        return False
    return columns.has_demands or bool(np.isfinite(columns["link_budget.max_efficiency"]).any())


def advantages_by_throughput(columns: Columns, rows: Indices) -> tuple[int, int, int]:
    """Count the advantages in these scenes, those that give the same total throughput, and those that give less."""
    ahead = rows[columns.of("outcome")[rows] == "advantage"]
    total = columns[TOTAL_THROUGHPUT]
    change = columns.of_scheme(total - columns.at_baseline(total))[ahead]
    band = throughput_band(columns.dataset)
    return len(ahead), int((np.abs(change) <= band).sum()), int((change < -band).sum())


def throughput_notes(columns: Columns, rows: Indices) -> list[str]:
    """Return one note if some advantages in these scenes give no more throughput, and else none."""
    if not judges_past_the_cap(columns):
        return []
    advantages, same, less = advantages_by_throughput(columns, rows)
    if not same and not less:
        return []
    band = throughput_text(throughput_band(columns.dataset))
    lower = f", and lower in {less:,}" if less else ""
    return [
        f"The total throughput is the same (within {band}) in {same:,} of {counted(advantages, 'advantage')}{lower}, "
        f"because max_efficiency or the demands limit it. To judge by it, use --judge {TOTAL_THROUGHPUT}."
    ]
