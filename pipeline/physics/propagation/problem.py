"""What a channel model is given, and what it returns."""

import math
from typing import NamedTuple

from ....scenes.model.scene import Scene
from ...arrays import Complexes, Reals
from .surroundings import Surroundings


class Problem(NamedTuple):
    """What a model solves, at one frequency. Positions are in wavelengths."""

    scene: Scene  # for the model's own settings
    wavelength: float  # [m]
    elements: Reals  # (N, 3): x, y and z
    points: Reals  # (M, 3)
    surroundings: Surroundings

    @property
    def spacing(self) -> float:
        return self.scene.spacing / self.wavelength

    @property
    def vertical(self) -> bool:
        """Whether the electric field is along y, so that upright surfaces see a TE wave."""
        return self.scene.polarization != "horizontal"

    def in_plane(self) -> tuple[Reals, Reals]:
        """For a two-dimensional model: the elements' x (N,), and the points' x and z (M, 2)."""
        return self.elements[:, 0].copy(), self.points[:, ::2].copy()


class Channel(NamedTuple):
    matrix: Complexes  # (M, N)
    error: float = math.nan  # estimated, relative to a row's norm; NaN if the model has no estimate
    warning: str = ""
    model_error: float = math.nan  # likewise, of the models of materials and walls
    free: Complexes | None = None  # the matrix in free space, if the model has computed that on the way
    unscattered: Complexes | None = None  # the matrix without its scattered path, if it has one

    @property
    def without_scatter(self) -> Complexes:
        return self.matrix if self.unscattered is None else self.unscattered
