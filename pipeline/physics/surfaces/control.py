"""Setting the surfaces of a scene, before any scheme runs."""

import math
from collections.abc import Mapping

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.surfaces import CONTROLS, FIXED, MIRROR, STEERED, Surface, is_adaptive

from ..channels.scene_channel import Setup, States, open_channel
from ..channels.scene_link import link_with
from ..design.schemes.design import SurfaceControl
from ..scoring.allocation import EQUAL_SINR
from ..sites.belief import believed_scene
from ..sites.scene_world import cells_of
from .design import Cascade, Cells, designed_states


def _cells(surface: Surface) -> Cells:
    least = 1.0 if surface.min_amplitude is None else surface.min_amplitude
    return Cells(surface.columns * surface.rows, surface.phase_bits, least, 10 ** (-(surface.loss_db or 0) / 20))


def _passive_states(setup: Setup, surface: Surface) -> Complexes:
    """0 for one that is still to be designed."""
    cells = _cells(surface)
    if surface.control != FIXED or not surface.target:
        return np.full(cells.size, -cells.scale if surface.control == MIRROR else 0, complex)
    points = cells_of(setup.scene, surface).positions
    there, onward = (np.linalg.norm(points - end, axis=1) for end in (setup.problem.transmitter.centre, surface.target))
    return cells.at(math.tau / setup.scene.wavelength * (there + onward))


def _own_states(control: SurfaceControl, surface: Surface, scene: Scene, cascade: Cascade, snr: float) -> Complexes:
    """Those of a plug-in, rounded and scaled as the surface does that."""
    root = math.sqrt(snr)
    cells = _cells(surface)
    wanted = control.states(scene, cascade.direct / root, cascade.onward / root, cascade.lit.copy(), snr)
    return np.abs(wanted) * cells.at(np.angle(wanted))


def _designed(scene: Scene, controls: Mapping[str, SurfaceControl]) -> list[Complexes]:
    """On a still scene. Plug-ins come first, each with those before it, and then all steered surfaces together."""
    setup = Setup.of(scene)
    surfaces = scene.surfaces
    for name in {surface.control for surface in surfaces} - {None, *CONTROLS, *controls}:
        raise LookupError(f"the control {name!r} is not registered; run the sweep that names it, with its --plugin")
    states = [_passive_states(setup, surface) for surface in surfaces]
    own = [[index] for index, surface in enumerate(surfaces) if surface.control in controls]
    steered = [index for index, surface in enumerate(surfaces) if surface.control in (None, STEERED)]
    # A user's combiner depends on the states, so with several antennas they are designed twice.
    for chosen in [*own, steered] * (1 + any((user.antennas or 1) > 1 for user in scene.users)):
        if not chosen:
            continue
        found = setup._replace(states=states).channel()
        legs = open_channel(scene, None).legs
        link = link_with(setup, found)
        onward = found.combined(np.hstack([legs[index].onward for index in chosen]))
        lit = legs[chosen[0]].lit.matrix if len(chosen) == 1 else np.vstack([legs[i].lit.matrix for i in chosen])
        direct = found.matrix - (onward * np.concatenate([states[index] for index in chosen])) @ lit
        snr = link.power / link.noise
        first = surfaces[chosen[0]]
        cascade = Cascade(direct * math.sqrt(snr), onward * math.sqrt(snr), lit, scene.power_allocation or EQUAL_SINR)
        if chosen is steered:
            cells = [_cells(surfaces[index]) for index in chosen]
            parts = np.split(designed_states(cascade, cells), np.cumsum([each.size for each in cells])[:-1])
        else:
            parts = [_own_states(controls[str(first.control)], first, scene, cascade, snr)]
        for index, part in zip(chosen, parts, strict=True):
            states[index] = part
    return states


def surface_states(moving: Scene, controls: Mapping[str, SurfaceControl], earlier: float = 0.0) -> States:
    """So many seconds before the scene's time. Each was designed on what was believed its `delay` before that."""
    if not moving.surfaces:
        return ()
    delays = [(surface.delay or 0.0) if is_adaptive(surface) else None for surface in moving.surfaces]
    designs = {
        delay: _designed(believed_scene(still_scene(moving, earlier + delay)), controls)
        for delay in set(delays) - {None} or {0.0}
        if delay is not None
    }
    return [designs[min(designs) if delay is None else delay][index] for index, delay in enumerate(delays)]
