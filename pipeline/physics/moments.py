"""These records hold one scene at one time, as the stages of stages.py fill it in, and its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from airysweep.scenes.flags import Flag
from airysweep.scenes.model.scene import Scene

from ..arrays import Complexes
from .channels.channel import Errors
from .channels.gain_errors import GainError
from .channels.given import Given
from .channels.link import Link
from .channels.scene_channel import Setup, States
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
    places: Sequence["ScoredScene"] = ()  # the results at each place, if these are their local means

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
