"""A scene's channel: the call of `propagate`, and the steps after it."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.flags import Flag
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.options import LinkBudget
from airysweep.scenes.model.patterns import COSINE
from airysweep.scenes.model.scene import Scene, is_traced

from ..propagation import Engine, Problem, Traced, engine_for, propagate
from ..sites.geometry import Geometry, distances, focused_beams
from ..sites.scene_world import array_of, cells_of, named_engine, traced_engine, transmitter_of, world_of
from ..sites.world import TOLERANCE, Point, Terminal, Tracing, axes_of, seen_by
from ..surfaces.combined import SurfacePaths, surface_aims, with_surfaces
from ..surfaces.legs import Legs, legs_of, through
from .air import air_takes_much
from .antennas import antenna_positions, dominant_combiners
from .channel import Channel, TracedPath

States = Sequence[Complexes]  # Γ (cells,) of each surface


class SceneChannel(NamedTuple):
    matrix: Complexes  # (K, N), after all the steps
    propagated: Channel  # to the users' centres, and then to the antennas of those that have several
    gain: Reals | float  # what the link budget multiplies a propagated matrix by
    combiners: Complexes | None = None  # (K, rows of `propagated`), if a user has several antennas

    def at_centres(self, propagated: Complexes) -> Complexes:
        """(K, N): with the gain, for one antenna at each user's centre."""
        matrix = with_gain(propagated, self.gain)
        return matrix if self.combiners is None else matrix[: len(self.matrix)]

    def combined(self, propagated: Complexes) -> Complexes:
        """(K, N): with the gain, and with each user's antennas combined."""
        matrix = with_gain(propagated, self.gain)
        return matrix if self.combiners is None else self.combiners @ matrix


class OpenChannel(NamedTuple):
    """Before the surfaces are set, and the antennas combined."""

    problem: Problem
    direct: Channel
    legs: list[Legs]
    scatter: Complexes | None
    owners: Indices | None  # the user of each receiver, if one has several antennas


class Setup(NamedTuple):
    """A resolved scene in which nothing moves, in the terms of the physics."""

    scene: Scene
    geometry: Geometry
    problem: Problem  # at the carrier
    engine: Engine
    states: States = ()

    @classmethod
    def of(cls, scene: Scene, states: States = ()) -> "Setup":
        wavelength = scene.wavelength
        array = array_of(scene)
        users = np.array([(user.x, user.y or 0.0, user.z) for user in scene.users])
        world = world_of(scene)
        transmitter = transmitter_of(scene, array)
        seen = seen_by(transmitter, users) if is_traced(scene) else users
        focused = focused_beams(math.tau / wavelength, array, seen)
        return cls(
            scene,
            Geometry(wavelength, array, seen, focused, world.dimensions == 3),
            Problem(world, transmitter, Terminal(users), scene.frequency),
            engine_for(world, named_engine(scene)),
            states,
        )

    def legs(self, problem: Problem, is_rough: bool = False) -> list[Legs]:
        scene = self.scene
        engine = traced_engine(self.scene)
        surfaces = zip(problem.world.plates, scene.surfaces, strict=True)
        return [legs_of(engine, problem, plate.name, cells_of(scene, each), is_rough) for plate, each in surfaces]

    def opened(self, tone: float | None) -> OpenChannel:
        problem = self.problem._replace(frequency=tone) if tone else self.problem
        owners = None
        if any(user.antennas and user.antennas > 1 for user in self.scene.users):
            positions, owners = antenna_positions(self.scene, problem.receivers.positions)
            problem = problem._replace(receivers=Terminal(positions))
        channel = propagate(*problem, self.engine)
        if air_takes_much(problem):
            channel = channel._replace(flags=channel.flags | Flag.AIR_ABSORBS)
        scatter = _scattered_path(self.scene, problem, channel.matrix, owners) if self.scene.scatter else None
        return OpenChannel(problem, channel, self.legs(problem) if self.scene.surfaces else [], scatter, owners)

    def _aims(self, problem: Problem) -> list[list[Point]]:
        surfaces = [cells_of(self.scene, surface) for surface in self.scene.surfaces]
        return surface_aims(problem.transmitter, surfaces, problem.receivers)

    def channel(self, tone: float | None = None, combiners: Complexes | None = None) -> SceneChannel:
        """At the carrier; or at a tone [Hz], with the carrier's `combiners`."""
        problem, channel, legs, scatter, owners = open_channel(self.scene, tone) if self.states else self.opened(tone)
        if legs:
            tolerance = traced_engine(self.scene).tracing.tolerance or TOLERANCE
            channel = with_surfaces(channel, legs, self.states, self._aims(problem), tolerance)
        gain = antenna_gain(self.scene.link_budget, problem)
        matrix = with_gain(channel.matrix if scatter is None else channel.matrix + scatter, gain)
        if owners is None:
            return SceneChannel(matrix, channel, gain)
        combiners = dominant_combiners(matrix, owners) if combiners is None else combiners
        return SceneChannel(combiners @ matrix, channel, gain, combiners)

    def given(self, matrix: Complexes) -> SceneChannel:
        """A matrix from elsewhere, with the paths of the scene's own world."""
        channel = Channel(matrix, self.engine.paths(self.problem))
        if self.scene.surfaces:
            channel = channel._replace(paths=SurfacePaths(channel, self._aims(self.problem)))
        return SceneChannel(matrix, channel, 1.0)

    def free_matrix(self, carrier: SceneChannel) -> Complexes:
        """With nothing in the world, no scatter, and one antenna for each user."""
        if carrier.propagated.free is not None:
            return carrier.at_centres(carrier.propagated.free)
        free = _free_field(self.problem, self.engine)
        return with_gain(free, antenna_gain(self.scene.link_budget, self.problem))


