"""Score one moment of each of several scenes, in four stages.

1. `prepare_sites` turns each scene into a world and its transmitter.
2. `evaluate_fields` finds the paths to the users, and evaluates their fields. That gives the channel.
3. `design_beams` lets one scheme design its analog beams, on what the station believes.
4. `score_beams` adds the digital precoder, and computes the rates on the true channel.

Each stage is a plain function of one `Moment`, which it fills in further. `score_moments` runs a stage for all scenes
before it starts the next, because a stage is faster while its code stays in the processor's cache. A scene's result
never depends on the other scenes.

A scene with `local_mean` then runs through the same stages at each of its places, and gets the means of their results.
These stages know one array, whose users have no demand. network.py runs them for each station of a scene.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from airysweep.scenes.flags import NO_FLAGS
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import with_seeds_set
from airysweep.scenes.model.surfaces import is_adaptive

from ..arrays import Complexes
from .channels.channel import Errors
from .channels.gain_errors import UNKNOWN, warned_errors
from .channels.link import Link
from .channels.scene_channel import Setup, States, tone_frequencies
from .channels.scene_link import levels_of, link_with, tone_links
from .design.schemes.allocated import AllocatedDesigner
from .design.schemes.design import (
    AnalogScheme,
    Designer,
    DigitalScheme,
    NotApplicableError,
    Occasion,
    Scheme,
    controls_in,
)
from .design.schemes.turns import TurnDesigns
from .hardware.estimate import with_estimates
from .hardware.schedule import hardware_of, schedule_for
from .local_means import moments_at_places, with_means
from .moments import Moment, Request, SceneDesigns, ScoredScene, Transmitter, TrueFields
from .scoring.allocation import EQUAL_SINR
from .scoring.measuring import Air, measured
from .scoring.metrics import Precoding, Scored, ScoreSettings, given_precoding, precoding_for, score
from .scoring.turns import score_in_turns, score_whole_precoders
from .sites.belief import believed_scene
from .surfaces.control import surface_states
from .warning_details import warning_details

NO_UNBLOCKED_GIVEN = "the blockers cannot be taken out of a given channel"

# Stage 1


def prepare_sites(moment: Moment, request: Request) -> None:
    """Move a scene to its time, and give its array a prepared site."""
    moment.moving = with_seeds_set(moment.moving)
    moment.scene = still_scene(moment.moving)
    moment.hardware = hardware_of(moment.scene, request.most_designed_together)
    # The states of an adaptive surface depend on the power, and so does the channel then. So does a trace that stops
    # under the noise.
    alike = moment.alike.transmitter if moment.alike and not any(map(is_adaptive, moment.scene.surfaces)) else None
    if alike and alike.setup.serves(moment.scene):
        moment.transmitter = Transmitter(alike.setup, alike)
    else:
        moment.transmitter = Transmitter(Setup.of(moment.scene, request.sites, request.stops_at_noise))


# Stage 2


def _modelled_fields(moving: Scene, setup: Setup, request: Request) -> tuple[TrueFields, Link]:
    """Set a scene's surfaces, and return the fields and the link of one station on the scene's own channel."""
    states = surface_states(moving, setup, controls_in(request.schemes)) if moving.surfaces else ()
    carrier = setup.channel(states)
    errors = carrier.propagated.errors
    flags = carrier.propagated.flags
    tones = []
    row_errors = []
    antennas = [carrier.antennas] if carrier.antennas else []
    if moving.wideband:
        for tone in setup.tone_channels(states, carrier.combiners):
            errors = Errors(*map(max, errors, tone.propagated.errors))
            flags |= tone.propagated.flags
            tones.append(tone.matrix)
            row_errors.append(tone.propagated.row_errors)
            if tone.antennas:
                antennas.append(tone.antennas)
    gain_errors = setup.gain_errors(carrier, row_errors or [carrier.propagated.row_errors])
    fields = TrueFields(
        states,
        tones,
        errors,
        flags,
        carrier.reflected_shares(),
        setup.mean_gains_db(carrier),
        gain_errors,
        antennas,
        setup.weights_by_user(carrier),
    )
    return fields, link_with(setup, carrier)


def evaluate_fields(moment: Moment, request: Request) -> None:
    """Find the paths from the array to the users, and add their fields into its true link."""
    transmitter = moment.transmitter
    setup = transmitter.setup
    if transmitter.alike:
        transmitter.fields = transmitter.alike.fields
        noise, power = levels_of(moment.scene, transmitter.alike.link.free_gain)
        transmitter.link = transmitter.alike.link._replace(noise=noise, power=power)
    elif moment.given:
        unknown = [math.nan] * len(moment.scene.users)
        no_errors = [UNKNOWN] * len(unknown)
        transmitter.fields = TrueFields((), moment.given.tones, Errors(), NO_FLAGS, unknown, unknown, no_errors)
        transmitter.link = link_with(setup, setup.given(moment.given.carrier))
    else:
        transmitter.fields, transmitter.link = _modelled_fields(moment.moving, setup, request)
    transmitter.tones = tone_links(transmitter.link, transmitter.fields.tones, setup)


# Stage 3


def _link_in(other: Scene, setup: Setup, states: States) -> Link:
    """Return the link that the station of this `setup` has in an earlier or a believed version of its scene."""
    own = setup.for_scene(other)
    return link_with(own, own.channel(states))


def _with_allocation(designer: Designer, scene: Scene) -> SceneDesigns:
    """Return the designs of a designer under the power, the noise and the power allocation of a scene."""
    if not scene.power_allocation or scene.power_allocation == EQUAL_SINR:
        return SceneDesigns(designer, None)
    noise, power = levels_of(scene, designer.link.free_gain)
    link = designer.link._replace(noise=noise, power=power)
    return SceneDesigns(designer, AllocatedDesigner(designer, link, scene.power_allocation))


def _band_in(believed: Scene, link: Link, setup: Setup, states: States) -> list[Link]:
    """Return the links at the tones of a believed scene, whose link at the carrier is known."""
    own = setup.with_tones_for(believed)
    tones = own.tone_channels(states, own.channel(states).combiners)
    return tone_links(link, [tone.matrix for tone in tones], own)


def _designs(moment: Moment, transmitter: Transmitter, request: Request) -> SceneDesigns | TurnDesigns:
    """Return the designs of one station. They rest on what the station believed when it designed its beams.

    That was `beam_age` seconds ago, and the station may have had wrong positions. But a probe, which is a pilot,
    always goes through the true channel of that time.
    """
    moving = moment.moving
    setup = transmitter.setup
    link = transmitter.link
    states = transmitter.fields.states
    then = moment.scene
    if moving.beam_age:
        then = still_scene(moving, moving.beam_age)
        if states:
            states = surface_states(moving, setup, controls_in(request.schemes), moving.beam_age)

    def true_link_then() -> Link:
        return _link_in(then, setup, states)._replace(noise=link.noise)

    probed = functools.cache(true_link_then) if moving.beam_age else lambda: link
    believed = believed_scene(then)
    hardware = moment.hardware
    if transmitter.alike and not hardware:
        designer = transmitter.alike.designs.designer.at_other_levels(believed, moving, probed)
        return _with_allocation(designer, moment.scene)

    believed_link = probed() if believed is then else _link_in(believed, setup, states)
    schedule = hardware and schedule_for(hardware, believed_link.channel, believed_link.geometry.array.grid)

    def designs_for(predicted: Scene) -> SceneDesigns | TurnDesigns:
        """Return the designs for a scene that a scheme predicts. It has only the served users."""
        designer = Designer(_link_in(predicted, setup, states), predicted, moving, request.schemes, probed)
        if schedule:
            return TurnDesigns(designer, schedule.without_listeners())
        return _with_allocation(designer, predicted)

    def band() -> list[Link]:
        """Return the believed link at each tone."""
        return transmitter.tones if believed_link is link else _band_in(believed, believed_link, setup, states)

    if moment.episode:
        moment.episode.designs_for = designs_for
    if not schedule:
        designer = Designer(believed_link, believed, moving, request.schemes, probed, moment.episode)
        return _with_allocation(designer, moment.scene)
    noise, power = levels_of(moment.scene, believed_link.free_gain)
    own_link = believed_link._replace(noise=noise, power=power)
    return TurnDesigns(Designer(own_link, believed, moving, request.schemes, probed, moment.episode), schedule, band)


def prepare_designs(moment: Moment, request: Request) -> None:
    """Give the array what all its schemes design on. A moment that holds earlier beams takes those instead."""
    transmitter = moment.transmitter
    transmitter.designs = moment.held.designs if moment.held else _designs(moment, transmitter, request)


def needs_own_scene(scene: Scene, scheme: Scheme) -> bool:
    """Return whether a scheme is the reference without obstacles, and this scene has obstacles to take away."""
    is_reference = isinstance(scheme, AnalogScheme) and scheme.unblocked
    return is_reference and bool(scene.blockers or scene.objects or scene.floor_plan or scene.crowd)


def design_beams(moment: Moment, request: Request, name: str) -> None:
    """Let the scheme with this name design its analog beams. A digital scheme has none."""
    scheme = request.schemes[name]
    if isinstance(scheme, AnalogScheme) and not needs_own_scene(moment.scene, scheme):
        moment.transmitter.beams[name] = moment.transmitter.designs.of(name)


# Stage 4


def _own_precoders(scheme: DigitalScheme, occasion: Occasion, links: Sequence[Link]) -> list[Complexes]:
    """Return a plug-in's precoder at each tone, or else at the carrier. The `links` start with that at the carrier.

    A local mean has tones even if its scene is narrowband. The plug-in then gets them one by one.
    """
    assert scheme.precoders
    carrier, *tones = links
    if tones and not tone_frequencies(occasion.scene):
        return [scheme.precoders(occasion, tone, [])[0] for tone in tones]
    return scheme.precoders(occasion, carrier, tones)


def _precoding(
    moment: Moment, transmitter: Transmitter, scheme: Scheme, name: str, settings: ScoreSettings
) -> Precoding:
    """Return the digital precoders of one scheme at one station, on the true channel."""
    link = transmitter.link
    if isinstance(scheme, DigitalScheme) and scheme.precoders:
        occasion = Occasion(moment.scene, moment.moving, transmitter.designs.designer.link.user)
        return given_precoding(link, transmitter.tones, _own_precoders(scheme, occasion, [link, *transmitter.tones]))
    design = transmitter.beams.get(name)
    improve = scheme.improve if isinstance(scheme, DigitalScheme) else None
    assert isinstance(transmitter.designs, SceneDesigns)
    if transmitter.designs.allocated or (design and design.chains is not None):
        return precoding_for(link, transmitter.tones, design, settings, improve)
    # Under equal SINRs, a ZF precoder does not depend on the noise. So that of a scene which is alike may serve.
    known = transmitter.alike.precodings.get(name) if transmitter.alike else None
    if not (known and known.design is design and known.power == link.power and not improve):
        is_designed_on_truth = transmitter.designs.designer.link is link
        stage = design.stage if design and is_designed_on_truth else None
        known = precoding_for(link, transmitter.tones, design, settings, improve, stage)
    transmitter.precodings[name] = known
    return known


def _hardware_score(
    moment: Moment, transmitter: Transmitter, scheme: Scheme, name: str, settings: ScoreSettings
) -> Scored:
    """Return the results of one scheme at a station that follows a schedule, or whose channel is known with errors."""
    designs = transmitter.designs
    assert isinstance(designs, TurnDesigns)
    links = [transmitter.link, *transmitter.tones]
    errors = moment.scene.uncertainty
    if errors and errors.channel_db is not None:
        links = with_estimates(links, errors.channel_db, errors.seed)
    if not isinstance(scheme, DigitalScheme):
        return score_in_turns(links, designs.schedule, designs.by_turn(name), None, settings)
    if not scheme.precoders:
        return score_in_turns(links, designs.schedule, None, scheme.improve, settings)
    occasion = Occasion(moment.scene, moment.moving, designs.designer.link.user)
    return score_whole_precoders(links, designs.schedule, _own_precoders(scheme, occasion, links), settings)


def without_obstacles(scene: Scene) -> Scene:
    """Return the scene of the reference `unblocked`."""
    return replace(scene, blockers=(), objects=(), floor_plan=None, crowd=None)


def _unblocked_score(moment: Moment, request: Request, name: str) -> Scored:
    """Score a scheme on the same scene with all its obstacles taken away."""
    if moment.given:
        raise NotApplicableError(NO_UNBLOCKED_GIVEN)
    result = score_alone(Moment(without_obstacles(moment.moving)), request._replace(names=[name], keep_going=False))
    moment.measured.update(result.measured)
    return result.schemes[0]


def score_beams(moment: Moment, request: Request, name: str) -> None:
    """Compute the results of the scheme with this name."""
    scene = moment.scene
    scheme = request.schemes[name]
    if needs_own_scene(scene, scheme):
        moment.scored[name] = _unblocked_score(moment, request, name)
        return
    settings = ScoreSettings(scene.power_allocation, scene.regularization, scene.training, scene.link_budget)
    transmitter = moment.transmitter
    if moment.hardware:
        moment.scored[name] = _hardware_score(moment, transmitter, scheme, name, settings)
    else:
        moment.scored[name] = score(transmitter.link, _precoding(moment, transmitter, scheme, name, settings), settings)


# All stages in turn


def _run_stage(stage: Callable[[Moment, Request], None], moments: Sequence[Moment], request: Request) -> None:
    """Run a stage for each moment that has not failed. An error ends the work on that moment alone."""
    for moment in moments:
        if moment.failure is None:
            try:
                stage(moment, request)
            except (Exception, SystemExit) as error:
                moment.failure = error


def _run_for_scheme(
    stage: Callable[[Moment, Request, str], None], moments: Sequence[Moment], request: Request, name: str
) -> None:
    """Run one scheme's stage for each moment in which that scheme has no result yet."""
    for moment in moments:
        if moment.failure is None and name not in moment.scored:
            try:
                stage(moment, request, name)
            except NotApplicableError as reason:
                moment.scored[name] = Scored({}, not_applicable=str(reason))
            except (Exception, SystemExit) as error:
                if request.keep_going:
                    moment.scored[name] = Scored({}, error=error)
                else:
                    moment.failure = error


