"""The kinds of summary table. Each is a *reduction*: a function that turns one group of scenes into rows of a table.

A reduction gets the `Columns` and the group's `rows`, and yields each row as a dictionary by heading. Unless it says
otherwise, it is about the scheme that is being compared. Rates are in bit/s/Hz, and the *floor* is the least rate that
a user needs. summary.py makes the groups, and adds the counts of the scenes that have no result.
Where a comparison has another judge than the sum rate, the gains, means, ranges and percentiles are those of the judge.
"""

import math
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Indices, Reals
from .columns import Columns
from .judges import SUM_RATE, judge_named
from .outcomes import BOUND, OUTCOMES
from .throughputs import advantages_by_throughput, judges_past_the_cap

Rows = Iterator[dict[str, Any]]

_CONFIDENCE_QUANTILE = 0.975  # of the upper end of a two-sided 95 % interval
_RATE_AT_0_DB = 1.0  # log2(1 + SINR) for an SINR of 1
_ROUNDING_ERROR = 1e-9  # [bit/s/Hz]
# The headings and the legends of the tables state these three thresholds.
_NOTABLE_GAP = 0.30  # [bit/s/Hz], the paper's threshold for the cubic term
_LEAST_SHARE_OF_UNBLOCKED = 0.25
_WIDEBAND_LOSS = 0.10
_RANGE_PERCENTS = {"least": 0, "median": 50, "most": 100}
_RELIABILITY_PERCENTS = (5, 50, 95)


def percentile(values: Reals, percent: float) -> float:
    """Return a percentile, from 0 to 100, of the values that are not NaN. Return NaN if there are none.

    If a value is infinite, as a condition number may be, the nearest value is taken, because interpolating would give
    NaN.
    """
    values = values[~np.isnan(values)]
    if not len(values):
        return math.nan
    return float(np.percentile(values, percent, method="linear" if np.isfinite(values).all() else "nearest"))


def mean(values: Reals) -> float:
    """Return the mean of the values that are not NaN, or NaN if there are none."""
    values = values[~np.isnan(values)]
    return float(values.mean()) if len(values) else math.nan


def mean_interval(values: Reals) -> tuple[float, float, float]:
    """Return the mean of the values that are not NaN, and the two ends of its 95 % interval by Student's t.

    With fewer than two values, or with an infinite one such as -inf dB, the ends are NaN.
    """
    values = values[~np.isnan(values)]
    centre = mean(values)
    if len(values) < 2 or not math.isfinite(centre):
        return centre, math.nan, math.nan
    t_quantile = special.stdtrit(len(values) - 1, _CONFIDENCE_QUANTILE)
    half_width = float(t_quantile * values.std(ddof=1)) / math.sqrt(len(values))
    return centre, centre - half_width, centre + half_width


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """Return the ends of the 95 % Wilson score interval for a probability, from `count` events in `total` trials."""
    if not total:
        return math.nan, math.nan
    z = NormalDist().inv_cdf(_CONFIDENCE_QUANTILE)
    centre = count + z**2 / 2
    spread = z * math.sqrt(count * (total - count) / total + z**2 / 4)
    low = (centre - spread) / (total + z**2) if count else 0.0
    high = min((centre + spread) / (total + z**2), 1.0)
    return low, high


def _shown_results(columns: Columns) -> dict[str, Reals]:
    """Return the values (scene, scheme) of the judge, if it is not the sum rate, and of all the user's metrics."""
    names = dict.fromkeys([columns.comparison.judge.name, *columns.metrics])
    return {name: columns.user_mean(name) for name in names if name != SUM_RATE.name}


