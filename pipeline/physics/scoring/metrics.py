"""Compute the result variables of one scheme on one link.

A scheme's analog beams W (N, K) are followed by a digital stage, which is zero forcing (ZF) unless the scene or the
scheme asks for another. Together they are the precoder (N, K). `precoding_for` computes all that does not depend on
the noise, and `score` adds the rates. K is the number of users, and N that of the elements. Tones are subcarriers.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.model.options import LinkBudget, Training

from ..channels.link import Link
from ..design.beams import Cubic
from ..design.schemes.design import Design
from ..hardware.delays import delayed
from .allocation import EQUAL_SINR, TIME_SHARING, allocated_precoder
from .zero_forcing import (
    ZeroForcing,
    analog_stage,
    endpoint_powers,
    one_beam_for_each_user,
    regularised_precoder,
    zero_forcing,
)

_LN_2 = math.log(2)
_OWN_POWERS = "it sets the users' powers itself, so power_allocation is not applied to it"
_TOO_MANY_USERS = (
    "zero forcing cannot separate more users than the array has elements, so all rates are 0; "
    "set array.rf_chains to serve them in turns, or power_allocation to water_filling or time_sharing"
)

# The results are keyed by the names of the store's variables. A value is one number, or one for each user.
Metrics = dict[str, float | list[float]]
# This function takes a channel, the power, the noise and a precoder to start from, and returns a better precoder.
Improve = Callable[[Complexes, float, float, Complexes | None], Complexes]


class ScoreSettings(NamedTuple):
    """These are the fields of a scene that the scoring reads. Each is None if the scene does not set it."""

    allocation: str | None
    regularization: float | None
    training: Training | None
    link_budget: LinkBudget | None


class Scored(NamedTuple):
    """This record holds the results of one scheme in one scene."""

    metrics: Metrics
    beams: Complexes | None = None  # (N, K); a digital scheme has none
    precoder: Complexes | None = None  # (N, K), at the carrier
    not_applicable: str = ""  # the reason, if the scheme has no beam for this scene
    error: BaseException | None = None  # the error that stopped this scheme
    tones: Sequence[tuple[Complexes, Reals]] = ()  # the precoder and the users' rates (K,) at each tone
    over_time: Reals | None = None  # the users' rates (moments, K) in an episode
    note: str = ""  # It names a field of the scene that these results ignore.
    # These groups of users are served in turn, each for an equal share of the time. With none, all are served at once.
    turns: Sequence[Sequence[int]] = ()
    beam_delays: Reals | None = None  # (N, K) [s]: the true-time delay of each element of each beam, if there are any


def _rate(sinr: float) -> float:
    """Return Shannon's rate [bit/s/Hz] at a linear SINR."""
    return math.log1p(sinr) / _LN_2


def _sinr_db(rate: float) -> float:
    """Return the SINR [dB] that gives this rate [bit/s/Hz]."""
    return 10 * math.log10(math.expm1(rate * _LN_2)) if rate > 0 else -math.inf


class _DigitalStage(NamedTuple):
    """This record holds the precoder at one frequency, and the powers that it brings to the users."""

    precoder: Complexes  # (N, K)
    wanted: list[float]  # the power that each user gets from its own stream
    leaked: list[float]  # the power that each user gets from the other streams
    plain: ZeroForcing  # the ZF stage behind the same beams, whose conditioning is reported for every precoder
    has_equal_sinrs: bool = False  # whether the precoder is that of the ZF stage

    def rates(self, link: Link) -> list[float]:
        """Return each user's rate [bit/s/Hz] at the noise of this link. For the ZF stage, this is eq. (8)."""
        if self.has_equal_sinrs:
            return [_rate(link.power / (self.plain.cost * link.noise))] * len(self.wanted)
        return [_rate(signal / (link.noise + rest)) for signal, rest in zip(self.wanted, self.leaked, strict=True)]

    def in_turns(self) -> "_DigitalStage":
        """Return this stage for users who are served one after the other, so that no stream disturbs another."""
        return self._replace(leaked=[0.0] * len(self.wanted))

    def metrics(self) -> Metrics:
        """Return the result variables that describe this stage."""
        cost, condition_number, sigma_min, _, _ = self.plain
        return {
            "zf_cost": cost,
            "condition_number": condition_number,
            "sigma_min": sigma_min,
            "stream_power": self.wanted,
            "stream_leakage": self.leaked,
        }


