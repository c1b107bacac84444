"""These records hold one scene at one time, as the stages of stages.py fill it in, and its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError
from airysweep.scenes.flags import Flag
from airysweep.scenes.model.scene import Scene

from ..arrays import Complexes
from .channels.channel import Errors
from .channels.gain_errors import GainError
from .channels.given import Given
from .channels.link import Link
from .channels.scene_channel import ONE_ARRAY_ONLY, Setup, States
from .design.schemes.allocated import AllocatedDesigner
from .design.schemes.design import (
    Design,
    Designer,
    Episode,
    Scheme,
)
from .design.schemes.turns import TurnDesigns
from .hardware.schedule import Hardware
from .scoring.allocation import EQUAL_SINR, merit
from .scoring.measuring import Measure, Measured
from .scoring.metrics import Precoding, Scored
from .scoring.streams import Streams
from .sites.prepared import SiteCache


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
    """This record holds the true channel of one array. None of it depends on the power or the noise."""

    states: States  # of the scene's surfaces
    tones: list[Complexes]  # the matrix (K, N) at each tone
    errors: Errors  # the largest at any tone
    flags: Flag  # of all tones
    reflected_shares: list[float]
    mean_gains_db: list[float]
    gain_errors: list[GainError]  # over all tones
    antennas: Sequence[list[Complexes]] = ()  # as `ScoredScene.antennas`, but only if a user has several antennas
    combiners: Sequence[Complexes] = ()  # Then these are the weights (antennas,) with which each user adds them.


@dataclass(slots=True)
class Transmitter:
    """This record holds one array with its link to its users, and its designs. Each stage fills in more of it."""

    setup: Setup
    alike: "Transmitter | None" = None  # the same array in a scene that differs only in its power or noise
    fields: TrueFields = field(init=False)
    link: Link = field(init=False)  # the true one, at the carrier
    tones: list[Link] = field(init=False)  # the true one at each tone
    designs: SceneDesigns | TurnDesigns = field(init=False)  # The second kind is for a scene with `Hardware`.
    beams: dict[str, Design] = field(default_factory=dict)  # of each analog scheme
    precodings: dict[str, Precoding] = field(default_factory=dict)  # of each scheme


class StationResult(NamedTuple):
    """This record holds what one station does for its own users, before they share its time and hear other stations."""

    number: int  # of the station
    users: list[int]  # their numbers in the whole scene
    moving: Scene  # the scene of this array and these users alone
    scored: "ScoredScene"  # the results of that scene
    schemes: Mapping[str, Scored]  # those of each scheme, by its name
    streams: Mapping[str, Streams]  # of each scheme that has a precoder
    combiners: Sequence[Sequence[Complexes]]  # at each place, as `TrueFields.combiners`


class ScoredScene(NamedTuple):
    """This record holds the results of one scene. For an episode, all but the rates are those of its start."""

    scene: Scene  # as it stands at its time
    own_transmitter: Transmitter | None  # It is None if the scene has `stations`, each of which has its own.
    metrics: dict[str, Any]  # the result variables that belong to no scheme; each is a number, or a list by user
    flags: Flag
    schemes: list[Scored]
    times: Sequence[float] = ()  # of the moments of an episode [s]
    measured: Mapping[str, Measured] = {}  # the results of the user's own metrics, by the name of the scheme
    warned_db: Mapping[Flag, float] = {}  # for each flag that follows `gain_error_db`, that of its worst user
    places: Sequence["ScoredScene"] = ()  # the results at each place, if these are their local means
    # These are the stations that serve any user. A scene with one array has that here only if a user has a demand.
    stations: Sequence[StationResult] = ()
    details: Mapping[Flag, str] = {}  # for some flags, the words that name the cause in this scene

    @property
    def transmitter(self) -> Transmitter:
        """This is the one array of a scene that has no `stations`."""
        if self.own_transmitter is None:
            raise InputError(ONE_ARRAY_ONLY)
        return self.own_transmitter

    @property
    def link(self) -> Link:
        """This is the true link of the one array, at the carrier."""
        return self.transmitter.link

    @property
    def tones(self) -> list[Link]:
        """These are the links of the one array at each tone. A narrowband scene has none."""
        return self.transmitter.tones

    @property
    def antennas(self) -> Sequence[list[Complexes]]:
        """These are each user's rows (antennas, N) before they are combined, at the carrier and then at each tone."""
        if kept := self.transmitter.fields.antennas:
            return kept
        return [list(link.channel[:, None]) for link in (self.link, *self.tones)]

    @property
    def states(self) -> States:
        """These are the states of the scene's surfaces."""
        return self.transmitter.fields.states

    @property
    def designs(self) -> SceneDesigns | TurnDesigns:
        """These are the designs of the one array."""
        return self.transmitter.designs


class Request(NamedTuple):
    """A request says what is to be computed for all scenes."""

    names: Sequence[str]  # of the schemes that are scored
    schemes: Mapping[str, Scheme]  # those schemes, all that they start from, and the controls of surfaces
    sites: SiteCache
    keep_going: bool = False  # If this is true, an error in one scheme becomes that scheme's result.
    measures: Mapping[str, Mapping[str, Measure]] = {}  # the user's own metrics, by scheme and then by name
    stops_at_noise: bool = True  # whether a trace may leave out the paths that cannot change a rate
    most_designed_together: int = limits.USERS_AT_ONCE  # Under time sharing, more users are each designed for alone.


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
    transmitter: Transmitter = field(init=False)
    scored: dict[str, Scored] = field(default_factory=dict)  # by the name of the scheme
    measured: dict[str, Measured] = field(default_factory=dict)  # likewise
    failure: BaseException | None = None  # the error that ended the work on this scene
