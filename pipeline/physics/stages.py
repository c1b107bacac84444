"""Score one moment of each of several scenes, in four stages.

1. `prepare_sites` turns each scene into a world and its transmitters.
2. `evaluate_fields` finds the paths to the users, and evaluates their fields. That gives the channel.
3. `design_beams` lets one scheme design its analog beams, on what the station believes.
4. `score_beams` adds the digital precoder, and computes the rates on the true channel.

Each stage is a plain function of one `Moment`, which it fills in further. `score_moments` runs a stage for all scenes
before it starts the next, because a stage is faster while its code stays in the processor's cache. A scene's result
never depends on the other scenes.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from airysweep.scenes.flags import NO_FLAGS, Flag
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import with_seeds_set
from airysweep.scenes.model.surfaces import is_adaptive

from ..arrays import Complexes
from .channels.channel import Errors
from .channels.gain_errors import UNKNOWN, GainError, warned_errors
from .channels.given import Given
from .channels.link import Link
from .channels.scene_channel import Setup, States, setups_of, tone_frequencies
from .channels.scene_link import levels_of, link_with
from .design.learning.model import outside_training
from .design.schemes.allocated import AllocatedDesigner
from .design.schemes.design import (
    AnalogScheme,
    Design,
    Designer,
    DigitalScheme,
    Episode,
    NotApplicableError,
    Occasion,
    Scheme,
    controls_in,
)
from .design.schemes.turns import TurnDesigns, served_scene
from .hardware.estimate import with_estimates
from .hardware.schedule import Hardware, hardware_of, schedule_for, served_users
from .scoring.allocation import EQUAL_SINR, merit
from .scoring.measuring import Air, Measure, Measured, measured
from .scoring.metrics import Precoding, Scored, ScoreSettings, given_precoding, precoding_for, score
from .scoring.turns import score_in_turns, score_whole_precoders
from .sites.belief import believed_scene
from .sites.prepared import SiteCache
from .surfaces.control import surface_states


class SceneDesigns(NamedTuple):
    """This record gives each scheme's beams for one believed scene, under that scene's power allocation."""

    designer: Designer  # It designs for equal SINRs.
    allocated: AllocatedDesigner | None  # It adapts those designs, if the scene has another allocation.

    @property
    def link(self) -> Link:
        """This is the link on which the beams are designed."""
        return (self.allocated or self.designer).link

    def of(self, name: str) -> Design:
        """Return the beams of the scheme with this name, with their phases rounded as the scene says."""
        if self.allocated:
            return self.allocated.best(name)
        return self.designer.best(name, self.designer.scene.phase_bits)

    def merit(self, design: Design) -> float:
        """Return a number that grows with the sum rate of a design on this scene."""
        return merit(self.link, design.beams, self.designer.scene.power_allocation or EQUAL_SINR)


class TrueFields(NamedTuple):
    """This record holds the true channel of one station. None of it depends on the power or the noise."""

    states: States  # of the scene's surfaces
    tones: list[Complexes]  # the matrix (K, N) at each tone
    errors: Errors  # the largest at any tone
    flags: Flag  # of all tones
    reflected_shares: list[float]
    mean_gains_db: list[float]
    gain_errors: list[GainError]  # over all tones
    antennas: Sequence[list[Complexes]] = ()  # as `ScoredScene.antennas`, but only if a user has several antennas


@dataclass(slots=True)
class Station:
    """A station is one transmitter of a scene. Each stage fills in more of its fields."""

    setup: Setup
    alike: "Station | None" = None  # the same station in a scene that differs only in its power or noise
    fields: TrueFields = field(init=False)
    link: Link = field(init=False)  # the true one, at the carrier
    tones: list[Link] = field(init=False)  # the true one at each tone
    designs: SceneDesigns | TurnDesigns = field(init=False)  # The second kind is for a scene with `Hardware`.
    beams: dict[str, Design] = field(default_factory=dict)  # of each analog scheme
    precodings: dict[str, Precoding] = field(default_factory=dict)  # of each scheme


class ScoredScene(NamedTuple):
    """This record holds the results of one scene. For an episode, all but the rates are those of its start."""

    scene: Scene  # as it stands at its time
    stations: list[Station]
    metrics: dict[str, Any]  # the result variables that belong to no scheme; each is a number, or a list by user
    flags: Flag
    schemes: list[Scored]
    times: Sequence[float] = ()  # of the moments of an episode [s]
    measured: Mapping[str, Measured] = {}  # the results of the user's own metrics, by the name of the scheme
    warned_db: Mapping[Flag, float] = {}  # for each flag that follows `gain_error_db`, that of its worst user

    @property
    def link(self) -> Link:
        """This is the true link of the first station, at the carrier."""
        return self.stations[0].link

    @property
    def tones(self) -> list[Link]:
        """These are the links of the first station at each tone. A narrowband scene has none."""
        return self.stations[0].tones

    @property
    def antennas(self) -> Sequence[list[Complexes]]:
        """These are each user's rows (antennas, N) before they are combined, at the carrier and then at each tone."""
        if kept := self.stations[0].fields.antennas:
            return kept
        return [list(link.channel[:, None]) for link in (self.link, *self.tones)]

    @property
    def states(self) -> States:
        """These are the states of the scene's surfaces."""
        return self.stations[0].fields.states

    @property
    def designs(self) -> SceneDesigns | TurnDesigns:
        """These are the designs of the first station."""
        return self.stations[0].designs