@functools.lru_cache(maxsize=2)
def open_channel(scene: Scene, tone: float | None) -> OpenChannel:
    """Of a scene with surfaces, whose design and whose scores both need it."""
    return Setup.of(scene).opened(tone)


def _free_field(problem: Problem, engine: Engine | None) -> Complexes:
    """In an empty world. A cosine element sends nothing backward, so a point there counts as its image in front."""
    world, array, receivers, frequency = problem
    if isinstance(engine, Traced):
        forward = axes_of(array.bearing, array.downtilt)[2]
        engine = Traced(Tracing())
        behind = np.minimum((receivers.positions - array.centre) @ forward, 0) * (array.pattern == COSINE)
        receivers = Terminal(receivers.positions - 2 * behind[:, None] * forward)
    return propagate(world.emptied(), array, receivers, frequency, engine).matrix


def _scattered_path(scene: Scene, problem: Problem, direct: Complexes, owners: Indices | None) -> Complexes:
    """Rows at the scatter level below those of `direct` at the users' centres; eq. (11)."""
    scatter = scene.scatter
    receivers = problem.receivers
    assert scatter is not None
    if scatter.kind == "point":
        at = np.array([[scatter.x, scatter.y or 0.0, scatter.z]], float)
        onward = np.exp(-1j * math.tau * distances(receivers.positions, at) / problem.wavelength)
        rows = onward * _free_field(
            problem._replace(receivers=Terminal(at)), traced_engine(scene) if is_traced(scene) else None
        )
        if not rows.any():
            raise InvalidSceneError("the array sends nothing toward the scatterer; move scatter.x or scatter.z")
    else:
        rows = np.random.default_rng(scatter.seed).standard_normal((*direct.shape, 2)) @ np.array([1, 1j])
    users = slice(None) if owners is None else owners
    phases = np.array([user.scatter_phase or 0.0 for user in scene.users])[users]
    size = 10 ** (scatter.level_db / 20) * np.linalg.norm(direct, axis=1)[users] / np.linalg.norm(rows, axis=1)
    return (size * np.exp(1j * phases))[:, None] * rows


def antenna_gain(budget: LinkBudget | None, problem: Problem) -> Reals | float:
    """What turns a propagated matrix (M, N) into amplitude gains between antennas; eq. (12). 1 with no link budget."""
    if budget is None:
        return 1.0
    gain: float = 10 ** ((budget.element_gain_dbi + budget.user_gain_dbi) / 20)
    if not problem.world.spreads_in_height:
        return gain
    size = problem.wavelength
    transmitter = problem.transmitter
    distance = distances(problem.receivers.positions / size, transmitter.positions / size)
    return gain * size / (4 * math.pi * transmitter.spacing * np.sqrt(distance))


def with_gain(matrix: Complexes, gain: Reals | float) -> Complexes:
    return matrix if isinstance(gain, float) and gain == 1 else matrix * gain


def band_tones(carrier: float, bandwidth: float, tones: int) -> list[float]:
    """Their frequencies [Hz]; none if the band is only the carrier."""
    return (carrier + bandwidth * np.linspace(-0.5, 0.5, tones)).tolist() if tones > 1 and bandwidth else []


def tone_frequencies(scene: Scene) -> list[float]:
    return band_tones(scene.frequency, scene.wideband.bandwidth, scene.wideband.tones) if scene.wideband else []


def reflected_shares(carrier: SceneChannel) -> list[float]:
    """For each user: the power of the paths that reflect, over that plus the power of the rest. NaN if both are 0."""
    whole = carrier.propagated.matrix
    direct = carrier.propagated.paths.unreflected()
    if direct is None:
        return [0.0] * len(carrier.matrix)
    reflected, rest = (np.linalg.norm(carrier.combined(part), axis=1) ** 2 for part in (whole - direct, direct))
    with np.errstate(invalid="ignore"):
        return (reflected / (reflected + rest)).tolist()


def _over_surfaces(setup: Setup) -> Iterator[TracedPath]:
    """One for each surface and user, which stands for all the paths by way of that surface."""
    world, array, users, _ = setup.problem
    legs = setup.legs(setup.problem)
    middle = int(np.linalg.norm(array.positions - array.centre, axis=1).round(9).argmin())
    for plate, part in zip(world.plates, through(legs, setup.states), strict=True):
        for user in np.flatnonzero(part.any(axis=1)).tolist():
            points = np.array([array.positions[middle], plate.centre, users.positions[user]])
            length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
            power = np.mean(np.abs(part[user]) ** 2)
            yield TracedPath(user, middle, "S", (plate.name,), points, length, part[user, middle], power)


def paths_of(scene: Scene, states: States = ()) -> list[TracedPath]:
    """Of a resolved scene at its time, by the traced engine whatever its channel, and with the link budget's gains."""
    setup = Setup.of(scene := replace(still_scene(scene), channel="traced"), states)
    problem = setup.problem
    gains = np.broadcast_to(
        antenna_gain(scene.link_budget, problem), (len(scene.users), len(problem.transmitter.positions))
    )
    found = [*traced_engine(scene).listed(problem), *_over_surfaces(setup)]
    return [
        path._replace(
            gain=path.gain * gains[path.receiver, path.element], power=path.power * (gains[path.receiver] ** 2).mean()
        )
        for path in sorted(found, key=lambda path: (path.receiver, -path.power))
    ]
