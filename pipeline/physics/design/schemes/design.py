"""This module says what a scheme is and what it returns, and holds the `Designer` that runs the schemes on one link.

An analog scheme gives each of the K users one beam on the N elements, and a zero-forcing (ZF) stage follows. Most
schemes give a special beam only to the *shaped user*, `link.user`, and leave the others focused. Beams are designed on
the *believed scene*: the scene as the transmitter knows it, with its errors of position and its age. *Levels* are the
transmit power and the noise. Tones are subcarriers, probes are pilots, and a surface is an RIS.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.allocation import sent_beams
from airysweep.pipeline.physics.scoring.zero_forcing import ZeroForcing, zero_forcing
from airysweep.scenes.model.options import Training
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import training_of
from airysweep.scenes.model.surfaces import SURFACE
from airysweep.scenes.model.tracking import Interval, Tracking

from ..beams import Cubic, PanelCubic, airy_beam, panel_phase, phase_beam, quantised
from ..search.airy import AiryOptimum
from .one_beam import LineSearch, line_search
from .settings import DesignSettings


class NotApplicableError(Exception):
    """A scheme raises this error if it has no beam for a scene. The message says why."""


class Design(NamedTuple):
    """A design holds the analog beams of one scheme, and what is reported about them."""

    beams: Complexes  # (N, K), with columns of unit norm
    cubics: Mapping[int, Cubic] = {}  # by user, for those who have an Airy beam on a line
    evaluations: int = 0  # the number of candidates that were scored
    on_limit: bool = False  # whether a search ended on the boundary of its region
    panel_cubics: Mapping[int, PanelCubic] = {}  # In three dimensions, these replace `cubics`.
    probes: int | None = None  # the number that a trained scheme sent
    stage: ZeroForcing | None = None  # on the link that the beams were designed for. `Designer.best` fills it in.
    # If the digital stage mixes other weights than the users' beams, these are all of them (N, B). A plug-in may have
    # more beams than users, and a user's beam may come from several subarrays.
    chains: Complexes | None = None
    delays: Reals | None = None  # (N, B) [s]: the true-time delay of each element in each chain
    beam_delays: Reals | None = None  # (N, K) [s]: the same for each user's own beam

    @property
    def cost(self) -> float:
        """Return the ZF cost of eq. (8). Only a design from `Designer.best` has one."""
        assert self.stage is not None
        return self.stage.cost


@dataclass(frozen=True)
class AnalogScheme:
    """An analog scheme designs its beams at the carrier, on the believed scene. The ZF stage follows them."""

    design: Callable[["Designer"], Design]
    # The beams of these schemes are candidates too. The evaluations of the first are added to this scheme's.
    contains: tuple[str, ...] = ()
    quickly_contains: tuple[str, ...] | None = None  # These replace them in a quick design, if they are given.
    unblocked: bool = False  # whether it is a reference that is scored with the blockers taken away
    uses_levels: bool = False  # whether its beams may depend on the power or the noise
    searches: Literal["no", "shaped", "all"] = "no"  # the users whose beams it searches on the channel
    designs_once: bool = False  # whether it makes all users' beams at once, even if they are served in turns
    sees_listeners: bool = False  # whether it also gets the users who only listen


class Occasion(NamedTuple):
    """An occasion says for which scene a plug-in that precodes, or that sets a surface, is called."""

    scene: Scene  # as the plug-in may know it
    true_scene: Scene  # It seeds the plug-in's random numbers.
    shaped_user: int


@dataclass(frozen=True)
class DigitalScheme:
    """A digital scheme knows the true channel at every tone. With neither function, it is ZF under the allocation."""

    # This maps a channel, the power, the noise and an optional first precoder to a precoder (N, K), as `wmmse` does.
    improve: Callable[[Complexes, float, float, Complexes | None], Complexes] | None = None
    # This maps an occasion and the links at the carrier and at the tones to a plug-in's precoder (N, K) for each tone.
    precoders: Callable[[Occasion, Link, Sequence[Link]], list[Complexes]] | None = None


@dataclass(frozen=True)
class SurfaceControl:
    """A surface control is a plug-in that sets a surface. Among the schemes, its key is SURFACE and then its name."""

    # This returns the cells' coefficients. It takes an occasion, the index of the surface, the H₀, H₂ and H₁ of
    # eq. (26), and the power over the noise.
    states: Callable[[Occasion, int, Sequence[Complexes], float], Complexes]


Scheme = AnalogScheme | DigitalScheme | SurfaceControl


def controls_in(schemes: Mapping[str, Scheme]) -> dict[str, SurfaceControl]:
    """Return the surface controls among the schemes, by the names that scenes use for them."""
    return {name.removeprefix(SURFACE): each for name, each in schemes.items() if isinstance(each, SurfaceControl)}


class Designs(Protocol):
    """This interface gives the beams for one believed scene, under its power allocation and with its phase bits."""

    def of(self, name: str) -> Design:
        """Return the design of the analog scheme with this name."""

    def merit(self, design: Design) -> float:
        """Return a number that grows with the sum rate of such a design on this scene."""


@dataclass
class Episode:
    """An episode holds what lasts from one renewal of the beams to the next. It holds nothing of the scene's motion."""

    tracking: Tracking
    lag: float  # from a design to its first use [s]
    index: int = 0  # the number of the present interval, from 0
    interval: Interval = field(init=False)  # the present one
    designs_for: Callable[[Scene], Designs] = field(init=False)  # It designs beams for a scene that a scheme predicts.
    memory: dict[Any, Any] = field(default_factory=dict)  # Each scheme keeps its own entry, under a key of its choice.
    _places: dict[int, "Episode"] = field(default_factory=dict)
    _stations: dict[int, tuple[list[int], "Episode"]] = field(default_factory=dict)  # each with its users

    def at_station(self, number: int, users: list[int]) -> "Episode":
        """Return the episode of one station. It starts with an empty memory whenever the station's users change."""
        earlier_users, own = self._stations.get(number, (None, self))
        if earlier_users != users or own.index < self.index - 1:
            own = Episode(self.tracking, self.lag)
            self._stations[number] = users, own
        own.index = self.index
        own.interval = self.interval
        return own

    def at_place(self, number: int) -> "Episode":
        """Return the episode of one place of a local mean. It is in the same interval, but has its own memory."""
        own = self._places.setdefault(number, Episode(self.tracking, self.lag))
        own.index = self.index
        own.interval = self.interval
        return own