class Request(NamedTuple):
    """A request says what is to be computed for all scenes."""

    names: Sequence[str]  # of the schemes that are scored
    schemes: Mapping[str, Scheme]  # those schemes, all that they start from, and the controls of surfaces
    sites: SiteCache
    keep_going: bool = False  # If this is true, an error in one scheme becomes that scheme's result.
    measures: Mapping[str, Mapping[str, Measure]] = {}  # the user's own metrics, by scheme and then by name
    stops_at_noise: bool = True  # whether a trace may leave out the paths that cannot change a rate


@dataclass(slots=True)
class Moment:
    """A moment is one scene at one time. The caller gives the first five fields, and the stages fill in the rest."""

    moving: Scene  # a resolved scene, with the velocities of what moves in it
    given: Given | None = None  # a channel that replaces the scene's own
    alike: ScoredScene | None = None  # a scene that differs only in its power or noise, and whose work is used again
    episode: Episode | None = None
    held: ScoredScene | None = None  # an earlier moment of the episode, whose beams are still in use
    scene: Scene = field(init=False)  # as it stands at its time
    hardware: Hardware | None = field(init=False)  # None if it limits nothing
    stations: list[Station] = field(init=False)
    scored: dict[str, Scored] = field(default_factory=dict)  # by the name of the scheme
    measured: dict[str, Measured] = field(default_factory=dict)  # likewise
    failure: BaseException | None = None  # the error that ended the work on this scene


# Stage 1


def prepare_sites(moment: Moment, request: Request) -> None:
    """Move a scene to its time, and give each of its transmitters a prepared site."""
    moment.moving = with_seeds_set(moment.moving)
    moment.scene = still_scene(moment.moving)
    moment.hardware = hardware_of(moment.scene)
    # The states of an adaptive surface depend on the power, and so does the channel then. So does a trace that stops
    # under the noise.
    earlier = moment.alike.stations if moment.alike and not any(map(is_adaptive, moment.scene.surfaces)) else []
    if earlier and all(alike.setup.serves(moment.scene) for alike in earlier):
        moment.stations = [Station(alike.setup, alike) for alike in earlier]
    else:
        moment.stations = [Station(setup) for setup in setups_of(moment.scene, request.sites, request.stops_at_noise)]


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
        states, tones, errors, flags, carrier.reflected_shares(), setup.mean_gains_db(carrier), gain_errors, antennas
    )
    return fields, link_with(setup, carrier)


def _tone_links(link: Link, matrices: Sequence[Complexes], scene: Scene) -> list[Link]:
    """Return the link at each tone of a scene, from that at the carrier and the tones' matrices (K, N)."""
    if not matrices:
        return []
    pairs = zip(matrices, tone_frequencies(scene), strict=True)
    return [link._replace(channel=matrix, detuning=tone - scene.frequency) for matrix, tone in pairs]