def heading_units(columns: Columns, kind: str) -> dict[str, str]:
    """Return the unit of each heading that depends on the judge or on the user's metrics, for a kind of table."""
    comparison = columns.comparison
    units: dict[str, str] = {}
    for name in (comparison.judge.name, *columns.metrics):
        units |= dict.fromkeys((f"median_{name}", f"mean_{name}"), judge_named(columns.dataset, name).unit)
    sides = comparison.scheme, comparison.baseline
    of_judge = {
        "outcomes": ["median_gain", "max_gain"],
        "gaps": ["median_gain", "p95_gain", "max_gain"],
        "means": ["ci_low", "ci_high"],
        "ranges": [f"{scheme}_{name}" for scheme in sides for name in _RANGE_PERCENTS],
        "reliability": [f"p{percent}" for percent in _RELIABILITY_PERCENTS],
    }
    return units | dict.fromkeys(of_judge.get(kind, ()), comparison.judge.unit)


def outcomes(columns: Columns, rows: Indices) -> Rows:
    """Yield one row with the count of each outcome against the baseline, and the median and the largest gain.

    An outage is `curable` if digital zero forcing reaches the floor in that scene. If the throughput has a cap,
    `same_throughput` counts the advantages that leave it as it is.
    """
    outcome = columns.of("outcome")[rows]
    row: dict[str, Any] = {name: int((outcome == name).sum()) for name in OUTCOMES}
    if BOUND in columns.schemes:
        causes = columns.of("outage_cause")[rows[outcome == "outage"]]
        row["curable"] = int((causes == "beam").sum())
    gain = columns.of("gain")[rows]
    row |= {"median_gain": percentile(gain, 50), "max_gain": percentile(gain, 100)}
    if judges_past_the_cap(columns):
        _, row["same_throughput"], _ = advantages_by_throughput(columns, rows)
    yield row


def schemes(columns: Columns, rows: Indices) -> Rows:
    """Yield a row for each scheme, with its median sum rate and the number of scenes in which a user is below the
    floor.

    If digital zero forcing is among the schemes, the row also has the scheme's share of that sum rate. Only the scenes
    in which zero forcing reaches the floor count for the share, and for `curable`. The row ends with the median of
    each of the user's metrics.
    """
    shown = _shown_results(columns)
    for index, scheme in enumerate(columns.schemes):
        rate = columns.of("sum_rate", scheme)[rows]
        below = columns.margin_of(scheme)[rows] < 0
        row = {"scheme": scheme, "median_sum_rate": percentile(rate, 50), "below_floor": int(below.sum())}
        if BOUND in columns.schemes:
            serviceable = columns.margin_of(BOUND)[rows] >= 0
            share = columns.of("share", scheme)[rows[serviceable]]
            row["curable"] = int((below & serviceable).sum())
            row |= {"median_share": percentile(share, 50), "least_share": percentile(share, 0)}
        yield row | {f"median_{name}": percentile(values[rows, index], 50) for name, values in shown.items()}


def means(columns: Columns, rows: Indices) -> Rows:
    """Yield a row for each scheme, with its mean sum rate, its 95 % interval, and the means of other results."""
    judge = columns.comparison.judge.name
    others = {name: columns[name] for name in ("sum_rate", "min_rate")} | _shown_results(columns)
    for index, scheme in enumerate(columns.schemes):
        centre, low, high = mean_interval(columns.of_scheme(columns.judged, scheme)[rows])
        row = {"scheme": scheme, f"mean_{judge}": centre, "ci_low": low, "ci_high": high}
        yield row | {f"mean_{name}": mean(values[rows, index]) for name, values in others.items() if name != judge}


def ranges(columns: Columns, rows: Indices) -> Rows:
    """Yield one row with the least, the median and the largest sum rate of the compared scheme and of the baseline."""
    yield {
        f"{scheme}_{name}": percentile(columns.of_scheme(columns.judged, scheme)[rows], percent)
        for scheme in (columns.comparison.scheme, columns.comparison.baseline)
        for name, percent in _RANGE_PERCENTS.items()
    }


