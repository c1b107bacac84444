"""Reading and checking a channel matrix that the user gives in place of the scene's own.

There are K users and N elements. The tones of a wideband scene are its subcarriers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.errors import InputError
from airysweep.scenes.model.scene import Scene

from ..sites.belief import position_errors
from .scene_channel import tone_frequencies


class Given(NamedTuple):
    """This record holds a user's channel matrices, each of which is (K, N)."""

    carrier: Complexes  # at the middle tone; of an even count of tones, at the first above the middle
    tones: list[Complexes]  # one for each tone; empty for a narrowband scene


def _refuse_other_designs(scene: Scene) -> None:
    """Raise an InputError if the scene designs its beams on another channel than the true one.

    Only the model can give that second channel, and it would not match the given one.
    """
    fields = {
        "uncertainty": position_errors(scene),
        "beam_age": scene.beam_age,
        "tracking": scene.tracking,
        "local_mean": scene.local_mean,
        "scatter.known": scene.scatter and not scene.scatter.known,
    }
    for name, is_set in fields.items():
        if is_set:
            raise InputError(f"channel: a given channel cannot be used with {name}, which needs a second, modelled one")


def _as_complex(values: ArrayLike) -> Complexes:
    """Return the values as a new complex array, or raise an InputError if they are not numbers."""
    try:
        # The values are first read in their own type, because h5py gives zeros if it is asked for complex numbers.
        array = np.asarray(values)
        if array.dtype.names == ("real", "imag"):  # A MAT file of version 7.3 stores them so.
            array = array["real"] + 1j * array["imag"]
        if array.dtype.names:
            raise ValueError(f"it has the fields {', '.join(array.dtype.names)}")
        return np.array(array, complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"channel: expected an array of numbers: {error}") from None


def given_channels(scene: Scene, values: ArrayLike) -> Given:
    """Return the user's values as the channel of a scene whose defaults are filled in.

    They must be finite, and have the shape (K, N), or (K, N, tones) for a wideband scene. Otherwise this raises an
    InputError.
    """
    _refuse_other_designs(scene)
    matrix = _as_complex(values)
    tones = len(tone_frequencies(scene))
    users = len(scene.users)
    elements = scene.array.elements * (scene.array.rows or 1)
    shape = (users, elements, tones) if tones else (users, elements)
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
