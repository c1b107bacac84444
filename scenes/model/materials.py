"""Building materials: the electrical constants of Recommendation ITU-R P.2040."""

from typing import NamedTuple


class Material(NamedTuple):
    """Real relative permittivity, and conductivity ``c * f**d`` [S/m] with f in GHz."""

    permittivity: float
    c: float
    d: float
    lowest_ghz: float
    highest_ghz: float


MATERIALS = {
    "concrete": Material(5.24, 0.0462, 0.7822, 1, 100),
    "brick": Material(3.91, 0.0238, 0.16, 1, 40),
    "plasterboard": Material(2.73, 0.0085, 0.9395, 1, 100),
    "wood": Material(1.99, 0.0047, 1.0718, 0.001, 100),
    "glass": Material(6.31, 0.0036, 1.3394, 0.1, 100),
}
