"""The kinds of summary table. Each turns the scenes of one group into rows."""

import math
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Indices, Reals
from .columns import Columns
from .outcomes import BOUND, OUTCOMES

Rows = Iterator[dict[str, Any]]

_RATE_AT_0_DB = 1.0  # log2(1 + 1)
_NOTABLE_GAP = 0.30  # [bit/s/Hz], the paper's threshold for the cubic term
_LEAST_SHARE_OF_UNBLOCKED = 0.25
_WIDEBAND_LOSS = 0.10


def percentile(values: Reals, percent: float) -> float:
    """A percentile of the values that are not NaN; NaN if all are. The median of an infinite κ is infinite."""
    values = values[~np.isnan(values)]
    if not len(values):
        return math.nan
    return float(np.percentile(values, percent, method="linear" if np.isfinite(values).all() else "nearest"))


def mean_interval(values: Reals) -> tuple[float, float, float]:
    """The mean of the values that are not NaN, and the ends of its 95 % Student interval; NaN where there is none."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return float(values[0]) if len(values) else math.nan, math.nan, math.nan
    mean = float(values.mean())
    half = float(special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return mean, mean - half, mean + half


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """At 95 % confidence."""
    if not total:
        return math.nan, math.nan
    z = NormalDist().inv_cdf(0.975)
    centre = count + z**2 / 2
    spread = z * math.sqrt(count * (total - count) / total + z**2 / 4)
    low = (centre - spread) / (total + z**2) if count else 0.0
    return low, min((centre + spread) / (total + z**2), 1.0)


def outcomes(columns: Columns, rows: Indices) -> Rows:
    outcome = columns.of("outcome")[rows]
    row: dict[str, Any] = {name: int((outcome == name).sum()) for name in OUTCOMES}
    if BOUND in columns.schemes:
        row["curable"] = int((columns.of("outage_cause")[rows][outcome == "outage"] == "beam").sum())
    gain = columns.of("gain")[rows]
    yield row | {
        "median_gain": percentile(gain, 50),
        "max_gain": percentile(gain, 100),
    }


def schemes(columns: Columns, rows: Indices) -> Rows:
    for scheme in columns.schemes:
        rate = columns.of("sum_rate", scheme)[rows]
        below = columns.margin_of(scheme)[rows] < 0
        row = {"scheme": scheme, "median_sum_rate": percentile(rate, 50), "below_floor": int(below.sum())}
        if BOUND in columns.schemes:
            serviceable = columns.margin_of(BOUND)[rows] >= 0
            share = columns.of("share", scheme)[rows[serviceable]]
            row["curable"] = int((below & serviceable).sum())
            row |= {"median_share": percentile(share, 50), "least_share": percentile(share, 0)}
        yield row


def means(columns: Columns, rows: Indices) -> Rows:
    for scheme in columns.schemes:
        mean, low, high = mean_interval(columns.of("sum_rate", scheme)[rows])
        least = mean_interval(columns.of("min_rate", scheme)[rows])[0]
        yield {"scheme": scheme, "mean_sum_rate": mean, "ci_low": low, "ci_high": high, "mean_min_rate": least}


def ranges(columns: Columns, rows: Indices) -> Rows:
    yield {
        f"{scheme}_{name}": percentile(columns.of("sum_rate", scheme)[rows], percent)
        for scheme in (columns.comparison.scheme, columns.comparison.baseline)
        for name, percent in (("least", 0), ("median", 50), ("most", 100))
    }


def improvement(columns: Columns, rows: Indices) -> Rows:
    rows = rows[~np.isnan(columns.of("gain")[rows])]
    for metric, sign in (("condition_number", -1), ("sigma_min", 1), ("min_rate", 1)):
        before = columns.of(metric, columns.comparison.baseline)[rows]
        after = columns.of(metric)[rows]
        yield {
            "metric": metric,
            "improved": int((sign * after > sign * before).sum()),
            "median_before": percentile(before, 50),
            "median_after": percentile(after, 50),
        }


def service(columns: Columns, rows: Indices) -> Rows:
    for scheme in columns.schemes:
        rate = columns.of("min_rate", scheme)[rows]
        yield {
            "scheme": scheme,
            "served_at_floor": int((columns.margin_of(scheme)[rows] >= 0).sum()),
            "served_at_0_db": int((rate >= _RATE_AT_0_DB).sum()),
        }


def gaps(columns: Columns, rows: Indices) -> Rows:
    rows = rows[np.isin(columns.of("outcome")[rows], ("advantage", "equivalent", "failure"))]
    gain = columns.of("gain")[rows]
    spent = columns.of("evaluations", columns.comparison.baseline)[rows]
    yield {
        "serviceable": len(rows),
        **{f"{name}_gain": percentile(gain, p) for name, p in (("median", 50), ("p95", 95), ("max", 100))},
        "over_0.3": int((gain >= _NOTABLE_GAP).sum()),
        "below_0": int((gain < -1e-9).sum()),
        "evaluations": percentile(columns.of("evaluations")[rows], 50),
        "evaluations_ratio": percentile(columns.of("evaluations")[rows] / np.where(spent > 0, spent, np.nan), 50),
    }


def eligibility(columns: Columns, rows: Indices) -> Rows:
    rate = columns.of("min_rate")[rows]
    tests = {
        "near_field": columns.of("fraunhofer_ratio")[rows] <= 1,
        "above_floor": columns.margin_of()[rows] >= 0,
        "quarter_of_unblocked": rate >= _LEAST_SHARE_OF_UNBLOCKED * columns.of("min_rate", "unblocked")[rows],
    }
    tests["eligible"] = np.all(list(tests.values()), axis=0)
    yield {name: int(passed.sum()) for name, passed in tests.items()}


def wideband(columns: Columns, rows: Indices) -> Rows:
    for scheme in columns.schemes:
        scored = rows[~np.isnan(columns.of("sum_rate", scheme)[rows])]
        percents, level = np.unique(np.nan_to_num(columns.of("wideband.bandwidth/%")[scored]), return_inverse=True)
        rates = np.bincount(level, columns.of("sum_rate", scheme)[scored]) / np.bincount(level)
        lost = percents[rates < (1 - _WIDEBAND_LOSS) * rates[:1]]
        widest = scored[level == len(percents) - 1]
        yield {
            "scheme": scheme,
            "loses_10%_at": f"{lost[0]:g} %" if len(lost) else f"at least {percents.max(initial=0):g} %",
            "widest_min_rate": percentile(columns.of("min_rate", scheme)[widest], 50),
            "widest_worst_tone": percentile(columns.of("worst_tone_rate", scheme)[widest], 50),
        }


def reliability(columns: Columns, rows: Indices) -> Rows:
    for scheme in columns.schemes:
        rate = columns.of("sum_rate", scheme)[rows]
        margin = columns.margin_of(scheme)[rows]
        count = int((margin < 0).sum())
        total = int(np.isfinite(margin).sum())
        low, high = wilson_interval(count, total)
        yield {
            "scheme": scheme,
            **{f"p{percent}": percentile(rate, percent) for percent in (5, 50, 95)},
            "outage_probability": count / total if total else math.nan,
            "ci_low": low,
            "ci_high": high,
        }


class Reduction(NamedTuple):
    rows: Callable[[Columns, Indices], Rows]
    legend: str  # what its columns mean
    by_scheme: bool = False  # it has a row for each scheme, and also gets the scenes that some schemes lack
    bound_legend: str = ""  # of the columns that need the digital bound


REDUCTIONS = {
    "outcomes": Reduction(
        outcomes, "{comparison}.", bound_legend="Curable: outages in which digital_zf reaches the floor."
    ),
    "schemes": Reduction(
        schemes,
        "Rates in bit/s/Hz; the floor is {floor}.",
        by_scheme=True,
        bound_legend="Share: of the digital_zf sum rate, where that reaches the floor. "
        "Curable: below the floor where digital_zf is not.",
    ),
    "means": Reduction(
        means, "In bit/s/Hz, with the 95 % Student interval of the mean sum rate over these scenes.", by_scheme=True
    ),
    "ranges": Reduction(ranges, "Sum rates in bit/s/Hz."),
    "improvement": Reduction(improvement, "From {baseline} (before) to {scheme} (after)."),
    "service": Reduction(service, "Scenes in which every user reaches {floor}, or 0 dB SINR.", by_scheme=True),
    "gaps": Reduction(gaps, "Sum rate and evaluations of {scheme} relative to {baseline}, outages left out."),
    "eligibility": Reduction(eligibility, "Scenes in which {scheme} meets each test, and all three."),
    "wideband": Reduction(
        wideband, "The first bandwidth to lose 10 % of the narrowest one's mean sum rate.", by_scheme=True
    ),
    "reliability": Reduction(
        reliability,
        "Percentiles of the sum rate in bit/s/Hz. Outage: a user below {floor}, with its 95 % Wilson interval.",
        by_scheme=True,
    ),
}