@dataclass
class Designer:
    """A designer runs schemes on one link. It makes each design once, however many other schemes start from it.

    Schemes read `link`, `settings` and `training`. Only plug-ins, the prediction of motion and the learned model need
    the whole `scene`.
    """

    link: Link  # of the believed scene
    scene: Scene  # the believed one
    true_scene: Scene  # with its time. It serves only to seed a plug-in's random numbers.
    schemes: Mapping[str, Scheme]
    probed: Callable[[], Link]  # It returns the true link at the time of the design, through which probes go.
    episode: Episode | None = None
    _made: dict[tuple[str, int | None], Design] = field(default_factory=dict)  # by scheme and phase bits
    _shaped_search: LineSearch | None = None
    settings: DesignSettings = field(init=False)

    def __post_init__(self) -> None:
        scene = self.scene
        self.settings = DesignSettings(scene.eta, scene.phase_bits, scene.fixed_beam, bool(scene.local_mean))

    @functools.cached_property
    def training(self) -> Training:
        """Return the settings of the probes, with their seed set. They are made only if a scheme sends probes."""
        return training_of(self.scene)

    def in_episode(self) -> Episode:
        """Return the episode, or raise `NotApplicableError` if the scene is a single moment."""
        if self.episode is None:
            raise NotApplicableError("it needs an episode, as in tracking: {duration: 0.5 s, interval: 10 ms}")
        return self.episode

    def shaped_search(self, cubic: bool) -> AiryOptimum | None:
        """Search the shaped user's Airy beam on a line, with B = 0 if not `cubic`, while the other beams are focused.

        The two searches share their preparation. The result is None if there is nothing to search, or if no
        candidate meets the service constraint.
        """
        if self._shaped_search is None:
            link = self.link
            self._shaped_search = line_search(link, self.settings, link.geometry.focused, link.user)
        return self._shaped_search(cubic)

    def on_link(self, link: Link) -> "Designer":
        """Return a new designer for another link of the same scene, with no designs and no episode."""
        return Designer(link, self.scene, self.true_scene, self.schemes, self.probed)

    def at_other_levels(self, scene: Scene, true_scene: Scene, probed: Callable[[], Link]) -> "Designer":
        """Return a designer for the same believed scene at another power or noise.

        It keeps the link, and the designs that do not depend on those levels.
        """
        stale = {name for name, each in self.schemes.items() if isinstance(each, AnalogScheme) and each.uses_levels}
        kept = {(name, bits): design for (name, bits), design in self._made.items() if name not in stale}
        return Designer(self.link, scene, true_scene, self.schemes, probed, episode=None, _made=kept)

    def best(self, name: str, bits: int | None = None) -> Design:
        """Return the design of an analog scheme, or that of a scheme that it contains if this has no higher ZF cost.

        With `bits`, the phases of each candidate are rounded to so many bits before the costs are compared.
        """
        made = self._made.get((name, bits))
        if made:
            return made
        scheme = self.schemes[name]
        assert isinstance(scheme, AnalogScheme)

        # Get the scheme's own beams. A design with rounded phases starts from the best one with continuous phases.
        if bits:
            design = self.best(name)
            beams = quantised(design.beams, bits)
            chains = None if design.chains is None else quantised(design.chains, bits)
        else:
            design = scheme.design(self)
            beams = design.beams
            chains = design.chains
        stage = zero_forcing(self.link.channel, sent_beams(self.link, beams), self.link.power)
        evaluations = design.evaluations

        # Compare them with the contained schemes. These go in reverse, so that the first one wins at an equal cost.
        contained = scheme.contains
        if self.settings.is_quick and scheme.quickly_contains:
            contained = scheme.quickly_contains
        for other in reversed(contained):
            rival = self.best(other, bits)
            if rival.stage and not stage.cost < rival.stage.cost:
                design = rival
                beams = rival.beams
                stage = rival.stage
        if contained and not bits:
            evaluations += self.best(contained[0]).evaluations

        design = Design(beams, design.cubics, evaluations, design.on_limit, design.panel_cubics, design.probes, stage)
        if chains is not None:  # Only a plug-in has them, and it contains no other scheme.
            design = design._replace(chains=chains)
        self._made[name, bits] = design
        return design


def with_beam(link: Link, beam: Complexes) -> Complexes:
    """Return the focused beams (N, K), with `beam` (N,) in place of the shaped user's."""
    beams = link.geometry.focused.copy()
    beams[:, link.user] = beam
    return beams


def airy_design(link: Link, cubics: Mapping[int, Cubic], evaluations: int = 0, on_limit: bool = False) -> Design:
    """Return a design on a line, with Airy beams for the users in `cubics` and focused beams for the rest."""
    beams = link.geometry.focused.copy()
    for user, cubic in cubics.items():
        beams[:, user] = airy_beam(link.geometry.k, link.geometry.array.lines[0].x, cubic)
    return Design(beams, cubics, evaluations, on_limit)


def panel_design(link: Link, cubics: Mapping[int, PanelCubic], evaluations: int = 0, on_limit: bool = False) -> Design:
    """Return a design in three dimensions, with Airy beams for the users in `cubics` and focused beams for the rest."""
    beams = link.geometry.focused.copy()
    for user, cubic in cubics.items():
        beams[:, user] = phase_beam(panel_phase(link.geometry.k, link.geometry.array.offsets, cubic))
    return Design(beams, evaluations=evaluations, on_limit=on_limit, panel_cubics=cubics)
