"""Score one scheme for a station that serves its users in turns, or that has users who only listen.

Each turn is scored as a scene of its own users. The turns get equal shares of the time, and their results are joined
into those of the whole scene. A user who only listens gets NaN, no beam, and a column of zeros in the precoder.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes

from ..channels.link import Link, link_of
from ..design.schemes.design import Design
from ..hardware.schedule import Schedule
from .metrics import Improve, Metrics, Scored, ScoreSettings, given_precoding, precoding_for, score

_OWN_HARDWARE = "it returns a whole precoder, so rf_chains, connection and delays are not applied to it"
_RATES = "user_rate", "user_throughput", "user_airtime", "worst_tone_rate"  # These shrink with a turn's share of time.
# These results of a scene are made from those of its turns by these functions. The others take the largest value.
_JOINED_BY: dict[str, Callable[[list[float]], float]] = {"sigma_min": min, "worst_tone_rate": min, "evaluations": sum}


def tones_of(turn: Link, tones: Sequence[Link], users: list[int]) -> list[Link]:
    """Return the link of a turn at each of the `tones` of its scene, in which its users have these numbers."""
    return [
        turn._replace(
            channel=tone.channel[users],
            estimate=None if tone.estimate is None else tone.estimate[users],
            detuning=tone.detuning,
        )
        for tone in tones
    ]


def joined_metrics(n_users: int, turns: Sequence[list[int]], by_turn: Sequence[Metrics]) -> Metrics:
    """Return the result variables of a scene, from those of its turns, which get equal shares of the time."""
    by_user: dict[str, list[float]] = {}
    whole: dict[str, list[float]] = {}
    for users, metrics in zip(turns, by_turn, strict=True):
        for name, value in metrics.items():
            share = 1 / len(turns) if name in _RATES else 1.0
            if isinstance(value, list):
                values = by_user.setdefault(name, [math.nan] * n_users)
                for user, own in zip(users, value, strict=True):
                    values[user] = share * own
            else:
                whole.setdefault(name, []).append(share * value)
    joined: Metrics = {name: _JOINED_BY.get(name, max)(values) for name, values in whole.items()}
    rates = [by_user["user_rate"][user] for users in turns for user in users]
    return joined | by_user | {"sum_rate": sum(rates), "min_rate": min(rates)}


def _joined_columns(
    n_users: int, turns: Sequence[list[int]], parts: Sequence[NDArray[Any] | None]
) -> NDArray[Any] | None:
    """Return a matrix (N, K) with each turn's columns in the places of its users, or None if the turns have none."""
    matrix = None
    for users, part in zip(turns, parts, strict=True):
        if part is not None:
            matrix = np.zeros((len(part), n_users), part.dtype) if matrix is None else matrix
            matrix[:, users] = part
    return matrix


def _joined_turns(n_users: int, turns: Sequence[list[int]], scored: Sequence[Scored]) -> Scored:
    """Return the results of a scene with so many users, from those of its turns. `turns` has the users of each."""
    tones = []
    for by_turn in zip(*(each.tones for each in scored), strict=True):
        precoder = _joined_columns(n_users, turns, [own for own, _ in by_turn])
        assert precoder is not None
        rates = np.full(n_users, math.nan)
        for users, (_, own_rates) in zip(turns, by_turn, strict=True):
            rates[users] = own_rates / len(turns)
        tones.append((precoder, rates))

    # Under time sharing, one turn may itself serve its users one after the other.
    together = []
    for users, each in zip(turns, scored, strict=True):
        together += [[users[place] for place in inner] for inner in each.turns] or [users]
    return Scored(
        joined_metrics(n_users, turns, [each.metrics for each in scored]),
        beams=_joined_columns(n_users, turns, [each.beams for each in scored]),
        precoder=_joined_columns(n_users, turns, [each.precoder for each in scored]),
        tones=tones,
        note=next((each.note for each in scored if each.note), ""),
        turns=together,
        beam_delays=_joined_columns(n_users, turns, [each.beam_delays for each in scored]),
    )


def score_in_turns(
    links: Sequence[Link],
    schedule: Schedule,
    designs: Sequence[Design] | None,
    improve: Improve | None,
    settings: ScoreSettings,
) -> Scored:
    """Return the results of one scheme, on the true `links` of all users at the carrier and then at each tone.

    An analog scheme has `designs`, one for each turn. A digital one may have an iteration `improve`.
    """
    carrier, *tones = links
    turns = [schedule.users_of(turn) for turn in schedule.turns]
    scored = []
    for number, users in enumerate(turns):
        link = link_of(carrier, users)
        design = designs[number] if designs else None
        scored.append(
            score(link, precoding_for(link, tones_of(link, tones, users), design, settings, improve), settings)
        )
    return _joined_turns(len(carrier.channel), turns, scored)


def score_whole_precoders(
    links: Sequence[Link], schedule: Schedule, precoders: Sequence[Complexes], settings: ScoreSettings
) -> Scored:
    """Return the results of a plug-in's `precoders` (N, K), which serve all users at once. `links` are as above."""
    carrier, *tones = links
    served = schedule.hardware.served
    link = link_of(carrier, served)
    columns = [np.ascontiguousarray(precoder[:, served]) for precoder in precoders]
    scored = score(link, given_precoding(link, tones_of(link, tones, served), columns), settings)
    if schedule.hardware.limits_beams:
        scored = scored._replace(note="; ".join(filter(None, [scored.note, _OWN_HARDWARE])))
    return _joined_turns(len(carrier.channel), [served], [scored])
