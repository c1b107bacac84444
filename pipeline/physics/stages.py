"""One moment of a scene: propagate, design each scheme's beams, and score them."""

import functools
import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from airysweep.scenes.flags import NO_FLAGS, Flag
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import with_seeds_set
from airysweep.scenes.model.surfaces import is_adaptive

from ..arrays import Complexes
from .channels.channel import Errors
from .channels.given import Given
from .channels.link import Link
from .channels.scene_channel import Setup, States, reflected_shares, tone_frequencies
from .channels.scene_link import levels_of, link_with, modelled_link
from .design.learning.model import outside_training
from .design.schemes.allocated import AllocatedDesigner
from .design.schemes.design import AnalogScheme, Design, Designer, Episode, NotApplicableError, Scheme, controls_in
from .scoring.allocation import EQUAL_SINR
from .scoring.metrics import Scored, Transmitter, score, transmitter_for
from .sites.belief import believed_scene
from .surfaces.control import surface_states


class SceneDesigns(NamedTuple):
    designer: Designer
    allocated: AllocatedDesigner | None

    @property
    def link(self) -> Link:
        return (self.allocated or self.designer).link

    def of(self, name: str) -> Design:
        return self.allocated.best(name) if self.allocated else self.designer.best(name, self.designer.scene.phase_bits)


class ScoredScene(NamedTuple):
    """Of an episode, all but the rates is that of its start."""

    scene: Scene  # as it stands at its time
    link: Link
    metrics: dict[str, float]
    flags: Flag
    schemes: list[Scored]
    tones: list[Link]  # empty for a narrowband scene
    states: States  # of its surfaces
    designs: SceneDesigns
    times: Sequence[float] = ()  # of the moments of an episode [s]


# The work on a scene, which pauses after each stage. A batch can then run one stage for many scenes.
Stages = Generator[None, None, ScoredScene]


class _Propagated(NamedTuple):
    link: Link
    tones: list[Complexes]
    errors: Errors  # the largest at any tone
    flags: Flag  # of all the tones
    reflected_shares: list[float]


@dataclass
class Shared:
    """What scenes that differ only in their power or noise have in common. The first of them fills it in."""

    propagated: _Propagated | None = None
    designer: Designer | None = None
    transmitters: dict[str, Transmitter] = field(default_factory=dict)  # by scheme


def _propagated(scene: Scene, given: Given | None, states: States) -> _Propagated:
    setup = Setup.of(scene, states)
    if given:
        link = link_with(setup, setup.given(given.carrier))
        return _Propagated(link, given.tones, Errors(), NO_FLAGS, [math.nan] * len(scene.users))
    carrier = setup.channel()
    tones = []
    _, _, errors, flags, _ = carrier.propagated
    for frequency in tone_frequencies(scene):
        tone = setup.channel(frequency, carrier.combiners)
        errors = Errors(*map(max, errors, tone.propagated.errors))
        flags = flags | tone.propagated.flags
        tones.append(tone.matrix)
    return _Propagated(link_with(setup, carrier), tones, errors, flags, reflected_shares(carrier))


def _designs(designer: Designer, scene: Scene) -> SceneDesigns:
    """`scene` gives the power, the noise and their allocation."""
    if not scene.power_allocation or scene.power_allocation == EQUAL_SINR:
        return SceneDesigns(designer, None)
    noise, power = levels_of(scene, designer.link.free_gain)
    return SceneDesigns(
        designer, AllocatedDesigner(designer, designer.link._replace(noise=noise, power=power), scene.power_allocation)
    )


