"""Compute the channel from one transmitter of a scene to its users.

The site finds the paths and evaluates their fields, which gives the direct channel. Four steps follow. We add what the
surfaces bring, add the scattered path, multiply by the antennas' gains, and combine the antennas of each user.
K is the number of users, and N that of the array's elements.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.scenes.errors import InputError
from airysweep.scenes.flags import Flag
from airysweep.scenes.model.scene import Scene, dual_users

from ..hardware.schedule import served_users
from ..propagation import engine_for
from ..sites.prepared import SiteCache
from ..sites.scene_world import cells_of, geometry_of, named_engine, transmitters_of, user_positions, world_of
from ..sites.world import Point, Terminal
from ..surfaces.combined import SurfacePaths, surface_focal_points, with_surfaces
from ..surfaces.legs import Legs
from .air import air_takes_much
from .antennas import (
    antenna_gain,
    antenna_positions,
    antenna_rows,
    antennas_of,
    dominant_combiners,
    mean_power_gain,
    with_gain,
    with_matched_polarisations,
)
from .channel import Channel, Place, Replayed, RowError
from .gain_errors import UNKNOWN, GainError, gain_error, summed
from .noise import noise_floor_of
from .places import places_of
from .scatter import scattered_rows

States = Sequence[Complexes]  # For each surface, this holds the state Γ of each of its cells.
ONE_ARRAY_ONLY = "this needs a scene with one `array`, and cannot be used with `stations`"


def band_tones(carrier: float, bandwidth: float, tones: int) -> list[float]:
    """Return the rising frequencies [Hz] of a band's tones, or none if the band is only its carrier."""
    if tones > 1 and bandwidth:
        return list((carrier + bandwidth * np.linspace(-0.5, 0.5, tones)).tolist())
    return []


def tone_frequencies(scene: Scene) -> list[float]:
    """Return the frequencies [Hz] of a scene's tones, which are its subcarriers. A narrowband scene has none."""
    return band_tones(scene.frequency, scene.wideband.bandwidth, scene.wideband.tones) if scene.wideband else []


class SceneChannel(NamedTuple):
    """This record holds a scene's channel at one frequency, and what is needed to treat a part of it alike."""

    matrix: Complexes  # (K, N), after all steps
    # This is the channel with the surfaces, but before the other steps. Its receivers are the users' centres, and
    # then the antennas of the users that have several. The twins of dual receivers follow as further rows.
    propagated: Channel
    gain: Reals | float  # The link budget multiplies a propagated matrix by this.
    combiners: Complexes | None = None  # (K, receivers), if a user has several antennas
    antennas: list[Complexes] | None = None  # Then this holds each user's rows (antennas, N) before they are combined.
    dual: Sequence[int] = ()  # the receivers that have a twin

    def at_centres(self, propagated: Complexes) -> Complexes:
        """Return the matrix (K, N) for one antenna at each user's centre, from a propagated one. It has the gain."""
        matrix = with_gain(with_matched_polarisations(propagated, self.dual), self.gain)
        return matrix if self.combiners is None else matrix[: len(self.matrix)]

    def powers_at_centres(self, powers: Reals) -> Reals:
        """Return the power (K,) at each user's centre in all its polarisations, from that of each propagated row."""
        if self.dual:
            twins = powers[-len(self.dual) :]
            powers = powers.copy()
            powers[list(self.dual)] += twins
        return powers[: len(self.matrix)]

    def combined(self, propagated: Complexes) -> Complexes:
        """Return the matrix (K, N) with each user's antennas combined, from a propagated one. It has the gain."""
        matrix = with_gain(propagated, self.gain)
        return matrix if self.combiners is None else self.combiners @ matrix

    def reflected_shares(self) -> list[float]:
        """Return each user's power of the paths that reflect, over that power plus the power of the other paths.

        The share is NaN for a user who has no path.
        """
        unreflected = self.propagated.paths.unreflected()
        if unreflected is None:
            return [0.0] * len(self.matrix)
        reflected = np.linalg.norm(self.combined(self.propagated.matrix - unreflected), axis=1) ** 2
        rest = np.linalg.norm(self.combined(unreflected), axis=1) ** 2
        with np.errstate(invalid="ignore"):
            return list((reflected / (reflected + rest)).tolist())


