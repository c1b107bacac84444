"""Join one scheme's results at several moments or places into their means. K is the number of users."""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Reals

from .metrics import Metrics, Scored

_PLAIN_MEANS = (
    "user_rate",
    "user_throughput",
    "user_airtime",
    "worst_tone_rate",
    "stream_power",
    "stream_leakage",
    "raw_power",
    "raw_leakage",
    "beam_correlation",
    "probes",
    "evaluations",
)
# Near a singular channel these grow or shrink without limit, so that one place would decide a plain mean.
_GEOMETRIC_MEANS = "zf_cost", "condition_number", "raw_condition_number", "sigma_min"


def mean_sinr_db(sinr_db: Reals, weights: Reals) -> list[float]:
    """Return each user's steady SINR [dB] that gives the same mean rate as its SINRs (moments, K) do."""
    mean_nats = weights @ np.log1p(10 ** (sinr_db / 10))
    return [-math.inf if nats == 0 else 10 * math.log10(math.expm1(nats)) for nats in mean_nats.tolist()]


def over_places(own: Scored, at_places: Sequence[Scored]) -> Scored:
    """Return one scheme's local means, from its results at the users' `own` positions and at each place.

    The beams and what describes them stay those of the own positions. If the scheme has no result at any place, it has
    no mean.
    """
    everywhere = [own, *at_places]
    for each in everywhere:
        if each.error or each.not_applicable:
            return each

    def by_place(name: str) -> Reals:
        return np.array([each.metrics[name] for each in at_places])

    known = set(own.metrics).intersection(*(each.metrics for each in at_places))
    weights = np.full(len(at_places), 1 / len(at_places))
    means: Metrics = {name: (weights @ by_place(name)).tolist() for name in _PLAIN_MEANS if name in known}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name in known.intersection(_GEOMETRIC_MEANS):
            means[name] = math.exp(weights @ np.log(by_place(name)))
    means["user_sinr_db"] = mean_sinr_db(by_place("user_sinr_db"), weights)
    means["sum_rate"] = np.nansum(means["user_rate"])  # A user who only listens has NaN.
    means["min_rate"] = np.nanmin(means["user_rate"])
    note = next((each.note for each in everywhere if each.note), "")
    return own._replace(metrics=own.metrics | means, note=note)