def _designer(
    moving: Scene,
    now: Scene,
    link: Link,
    states: States,
    schemes: Mapping[str, Scheme],
    earlier: Designer | None,
    episode: Episode | None,
) -> Designer:
    """`now` is the scene at its own time, and `link` and `states` are that scene's. `earlier` is for other levels."""
    then = still_scene(moving, moving.beam_age) if moving.beam_age else now
    believed = believed_scene(then)
    if moving.beam_age and states:
        states = surface_states(moving, controls_in(schemes), moving.beam_age)
    probed = (
        (lambda: link)
        if then is now
        else functools.cache(lambda: modelled_link(then, states)._replace(noise=link.noise))
    )
    if earlier:
        return earlier.at_other_levels(believed, probed)
    if episode:
        episode.designs_for = lambda own: _designs(Designer(modelled_link(own, states), own, schemes, probed), own)
    return Designer(
        probed() if believed is then else modelled_link(believed, states), believed, schemes, probed, episode
    )


def moment_in_stages(
    moving: Scene,
    names: Sequence[str],
    schemes: Mapping[str, Scheme],
    given: Given | None = None,
    shared: Shared | None = None,
    keep_going: bool = False,
    episode: Episode | None = None,
    held: SceneDesigns | None = None,
) -> Stages:
    """See `score_scene`. In an episode, the beams that are `held` from an earlier moment are not designed again."""
    moving = with_seeds_set(moving)
    scene = still_scene(moving)
    shared = shared or Shared()
    states = surface_states(moving, controls_in(schemes)) if moving.surfaces and not given else ()
    if states and any(map(is_adaptive, moving.surfaces)):  # their states depend on the power and its allocation
        shared = Shared()
    if shared.propagated:
        link, matrices, errors, flags, shares = shared.propagated
        noise, power = levels_of(scene, link.free_gain)
        link = link._replace(noise=noise, power=power)
    else:
        shared.propagated = link, matrices, errors, flags, shares = _propagated(scene, given, states)
    yield
    designs = held or _designs(_designer(moving, scene, link, states, schemes, shared.designer, episode), scene)
    shared.designer = designer = designs.designer
    tones = [link._replace(channel=matrix) for matrix in matrices]
    scored = []

    def scored_scheme(name: str) -> Scored:
        scheme = schemes[name]
        if (
            isinstance(scheme, AnalogScheme)
            and scheme.unblocked
            and (scene.blockers or scene.objects or scene.floor_plan)
        ):
            if given:
                raise NotApplicableError("the blockers cannot be taken out of a given channel")
            return score_moment(replace(moving, blockers=(), objects=(), floor_plan=None), [name], schemes).schemes[0]
        design = designs.of(name) if isinstance(scheme, AnalogScheme) else None
        if designs.allocated:
            return score(link, transmitter_for(link, tones, scheme, design, None, scene, None), scene)
        earlier = shared.transmitters.get(name)
        stage = design.stage if design and designer.link is link else None
        shared.transmitters[name] = transmitter = transmitter_for(link, tones, scheme, design, stage, scene, earlier)
        return score(link, transmitter, scene)

    for name in names:
        try:
            scored.append(scored_scheme(name))
        except NotApplicableError as reason:
            scored.append(Scored({}, not_applicable=str(reason)))
        except (Exception, SystemExit) as error:
            if not keep_going:
                raise
            scored.append(Scored({}, error=error))
        yield
    for each in scored:
        each.metrics.setdefault("reflected_share", shares)  # `unblocked` has a channel of its own
    metrics = {
        "channel_error": errors.channel,
        "model_error": errors.model,
        "shaped_user": designer.link.user,
        "noise": link.noise,
    }
    flags = flags | outside_training(scene) if scene.predictor else flags
    return ScoredScene(scene, link, metrics, flags, scored, tones, states, designs)


def finished(stages: Stages) -> ScoredScene:
    while True:
        try:
            next(stages)
        except StopIteration as end:
            return end.value


def score_moment(moving: Scene, names: Sequence[str], schemes: Mapping[str, Scheme], **options: Any) -> ScoredScene:
    """`moment_in_stages`, all at once."""
    return finished(moment_in_stages(moving, names, schemes, **options))