def evaluate_fields(moment: Moment, request: Request) -> None:
    """Find the paths from each station to the users, and add their fields into the station's true link."""
    for station in moment.stations:
        setup = station.setup
        if station.alike:
            station.fields = station.alike.fields
            noise, power = levels_of(moment.scene, station.alike.link.free_gain)
            station.link = station.alike.link._replace(noise=noise, power=power)
        elif moment.given:
            unknown = [math.nan] * len(moment.scene.users)
            no_errors = [UNKNOWN] * len(unknown)
            station.fields = TrueFields((), moment.given.tones, Errors(), NO_FLAGS, unknown, unknown, no_errors)
            station.link = link_with(setup, setup.given(moment.given.carrier))
        else:
            station.fields, station.link = _modelled_fields(moment.moving, setup, request)
        station.tones = _tone_links(station.link, station.fields.tones, moment.scene)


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
    return _tone_links(link, [tone.matrix for tone in tones], believed)


def _designs(moment: Moment, station: Station, request: Request) -> SceneDesigns | TurnDesigns:
    """Return the designs of one station. They rest on what the station believed when it designed its beams.

    That was `beam_age` seconds ago, and the station may have had wrong positions. But a probe, which is a pilot,
    always goes through the true channel of that time.
    """
    moving = moment.moving
    setup = station.setup
    link = station.link
    states = station.fields.states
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
    if station.alike and not hardware:
        return _with_allocation(station.alike.designs.designer.at_other_levels(believed, moving, probed), moment.scene)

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
        return station.tones if believed_link is link else _band_in(believed, believed_link, setup, states)

    if moment.episode:
        moment.episode.designs_for = designs_for
    if not schedule:
        designer = Designer(believed_link, believed, moving, request.schemes, probed, moment.episode)
        return _with_allocation(designer, moment.scene)
    noise, power = levels_of(moment.scene, believed_link.free_gain)
    own_link = believed_link._replace(noise=noise, power=power)
    return TurnDesigns(Designer(own_link, believed, moving, request.schemes, probed, moment.episode), schedule, band)


def prepare_designs(moment: Moment, request: Request) -> None:
    """Give each station what all its schemes design on. A moment that holds earlier beams takes those instead."""
    for number, station in enumerate(moment.stations):
        if moment.held:
            station.designs = moment.held.stations[number].designs
        else:
            station.designs = _designs(moment, station, request)


def _needs_own_scene(scene: Scene, scheme: Scheme) -> bool:
    """Return whether a scheme is the reference without obstacles, and this scene has obstacles to take away."""
    is_reference = isinstance(scheme, AnalogScheme) and scheme.unblocked
    return is_reference and bool(scene.blockers or scene.objects or scene.floor_plan)


def design_beams(moment: Moment, request: Request, name: str) -> None:
    """Let the scheme with this name design the analog beams of each station. A digital scheme has none."""
    scheme = request.schemes[name]
    if isinstance(scheme, AnalogScheme) and not _needs_own_scene(moment.scene, scheme):
        for station in moment.stations:
            station.beams[name] = station.designs.of(name)


# Stage 4


def _precoding(moment: Moment, station: Station, scheme: Scheme, name: str, settings: ScoreSettings) -> Precoding:
    """Return the digital precoders of one scheme at one station, on the true channel."""
    link = station.link
    if isinstance(scheme, DigitalScheme) and scheme.precoders:
        occasion = Occasion(moment.scene, moment.moving, station.designs.designer.link.user)
        return given_precoding(link, station.tones, scheme.precoders(occasion, link, station.tones))
    design = station.beams.get(name)
    improve = scheme.improve if isinstance(scheme, DigitalScheme) else None
    assert isinstance(station.designs, SceneDesigns)
    if station.designs.allocated or (design and design.chains is not None):
        return precoding_for(link, station.tones, design, settings, improve)
    # Under equal SINRs, a ZF precoder does not depend on the noise. So that of a scene which is alike may serve.
    known = station.alike.precodings.get(name) if station.alike else None
    if not (known and known.design is design and known.power == link.power and not improve):
        is_designed_on_truth = station.designs.designer.link is link
        stage = design.stage if design and is_designed_on_truth else None
        known = precoding_for(link, station.tones, design, settings, improve, stage)
    station.precodings[name] = known
    return known


