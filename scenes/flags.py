"""The reasons why a scene's results may be inaccurate. Code and stores hold flags; the sentences are for people."""

import enum
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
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

# These flags follow `gain_error_db`. Each is set if its own cause may put a user's power off by so many dB.
# The limit for edges is higher, because most users stay far below the bound that holds for nine in ten. It is the
# least whole number at which under 5 % of the users were warned while they were within 1 dB, on the tuning seeds of
# benchmarks/gain_errors.py.
WARNED_DB = {Flag.TRACE_INCOMPLETE: 3.0, Flag.ROUGH_EDGES: 5.0, Flag.BOX_TRANSMITS: 3.0}
LEAST_SNR_DB = -10.0  # They are not set for a user who stays under this SNR with any beam, even after the error.


class Meaning(NamedTuple):
    """This record holds what a flag says to the user."""

    sentence: str  # If the flag follows `gain_error_db`, then {size} marks the place for that error.
    error: str = ""  # This result variable, if there is one, says how large the effect is.
    ending: str = ""  # The sentence ends in these words, unless the scene has a *detail* to put in their place.


MEANINGS = {
    Flag.PATHS_LEFT_OUT: Meaning(
        "reflections of higher orders are left out; raise room.reflections, and run into a new store", "channel_error"
    ),
    Flag.NOT_CONVERGED: Meaning(
        "the channel may be off, because its integrals did not converge; compare it with channel: traced",
        "channel_error",
    ),
    Flag.ROUGH_MATERIAL: Meaning("the model of a material or a thick body is inaccurate here", "model_error"),
    Flag.FFT_STEP: Meaning(
        "the FFT step is more than half a wavelength, so steep waves are lost; lower fft.step", "channel_error"
    ),
    Flag.FFT_WINDOW: Meaning(
        "the FFT window is too small for the scene, so waves wrap around it; raise fft.points", "channel_error"
    ),
    Flag.FFT_ERROR: Meaning("the FFT channel is far from the exact one; use channel: exact", "channel_error"),
    Flag.BLOCKER_REFLECTS: Meaning(
        "a blocker's surface would reflect strongly to a user, but blockers do not reflect; list it under `objects`",
        "model_error",
    ),
    Flag.AIR_ABSORBS: Meaning(
        f"real air would absorb more than {MOST_AIR_LOSS_DB:g} dB on the way to a user (ITU-R P.676), "
        "but the model leaves that out; subtract that loss yourself"
    ),
    Flag.GIVEN_CHANNEL: Meaning("the given channel does not fit the scene"),
    Flag.TRACE_INCOMPLETE: Meaning(
        "a user's power may be off{size}, because some of its paths are missing",
        "channel_error",
        "; raise tracing.reflections and tracing.diffractions if you have set them, lower tracing.tolerance, "
        "or remove furniture that is far from the user",
    ),
    Flag.ROUGH_EDGES: Meaning(
        "a user's power may be off{size}, because its waves pass the end of a wall or slab, or two edges in a row; "
        "keep that margin, or move the array or the user for a clearer path",
        "model_error",
    ),
    Flag.NEAR_ANTENNA: Meaning(
        f"something lies within {NEAR_WAVELENGTHS:g} wavelengths of an antenna, where ray tracing is inaccurate; "
        "move the antenna away from it",
        "model_error",
    ),
    Flag.BOX_TRANSMITS: Meaning(
        "a user's power may be off{size}, because a box is modelled as opaque, but would let waves through to it; "
        "give a flat box `transmits: true`, and describe an upright one as a wall",
        "model_error",
    ),
    Flag.NO_PATH: Meaning("no path reaches a user"),
    Flag.UNDER_ARRAY: Meaning(
        "a user is straight below or above the array, where its polarisation has no direction, "
        "so focused beams cancel; move the user or the array sideways"
    ),
    Flag.SURFACE_FACES_AWAY: Meaning(
        "a surface faces away from the array, and its back does nothing; check its bearing"
    ),
    Flag.SURFACE_IN_WALL: Meaning(
        "cells of a surface lie inside a wall or an object, and do nothing; "
        "put the surface on the face of the wall, and turn it toward the room"
    ),
    Flag.OUTSIDE_TRAINING: Meaning(
        "the predictor was not trained on such a scene", ending="; train it on a sweep like this one"
    ),
    Flag.CROSS_POLARISED: Meaning(
        f"a user's antenna is cross-polarised to the array, so it loses more than {CROSS_POLARISED_DB:g} dB; "
        "give the user `polarization: dual`, as in a real device, or tilt the array less"
    ),
}