class Precoding(NamedTuple):
    """This record holds a scheme's precoders at one power, with all the results that do not depend on the noise."""

    design: Design | None  # the analog beams; a digital scheme has none
    power: float
    carrier: _DigitalStage
    tones: list[_DigitalStage]
    metrics: Metrics
    ignores_allocation: bool = False  # This is true for the whole precoder of a plug-in.


def _matched_filters(channel: Complexes) -> Complexes:
    """Return the matched filters (N, K) of a channel. A fully digital array loses nothing by using them as beams."""
    return np.conjugate(channel.T, order="C")


def _stage_with(link: Link, precoder: Complexes, plain: ZeroForcing) -> _DigitalStage:
    """Return the digital stage of any precoder (N, K), with the powers that it brings over this link."""
    wanted, leaked = endpoint_powers(link.channel @ precoder).tolist()
    return _DigitalStage(precoder, wanted, leaked, plain)


def _digital_stage(
    link: Link, beams: Complexes | None, settings: ScoreSettings, improve: Improve | None, plain: ZeroForcing | None
) -> _DigitalStage:
    """Return the digital stage at one frequency, behind these analog `beams` (N, B) or with none.

    `improve` is the iteration of a digital scheme that has one. `plain` is the ZF stage, if that is known already.
    """
    channel = link.channel
    allocation = settings.allocation or EQUAL_SINR
    columns = _matched_filters(channel) if beams is None else one_beam_for_each_user(channel, beams)
    plain = plain or zero_forcing(channel, columns, link.power)
    if link.estimate is not None:  # The precoder is made for the estimate, and then meets the true channel.
        believed = _digital_stage(link._replace(channel=link.estimate, estimate=None), beams, settings, improve, None)
        stage = _stage_with(link, believed.precoder, plain)
        return stage.in_turns() if allocation == TIME_SHARING else stage
    if allocation == TIME_SHARING:
        return _stage_with(link, allocated_precoder(link, columns, plain, allocation), plain).in_turns()
    if beams is not None and settings.regularization:
        return _stage_with(link, regularised_precoder(channel, beams, settings.regularization, link.power), plain)
    allocated = None if allocation == EQUAL_SINR else allocated_precoder(link, columns, plain, allocation)
    if improve:
        return _stage_with(link, improve(channel, link.power, link.noise, allocated), plain)
    if allocated is not None:
        return _stage_with(link, allocated, plain)
    _, _, _, precoder, powers = plain
    wanted, leaked = powers.tolist()
    return _DigitalStage(precoder, wanted, leaked, plain, True)


def _airy_metrics(link: Link, cubics: Mapping[int, Cubic], axis: int) -> Metrics:
    """Return B, F and the angle from the user's direction, for each user's Airy beam along one axis of the array.

    `cubics` has the beams by user, and the values are NaN for the other users. Axis 0 is x, and axis 1 is y.
    """
    curvatures = [math.nan] * len(link.channel)
    focal_lengths = curvatures.copy()
    angles = curvatures.copy()
    for user, cubic in cubics.items():
        curvatures[user], focal_lengths[user], launch_angle = cubic.to_airy()
        angles[user] = launch_angle - link.geometry.angle(user, axis)
    ending = "_y" if axis else ""
    return {f"airy_b{ending}": curvatures, f"airy_f{ending}": focal_lengths, f"airy_dtheta{ending}": angles}


def _analog_metrics(link: Link, design: Design) -> Metrics:
    """Return the result variables that describe the analog beams alone, before the digital stage."""
    condition_number, correlation, powers = analog_stage(link.channel, design.beams)
    wanted, leaked = powers.tolist()
    metrics: Metrics = {
        "raw_condition_number": condition_number,
        "beam_correlation": correlation,
        "raw_power": wanted,
        "raw_leakage": leaked,
        "evaluations": design.evaluations,
        "on_search_limit": float(design.on_limit),
    }
    if design.cubics:
        metrics |= _airy_metrics(link, design.cubics, 0)
    if beams := design.panel_cubics:
        axes = link.geometry.array.axes
        for axis in axes:
            metrics |= _airy_metrics(link, {user: beam.along(axis) for user, beam in beams.items()}, axis)
        if len(axes) == 2:
            metrics["airy_twist"] = [beams[user].twist if user in beams else math.nan for user in range(len(wanted))]
    return metrics


def _chains_at(tone: Link, design: Design | None) -> Complexes | None:
    """Return the weights (N, B) of all the RF chains at one tone, or None for a digital scheme."""
    if design is None:
        return None
    chains = design.beams if design.chains is None else design.chains
    return chains if design.delays is None else delayed(chains, design.delays, tone.detuning)