def _with_measures(result: ScoredScene, moment: Moment, request: Request) -> ScoredScene:
    """Add the user's own metrics to the results of a moment. `unblocked` has got them on its own channel."""
    occasion = Occasion(moment.scene, moment.moving, result.designs.designer.link.user)
    air = Air(occasion, [result.link, *result.tones], result.antennas)
    for name, scored in zip(request.names, result.schemes, strict=True):
        if name in request.measures and name not in moment.measured and scored.precoder is not None:
            moment.measured[name] = measured(air, scored, request.measures[name])
    return result._replace(measured=moment.measured)


def _result(moment: Moment, request: Request) -> ScoredScene:
    """Return the results of a moment that has passed all stages."""
    transmitter = moment.transmitter
    transmitter.alike = None  # Otherwise each result would keep all earlier ones in the memory.
    fields = transmitter.fields
    scored = [moment.scored[name] for name in request.names]
    for each in scored:
        each.metrics.setdefault("reflected_share", fields.reflected_shares)  # `unblocked` has set its own.
    metrics = {
        "channel_error": fields.errors.channel,
        "model_error": fields.errors.model,
        "mean_gain_db": fields.mean_gains_db,
        "gain_error_db": [error.decibels for error in fields.gain_errors],
        "shaped_user": transmitter.designs.designer.link.user,
        "noise": transmitter.link.noise,
    }
    flags = fields.flags
    warned_db = warned_errors(fields.gain_errors, transmitter.link.power, transmitter.link.noise)
    for flag in warned_db:
        flags |= flag
    details = warning_details(moment.scene, flags, transmitter.link, fields.gain_errors)
    for flag in details:
        flags |= flag
    result = ScoredScene(moment.scene, transmitter, metrics, flags, scored, warned_db=warned_db, details=details)
    return _with_measures(result, moment, request) if request.measures else result


