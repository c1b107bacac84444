"""The reasons why a scene's results may be inaccurate. Code and stores hold flags; the sentences are for people."""

import enum
import functools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

# A scene gets a flag beyond these limits. An error is a share of the norm of a user's channel.
MOST_LEFT_OUT = 0.01  # This limits the reflections that are left out. The model of a lossy wall is about as good.
ROUGH = 0.3  # This limits the error of an approximate model. It can change a user's power by 3 dB.
MOST_AIR_LOSS_DB = 1.0  # This limits the absorption by air, which no channel models.
NEAR_WAVELENGTHS = 3.0  # Rays are a rough model of anything that is closer than this to an antenna.
CROSS_POLARISED_DB = 10.0  # Reflections and edges alone seldom turn so much of the power into the other polarisation.
# The `exact` channel promises this error, in two dimensions and in three.
ACCURACY_2D = 1e-4
ACCURACY_3D = 1e-3


class Flag(enum.IntFlag):
    """Each flag is one reason to doubt a scene's results. Stores keep these numbers, so only ever add to them."""

    PATHS_LEFT_OUT = 1
    NOT_CONVERGED = 2
    ROUGH_MATERIAL = 4
    FFT_STEP = 8
    FFT_WINDOW = 16
    FFT_ERROR = 32
    BLOCKER_REFLECTS = 64
    AIR_ABSORBS = 128
    GIVEN_CHANNEL = 256  # Only `evaluate` sets this flag.
    TRACE_INCOMPLETE = 512
    ROUGH_EDGES = 1024
    NEAR_ANTENNA = 2048
    BOX_TRANSMITS = 4096
    NO_PATH = 8192
    UNDER_ARRAY = 16384
    SURFACE_FACES_AWAY = 32768
    SURFACE_IN_WALL = 65536
    OUTSIDE_TRAINING = 131072
    CROSS_POLARISED = 262144


NO_FLAGS = Flag(0)


class Meaning(NamedTuple):
    """This record holds what a flag says to the user."""

    sentence: str
    error: str = ""  # This result variable, if there is one, says how large the effect is.


MEANINGS = {
    Flag.PATHS_LEFT_OUT: Meaning(
        "reflections of higher orders are left out; raise room.reflections, and run into a new store", "channel_error"
    ),
    Flag.NOT_CONVERGED: Meaning("the channel may be off, as its integrals did not converge", "channel_error"),
    Flag.ROUGH_MATERIAL: Meaning("the model of a material or a thick body is rough here", "model_error"),
    Flag.FFT_STEP: Meaning("the FFT step is over half a wavelength, so steep waves are lost", "channel_error"),
    Flag.FFT_WINDOW: Meaning("the FFT window is too small for the scene: waves wrap round it", "channel_error"),
    Flag.FFT_ERROR: Meaning("the FFT channel is far from the exact one", "channel_error"),
    Flag.BLOCKER_REFLECTS: Meaning(
        "a blocker's surface would reflect strongly to a user, but blockers do not reflect; list it under objects",
        "model_error",
    ),
    Flag.AIR_ABSORBS: Meaning(
        f"real air would take over {MOST_AIR_LOSS_DB:g} dB on the way to a user (ITU-R P.676), but ours takes nothing"
    ),
    Flag.GIVEN_CHANNEL: Meaning("the given channel does not fit the scene"),
    Flag.TRACE_INCOMPLETE: Meaning(
        "a user lacks weak paths, as the search reached its limits or the orders under `tracing`", "channel_error"
    ),
    Flag.ROUGH_EDGES: Meaning(
        "a rate may be off by 1 bit/s/Hz or more, as its waves pass two edges in a row, or the end of a light wall "
        "or slab",
        "model_error",
    ),
    Flag.NEAR_ANTENNA: Meaning(
        f"something lies within {NEAR_WAVELENGTHS:g} wavelengths of an antenna, where rays are rough", "model_error"
    ),
    Flag.BOX_TRANSMITS: Meaning(
        "a box would let waves through to a user, but it is opaque; "
        "give a flat box `transmits: true`, and describe an upright one as a wall",
        "model_error",
    ),
    Flag.NO_PATH: Meaning("no path reaches a user; under equal SINR, any other user then gets nothing either"),
    Flag.UNDER_ARRAY: Meaning(
        "a user is straight below or above the array, where its polarisation has no direction, so focused beams cancel"
    ),
    Flag.SURFACE_FACES_AWAY: Meaning(
        "a surface faces away from the array, and its back does nothing; check its bearing"
    ),
    Flag.SURFACE_IN_WALL: Meaning(
        "cells of a surface lie inside a wall or an object, and do nothing; put it on the face, turned into the room"
    ),
    Flag.OUTSIDE_TRAINING: Meaning(
        "the predictor was trained with other positions, or other kinds of obstacle; train it on a sweep like this one"
    ),
    Flag.CROSS_POLARISED: Meaning(
        f"a user's antenna is cross-polarised to the array, and loses over {CROSS_POLARISED_DB:g} dB by that; "
        "tilt the array less, or change its bearing"
    ),
}


def percent(share: float) -> str:
    """Return a share as a percentage with two significant digits, such as "0.015 %" or "4,200 %"."""
    rounded = float(f"{100 * share:.2g}")
    return f"{rounded:,.12g} %"  # The many digits keep a large number from being written with an exponent.


@functools.cache
def flag_names(flags: int) -> str:
    """Return the short names of the flags, such as "rough edges, no path", for use where a sentence is too long."""
    return ", ".join(str(flag.name).lower().replace("_", " ") for flag in Flag if flag & flags)


def joined_warnings(sentences: Iterable[str]) -> str:
    """Return several warnings as one line of text."""
    return ". Also, ".join(sentences)


def warning_text(flags: Flag, errors: Mapping[str, float]) -> str:
    """Return the sentences of all the flags as one line. `errors` has the scene's errors by their variables' names."""
    sentences = []
    for flag in flags:
        sentence, error = MEANINGS[flag]
        sentences.append(f"{sentence} ({error}: {percent(errors[error])})" if error else sentence)
    return joined_warnings(sentences)
