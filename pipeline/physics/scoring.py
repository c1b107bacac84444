"""One scene, start to finish: propagate, design each scheme's beams, and score them."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...scenes.model.motion import still_scene
from ...scenes.model.scene import Scene
from .belief import believed_scene
from .geometry import geometry_of
from .given import Given
from .link import Link
from .metrics import Scored, Transmitter, score, transmitter_for
from .propagation.channel import reflected_shares, tone_channels
from .propagation.problem import Channel
from .scene_link import levels_of, link_with, modelled_link
from .schemes.design import AnalogScheme, Designer, NotApplicableError, Scheme


class ScoredScene(NamedTuple):
    scene: Scene  # as it stands at its time
    link: Link
    metrics: dict[str, float]
    warning: str
    schemes: list[Scored]
    tones: list[Link]  # empty for a narrowband scene


class _Propagated(NamedTuple):
    link: Link
    channels: list[Channel]  # at each tone, and last at the carrier
    reflected_shares: list[float]


@dataclass
class Shared:
    """What scenes that differ only in their power or noise have in common. The first of them fills it in."""

    propagated: _Propagated | None = None
    designer: Designer | None = None
    transmitters: dict[str, Transmitter] = field(default_factory=dict)  # by scheme


def _propagated(scene: Scene, given: Given | None) -> _Propagated:
    if given:
        channels = list(map(Channel, [*given.tones, given.carrier]))
        return _Propagated(link_with(scene, geometry_of(scene), channels[-1]), channels, [math.nan] * len(scene.users))
    link, carrier = modelled_link(scene)
    channels = [*tone_channels(scene, link.geometry), carrier]
    return _Propagated(link, channels, reflected_shares(scene, link.geometry, carrier))


def _designer(
    moving: Scene, now: Scene, link: Link, schemes: Mapping[str, Scheme], earlier: Designer | None
) -> Designer:
    """`now` is the scene at its own time, and `link` is that scene's. `earlier` is for other levels."""
    then = still_scene(moving, moving.beam_age) if moving.beam_age else now
    believed = believed_scene(then)
    probed = (
        (lambda: link) if then is now else functools.cache(lambda: replace(modelled_link(then)[0], noise=link.noise))
    )
    if earlier:
        return earlier.at_other_levels(believed, probed)
    return Designer(probed() if believed is then else modelled_link(believed)[0], believed, schemes, probed)


def score_scene(
    moving: Scene,
    names: Sequence[str],
    schemes: Mapping[str, Scheme],
    given: Given | None = None,
    shared: Shared | None = None,
) -> ScoredScene:
    """The scene is a resolved one, and `schemes` holds the named ones and all that they start from."""
    scene, shared = still_scene(moving), shared or Shared()
    if shared.propagated:
        link, channels, shares = shared.propagated
        link = Link(link.channel, *levels_of(scene, link.free_gain), link.geometry, link.user, link.free_gain)
    else:
        shared.propagated = link, channels, shares = _propagated(scene, given)
    shared.designer = designer = _designer(moving, scene, link, schemes, shared.designer)
    tones, scored = [replace(link, channel=channel.matrix) for channel in channels[:-1]], []
    for name in names:
        scheme = schemes[name]
        if isinstance(scheme, AnalogScheme) and scheme.unblocked and scene.blockers:
            absent = [Scored({}, not_applicable="the blockers cannot be taken out of a given channel")]
            scored += absent if given else score_scene(replace(moving, blockers=()), [name], schemes).schemes
            continue
        try:
            design = designer.best(name, scene.phase_bits) if isinstance(scheme, AnalogScheme) else None
        except NotApplicableError as reason:
            scored.append(Scored({}, not_applicable=str(reason)))
        else:
            transmitter = transmitter_for(link, tones, scheme, design, scene, shared.transmitters.get(name))
            shared.transmitters[name] = transmitter
            scored.append(score(link, transmitter, scene))
    for each in scored:
        each.metrics.setdefault("reflected_share", shares)  # `unblocked` has a channel of its own
    _, errors, warnings, model_errors, *_ = zip(*channels, strict=True)
    metrics = {
        "channel_error": max(errors),
        "model_error": max(model_errors),
        "shaped_user": designer.link.user,
        "noise": link.noise,
    }
    return ScoredScene(scene, link, metrics, max(warnings), scored, tones)
