"""What a scheme is, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.zero_forcing import ZeroForcing, zero_forcing
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.surfaces import SURFACE
from airysweep.scenes.model.tracking import Interval, Tracking

from ..beams import Cubic, PanelCubic, airy_beam, panel_phase, phase_beam, quantised
from ..search.airy import AiryOptimum
from .one_beam import LineSearch, line_search


class NotApplicableError(Exception):
    """This scheme has no beam for this scene; the message says why."""


class Design(NamedTuple):
    beams: Complexes  # (N, K), unit norm
    cubics: Mapping[int, Cubic] = {}  # of the users who are on an Airy beam
    evaluations: int = 0  # candidates scored
    on_limit: bool = False
    panel_cubics: Mapping[int, PanelCubic] = {}  # in three dimensions, in place of `cubics`
    probes: int | None = None  # that a trained scheme sent
    stage: ZeroForcing | None = None  # on the link that it was designed for; `Designer.best` fills it in

    @property
    def cost(self) -> float:
        assert self.stage is not None
        return self.stage.cost


@dataclass(frozen=True)
class AnalogScheme:
    """Designed at the carrier, on the believed scene, and followed by the ZF stage."""

    design: Callable[["Designer"], Design]
    contains: tuple[str, ...] = ()  # schemes whose beams are candidates too; the first one's evaluations count
    unblocked: bool = False  # a reference, scored with the blockers taken away
    uses_levels: bool = False  # whether its beams may depend on the power or the noise
    searches: Literal["no", "shaped", "all"] = "no"  # the users whose beams it searches on the channel


@dataclass(frozen=True)
class DigitalScheme:
    """Knows the true channel at every tone. With neither function, it is ZF under the scene's power allocation."""

    improve: Callable[[Complexes, float, float, Complexes | None], Complexes] | None = None  # see `wmmse`
    precoders: Callable[[Scene, Link, Sequence[Link]], list[Complexes]] | None = None  # (N, K) for each tone


@dataclass(frozen=True)
class SurfaceControl:
    """A plug-in that sets a surface. It travels to the workers among the schemes, under SURFACE and its name."""

    # From a scene, H₀, H₂, H₁ and the power over the noise, to the states.
    states: Callable[[Scene, Complexes, Complexes, Complexes, float], Complexes]


Scheme = AnalogScheme | DigitalScheme | SurfaceControl


def controls_in(schemes: Mapping[str, Scheme]) -> dict[str, SurfaceControl]:
    return {name.removeprefix(SURFACE): each for name, each in schemes.items() if isinstance(each, SurfaceControl)}


class Designs(Protocol):
    """The beams for one believed scene, under its power allocation and with its phase bits."""

    @property
    def link(self) -> Link: ...

    def of(self, name: str) -> Design: ...


@dataclass
class Episode:
    """What lasts from one renewal to the next. It holds nothing of the scene's motion."""

    tracking: Tracking
    lag: float  # [s] from a design to its use
    index: int = 0  # of the present interval
    interval: Interval = field(init=False)
    designs_for: Callable[[Scene], Designs] = field(init=False)
    memory: dict[Any, Any] = field(default_factory=dict)  # each scheme keeps its own under a key of its choice


@dataclass
class Designer:
    """Designs for one link. Each is made once, however many other schemes start from it."""

    link: Link
    scene: Scene  # for the settings of the schemes
    schemes: Mapping[str, Scheme]
    probed: Callable[[], Link]  # the true link at the time of the design, which probes go through
    episode: Episode | None = None
    _made: dict[tuple[str, int | None], Design] = field(default_factory=dict)
    _search: LineSearch | None = None

    def in_episode(self) -> Episode:
        if self.episode is None:
            raise NotApplicableError("it needs an episode, as in tracking: {duration: 0.5 s, interval: 10 ms}")
        return self.episode

    def shaped_search(self, cubic: bool) -> AiryOptimum | None:
        """For the shaped user's beam on a line, while the others are focused."""
        self._search = self._search or line_search(self.link, self.scene, self.link.geometry.focused, self.link.user)
        return self._search(cubic)

    def at_other_levels(self, scene: Scene, probed: Callable[[], Link]) -> "Designer":
        """For the same believed scene at another power or noise. It keeps the designs that do not depend on those."""
        fresh = {name for name, each in self.schemes.items() if isinstance(each, AnalogScheme) and each.uses_levels}
        made = {key: design for key, design in self._made.items() if key[0] not in fresh}
        return Designer(self.link, scene, self.schemes, probed, None, made)

    def best(self, name: str, bits: int | None = None) -> Design:
        """The scheme's beams with phases of so many bits, or those of one it contains if they do better."""
        if made := self._made.get((name, bits)):
            return made
        scheme = self.schemes[name]
        assert isinstance(scheme, AnalogScheme)
        design = self.best(name) if bits else scheme.design(self)
        beams = quantised(design.beams, bits) if bits else design.beams
        stage = zero_forcing(self.link.channel, beams, self.link.power)
        spent = design.evaluations
        for other in reversed(scheme.contains):  # at an equal cost, the first of them is taken
            rival = self.best(other, bits)
            if rival.stage and not stage.cost < rival.stage.cost:
                design = rival
                beams = rival.beams
                stage = rival.stage
        if scheme.contains and not bits:
            spent += rival.evaluations
        design = Design(beams, design.cubics, spent, design.on_limit, design.panel_cubics, design.probes, stage)
        self._made[name, bits] = design
        return design


def with_beam(link: Link, beam: Complexes) -> Complexes:
    """The focused beams, with that of the shaped user replaced."""
    beams = link.geometry.focused.copy()
    beams[:, link.user] = beam
    return beams


def airy_design(link: Link, cubics: Mapping[int, Cubic], evaluations: int = 0, on_limit: bool = False) -> Design:
    """Airy beams for some users, and focused ones for the rest."""
    beams = link.geometry.focused.copy()
    for user, cubic in cubics.items():
        beams[:, user] = airy_beam(link.geometry.k, link.geometry.array.lines[0].x, cubic)
    return Design(beams, cubics, evaluations, on_limit)


def panel_design(link: Link, cubics: Mapping[int, PanelCubic], evaluations: int = 0, on_limit: bool = False) -> Design:
    """As `airy_design`, in three dimensions."""
    beams = link.geometry.focused.copy()
    for user, cubic in cubics.items():
        beams[:, user] = phase_beam(panel_phase(link.geometry.k, link.geometry.array.offsets, cubic))
    return Design(beams, {}, evaluations, on_limit, cubics)
