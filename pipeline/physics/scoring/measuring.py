"""Apply a user's own metrics to the precoders of one scheme.

A metric sees one *transmission* at a time: the users of one turn, on one tone (subcarrier). Its result for a scheme is
the mean over all turns and tones, and in an episode also over the time. K is the number of users, and N that of the
elements.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.errors import InputError

from ..channels.link import Link
from ..design.schemes.design import Occasion
from .metrics import Scored


class MetricError(InputError):
    """This error says that a user's metric has raised, or has returned something that cannot be stored."""

    def __init__(self, metric: str, cause: str) -> None:
        super().__init__(f"metric {metric}: {cause}")


class Transmission(NamedTuple):
    """This record holds what is sent and received in one turn, on one tone. Its arrays must not be changed."""

    occasion: Occasion  # Its scene is the true one, as it stands at its time.
    link: Link  # the true one, on this tone
    precoder: Complexes  # (N, K), with the power in it, and with a zero column for each user outside the turn
    antennas: Sequence[Complexes]  # for each user, the rows (antennas, N) before they are combined


# A measure is a user's metric in a wrapper. It returns a number or an array (K,), or raises a `MetricError`.
Measure = Callable[[Transmission], float | Reals]
# These are the results of the metrics for one scheme, by name. A metric that failed has the text of its error.
Measured = Mapping[str, float | Reals | str]


class Air:
    """This object holds what the transmissions of all schemes in one scene have in common."""

    def __init__(self, occasion: Occasion, links: Sequence[Link], antennas: Sequence[Sequence[Complexes]]) -> None:
        """Take the `links` at the carrier and then at each tone, and the users' `antennas` for each of those links."""
        # As for every plug-in, the scene names its shaped user. Copying a scene is slow, so it is done only here.
        scene = occasion.scene
        if scene.airy_user != occasion.shaped_user:
            scene = replace(scene, airy_user=int(occasion.shaped_user))
        self.occasion = occasion._replace(scene=scene)
        self.links = links
        self.antennas = antennas


def _transmissions(air: Air, scored: Scored) -> Iterator[Transmission]:
    """Yield each turn of a scheme on each tone. The carrier counts only in a scene that has no tones."""
    assert scored.precoder is not None
    precoders = {1 + tone: precoder for tone, (precoder, _) in enumerate(scored.tones)} or {0: scored.precoder}
    for index, precoder in precoders.items():
        whole = Transmission(air.occasion, air.links[index], precoder, air.antennas[index])
        if not scored.turns:
            yield whole
        for turn in scored.turns:
            users = list(turn)
            of_turn = np.zeros_like(precoder)
            of_turn[:, users] = precoder[:, users]
            yield whole._replace(precoder=of_turn)


def _mean(metric: str, values: Sequence[float | Reals], weights: Reals | None = None) -> float | Reals:
    """Return the mean of those values of a metric that are not NaN. Raise a `MetricError` unless all have one shape."""
    if len(values) == 1:
        return values[0]
    if len({np.shape(value) for value in values}) > 1:
        raise MetricError(metric, "it returned one number in one call, but a number for each user in another")
    stacked = np.array(values)
    weights = np.ones(len(values)) if weights is None else weights
    has_value = ~np.isnan(stacked)
    with np.errstate(invalid="ignore"):  # No value at all, or infinities of both signs, give NaN.
        return (weights @ np.where(has_value, stacked, 0.0)) / (weights @ has_value)


def measured(air: Air, scored: Scored, measures: Mapping[str, Measure]) -> Measured:
    """Return the result of each metric for one scheme that has a precoder. One that fails does not stop the others."""
    results: dict[str, float | Reals | str] = {}
    for name, measure in measures.items():
        try:
            results[name] = _mean(name, [measure(transmission) for transmission in _transmissions(air, scored)])
        except MetricError as error:
            results[name] = str(error)
    return results


def measured_over_time(moments: Sequence[Measured], seconds: Reals) -> Measured:
    """Return each metric's mean over the moments of an episode, or the text of its first error.

    Each moment stands for so many `seconds`.
    """
    results: dict[str, float | Reals | str] = {}
    for name in moments[0]:
        outcomes = [moment[name] for moment in moments]
        values = [outcome for outcome in outcomes if not isinstance(outcome, str)]
        errors = [outcome for outcome in outcomes if isinstance(outcome, str)]
        try:
            results[name] = errors[0] if errors else _mean(name, values, seconds)
        except MetricError as error:
            results[name] = str(error)
    return results
