"""Materials: a user's own, and the electrical constants of Recommendation ITU-R P.2040-4, table 3.

The values are those that Sionna RT 2.2 gives for that table; we have not read the standard's own text.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import limits
from ..units import CONDUCTIVITY, DECIBEL, LENGTH
from .known_loss import TYPICAL_PERMITTIVITY, absorbing_part, core_of
from .spec import as_tuples, described, listed

_VACUUM_PERMITTIVITY = 8.8541878128e-12  # [F/m]
_SKIN_OPTICAL_PERMITTIVITY = 4  # This is ε∞, the limit at very high frequencies.
_SKIN_IONIC_CONDUCTIVITY = 2e-4  # [S/m]


class Fit(NamedTuple):
    """A fit gives a material's constants in one band, for a frequency f in GHz.

    The real permittivity is permittivity * f**b, and the conductivity is c * f**d.
    """

    lowest_ghz: float
    highest_ghz: float
    permittivity: float  # the real part, relative to vacuum
    c: float  # [S/m]; the conductivity at 1 GHz
    d: float
    b: float = 0.0  # It is 0 for all but two kinds of ground.
    # With this, a slab of any finite thickness has that loss at normal incidence. Then `c` holds only for solids.
    loss_db: float | None = None

    def at(self, frequency: float) -> complex:
        """Return the complex relative permittivity at a frequency [Hz]. Losses make its imaginary part negative."""
        conductivity = self.c * (frequency / 1e9) ** self.d
        real = self.permittivity * (frequency / 1e9) ** self.b
        return complex(real, -conductivity / (math.tau * frequency * _VACUUM_PERMITTIVITY))


AIR = "air"  # Only a layer of a material can be of air.
AIR_FIT = Fit(0, math.inf, 1, 0, 0)
METAL = "metal"  # Metal is a perfect conductor at any frequency.
CONDUCTOR = Fit(0, math.inf, 0, 0, 0)  # A permittivity of 0 stands for a perfect conductor.

# A scene's identity uses the position of its material, so add new ones to the next table.
# Where two bands overlap, the first is used.
MATERIALS: dict[str, tuple[Fit, ...]] = {
    "concrete": (Fit(1, 100, 5.24, 0.0462, 0.7822), Fit(110, 330, 5.17, 0.0145, 1.09)),
    "brick": (Fit(1, 40, 3.91, 0.0238, 0.16), Fit(110, 330, 4.15, 0.0006, 1.5712)),
    "plasterboard": (
        Fit(1, 100, 2.73, 0.0085, 0.9395),
        Fit(110, 330, 2.56, 0.0001, 1.7799),
        Fit(100, 400, 2.65, 0.0002, 1.598),
    ),
    "wood": (
        Fit(0.001, 100, 1.99, 0.0047, 1.0718),
        Fit(110, 330, 1.82, 0.004, 1.0761),
        Fit(100, 400, 2.1183, 0.0055, 1.1113),
    ),
    "glass": (
        Fit(0.1, 100, 6.31, 0.0036, 1.3394),
        Fit(220, 450, 5.79, 0.0004, 1.658),
        Fit(100, 400, 6.5767, 0.0012, 1.4697),
    ),
    "ceiling_board": (
        Fit(1, 100, 1.48, 0.0011, 1.075),
        Fit(220, 450, 1.52, 0.0029, 1.029),
        Fit(100, 400, 1.2567, 0.00013, 1.454),
    ),
    "chipboard": (Fit(1, 100, 2.58, 0.0217, 0.78), Fit(100, 200, 2.16, 0.0023, 1.359)),
    "plywood": (Fit(1, 40, 2.71, 0.33, 0), Fit(110, 330, 1.94, 0.0067, 0.9982), Fit(100, 400, 2.17, 0.0063, 1.045)),
    "marble": (
        Fit(1, 60, 7.074, 0.0055, 0.9262),
        Fit(110, 330, 7.94, 0.0001, 1.733),
        Fit(100, 400, 8.62, 0.0027, 1.15),
    ),
    "floorboard": (
        Fit(50, 100, 3.66, 0.0044, 1.3515),
        Fit(220, 300, 5.27, 2.22e-17, 7.3413),
        Fit(300, 400, 5.27, 0.0003, 2.0298),
        Fit(400, 450, 5.27, 49.8726, 0),
        Fit(100, 400, 3.1575, 0.001675, 1.32775),
    ),
    "clear_acrylic": (Fit(110, 330, 2.58, 0.0001, 1.6524),),
    "vinyl_tile": (Fit(1, 40, 3.62, 0.0051, 0.8422),),
    "carpet_tile": (Fit(1, 40, 2.08, 0.0009, 0.82),),
    METAL: (CONDUCTOR,),
}
# Earlier releases let a scene give these names to materials of its own. So a column holds each as the hash of its name,
# as it does for those, and a scene's own material of the same name comes first.
BUILT_IN_MATERIALS = MATERIALS | {
    "asphalt_concrete": (Fit(1, 40, 4.83, 0.0108, 1.3969),),
    "very_dry_ground": (Fit(1, 10, 3, 0.00015, 2.52),),
    "medium_dry_ground": (Fit(1, 10, 15, 0.035, 1.63, b=-0.1),),
    "wet_ground": (Fit(1, 10, 30, 0.15, 1.3, b=-0.4),),
}
EXTENSION = 2.0  # A fit is used, with a warning, up to this factor beyond the ends of its band.


def known_bands(material: str) -> list[tuple[float, float]]:
    """Return the separate bands [GHz] in which a built-in material has constants, from low to high."""
    bands: list[tuple[float, float]] = []
    for fit in sorted(BUILT_IN_MATERIALS[material]):
        low = fit.lowest_ghz
        high = fit.highest_ghz
        if bands and low <= bands[-1][1]:  # This fit overlaps the band before it, so join the two.
            low, earlier_high = bands.pop()
            high = max(high, earlier_high)
        bands.append((low, high))
    return bands


def bands_text(material: str) -> str:
    """Return the `known_bands` of a built-in material, for a message."""
    return " and ".join(f"{low:g} to {high:g} GHz" for low, high in known_bands(material))


def fit_for(material: str, carrier: float) -> Fit:
    """Return the constants of a built-in material for a carrier [Hz]. Outside its bands, the nearest one serves.

    All the subcarriers use the carrier's fit, since the permittivity would jump where one fit gives way to another.
    """
    carrier_ghz = round(carrier / 1e9, 9)
    fits = BUILT_IN_MATERIALS[material]
    return min(fits, key=lambda fit: max(fit.lowest_ghz / carrier_ghz, carrier_ghz / fit.highest_ghz, 1.0))


def _constant_fit(permittivity: float, conductivity: float) -> Fit:
    """Return a fit with the same real permittivity and the same conductivity [S/m] at every frequency."""
    return Fit(0, math.inf, permittivity, conductivity, 0)


def _lossy_fit(permittivity: complex, frequency: float) -> Fit:
    """Return the fit with a constant conductivity that has this complex permittivity at a frequency [Hz]."""
    return _constant_fit(permittivity.real, -permittivity.imag * math.tau * frequency * _VACUUM_PERMITTIVITY)


def plain_layers(fit: Fit, thickness: float, frequency: float, wavelength: float) -> tuple[tuple[Fit, float], ...]:
    """Return a slab as layers that have no `loss_db`, at a frequency [Hz]. All lengths are in the wavelength's unit.

    A slab with a known loss becomes its core between two layers of air. Any other slab stays as it is.
    """
    if fit.loss_db is None or thickness == math.inf:
        return ((fit, thickness),)
    core = core_of(fit.loss_db, fit.at(frequency).real, thickness / wavelength)
    depth = core.depth * wavelength
    air = AIR_FIT, max(thickness - depth, 0.0) / 2
    return air, (_lossy_fit(core.permittivity, frequency), depth), air


def skin_at(carrier: float) -> Fit:
    """Return the constants of dry skin at a carrier [Hz]. They then hold for all the subcarriers.

    The model is that of Gabriel, Lau and Gabriel (1996), with two Cole-Cole terms. A term is Δε / (1 + (jωτ)^(1 - α)).
    """
    omega = math.tau * carrier
    fast_term = 32 / (1 + 1j * omega * 7.234e-12)  # Δε = 32, τ = 7.234 ps, α = 0
    slow_term = 1100 / (1 + (1j * omega * 32.481e-9) ** 0.8)  # Δε = 1100, τ = 32.481 ns, α = 0.2
    permittivity = _SKIN_OPTICAL_PERMITTIVITY + fast_term + slow_term
    conductivity = _SKIN_IONIC_CONDUCTIVITY - permittivity.imag * omega * _VACUUM_PERMITTIVITY
    return _constant_fit(permittivity.real, conductivity)


def material_field(**rules: Any) -> Any:
    """Return a dataclass field for the name of a material, which is built in or is one of the scene's own."""
    return described("material", choices=tuple(MATERIALS), other_words=True, **rules)


