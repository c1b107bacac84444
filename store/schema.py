"""The dimensions and the built-in result variables of a store. docs/store-format.md specifies them for other readers.

A store has the dimensions scene, scheme and user. The modules of this package use these terms:

- A *cell* is one scheme in one scene. It is the unit that is computed, checked, or marked as outdated.
- A *block* is a range of up to `BLOCK` consecutive scenes. Each variable has one chunk file for each block.
- The *markers* are the variables `scheme_status` and `status`. Only they say which cells and scenes are finished.
- A *result* is a variable that a run computes. The other variables *describe* the scenes: their fields and labels.

Each store lists its own results, and may have more than the built-in ones. See result_list.py.
"""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

FORMAT = "airysweep"
FORMAT_VERSION = 5
MODEL_REVISION = 5  # A correction that changes results raises this, and corrections.py says which results.
BLOCK = 16_384  # scenes in a chunk

# These are the values of `status`, for a scene.
PENDING = "pending"
DONE = "done"
FAILED = "failed"
# These are the values of `scheme_status`, for a cell.
CELL_PENDING = 0
CELL_DONE = 1
CELL_NOT_APPLICABLE = 2

# A variable has one of these four sets of dimensions.
SCENE = ("scene",)
SCENE_USER = ("scene", "user")
CELL = ("scene", "scheme")
USER = ("scene", "scheme", "user")

_Each = TypeVar("_Each")
Fill = float | str | np.integer[Any]
Values = dict[str, NDArray[Any]]  # arrays by the name of their variable; texts are Python objects


class Variable(NamedTuple):
    """This record defines one result variable."""

    dims: tuple[str, ...]  # SCENE, SCENE_USER, CELL or USER
    long_name: str
    units: str = "1"
    fill: Fill = math.nan  # stands where there is no value; its type is the variable's type
    less_is_better: bool = False  # only a user's metric says so

    @property
    def is_by_scheme(self) -> bool:
        """This says whether the variable belongs to a cell. Otherwise it belongs to a whole scene."""
        return "scheme" in self.dims

    @property
    def is_by_user(self) -> bool:
        """This says whether the variable has a value for each user."""
        return "user" in self.dims

    def along_dims(self, scene: _Each, scheme: _Each, user: _Each) -> tuple[_Each, ...]:
        """Return those of three sizes or indices that belong to the variable's own dimensions."""
        by_dim = {"scene": scene, "scheme": scheme, "user": user}
        return tuple(by_dim[dim] for dim in self.dims)

    def attributes(self) -> dict[str, str]:
        """Return the attributes of the variable's array, which xarray uses to label plots."""
        attributes = {"long_name": self.long_name, "units": self.units}
        return attributes | {"better": "less"} if self.less_is_better else attributes


Results = Mapping[str, Variable]  # by name, in the order of writing

