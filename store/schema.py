"""The variables of a store. docs/store-format.md specifies them for other readers."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FORMAT = "airysweep"
FORMAT_VERSION = 4
MODEL_REVISION = 4  # raised when a correction changes results; corrections.py says which
BLOCK = 16_384  # scenes in a chunk

PENDING = "pending"
DONE = "done"
FAILED = "failed"
CELL_PENDING = 0
CELL_DONE = 1
CELL_NOT_APPLICABLE = 2

SCENE = ("scene",)
CELL = ("scene", "scheme")
USER = ("scene", "scheme", "user")
_RATE = "bit/s/Hz"
Fill = float | str | np.integer[Any]


class Variable(NamedTuple):
    dims: tuple[str, ...]
    long_name: str
    units: str = "1"
    fill: Fill = math.nan  # its type is the variable's
    since: int = 1  # the first format version that has it

    def attributes(self) -> dict[str, str]:
        return {"long_name": self.long_name, "units": self.units}


# In the order of writing: a status marker is written after all the values that it marks as done.
RESULTS = {
    "sum_rate": Variable(CELL, "sum rate", _RATE),
    "min_rate": Variable(CELL, "minimum user rate", _RATE),
    "condition_number": Variable(CELL, "whitened condition number"),
    "sigma_min": Variable(CELL, "least whitened singular value"),
    "zf_cost": Variable(CELL, "ZF power cost"),
    "worst_tone_rate": Variable(CELL, "least rate of any user on any tone", _RATE),
    "raw_condition_number": Variable(CELL, "condition number before whitening"),
    "beam_correlation": Variable(CELL, "largest correlation of two analog beams"),
    "evaluations": Variable(CELL, "candidates scored"),
    "probes": Variable(CELL, "probes sent", since=2),
    "outage_share": Variable(CELL, "share of the episode in outage", since=4),
    "longest_outage": Variable(CELL, "longest outage", "s", since=4),
    "on_search_limit": Variable(CELL, "search ended on a limit"),
    "user_rate": Variable(USER, "user rate", _RATE),
    "user_sinr_db": Variable(USER, "user SINR", "dB", since=3),
    "user_throughput": Variable(USER, "user throughput", "bit/s", since=3),
    "airy_b": Variable(USER, "Airy curvature B", "m"),
    "airy_f": Variable(USER, "Airy focal length F", "m"),
    "airy_dtheta": Variable(USER, "Airy offset from geometric steering", "rad"),
    "airy_b_y": Variable(USER, "Airy curvature B along y", "m", since=2),
    "airy_f_y": Variable(USER, "Airy focal length F along y", "m", since=2),
    "airy_dtheta_y": Variable(USER, "Airy offset from geometric steering along y", "rad", since=2),
    "airy_twist": Variable(USER, "coefficient of x y in the Airy phase over k", "1/m", since=2),
    "raw_power": Variable(USER, "gain of the user's own analog beam"),
    "raw_leakage": Variable(USER, "gain of the other analog beams"),
    "stream_power": Variable(USER, "power received from the user's own stream"),
    "stream_leakage": Variable(USER, "power received from the other streams"),
    "reflected_share": Variable(USER, "share of the channel's power that arrives by reflection", since=2),
    "shaped_user": Variable(SCENE, "user on the shaped beam"),
    "noise": Variable(SCENE, "noise power used"),
    "channel_error": Variable(SCENE, "estimated relative error of the channel"),
    "model_error": Variable(SCENE, "estimated relative error of the model of materials", since=2),
    "note": Variable(CELL, "why the scheme does not apply, or what it ignores", fill=""),
    "warning_flags": Variable(SCENE, "sum of the flags of all the scene's warnings", fill=np.int32(0), since=3),
    "warning": Variable(SCENE, "why the channel may be inaccurate", fill=""),
    "error": Variable(SCENE, "why the scene failed", fill=""),
    "outdated": Variable(CELL, "1 if a later correction may change the values", fill=np.int8(0), since=2),
    "cell_checksum": Variable(CELL, "checksum of the values of one scheme in one scene", since=2),
    "scene_checksum": Variable(SCENE, "checksum of the values that belong to a whole scene", since=2),
    "scheme_status": Variable(CELL, "0 pending, 1 done, 2 not applicable", fill=np.int8(CELL_PENDING)),
    "status": Variable(SCENE, "pending, done or failed", fill=PENDING),
}
MARKERS = ("scheme_status", "status")
CHECKSUMS = ("cell_checksum", "scene_checksum")
# Computed when a store is read, as (long name, units). No label may take these names either.
DERIVED = {
    "gain": ("sum-rate gain over the baseline", _RATE),
    "outcome": ("outcome against the baseline", "1"),
    "share": ("share of the digital ZF sum rate", "1"),
    "outage_cause": ("cause of the outage", "1"),
    "fraunhofer_ratio": ("range of user 0 over the Fraunhofer distance", "1"),
    "aliased": ("spacing over half the shortest wavelength", "1"),
}
# The attribute that lists the arrays. Format 1 calls it "variables", which SciPy's NetCDF writer cannot take.
VARIABLE_NAMES = "variable_names"

Values = dict[str, NDArray[Any]]


def n_blocks(scenes: int) -> int:
    return -(-scenes // BLOCK)


def rows_of(block: int, scenes: int) -> slice:
    return slice(block * BLOCK, min((block + 1) * BLOCK, scenes))


def blank(variable: Variable, scenes: int, schemes: int, users: int) -> NDArray[Any]:
    dtype = object if isinstance(variable.fill, str) else type(variable.fill)
    return np.full((scenes, schemes, users)[: len(variable.dims)], variable.fill, dtype)


def blank_view(variable: Variable, scenes: int, schemes: int, users: int) -> NDArray[Any]:
    """As `blank`, but read-only, and in the memory of one scene."""
    one = blank(variable, 1, schemes, users)
    return np.broadcast_to(one, (scenes, *one.shape[1:]))


def blank_results(scenes: int, schemes: int, users: int) -> Values:
    return {name: blank(variable, scenes, schemes, users) for name, variable in RESULTS.items()}


def variable_names(attributes: Mapping[Any, Any]) -> list[str]:
    """The arrays' names in order, from the attributes of a store or dataset of any format."""
    return json.loads(attributes[VARIABLE_NAMES if VARIABLE_NAMES in attributes else "variables"])
