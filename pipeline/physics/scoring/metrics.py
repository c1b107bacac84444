"""The result variables of one scheme's beams on one link."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.model.options import Training
from airysweep.scenes.model.scene import Scene

from ..channels.link import Link
from ..design.beams import Cubic
from ..design.schemes.design import Design, DigitalScheme, Scheme
from .allocation import EQUAL_SINR, TIME_SHARING, allocated_precoder
from .zero_forcing import ZeroForcing, analog_stage, endpoint_powers, regularised_precoder, zero_forcing

_LN_2 = math.log(2)
_OWN_POWERS = "it sets the users' powers itself, so power_allocation is not applied to it"

# A frozen class would have to repeat the store's list of result variables, so these are keyed by their names.
Metrics = dict[str, float | list[float]]  # a number, or one for each user


class Scored(NamedTuple):
    """One scheme in one scene."""

    metrics: Metrics
    beams: Complexes | None = None  # (N, K); digital schemes have none
    precoder: Complexes | None = None  # (N, K), at the carrier
    not_applicable: str = ""
    error: BaseException | None = None  # that stopped this scheme
    tones: Sequence[tuple[Complexes, Reals]] = ()  # the precoder and the users' rates (K,) at each tone
    over_time: Reals | None = None  # the users' rates (T, K) at the moments of an episode
    note: str = ""  # a field of the scene that these results ignore


def _rate(sinr: float) -> float:
    return math.log1p(sinr) / _LN_2


class _DigitalStage(NamedTuple):
    cost: float | None  # of a ZF precoder, which gives every user the same SINR
    wanted: list[float]
    leaked: list[float]
    metrics: Metrics
    precoder: Complexes  # (N, K)

    def rates(self, link: Link) -> list[float]:
        """Of each user."""
        if self.cost is not None:
            return [_rate(link.power / (self.cost * link.noise))] * len(self.wanted)
        return [_rate(signal / (link.noise + rest)) for signal, rest in zip(self.wanted, self.leaked, strict=True)]


class Transmitter(NamedTuple):
    """A scheme's beams and precoders at one power, with all the metrics that do not depend on the noise."""

    design: Design | None
    power: float
    carrier: _DigitalStage
    tones: list[_DigitalStage]
    metrics: Metrics
    ignores_allocation: bool = False  # as the whole precoder of a plug-in does


def _digital_stage(
    link: Link,
    scheme: Scheme,
    beams: Complexes | None,
    scene: Scene,
    stage: ZeroForcing | None = None,
    given: Complexes | None = None,
) -> _DigitalStage:
    """`given` is a whole precoder from a plug-in, at any scale. No power allocation is applied to it."""
    channel = link.channel
    allocation = scene.power_allocation or EQUAL_SINR
    columns = np.conjugate(channel.T, order="C") if beams is None else beams
    stage = stage or zero_forcing(channel, columns, link.power)
    cost, kappa, sigma_min, precoder, powers = stage
    in_turns = allocation == TIME_SHARING and given is None
    equal_sinr = False
    if in_turns:
        precoder = allocated_precoder(link, columns, stage, allocation)
    elif given is not None:
        precoder = given * (math.sqrt(link.power) / (np.linalg.norm(given) or 1.0))
    elif beams is not None and scene.regularization:
        precoder = regularised_precoder(channel, beams, scene.regularization, link.power)
    elif isinstance(scheme, DigitalScheme) and scheme.improve:
        start = None if allocation == EQUAL_SINR else allocated_precoder(link, columns, stage, allocation)
        precoder = scheme.improve(channel, link.power, link.noise, start)
    elif allocation != EQUAL_SINR:
        precoder = allocated_precoder(link, columns, stage, allocation)
    else:
        equal_sinr = True
    wanted, leaked = (powers if equal_sinr else endpoint_powers(channel @ precoder)).tolist()
    if in_turns:
        leaked = [0.0] * len(wanted)
    metrics: Metrics = {
        "zf_cost": cost,
        "condition_number": kappa,
        "sigma_min": sigma_min,
        "stream_power": wanted,
        "stream_leakage": leaked,
    }
    return _DigitalStage(cost if equal_sinr else None, wanted, leaked, metrics, precoder)


def _airy_metrics(link: Link, cubics: Mapping[int, Cubic], axis: int) -> Metrics:
    b = [math.nan] * len(link.channel)
    f = b.copy()
    dtheta = b.copy()
    for user, cubic in cubics.items():
        b[user], f[user], theta = cubic.to_airy()
        dtheta[user] = theta - link.geometry.angle(user, axis)
    ending = "_y" if axis else ""
    return {f"airy_b{ending}": b, f"airy_f{ending}": f, f"airy_dtheta{ending}": dtheta}