def _designed_and_scored(moments: Sequence[Moment], request: Request) -> list[ScoredScene | BaseException]:
    """Run the stages that follow the fields. Return the results of each moment, or the error that ended it."""
    _run_stage(prepare_designs, moments, request)
    for name in request.names:
        _run_for_scheme(design_beams, moments, request, name)
        _run_for_scheme(score_beams, moments, request, name)
    return [_result(moment, request) if moment.failure is None else moment.failure for moment in moments]


def _local_means(own: ScoredScene, moment: Moment, request: Request) -> ScoredScene | BaseException:
    """Return the local means of a moment whose results at the users' `own` positions are known, or else an error."""
    # The reference without obstacles is a scene of its own, and so it is a mean already.
    names = [name for name in request.names if not needs_own_scene(moment.scene, request.schemes[name])]
    places = []
    for result in _designed_and_scored(moments_at_places(moment), request._replace(names=names)):
        if isinstance(result, BaseException):
            return result
        places.append(result)
    return with_means(own, request.names, places, names)


def score_moments(moments: Sequence[Moment], request: Request) -> list[ScoredScene | BaseException]:
    """Run all stages for several moments. Return the results of each moment, or the error that ended it."""
    _run_stage(prepare_sites, moments, request)
    _run_stage(evaluate_fields, moments, request)
    results = _designed_and_scored(moments, request)
    for number, (moment, result) in enumerate(zip(moments, results, strict=True)):
        if moment.moving.local_mean and isinstance(result, ScoredScene):
            try:
                results[number] = _local_means(result, moment, request)
            except Exception as error:
                results[number] = error
    return results


def score_alone(moment: Moment, request: Request) -> ScoredScene:
    """Run all stages for one moment, and return its results. An error that ends it is raised."""
    (result,) = score_moments([moment], request)
    if isinstance(result, BaseException):
        raise result
    return result