class Setup:
    """A setup is one transmitter of a scene, on its prepared site, together with the scene's users.

    The scene must be resolved, and nothing in it may move. The setup keeps the direct channel and the surfaces' legs,
    because the design of surfaces asks for the channel many times. If it is told to leave out the tones, it treats a
    wideband scene as a narrowband one. Only if it `stops_at_noise` may a weak user's row lack paths under the noise.
    Unless it `seeks_any_path`, such a row may even stay empty.
    """

    def __init__(
        self,
        scene: Scene,
        transmitter: Terminal,
        sites: SiteCache,
        with_tones: bool = True,
        stops_at_noise: bool = False,
        seeks_any_path: bool = True,
    ) -> None:
        self.scene = scene
        self._sites = sites
        self.tones = tone_frequencies(scene) if with_tones else []
        world = world_of(scene)
        users = user_positions(scene)
        self.engine = engine_for(world, named_engine(scene))
        cells = [cells_of(scene, surface) for surface in scene.surfaces]
        site, self.surfaces = sites.prepare(self.engine, world, transmitter, scene.frequency, cells)
        is_dual = dual_users(scene)
        dual = tuple(user for user, has_twin in enumerate(is_dual) if has_twin)
        centres = Terminal(users, dual=dual, is_averaged=bool(scene.local_mean))
        self.problem = site.problem(centres)  # at the carrier
        self.noise_floor = noise_floor_of(scene, self.problem, stops_at_noise, seeks_any_path)
        self.site = site.down_to(self.noise_floor)
        self.geometry = geometry_of(scene, transmitter if self.engine.takes_any_pose else None, users, world.dimensions)

        # The receivers are the users' centres, and then the antennas of the users that have several.
        self._receivers = self.problem.receivers
        self._owners: Indices | None = None
        self._antenna_rows: list[Indices] = []
        if dual or any(user.antennas and user.antennas > 1 for user in scene.users):
            positions, self._owners = antenna_positions(scene.users, users, scene.wavelength)
            dual = tuple(receiver for receiver, user in enumerate(self._owners.tolist()) if is_dual[user])
            self._receivers = centres._replace(positions=positions, dual=dual)
            self._antenna_rows = antenna_rows(self._owners, dual)

        self._direct: list[Channel] = []  # at the carrier, and then at each tone
        self._legs: list[Legs] = []  # of each surface, at the carrier
        self._others: dict[Scene, Setup] = {}
        self._free: dict[float, Complexes] = {}  # the matrix of an empty world, by its frequency
        self._at_places: dict[tuple[Place, ...], list[PlaceSetup]] = {}

    @classmethod
    def of(cls, scene: Scene, sites: SiteCache | None = None, stops_at_noise: bool = False) -> "Setup":
        """Return the setup of a scene that has one array. Without a cache of `sites`, its site is prepared anew."""
        if scene.stations:
            raise InputError(ONE_ARRAY_ONLY)
        (transmitter,) = transmitters_of(scene)
        return cls(scene, transmitter, sites or SiteCache(), stops_at_noise=stops_at_noise)

    def for_scene(self, other: Scene) -> "Setup":
        """Return the setup of the same transmitter in an earlier or a believed version of this scene.

        The transmitter neither moves nor is uncertain. Beams and surfaces are designed at the carrier, so that setup
        needs no tones.
        """
        if not self.surfaces and not self.scene.local_mean:
            return Setup(other, self.site.transmitter, self._sites, with_tones=False)
        # The design of the surfaces and that of the beams often ask for the same scene. So do all places of a mean.
        if other == self.scene:
            return self
        if other not in self._others:
            self._others[other] = Setup(other, self.site.transmitter, self._sites, with_tones=False)
        return self._others[other]

    def with_tones_for(self, other: Scene) -> "Setup":
        """Return the setup of the same transmitter in a believed version of this scene, with the tones of its band."""
        return Setup(other, self.site.transmitter, self._sites)

    def serves(self, other: Scene) -> bool:
        """Return whether the channel so far is also that of a scene with another power or noise, to the last bit."""
        return self.noise_floor.gives_same_rows(noise_floor_of(other, self.problem, self.noise_floor.stops))

    def at_places(self, places: Sequence[Place]) -> list["PlaceSetup"]:
        """Return this setup at each place of a local mean. They all replay the paths of its own search."""
        key = tuple(places)
        if key not in self._at_places:
            direct = self._direct_channels()[0]
            assert direct.replay is not None, "a scene with a local mean is always traced"
            owners = list(range(len(self.scene.users))) if self._owners is None else self._owners.tolist()
            replayed = direct.replay(key, owners + [owners[receiver] for receiver in self._receivers.dual])
            self._at_places[key] = [PlaceSetup(self, key, number, replayed) for number in range(len(key))]
        return self._at_places[key]

    def sampled_matrices(self) -> list[Complexes]:
        """Return the propagated matrix at each place and tone of the local mean around the scene's present users."""
        places = places_of(self.scene, self.site.transmitter, self.tones)
        return [channel.matrix for place in self.at_places(places) for channel in place._direct]

    def _direct_channels(self) -> list[Channel]:
        """Return the channel without surfaces and scatter, at the carrier and then at each tone."""
        if not self._direct:
            self._direct = self.site.channels(self._receivers, self.tones, self._owners)
        return self._direct

    def carrier_legs(self) -> list[Legs]:
        """Return both legs of each surface at the carrier."""
        if not self._legs:
            self._legs = [surface.legs(self._receivers, self.site.carrier) for surface in self.surfaces]
        return self._legs

    def _surface_focal_points(self, receivers: Terminal) -> list[list[Point]]:
        """Return, for each of these receivers, the points on which a beam can be focused to use a surface."""
        return surface_focal_points(self.site.transmitter, [surface.cells for surface in self.surfaces], receivers)

    def _finished(
        self, direct: Channel, frequency: float, legs: Sequence[Legs], states: States, combiners: Complexes | None
    ) -> SceneChannel:
        """Apply the four steps to the direct channel at one frequency [Hz]. Without `combiners`, choose the best."""
        scene = self.scene
        problem = self.site.problem(self._receivers, frequency)
        if air_takes_much(problem):
            direct = direct._replace(flags=direct.flags | Flag.AIR_ABSORBS)
        channel = direct
        if legs:
            channel = with_surfaces(direct, legs, states, self._surface_focal_points(self._receivers))
        matrix = channel.matrix
        if scene.scatter:
            phases = [user.scatter_phase or 0.0 for user in scene.users]
            matrix = matrix + scattered_rows(scene.scatter, phases, self.site, problem, direct.matrix, self._owners)
        gain = antenna_gain(scene.link_budget, problem)
        matrix = with_gain(matrix, gain)
        if self._owners is None:
            return SceneChannel(matrix, channel, gain)
        if combiners is None:
            combiners = dominant_combiners(matrix, self._antenna_rows)
        antennas = [matrix[rows] for rows in self._antenna_rows]
        return SceneChannel(combiners @ matrix, channel, gain, combiners, antennas, self._receivers.dual)

    def channel(self, states: States = ()) -> SceneChannel:
        """Return the channel at the carrier, if the surfaces have these states."""
        return self._finished(self._direct_channels()[0], self.site.carrier, self.carrier_legs(), states, None)

    def weights_by_user(self, carrier: SceneChannel) -> list[Complexes]:
        """Return the weights (antennas,) with which each user adds its antennas, or none if no user has several."""
        if carrier.combiners is None:
            return []
        return [weights[rows] for weights, rows in zip(carrier.combiners, self._antenna_rows, strict=True)]

    def mean_gains_db(self, carrier: SceneChannel) -> list[float]:
        """Return each user's `mean_gain_db`, from the channel at the `carrier`. It is NaN if the engine has no paths.

        That is the sum of the paths' powers at the user's centre, as a mean over the elements, with the gains of both
        antennas. The scattered path lies its `level_db` from the sum of the paths that use no surface.
        """
        powers = carrier.propagated.path_powers
        if powers is None:
            return [math.nan] * len(carrier.matrix)
        if self.scene.scatter:
            direct_powers = self._direct_channels()[0].path_powers
            assert direct_powers is not None
            powers = powers + 10 ** (self.scene.scatter.level_db / 10) * direct_powers
        if self.scene.link_budget:
            powers = powers * mean_power_gain(carrier.gain, carrier.propagated.matrix)
        return [10 * math.log10(power) if power else -math.inf for power in carrier.powers_at_centres(powers).tolist()]

    def gain_errors(self, carrier: SceneChannel, by_tone: Sequence[Sequence[RowError]]) -> list[GainError]:
        """Return how far each user's power may be off, as a total over its antennas and some tones.

        `by_tone` has the `row_errors` of each of those tones. The scattered path follows the others, and so has the
        same relative error.
        """
        users, elements = carrier.matrix.shape
        if not by_tone[0]:
            return [UNKNOWN] * users
        scale = elements / len(by_tone)
        if self.scene.scatter:
            scale *= 1 + 10 ** (self.scene.scatter.level_db / 10)
        gains = mean_power_gain(carrier.gain, carrier.propagated.matrix)
        errors = []
        for user in range(users):
            receivers = [user] if self._owners is None else antennas_of(user, self._owners).tolist()
            total = summed([rows[receiver] for rows in by_tone for receiver in receivers])
            gain = gains if isinstance(gains, float) else gains[user]
            errors.append(gain_error(total, scale * gain, bool(self.scene.local_mean)))
        return errors

    def tone_channels(self, states: States, combiners: Complexes | None) -> Iterator[SceneChannel]:
        """Yield the channel at each tone. The surfaces' `states` and the users' `combiners` are the carrier's."""
        for tone, direct in zip(self.tones, self._direct_channels()[1:], strict=True):
            legs = [surface.legs(self._receivers, tone) for surface in self.surfaces]
            yield self._finished(direct, tone, legs, states, combiners)

    def given(self, matrix: Complexes) -> SceneChannel:
        """Return a channel with a matrix (K, N) from elsewhere, and with the paths of the scene's own world."""
        centres = self.problem.receivers
        channel = Channel(matrix, self.site.paths(centres))
        if self.surfaces:
            channel = channel._replace(paths=SurfacePaths(channel, self._surface_focal_points(centres)))
        return SceneChannel(matrix, channel, 1.0)

    def free_matrix(self, carrier: SceneChannel) -> Complexes:
        """Return the channel (K, N) with nothing in the world, no scatter, and one antenna for each user.

        Some engines have computed it on their way to the channel at the `carrier`.
        """
        if carrier.propagated.free is not None:
            return carrier.at_centres(carrier.propagated.free)
        frequency = self.site.carrier
        if frequency not in self._free:
            centres = self.problem.receivers
            free = with_matched_polarisations(self.site.free_field(centres, frequency), centres.dual)
            self._free[frequency] = with_gain(free, antenna_gain(self.scene.link_budget, self.problem))
        return self._free[frequency]