def _analog_metrics(link: Link, design: Design) -> Metrics:
    kappa, correlation, powers = analog_stage(link.channel, design.beams)
    wanted, leaked = powers.tolist()
    metrics: Metrics = {
        "raw_condition_number": kappa,
        "beam_correlation": correlation,
        "raw_power": wanted,
        "raw_leakage": leaked,
        "evaluations": design.evaluations,
        "on_search_limit": float(design.on_limit),
    }
    if design.cubics:
        metrics |= _airy_metrics(link, design.cubics, 0)
    if beams := design.panel_cubics:
        for axis in link.geometry.array.axes:
            metrics |= _airy_metrics(link, {user: beam.along(axis) for user, beam in beams.items()}, axis)
        if len(link.geometry.array.axes) == 2:
            metrics["airy_twist"] = [beams[user].twist if user in beams else math.nan for user in range(len(wanted))]
    return metrics


def _free_share(probes: int, training: Training | None) -> float:
    """Of the symbols between two trainings, the share that is left for data."""
    return max(1 - probes * training.symbols / training.block, 0.0) if training and training.block else 1.0


def transmitter_for(
    link: Link,
    tones: Sequence[Link],
    scheme: Scheme,
    design: Design | None,
    stage: ZeroForcing | None,
    scene: Scene,
    earlier: Transmitter | None,
) -> Transmitter:
    """`stage` is the design's on this link, if that is known.

    `earlier` is this scheme's under equal SINR at another power or noise. It is used again if it is the same.
    """
    uses_noise = isinstance(scheme, DigitalScheme) and (scheme.improve or scheme.precoders)
    if earlier and earlier.design is design and earlier.power == link.power and not uses_noise:
        return earlier
    if isinstance(scheme, DigitalScheme) and scheme.precoders:
        links = tones or [link]
        given = zip(links, scheme.precoders(scene, link, tones), strict=True)
        stages = [_digital_stage(tone, scheme, None, scene, given=precoder) for tone, precoder in given]
        carrier = stages[len(stages) // 2]
        return Transmitter(None, link.power, carrier, stages if tones else [], carrier.metrics, ignores_allocation=True)
    beams = design.beams if design else None
    carrier = _digital_stage(link, scheme, beams, scene, stage)
    stages = [_digital_stage(tone, scheme, beams, scene) for tone in tones] if tones else []
    metrics = carrier.metrics | _analog_metrics(link, design) if design else carrier.metrics
    return Transmitter(design, link.power, carrier, stages, metrics)


def score(link: Link, transmitter: Transmitter, scene: Scene) -> Scored:
    """Rates are means over the tones, if there are any, and an SINR is the one that gives the mean rate.

    Everything else is at the carrier.
    """
    design, _, carrier, tones, metrics, ignores_allocation = transmitter
    by_tone = np.array([tone.rates(link) for tone in tones]) if tones else None
    rates: list[float] = carrier.rates(link) if by_tone is None else by_tone.mean(axis=0).tolist()
    worst = min(rates) if by_tone is None else float(by_tone.min())
    metrics = metrics.copy()
    metrics["user_sinr_db"] = [10 * math.log10(math.expm1(rate * _LN_2)) if rate > 0 else -math.inf for rate in rates]
    in_turns = scene.power_allocation == TIME_SHARING and not ignores_allocation
    share = 1 / len(rates) if in_turns else 1.0  # of the time
    if design and design.probes is not None:
        share = share * _free_share(design.probes, scene.training)
        metrics["probes"] = design.probes
    if budget := scene.link_budget:
        capped = np.minimum([rates] if by_tone is None else by_tone, budget.max_efficiency or math.inf)
        metrics["user_throughput"] = (share * budget.bandwidth * capped.mean(axis=0)).tolist()
    if share != 1:
        rates = [share * rate for rate in rates]
        worst = share * worst
    if math.isnan(total := sum(rates)):
        raise FloatingPointError("a rate is not a number")
    metrics.update(user_rate=rates, sum_rate=total, min_rate=min(rates), worst_tone_rate=worst)
    at_tones = () if by_tone is None else list(zip([tone.precoder for tone in tones], share * by_tone, strict=True))
    note = _OWN_POWERS if ignores_allocation and scene.power_allocation and len(rates) > 1 else ""
    return Scored(metrics, design.beams if design else None, carrier.precoder, tones=at_tones, note=note)
