"""Set the states of a scene's surfaces. This happens once, before any scheme designs its beams.

A passive surface is a mirror, is switched off, or is focused on a fixed target. An adaptive surface is set for the
users, either by our own design or by a plug-in.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.surfaces import CONTROLS, FIXED, MIRROR, STEERED, Surface, is_adaptive

from ..channels.link import Link
from ..channels.scene_channel import Setup, States
from ..channels.scene_link import link_with
from ..design.schemes.design import Occasion, SurfaceControl
from ..hardware.schedule import hardware_of
from ..scoring.allocation import EQUAL_SINR, TIME_SHARING
from ..sites.belief import believed_scene
from .design import Cascade, CellModel, designed_states


def _cells(surface: Surface) -> CellModel:
    """Return which states the cells of a surface can take."""
    least_amplitude = 1.0 if surface.min_amplitude is None else surface.min_amplitude
    after_loss = 10 ** (-(surface.loss_db or 0) / 20)
    return CellModel(surface.columns * surface.rows, surface.phase_bits, least_amplitude, after_loss)


def _passive_states(setup: Setup, index: int) -> Complexes:
    """Return the states (cells,) of the surface with this index. They are 0 if it is off or still to be designed."""
    surface = setup.scene.surfaces[index]
    cells = _cells(surface)
    if surface.control != FIXED or not surface.target:
        return np.full(cells.size, -cells.scale if surface.control == MIRROR else 0, complex)
    # Each cell cancels the phase of the straight way from the array, over that cell, to the target.
    points = setup.surfaces[index].cells.positions
    from_array = np.linalg.norm(points - setup.site.transmitter.centre, axis=1)
    to_target = np.linalg.norm(points - surface.target, axis=1)
    return cells.at(math.tau / setup.scene.wavelength * (from_array + to_target))


def _cascade(setup: Setup, states: States, chosen: Sequence[int]) -> tuple[Cascade, Link]:
    """Return the channel as a function of the states of the `chosen` surfaces, and the present link.

    The other surfaces keep their `states`, and count as a part of the direct channel. The cascade is scaled so that
    the power and the noise are both 1.
    """
    channel = setup.channel(states)
    link = link_with(setup, channel)
    legs = [setup.carrier_legs()[index] for index in chosen]
    second = channel.combined(np.hstack([each.second for each in legs]))
    # A first leg can be large, so a single one is not copied.
    first = legs[0].first.matrix if len(legs) == 1 else np.vstack([each.first.matrix for each in legs])
    direct = channel.matrix - (second * np.concatenate([states[index] for index in chosen])) @ first
    snr = link.power / link.noise
    allocation = setup.scene.power_allocation or EQUAL_SINR
    return Cascade(direct * math.sqrt(snr), second * math.sqrt(snr), first, allocation), link


def _plugin_states(setup: Setup, true_scene: Scene, states: States, index: int, control: SurfaceControl) -> Complexes:
    """Return the states that a plug-in wants for one surface, rounded and weakened as that surface's cells do it."""
    (direct, second, first, _), link = _cascade(setup, states, [index])
    snr = link.power / link.noise
    root = math.sqrt(snr)
    occasion = Occasion(setup.scene, true_scene, link.user)
    wanted = control.states(occasion, index, (direct / root, second / root, first.copy()), snr)
    return np.abs(wanted) * _cells(setup.scene.surfaces[index]).at(np.angle(wanted))


def _steered_states(setup: Setup, states: States, steered: Sequence[int]) -> list[Complexes]:
    """Return the states of each of the `steered` surfaces, which are designed together for the served users.

    If those are served in turns, one state must do for all turns. It is then designed as for time sharing.
    """
    cascade, _ = _cascade(setup, states, steered)
    if hardware := hardware_of(setup.scene):
        served = hardware.served
        allocation = TIME_SHARING if hardware.chains < len(served) else cascade.allocation
        cascade = Cascade(cascade.direct[served], cascade.onward[served], cascade.lit, allocation)
    cells = [_cells(setup.scene.surfaces[index]) for index in steered]
    ends = np.cumsum([each.size for each in cells])
    return np.split(designed_states(cascade, cells), ends[:-1])


def _designed(setup: Setup, true_scene: Scene, controls: Mapping[str, SurfaceControl]) -> list[Complexes]:
    """Return the states of all surfaces of a scene in which nothing moves.

    The plug-ins set their surfaces first, and each sees what those before it have set. Then all steered surfaces are
    designed together. `setup` is that of the believed scene, and the `true_scene` seeds a plug-in's random numbers.
    """
    surfaces = setup.scene.surfaces
    for surface in surfaces:
        if surface.control not in (None, *CONTROLS, *controls):
            raise LookupError(
                f"the control {surface.control!r} is not registered; run the sweep that names it, with its --plugin"
            )
    states = [_passive_states(setup, index) for index in range(len(surfaces))]
    steered = [index for index, surface in enumerate(surfaces) if surface.control in (None, STEERED)]
    # How a user combines its antennas depends on the states. So with several antennas, we design the states twice.
    has_combiners = any((user.antennas or 1) > 1 for user in setup.scene.users)
    for _ in range(2 if has_combiners else 1):
        for index, surface in enumerate(surfaces):
            if surface.control and surface.control in controls:
                states[index] = _plugin_states(setup, true_scene, states, index, controls[surface.control])
        if steered:
            for index, own in zip(steered, _steered_states(setup, states, steered), strict=True):
                states[index] = own
    return states


def surface_states(moving: Scene, setup: Setup, controls: Mapping[str, SurfaceControl], earlier: float = 0.0) -> States:
    """Return the states that a scene's surfaces had `earlier` seconds before its time.

    `setup` is that of the scene at its own time, and `controls` holds the plug-ins by name. An adaptive surface was
    designed on what the station believed its `delay` before then.
    """
    if not moving.surfaces:
        return ()
    delays = {surface.delay or 0.0 for surface in moving.surfaces if is_adaptive(surface)} or {0.0}
    designs = {}
    for delay in delays:
        then = still_scene(moving, earlier + delay)
        designs[delay] = _designed(setup.for_scene(believed_scene(then)), then, controls)
    # A passive surface takes its states from the latest design.
    own_delays = [(surface.delay or 0.0) if is_adaptive(surface) else min(delays) for surface in moving.surfaces]
    return [designs[delay][index] for index, delay in enumerate(own_delays)]