class PlaceSetup(Setup):
    """This is a setup at one place of a local mean. Only its direct channels and its tones differ from the `whole`."""

    def __init__(self, whole: Setup, places: tuple[Place, ...], number: int, replayed: Replayed) -> None:
        vars(self).update(vars(whole))
        self._whole = whole
        self._places = places
        self._number = number
        self._replayed = replayed
        self.tones = list(places[number].tones)
        mean = whole._direct[0]._replace(path_powers=replayed.path_powers)
        self._direct = [mean._replace(matrix=matrix) for matrix in replayed.matrices[number]]

    def for_scene(self, other: Scene) -> Setup:
        """Return the same place in an earlier or a believed version of this scene. Its users have the same offsets."""
        places = self._places
        if len(other.users) < len(self.scene.users):  # A predicted scene lacks the users who only listen.
            served = served_users(self.scene)
            places = tuple(place._replace(offsets=tuple(place.offsets[user] for user in served)) for place in places)
        return self._whole.for_scene(other).at_places(places)[self._number]

    def with_tones_for(self, other: Scene) -> Setup:
        """Return the same as `for_scene`, because a place always has its tones."""
        return self.for_scene(other)

    def sampled_matrices(self) -> list[Complexes]:
        """Return those of the whole setup, so that all its places choose the same shaped user."""
        return self._whole.sampled_matrices()

    def reflected_shares(self, carrier: SceneChannel) -> list[float]:
        """Return the share of each user's mean power that arrives by reflection. It is NaN for a user with no path."""
        reflected = carrier.powers_at_centres(self._replayed.reflected_powers)
        with np.errstate(invalid="ignore"):
            return list((reflected / carrier.powers_at_centres(self._replayed.path_powers)).tolist())