def _hardware_score(moment: Moment, station: Station, scheme: Scheme, name: str, settings: ScoreSettings) -> Scored:
    """Return the results of one scheme at a station that follows a schedule, or whose channel is known with errors."""
    designs = station.designs
    assert isinstance(designs, TurnDesigns)
    links = [station.link, *station.tones]
    errors = moment.scene.uncertainty
    if errors and errors.channel_db is not None:
        links = with_estimates(links, errors.channel_db, errors.seed)
    if not isinstance(scheme, DigitalScheme):
        return score_in_turns(links, designs.schedule, designs.by_turn(name), None, settings)
    if not scheme.precoders:
        return score_in_turns(links, designs.schedule, None, scheme.improve, settings)
    occasion = Occasion(moment.scene, moment.moving, designs.designer.link.user)
    return score_whole_precoders(links, designs.schedule, scheme.precoders(occasion, links[0], links[1:]), settings)


def _unblocked_score(moment: Moment, request: Request, name: str) -> Scored:
    """Score a scheme on the same scene with all its obstacles taken away."""
    if moment.given:
        raise NotApplicableError("the blockers cannot be taken out of a given channel")
    emptied = replace(moment.moving, blockers=(), objects=(), floor_plan=None)
    result = score_alone(Moment(emptied), request._replace(names=[name], keep_going=False))
    moment.measured.update(result.measured)
    return result.schemes[0]


def score_beams(moment: Moment, request: Request, name: str) -> None:
    """Compute the results of the scheme with this name, from the designs of all stations."""
    scene = moment.scene
    scheme = request.schemes[name]
    if _needs_own_scene(scene, scheme):
        moment.scored[name] = _unblocked_score(moment, request, name)
        return
    settings = ScoreSettings(scene.power_allocation, scene.regularization, scene.training, scene.link_budget)
    (station,) = moment.stations  # Stations would interfere with each other here, but a scene has only one.
    if moment.hardware:
        moment.scored[name] = _hardware_score(moment, station, scheme, name, settings)
    else:
        moment.scored[name] = score(station.link, _precoding(moment, station, scheme, name, settings), settings)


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
    (station,) = moment.stations
    station.alike = None  # Otherwise each result would keep all earlier ones in the memory.
    fields = station.fields
    scored = [moment.scored[name] for name in request.names]
    for each in scored:
        each.metrics.setdefault("reflected_share", fields.reflected_shares)  # `unblocked` has set its own.
    metrics = {
        "channel_error": fields.errors.channel,
        "model_error": fields.errors.model,
        "mean_gain_db": fields.mean_gains_db,
        "gain_error_db": [error.decibels for error in fields.gain_errors],
        "shaped_user": station.designs.designer.link.user,
        "noise": station.link.noise,
    }
    flags = fields.flags
    warned_db = warned_errors(fields.gain_errors, station.link.power, station.link.noise)
    for flag in warned_db:
        flags |= flag
    if moment.scene.predictor:
        flags |= outside_training(served_scene(moment.scene, served_users(moment.scene)))
    result = ScoredScene(moment.scene, moment.stations, metrics, flags, scored, warned_db=warned_db)
    return _with_measures(result, moment, request) if request.measures else result


def score_moments(moments: Sequence[Moment], request: Request) -> list[ScoredScene | BaseException]:
    """Run all stages for several moments. Return the results of each moment, or the error that ended it."""
    _run_stage(prepare_sites, moments, request)
    _run_stage(evaluate_fields, moments, request)
    _run_stage(prepare_designs, moments, request)
    for name in request.names:
        _run_for_scheme(design_beams, moments, request, name)
        _run_for_scheme(score_beams, moments, request, name)
    return [_result(moment, request) if moment.failure is None else moment.failure for moment in moments]


def score_alone(moment: Moment, request: Request) -> ScoredScene:
    """Run all stages for one moment, and return its results. An error that ends it is raised."""
    (result,) = score_moments([moment], request)
    if isinstance(result, BaseException):
        raise result
    return result


def score_moment(
    moving: Scene, names: Sequence[str], schemes: Mapping[str, Scheme], sites: SiteCache | None = None
) -> ScoredScene:
    """Return the results of one resolved scene at its own time, even if it describes a whole episode."""
    return score_alone(Moment(moving), Request(names, schemes, sites or SiteCache()))