def improvement(columns: Columns, rows: Indices) -> Rows:
    """Yield a row for each of several results, with the number of scenes in which the scheme beats the baseline in it.

    These are three built-in results, and the user's metrics.
    The row also has the result's median with the baseline (before) and with the scheme (after).
    """
    rows = rows[~np.isnan(columns.of("gain")[rows])]
    for metric in ("condition_number", "sigma_min", "min_rate", *columns.metrics):
        values = columns.user_mean(metric)
        before = columns.of_scheme(values, columns.comparison.baseline)[rows]
        after = columns.of_scheme(values)[rows]
        yield {
            "metric": metric,
            "improved": int((judge_named(columns.dataset, metric).gain(after, before) > 0).sum()),
            "median_before": percentile(before, 50),
            "median_after": percentile(after, 50),
        }


def service(columns: Columns, rows: Indices) -> Rows:
    """Yield a row for each scheme, with the number of scenes in which every user reaches the floor, or 1 bit/s/Hz."""
    for scheme in columns.schemes:
        rate = columns.of("min_rate", scheme)[rows]
        yield {
            "scheme": scheme,
            "served_at_floor": int((columns.margin_of(scheme)[rows] >= 0).sum()),
            "served_at_0_db": int((rate >= _RATE_AT_0_DB).sum()),
        }


def gaps(columns: Columns, rows: Indices) -> Rows:
    """Yield one row on the gain over the baseline and on the cost of the search, in the scenes that are no outage.

    The cost is the median number of candidate beams that were scored, and its median ratio to the baseline's.
    """
    rows = rows[np.isin(columns.of("outcome")[rows], ("advantage", "equivalent", "failure"))]
    gain = columns.of("gain")[rows]
    evaluations = columns.of("evaluations")[rows]
    baseline_evaluations = columns.of("evaluations", columns.comparison.baseline)[rows]
    ratio = evaluations / np.where(baseline_evaluations > 0, baseline_evaluations, np.nan)
    yield {
        "serviceable": len(rows),
        "median_gain": percentile(gain, 50),
        "p95_gain": percentile(gain, 95),
        "max_gain": percentile(gain, 100),
        "over_0.3": int((gain >= _NOTABLE_GAP).sum()),
        "below_0": int((gain < -_ROUNDING_ERROR).sum()),
        "evaluations": percentile(evaluations, 50),
        "evaluations_ratio": percentile(ratio, 50),
    }


def eligibility(columns: Columns, rows: Indices) -> Rows:
    """Yield one row with the number of scenes that pass each of three tests, and the number that pass all.

    User 0 must be in the near field. The worst user must reach the floor, and also a quarter of the minimum rate that
    the scheme `unblocked` has.
    """
    rate = columns.of("min_rate")[rows]
    tests = {
        "near_field": columns.of("fraunhofer_ratio")[rows] <= 1,
        "above_floor": columns.margin_of()[rows] >= 0,
        "quarter_of_unblocked": rate >= _LEAST_SHARE_OF_UNBLOCKED * columns.of("min_rate", "unblocked")[rows],
    }
    tests["eligible"] = np.all(list(tests.values()), axis=0)
    yield {name: int(passed.sum()) for name, passed in tests.items()}


def wideband(columns: Columns, rows: Indices) -> Rows:
    """Yield a row for each scheme, with the first bandwidth at which it loses a tenth of its mean sum rate.

    The loss is measured from the narrowest band. For the widest band, the row also has the medians of the minimum rate
    and of the rate on the worst tone (subcarrier).
    """
    for scheme in columns.schemes:
        sum_rate = columns.of("sum_rate", scheme)
        scored = rows[~np.isnan(sum_rate[rows])]
        # The bandwidths are in percent of the carrier, in rising order. A narrowband scene has 0.
        scene_bandwidths = np.nan_to_num(columns.of("wideband.bandwidth/%")[scored])
        bandwidths, bandwidth_index = np.unique(scene_bandwidths, return_inverse=True)
        mean_rates = np.bincount(bandwidth_index, sum_rate[scored]) / np.bincount(bandwidth_index)
        at_narrowest = mean_rates[:1]  # This is empty if no scene has a result.
        lossy = bandwidths[mean_rates < (1 - _WIDEBAND_LOSS) * at_narrowest]
        widest = scored[bandwidth_index == len(bandwidths) - 1]
        yield {
            "scheme": scheme,
            "loses_10%_at": f"{lossy[0]:g} %" if len(lossy) else f"at least {bandwidths.max(initial=0):g} %",
            "widest_min_rate": percentile(columns.of("min_rate", scheme)[widest], 50),
            "widest_worst_tone": percentile(columns.of("worst_tone_rate", scheme)[widest], 50),
        }