# A detail is an ending that names the cause in one scene. Only a scene's stored sentence keeps it. It starts with a
# comma or a colon, by which `detail_in` tells it from the endings that earlier releases wrote.
FLAGS_WITH_DETAILS = Flag.TRACE_INCOMPLETE | Flag.NO_PATH | Flag.OUTSIDE_TRAINING
ORDERS_TOO_LOW = (
    ": they have more reflections or diffractions than the scene allows; "
    "raise tracing.reflections and tracing.diffractions, or remove these two fields"
)
TOLERANCE_TOO_HIGH = ": the search stopped at its tolerance; lower tracing.tolerance"
SEARCH_AT_ITS_LIMIT = (
    ": the search reached the limit of its size; remove furniture that is far from the user, or crop the floor plan"
)
OTHERS_GET_NOTHING = (
    ", so the users who are served at the same time with equal SINR get nothing either; "
    "set power_allocation to water_filling or time_sharing"
)

_BETWEEN_WARNINGS = ". Also, "


def error_text(decibels: float) -> str:
    """Return a finite error [dB] as warnings and tables show it. It is a bound, so it is rounded up to a tenth."""
    tenths = round(10 * decibels, 6)  # A rounding error must not add a tenth.
    return f"{math.ceil(tenths) / 10:.1f}"


def _size_text(errors_db: Sequence[float]) -> str:
    """Return words such as " by 4.2 dB" or " by 4.2 to 11 dB" for some errors, or nothing if there are none."""
    if not len(errors_db):
        return ""
    least = min(errors_db)
    largest = max(errors_db)
    if math.isinf(least):
        return " by any amount"
    if math.isinf(largest):
        return f" by {error_text(least)} dB or more"
    if error_text(least) == error_text(largest):
        return f" by {error_text(least)} dB"
    return f" by {error_text(least)} to {error_text(largest)} dB"


def sentence_of(flag: Flag, errors_db: Sequence[float] = (), detail: str = "") -> str:
    """Return the sentence of one flag. If the flag follows `gain_error_db`, it gives the range of these `errors_db`."""
    meaning = MEANINGS[flag]
    return meaning.sentence.format(size=_size_text(errors_db)) + (detail or meaning.ending)


def detail_in(warning: str, flag: Flag) -> str:
    """Return the detail of one flag in a scene's stored `warning`, or "" if it has none."""
    last_words = MEANINGS[flag].sentence.rpartition("{size}")[2]
    rest = warning.partition(last_words)[2].partition(_BETWEEN_WARNINGS)[0]
    return rest if rest.startswith((",", ":")) else ""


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
    return _BETWEEN_WARNINGS.join(sentences)


def warning_text(
    flags: Flag, errors: Mapping[str, float], warned_db: Mapping[Flag, float], details: Mapping[Flag, str]
) -> str:
    """Return the sentences of all the flags of a scene, as one line.

    `errors` has the scene's errors by their variables' names, and `warned_db` the error of each flag in `WARNED_DB`.
    """
    sentences = []
    for flag in flags:
        error = MEANINGS[flag].error
        if flag in warned_db:
            sentences.append(sentence_of(flag, [warned_db[flag]], details.get(flag, "")))
        elif error:
            sentences.append(f"{sentence_of(flag)} ({error}: {percent(errors[error])})")
        else:
            sentences.append(sentence_of(flag, detail=details.get(flag, "")))
    return joined_warnings(sentences)
