"""The reasons why a scene's results may be inaccurate. Code and stores hold flags; the sentences are for people."""

import enum
from typing import NamedTuple

MOST_LEFT_OUT = 0.01  # the model of a lossy wall is itself good to about this
ROUGH = 0.3  # an approximate model is flagged above this error, which can change a user's power by 3 dB
ACCURACY_2D, ACCURACY_3D = 1e-4, 1e-3  # promised by `exact` for each row of H, relative to its norm


class Flag(enum.IntFlag):
    """Stores keep these numbers, so only ever add to them."""

    PATHS_LEFT_OUT = 1
    NOT_CONVERGED = 2
    ROUGH_MATERIAL = 4
    FFT_STEP = 8
    FFT_WINDOW = 16
    FFT_ERROR = 32


NO_FLAGS = Flag(0)


class Meaning(NamedTuple):
    sentence: str
    error: str = "channel_error"  # the result variable that says how large the effect is


MEANINGS = {
    Flag.PATHS_LEFT_OUT: Meaning(
        f"the paths left out may be over {100 * MOST_LEFT_OUT:g} % of the channel; "
        "raise room.reflections, and run into a new store"
    ),
    Flag.NOT_CONVERGED: Meaning(
        f"the channel may be off by more than {ACCURACY_2D:g}, or {ACCURACY_3D:g} in 3-D; see channel_error"
    ),
    Flag.ROUGH_MATERIAL: Meaning(
        f"the model of a material may be off by more than {100 * ROUGH:g} % here; see model_error", "model_error"
    ),
    Flag.FFT_STEP: Meaning("the FFT step is over half a wavelength, so steep waves are lost"),
    Flag.FFT_WINDOW: Meaning("the FFT window is too small for the scene: waves wrap round it"),
    Flag.FFT_ERROR: Meaning(f"the FFT channel is more than {100 * ROUGH:g} % from the exact one; see channel_error"),
}


def warning_text(flags: Flag) -> str:
    """The sentences of all the flags, in one line."""
    return ". Also, ".join(MEANINGS[flag].sentence for flag in flags) if flags else ""