def reliability(columns: Columns, rows: Indices) -> Rows:
    """Yield a row for each scheme, with percentiles of its sum rate, and the probability that a user is below the
    floor.
    """
    for scheme in columns.schemes:
        values = columns.of_scheme(columns.judged, scheme)[rows]
        margin = columns.margin_of(scheme)[rows]
        count = int((margin < 0).sum())
        total = int((~np.isnan(margin)).sum())
        low, high = wilson_interval(count, total)
        yield {
            "scheme": scheme,
            **{f"p{percent}": percentile(values, percent) for percent in _RELIABILITY_PERCENTS},
            "outage_probability": count / total if total else math.nan,
            "ci_low": low,
            "ci_high": high,
            "in_outage": f"{count:,} of {total:,}",
        }


class Reduction(NamedTuple):
    """This record defines one kind of summary table."""

    rows: Callable[[Columns, Indices], Rows]
    legend: str  # says what its columns mean; the fields of the `Comparison` are filled into its braces
    by_scheme: bool = False  # it has a row for each scheme, and also gets the scenes that some schemes lack
    judged_legend: str = ""  # replaces the legend if the judge is not the sum rate
    bound_legend: str = ""  # explains the columns that it has only if digital_zf is among the schemes


REDUCTIONS = {
    "outcomes": Reduction(
        outcomes, "{comparison}.", bound_legend="An outage is curable if digital_zf reaches the floor."
    ),
    "schemes": Reduction(
        schemes,
        "Rates are in bit/s/Hz, and the floor is {floor}.",
        by_scheme=True,
        bound_legend=(
            "The share is the sum rate divided by the digital_zf sum rate, where digital_zf reaches the floor. "
            "A scene is curable if this scheme is below the floor and digital_zf is not."
        ),
    ),
    "means": Reduction(
        means,
        "Rates are in bit/s/Hz. The interval is the 95 % Student interval of the mean sum rate over these scenes.",
        by_scheme=True,
        judged_legend="The interval is the 95 % Student interval of the mean {judge.name} over these scenes.",
    ),
    "ranges": Reduction(
        ranges, "The values are sum rates in bit/s/Hz.", judged_legend="The values are those of {judge.name}."
    ),
    "improvement": Reduction(improvement, "'Before' is {baseline}, and 'after' is {scheme}."),
    "service": Reduction(
        service,
        "The columns count the scenes in which every user reaches {floor}, and those in which every user reaches 0 "
        "dB SINR.",
        by_scheme=True,
    ),
    "gaps": Reduction(
        gaps,
        "The table compares the sum rate and the evaluations of {scheme} with {baseline}. Outages are left out.",
        judged_legend=(
            "The table compares {judge.name} and the evaluations of {scheme} with {baseline}. Outages are left out."
        ),
    ),
    "eligibility": Reduction(
        eligibility,
        "The columns count the scenes in which {scheme} passes each test. An eligible scene passes all three.",
    ),
    "wideband": Reduction(
        wideband,
        "The table gives the first bandwidth whose mean sum rate is 10 % lower than in the narrowest band.",
        by_scheme=True,
    ),
    "reliability": Reduction(
        reliability,
        "The percentiles are sum rates in bit/s/Hz. In an outage, a user is below {floor}. "
        "Its probability has a 95 % Wilson interval.",
        by_scheme=True,
        judged_legend=(
            "The percentiles are values of {judge.name}. In an outage, a user misses {floor}. "
            "Its probability has a 95 % Wilson interval."
        ),
    ),
}