@dataclass(frozen=True, slots=True, kw_only=True)
class Layer:
    """One layer of a `Material`.

    Parameters
    ----------
    material : str
        A built-in material, ``"air"``, or one of the scene's own that has no layers.
    thickness : float
        The thickness of this layer [m], above 0.

    Examples
    --------
    >>> import airysweep
    >>> airysweep.Layer(material="air", thickness=0.075).thickness
    0.075
    """

    material: str = material_field()
    thickness: float = described("thickness", LENGTH, positive=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class Material:
    """A material of your own, for the ``materials`` of a `Scene`. Give its constants, its loss or its layers.

    Parameters
    ----------
    permittivity : float, optional
        The real relative permittivity, 1 or more. Beside `loss_db`, it sets how much the material reflects.
    conductivity : float, optional
        The conductivity [S/m], which is the same at all frequencies; by default 0.
    layers : list of Layer, optional
        Up to 16 layers, which also give a wall its thickness. The first is on the left as seen from the wall's start,
        in a plan with x to the right and z up. In a `Room`, the first faces inward.
    loss_db : float, optional
        The loss [dB] of a wall at normal incidence, from 0 to 100, whatever its thickness and the frequency are.
        A material with a loss may have a built-in name, and then replaces that material.

    Examples
    --------
    >>> import airysweep
    >>> wall = airysweep.Partition(start=(-1, 2), end=(1, 2), material="tile", thickness=0.01)
    >>> tile = airysweep.Material(permittivity=6.1, conductivity=0.3)
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0, z=3)], objects=[wall], materials={"tile": tile})
    >>> airysweep.paths(scene).interactions[0]
    'T'
    """

    permittivity: float | None = described("relative permittivity", default=None, low=1, high=1e6)
    conductivity: float | None = described("conductivity", CONDUCTIVITY, default=None, low=0, high=1e9)
    layers: Sequence[Layer] = listed((Layer,), None, limits.LAYERS)
    loss_db: float | None = described("loss", DECIBEL, default=None, low=0, high=limits.WALL_LOSS_DB)

    def __post_init__(self) -> None:
        as_tuples(self)


def _fit_with_loss(name: str, loss_db: float, permittivity: float | None, carrier: float) -> Fit:
    """Return the constants of a material that is given by its loss. One with a built-in name keeps the others."""
    if name in BUILT_IN_MATERIALS:
        built_in = fit_for(name, carrier).at(carrier)
        solid = complex(permittivity or built_in.real, built_in.imag)
    else:
        real = permittivity or TYPICAL_PERMITTIVITY
        solid = complex(real, -absorbing_part(loss_db, real))
    return _lossy_fit(solid, carrier)._replace(loss_db=loss_db)


def layers_of(
    name: str, thickness: float, own: Mapping[str, Material], carrier: float
) -> tuple[tuple[Fit, float], ...]:
    """Return the constants and the thickness [m] of each layer of a material, at a carrier [Hz].

    `own` are the materials that a resolved scene defines. A plain material is one layer of the given `thickness`.
    A material with layers has its own thicknesses, and ignores that argument.
    """
    if name not in own:
        fit = AIR_FIT if name == AIR else fit_for(name, carrier)
        return ((fit, thickness),)
    material = own[name]
    if material.layers:  # The material of a layer has no layers itself, so it gives exactly one.
        return tuple(layers_of(layer.material, layer.thickness, own, carrier)[0] for layer in material.layers)
    if material.loss_db is None:
        fit = _constant_fit(material.permittivity or 1.0, material.conductivity or 0.0)
    else:
        fit = _fit_with_loss(name, material.loss_db, material.permittivity, carrier)
    return ((fit, thickness),)