def precoding_for(
    link: Link,
    tones: Sequence[Link],
    design: Design | None,
    settings: ScoreSettings,
    improve: Improve | None,
    plain: ZeroForcing | None = None,
) -> Precoding:
    """Return the precoders at the carrier's `link` and at each tone. Only delays make the analog beams differ.

    A digital scheme has no `design`, and may have an iteration `improve`. `plain` is the ZF stage of the design on
    the carrier's link, if that is known already.
    """
    carrier = _digital_stage(link, _chains_at(link, design), settings, improve, plain)
    at_tones = (
        [_digital_stage(tone, _chains_at(tone, design), settings, improve, None) for tone in tones] if tones else []
    )
    metrics = carrier.metrics()
    if design:
        metrics |= _analog_metrics(link, design)
    return Precoding(design, link.power, carrier, at_tones, metrics)


def given_precoding(link: Link, tones: Sequence[Link], precoders: Sequence[Complexes]) -> Precoding:
    """Return the precoding of a plug-in that gives whole precoders (N, K): one for each tone, or one for the carrier.

    Each is scaled to the link's power. The middle tone stands for the carrier.
    """
    stages = []
    for own, precoder in zip(tones or [link], precoders, strict=True):
        plain = zero_forcing(own.channel, _matched_filters(own.channel), own.power)
        scaled = precoder * (math.sqrt(own.power) / (np.linalg.norm(precoder) or 1.0))
        stages.append(_stage_with(own, scaled, plain))
    carrier = stages[len(stages) // 2]
    return Precoding(None, link.power, carrier, stages if tones else [], carrier.metrics(), ignores_allocation=True)


def data_share(probes: float | None, training: Training | None) -> float:
    """Return the share of the time that so many probes leave for data."""
    if probes is None or not (training and training.block):
        return 1.0
    return max(1 - probes * training.symbols / training.block, 0.0)


def score(link: Link, precoding: Precoding, settings: ScoreSettings) -> Scored:
    """Return all results of a precoding at the noise of this link.

    In a wideband scene, a rate is the mean over the tones, and an SINR is the one that gives this mean rate. Every
    other result is that of the carrier.
    """
    design = precoding.design
    metrics = precoding.metrics.copy()

    # First compute the rates as if each user had all the time.
    by_tone = None
    if precoding.tones:
        by_tone = np.array([tone.rates(link) for tone in precoding.tones])
        rates: list[float] = by_tone.mean(axis=0).tolist()
        worst = float(by_tone.min())
    else:
        rates = precoding.carrier.rates(link)
        worst = min(rates)
    metrics["user_sinr_db"] = list(map(_sinr_db, rates))

    # Then give each user its share of the time.
    takes_turns = settings.allocation == TIME_SHARING and not precoding.ignores_allocation
    turns = [(user,) for user in range(len(rates))] if takes_turns else ()
    airtime = 1 / (len(turns) or 1)
    metrics["user_airtime"] = [airtime] * len(rates)
    share = airtime * data_share(design.probes if design else None, settings.training)
    if design and design.probes is not None:
        metrics["probes"] = design.probes
    if budget := settings.link_budget:
        capped = np.minimum([rates] if by_tone is None else by_tone, budget.max_efficiency or math.inf)
        metrics["user_throughput"] = (share * budget.bandwidth * capped.mean(axis=0)).tolist()
    if share != 1:
        rates = [share * rate for rate in rates]
        worst = share * worst
    total = sum(rates)
    if math.isnan(total):
        raise FloatingPointError("a rate is not a number")
    metrics.update(user_rate=rates, sum_rate=total, min_rate=min(rates), worst_tone_rate=worst)

    at_tones: Sequence[tuple[Complexes, Reals]] = ()
    if by_tone is not None:
        at_tones = [(tone.precoder, share * own) for tone, own in zip(precoding.tones, by_tone, strict=True)]
    note = _OWN_POWERS if precoding.ignores_allocation and settings.allocation and len(rates) > 1 else ""
    if not total and len(rates) > link.channel.shape[1] and not precoding.ignores_allocation and not turns:
        note = _TOO_MANY_USERS
    beams = design.beams if design else None
    delays = design.beam_delays if design else None
    return Scored(
        metrics, beams, precoding.carrier.precoder, tones=at_tones, note=note, turns=turns, beam_delays=delays
    )
