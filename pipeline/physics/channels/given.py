"""A channel that the user gives, in place of the scene's own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.errors import InputError
from airysweep.scenes.model.scene import Scene

from ..sites.belief import position_errors
from .scene_channel import tone_frequencies


class Given(NamedTuple):
    carrier: Complexes  # (K, N); of an even number of tones, the first above the centre
    tones: list[Complexes]  # empty for a narrowband scene


def _refuse_other_designs(scene: Scene) -> None:
    """These design the beams on another channel than the true one, and only the model can give that."""
    fields = {
        "uncertainty": position_errors(scene),
        "beam_age": scene.beam_age,
        "tracking": scene.tracking,
        "scatter.known": scene.scatter and not scene.scatter.known,
    }
    for name in (name for name, is_set in fields.items() if is_set):
        raise InputError(f"channel: a given channel cannot be used with {name}, which needs a second, modelled one")


def _as_complex(values: ArrayLike) -> Complexes:
    try:
        array = np.asarray(values)  # first in its own type: asked for complex numbers, h5py gives zeros
        if array.dtype.names == ("real", "imag"):  # as in a MAT file of version 7.3
            array = array["real"] + 1j * array["imag"]
        if array.dtype.names:
            raise ValueError(f"it has the fields {', '.join(array.dtype.names)}")
        return np.array(array, complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"channel: expected an array of numbers: {error}") from None


def given_channels(scene: Scene, values: ArrayLike) -> Given:
    """Checked against a resolved scene."""
    _refuse_other_designs(scene)
    matrix = _as_complex(values)
    tones = len(tone_frequencies(scene))
    shape = (len(scene.users), scene.array.elements * (scene.array.rows or 1), *([tones] if tones else []))
    if matrix.shape != shape:
        axes = "users, elements, tones" if tones else "users, elements"
        hint = "; transpose it" if matrix.shape[::-1] == shape else ""
        raise InputError(f"channel: its shape is {matrix.shape}, but this scene needs ({axes}) = {shape}{hint}")
    if not np.isfinite(matrix).all():
        user, element = np.argwhere(~np.isfinite(matrix))[0, :2]
        raise InputError(f"channel: the entry of user {user} and element {element} is NaN or infinite")
    if not tones:
        return Given(np.ascontiguousarray(matrix), [])
    by_tone = list(np.ascontiguousarray(np.moveaxis(matrix, 2, 0)))
    return Given(by_tone[tones // 2], by_tone)
