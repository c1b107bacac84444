"""This module says what a survey may tell about the materials of a sweep.

Each material has two *values* [dB]. Its *loss* is that of one crossing at normal incidence, which becomes its
`loss_db`. Its *face loss* is that of a reflection at normal incidence from a half space, which becomes its
`permittivity`. The values of U materials are an array (U, 2). Metal, and layers that hold it, are not fitted.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from airysweep.scenes import limits
from airysweep.scenes.model import objects
from airysweep.scenes.model.materials import CONDUCTOR, Fit, Layer, Material, layers_of
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.model.scene import Scene, plan_objects

from ..arrays import Reals
from ..physics.propagation import stack_coefficients

LOSS = 0
FACE_LOSS = 1
# These are the bounds of both values. The face losses stand for permittivities from 9 down to 1.25. That range holds
# all building materials of ITU-R P.2040. A material that is given with a higher permittivity may keep it.
_LOWEST = np.array([0.1, 6.0])
HIGHEST = np.array([limits.WALL_LOSS_DB, 25.0])
_SOLID_DEPTH = 0.2  # [m]; a material that is only used for solids gets the loss of a wall that is so thick
_VALUE_DIGITS = 1
_PERMITTIVITY_DIGITS = 3
# Two materials with equal constants could not be told apart on a path, so each gets a tiny step of its own.
_DISTINCT_STEP = 1e-9


class Unknown(NamedTuple):
    """An unknown is a material whose values are to be fitted."""

    name: str
    given: tuple[float, float]  # its two values as the sweep describes it
    thickness: float  # [m]; that of its typical wall, or infinite if it is only used for solids
    core_name: (
        str  # It differs from `name` if the material has layers, and then names the one layer that replaces them.
    )


def _thicknesses(scene: Scene) -> Iterator[tuple[str | None, float]]:
    """Yield the material and the thickness [m] of each body of a scene. That of an opaque one is infinite."""
    for thing in (*plan_objects(scene), *scene.objects):
        if isinstance(thing, objects.Partition):
            layers = layers_of(thing.material, thing.thickness or 0.0, scene.materials, scene.frequency)
            thickness = sum(depth for _, depth in layers)
            yield thing.material, thickness
            yield from ((opening.material, opening.thickness or thickness) for opening in thing.openings)
        elif isinstance(thing, objects.Box | objects.Person):
            bottom, top = objects.heights_of(thing)
            yield thing.material, top - bottom if objects.is_level_slab(thing) else math.inf
    yield from ((blocker.material, blocker.thickness or 0.0) for blocker in scene.blockers)
    for side in WALLS:
        if wall := getattr(scene.room, side, None):
            yield wall.material, math.inf


def normal_losses(layers: Sequence[tuple[Fit, float]], frequency: float, wavelength: float) -> tuple[float, float]:
    """Return the losses [dB] of a crossing and of a reflection at normal incidence, for layers in metres."""
    in_wavelengths = [(fit, depth / wavelength) for fit, depth in layers]
    reflection, _, transmission, _ = np.abs(stack_coefficients(in_wavelengths, frequency, math.tau, np.ones(1))[:, 0])
    with np.errstate(divide="ignore"):
        return float(-20 * np.log10(transmission)), float(-20 * np.log10(reflection))


def _unknown(name: str, thicknesses: Sequence[float], scene: Scene, taken: set[str]) -> Unknown | None:
    """Return the unknown for a material whose bodies have these thicknesses [m], or None if it holds metal."""
    of_walls = [thickness for thickness in thicknesses if thickness < math.inf]
    thickness = statistics.median_low(of_walls) if of_walls else math.inf
    layers = layers_of(name, thickness if of_walls else _SOLID_DEPTH, scene.materials, scene.frequency)
    if any(fit == CONDUCTOR for fit, _ in layers):
        return None
    loss, _ = normal_losses(layers, scene.frequency, scene.wavelength)
    index = math.sqrt(max(fit.at(scene.frequency).real for fit, _ in layers))
    face_loss = 20 * math.log10((index + 1) / (index - 1)) if index > 1 else math.inf
    loss, face_loss = np.clip([loss, face_loss], _LOWEST[LOSS], HIGHEST).tolist()

    core_name = name
    if name in scene.materials and scene.materials[name].layers:
        thickness = sum(depth for _, depth in layers)
        while core_name in taken:
            core_name += "_fitted"
    return Unknown(name, (loss, face_loss), thickness, core_name)


def unknowns_of(scenes: Sequence[Scene]) -> list[Unknown]:
    """Return an unknown for each material that these scenes use for a body. They must define the same materials."""
    thicknesses = defaultdict(list)
    for scene in scenes:
        for name, thickness in _thicknesses(scene):
            if name:
                thicknesses[name].append(thickness)
    taken = {*thicknesses, *scenes[0].materials}
    found = (_unknown(name, thicknesses[name], scenes[0], taken) for name in sorted(thicknesses))
    return [unknown for unknown in found if unknown]


def given_values(unknowns: Sequence[Unknown]) -> Reals:
    """Return the values (U, 2) that the sweep gives these unknowns."""
    return np.reshape([unknown.given for unknown in unknowns], (-1, 2))


def lowest_values(unknowns: Sequence[Unknown]) -> Reals:
    """Return the lower bounds (U, 2) of the values of these unknowns."""
    return np.minimum(_LOWEST, rounded(given_values(unknowns)))


def permittivity_of(face_loss: float) -> float:
    """Return the permittivity of a half space whose reflection at normal incidence has this loss [dB]."""
    reflection = 10 ** (-face_loss / 20)
    return float(((1 + reflection) / (1 - reflection)) ** 2)


def rounded(values: Reals) -> Reals:
    """Return values as they are written into a sweep file."""
    return values.round(_VALUE_DIGITS)


def definitions(unknowns: Sequence[Unknown], values: Reals) -> dict[str, dict[str, Any]]:
    """Return the entries that a sweep file has under `materials` for these values, which are rounded for a reader.

    A material with layers keeps one layer, since its walls take their thickness from that.
    """
    entries: dict[str, dict[str, Any]] = {}
    for unknown, (loss, face_loss) in zip(unknowns, rounded(values).tolist(), strict=True):
        if unknown.core_name != unknown.name:
            entries[unknown.name] = {
                "layers": [{"material": unknown.core_name, "thickness": f"{unknown.thickness:g} m"}]
            }
        permittivity = round(permittivity_of(face_loss), _PERMITTIVITY_DIGITS)
        entries[unknown.core_name] = {"loss_db": loss, "permittivity": permittivity}
    return entries


def materials_with(given: Mapping[str, Material], unknowns: Sequence[Unknown], values: Reals) -> dict[str, Material]:
    """Return a scene's own materials, with those of the unknowns as `definitions` writes them."""
    materials = dict(given)
    entries = definitions(unknowns, values)
    for number, unknown in enumerate(unknowns):
        entry = entries[unknown.core_name]
        permittivity = entry["permittivity"] + number * _DISTINCT_STEP
        materials[unknown.core_name] = Material(loss_db=entry["loss_db"], permittivity=permittivity)
        if unknown.core_name != unknown.name:
            materials[unknown.name] = Material(layers=[Layer(material=unknown.core_name, thickness=unknown.thickness)])
    return materials