_RATE = "bit/s/Hz"
# Every new store has these results. The markers come last, so they are written after the values that they mark.
# Tones are subcarriers, and probes are pilots. ZF is zero forcing.
RESULTS: Results = {
    "sum_rate": Variable(CELL, "sum rate", _RATE),
    "min_rate": Variable(CELL, "minimum user rate", _RATE),
    "condition_number": Variable(CELL, "whitened condition number"),
    "sigma_min": Variable(CELL, "least whitened singular value"),
    "zf_cost": Variable(CELL, "ZF power cost"),
    "worst_tone_rate": Variable(CELL, "least rate of any user on any tone", _RATE),
    "raw_condition_number": Variable(CELL, "condition number before whitening"),
    "beam_correlation": Variable(CELL, "largest correlation of two analog beams"),
    "evaluations": Variable(CELL, "candidates scored"),
    "probes": Variable(CELL, "probes sent"),
    "outage_share": Variable(CELL, "share of the episode in outage"),
    "longest_outage": Variable(CELL, "longest outage", "s"),
    "on_search_limit": Variable(CELL, "search ended on a limit"),
    "user_rate": Variable(USER, "user rate", _RATE),
    "user_sinr_db": Variable(USER, "user SINR", "dB"),
    "user_throughput": Variable(USER, "user throughput", "bit/s"),
    "user_airtime": Variable(USER, "user's share of its station's time"),
    "user_interference_db": Variable(USER, "power from other stations relative to the noise", "dB"),
    "user_station_load": Variable(USER, "share of the time that the user's station would need"),
    "airy_b": Variable(USER, "Airy curvature B", "m"),
    "airy_f": Variable(USER, "Airy focal length F", "m"),
    "airy_dtheta": Variable(USER, "Airy offset from geometric steering", "rad"),
    "airy_b_y": Variable(USER, "Airy curvature B along y", "m"),
    "airy_f_y": Variable(USER, "Airy focal length F along y", "m"),
    "airy_dtheta_y": Variable(USER, "Airy offset from geometric steering along y", "rad"),
    "airy_twist": Variable(USER, "coefficient of x y in the Airy phase, divided by k", "1/m"),
    "raw_power": Variable(USER, "gain of the user's own analog beam"),
    "raw_leakage": Variable(USER, "gain of the other analog beams"),
    "stream_power": Variable(USER, "power received from the user's own stream"),
    "stream_leakage": Variable(USER, "power received from the other streams"),
    "reflected_share": Variable(USER, "share of the channel's power that arrives by reflection"),
    "mean_gain_db": Variable(SCENE_USER, "mean path gain", "dB"),
    "gain_error_db": Variable(SCENE_USER, "possible error of the received power", "dB"),
    "user_station": Variable(SCENE_USER, "number of the user's station"),
    "shaped_user": Variable(SCENE, "user on the shaped beam"),
    "noise": Variable(SCENE, "noise power used"),
    "channel_error": Variable(SCENE, "estimated relative error of the channel"),
    "model_error": Variable(SCENE, "estimated relative error of the model of materials"),
    "note": Variable(CELL, "why the scheme does not apply, or what it ignores", fill=""),
    "warning_flags": Variable(SCENE, "sum of the flags of all the scene's warnings", fill=np.int32(0)),
    "warning": Variable(SCENE, "why the channel may be inaccurate", fill=""),
    "error": Variable(SCENE, "why the scene failed", fill=""),
    "outdated": Variable(CELL, "1 if a later correction may change the values", fill=np.int8(0)),
    "cell_checksum": Variable(CELL, "checksum of the values of one scheme in one scene"),
    "scene_checksum": Variable(SCENE, "checksum of the values that belong to a whole scene"),
    "scheme_status": Variable(CELL, "0 pending, 1 done, 2 not applicable", fill=np.int8(CELL_PENDING)),
    "status": Variable(SCENE, "pending, done or failed", fill=PENDING),
}
MARKERS = ("scheme_status", "status")
CHECKSUMS = ("cell_checksum", "scene_checksum")
# These columns are computed when a store is read. Each has a long name and units, and no label may take its name.
DERIVED = {
    "gain": ("sum-rate gain over the baseline", _RATE),
    "outcome": ("outcome against the baseline", "1"),
    "share": ("share of the digital ZF sum rate", "1"),
    "outage_cause": ("cause of the outage", "1"),
    "fraunhofer_ratio": ("range of user 0 divided by the Fraunhofer distance", "1"),
    "aliased": ("spacing of more than half the shortest wavelength", "1"),
}
# This attribute lists the arrays. Format 1 calls it "variables", which SciPy's NetCDF writer cannot take.
VARIABLE_NAMES = "variable_names"


def n_blocks(scenes: int) -> int:
    """Return how many blocks hold this number of scenes."""
    return math.ceil(scenes / BLOCK)


def rows_of(block: int, scenes: int) -> slice:
    """Return the scenes of one block, in a store with this number of scenes."""
    return slice(block * BLOCK, min((block + 1) * BLOCK, scenes))


def blank(variable: Variable, scenes: int, schemes: int, users: int) -> NDArray[Any]:
    """Return a new array of the variable's fill value. It uses those of the three sizes that the variable has."""
    dtype = object if isinstance(variable.fill, str) else type(variable.fill)
    return np.full(variable.along_dims(scenes, schemes, users), variable.fill, dtype)


def blank_view(variable: Variable, scenes: int, schemes: int, users: int) -> NDArray[Any]:
    """Return the same values as `blank`, as a read-only view that takes only the memory of one scene."""
    one_scene = blank(variable, 1, schemes, users)
    return np.broadcast_to(one_scene, (scenes, *one_scene.shape[1:]))


def blank_results(scenes: int, schemes: int, users: int, results: Results = RESULTS) -> Values:
    """Return a `blank` array for each of the `results`. All their cells are pending."""
    return {name: blank(variable, scenes, schemes, users) for name, variable in results.items()}


def variable_names(attributes: Mapping[Any, Any]) -> list[str]:
    """Return the names of all arrays in order, from the attributes of a store or a dataset of any format."""
    return json.loads(attributes[VARIABLE_NAMES if VARIABLE_NAMES in attributes else "variables"])
