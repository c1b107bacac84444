"""Every name that a query, a summary or a plot can use, with its values.

A *column* is an array that broadcasts to (scene, scheme). It is read from the dataset or computed only when it is
first asked for. docs/querying.md lists the columns for users. A name has one of these forms:

- ``sum_rate``, ``users.0.x`` or ``site``: a result, a scene field or a label.
- ``gain``: one of the `DERIVED` columns, which are computed here.
- ``user_rate.0``: one user's value of a result that is stored by user.
- ``stations.west.x`` or ``stations.0.x``: a station's field, also where the station takes it from the scene.
- ``airy.sum_rate``: one scheme's value, which then stands for the whole scene.
- ``users.0.z/cm``: any of these in another unit than the SI unit.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, unknown
from airysweep.scenes.model.every_entry import shared_path
from airysweep.scenes.model.fields import known_spec, long_name, spec_of
from airysweep.scenes.model.motion import still_table
from airysweep.scenes.model.params import is_param
from airysweep.scenes.model.scene import ALLOCATIONS
from airysweep.scenes.model.stations import DEMAND_TOLERANCE
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.units import (
    ANGLE,
    BANDWIDTH,
    LENGTH,
    SPEED,
    SPEED_OF_LIGHT,
    THROUGHPUT,
    TIME,
    counts_bytes,
    normalise,
)
from airysweep.store.consistency import refuse_mixed_stores
from airysweep.store.description import sweep_record, with_role
from airysweep.store.metrics import METRIC_PENDING, checksum_of, marker_of, metrics_in
from airysweep.store.result_list import listed_results
from airysweep.store.schema import (
    CELL,
    CELL_DONE,
    CELL_NOT_APPLICABLE,
    CELL_PENDING,
    CHECKSUMS,
    DERIVED,
    DONE,
    FAILED,
    MARKERS,
    SCENE,
    USER,
    Results,
)

from ..arrays import Indices
from .judges import BY_TOTAL_THROUGHPUT, SUM_RATE, TOTAL_THROUGHPUT, has_total_throughput
from .outcomes import (
    BAND,
    BOUND,
    FLOOR,
    OUTAGE_CAUSES,
    OUTCOMES,
    UNSCORED,
    Comparison,
    RateFloor,
    classify,
    comparison_for,
)
from .station_fields import STATION_FIELD, StationFields

Column = NDArray[Any]  # broadcasts to (scene, scheme); texts are Python objects
_Source = Callable[[], Column]  # reads or computes one column

ALLOCATION = "power_allocation"
# A variable by user with up to so many values is read whole, as each user's column would read all its chunks again.
_MOST_READ_WHOLE = 2**23
_DEFAULT_ALLOCATION = ALLOCATIONS[0]
_DIMENSIONS = (LENGTH, BANDWIDTH, ANGLE, TIME, SPEED, THROUGHPUT)
# These units may follow a column's name. Each has its physical dimension and its size.
UNITS = {name: (dimension, size) for dimension in _DIMENSIONS for name, size in dimension.units.items()}
# A converted value is rounded to so many decimals, so that 3 cm is 3 and not 3.0000000000000004.
_CONVERTED_DECIMALS = 10


class Columns:
    """This object gives the columns of one dataset by name, as in ``columns["airy.sum_rate"]``.

    It also holds the `comparison`, which says what `gain` and `outcome` compare. Usually that is each scheme with the
    baseline scheme in the same scene. With `partners`, it is each scheme with itself in another scene; see pairs.py.
    """

    def __init__(self, dataset: xr.Dataset, comparison: Comparison, partners: Indices | None = None) -> None:
        """Wrap a store's dataset or a selection from it. `partners` (scene,) are rows, with -1 for no partner."""
        self.record = sweep_record(dataset)
        self.results = listed_results(dataset.attrs)
        # These are the user's own metrics.
        self.metrics = [name for name in metrics_in(self.results) if name in dataset and marker_of(name) in dataset]
        self.comparison = comparison
        self.partners = partners
        self.dataset = _with_all_dimensions(dataset, self.results)
        self.schemes: list[str] = self.dataset["scheme"].values.tolist()
        # This says whether there is anything to compare with.
        self.compared = partners is not None or (comparison.baseline in self.schemes and len(self.schemes) > 1)
        self.shape = self.dataset.sizes["scene"], len(self.schemes)
        # These are the labels, and the scene fields that have a variable because they are swept or vary.
        self.described = with_role(dataset, "label") + with_role(dataset, "parameter")
        self._cache: dict[str, Column] = {}
        self._last_read: dict[str, xr.DataArray] = {}  # the one variable by user that was last read whole
        self._fields = {*with_role(dataset, "parameter"), *self.record.constants}  # those that any scene sets
        self._stations = StationFields(self._fields, self._stored_field)

    def names(self) -> list[str]:
        """Return the names of all columns, without a scheme or a unit. A result by user has a name for each user."""
        results = []
        hidden = {"scheme_status", *CHECKSUMS, *map(marker_of, self.metrics), *map(checksum_of, self.metrics)}
        for name, variable in self.results.items():
            if name not in self.dataset or name in hidden:
                continue
            if variable.is_by_user:
                results += [f"{name}.{user}" for user in self.dataset["user"].values.tolist()]
            else:
                results.append(name)

        unavailable = set()
        if BOUND not in self.schemes:
            unavailable |= {"share", "outage_cause"}
        if self.partners is None and self.comparison.baseline not in self.schemes:
            unavailable |= {"gain", "outcome"}
        derived = [name for name in DERIVED if name not in unavailable]
        if has_total_throughput(self.dataset):
            derived.append(TOTAL_THROUGHPUT)
        return ["scene", "scheme", "scene_id", *self.described, *results, *derived]

    def __contains__(self, name: str) -> bool:
        return self._source(name) is not None

    def __getitem__(self, name: str) -> Column:
        """Return a column, which the caller must not change. Raise an `InputError` if there is none of this name."""
        if name not in self._cache:
            self.require(name)
            source = self._source(name)
            assert source is not None
            self._cache[name] = source()
        return self._cache[name]

    def require(self, name: str) -> None:
        """Raise an `InputError` that suggests a better name, unless there is a column of this name."""
        if name in self:
            return
        if f"{name}.0" in self:
            raise InputError(f"{name} has a value for each user; name one, as in {name}.0")
        raise InputError(unknown("column", name, [*self.names(), *self.record.constants]))

    def of(self, name: str, scheme: str | None = None) -> Column:
        """Return a column's values (scene,) for one scheme, by default the one that is being compared."""
        return self.of_scheme(self[name], scheme)

    @functools.cached_property
    def finished(self) -> Column:
        """These are the cells (scene, scheme) that are computed, even if another scheme failed or is pending."""
        return np.asarray(self["scheme_status"] != CELL_PENDING)

    @functools.cached_property
    def has_stations(self) -> Column:
        """These are the scenes (scene,) that have `stations`."""
        return self.of_scheme(self._stations.are_present())

    @functools.cached_property
    def has_demands(self) -> bool:
        """This says whether any user of any scene has a `demand`."""
        return any(path.startswith("users.") and path.endswith(".demand") for path in self._fields)

    def finished_for(self, *schemes: str) -> Column:
        """Return the scenes (scene,) in which all these schemes are computed."""
        return np.all([self.of("scheme_status", scheme) != CELL_PENDING for scheme in schemes], axis=0)

    def has_metric(self, metric: str) -> Column:
        """Return the cells (scene, scheme) in which one of the user's `metrics` is computed."""
        return np.asarray(self[marker_of(metric)] != METRIC_PENDING)

    @functools.cached_property
    def is_decidable(self) -> Column:
        """These are the `finished` cells (scene, scheme) that also wait for no metric which the comparison reads."""
        decidable = self.finished
        for metric in self.comparison.results_read.intersection(self.metrics):
            is_awaited = (self["scheme_status"] == CELL_DONE) & (self["status"] != DONE) & ~self.has_metric(metric)
            decidable = decidable & ~is_awaited
        return decidable

    def by_user(self, name: str) -> list[Column]:
        """Return the column of each user if this result is stored by user, and else only the column of this name.

        The columns are for means and floors over the users, so a user who only listens has no value in them.
        """
        if name in self.results and self.results[name].is_by_user:
            return [self.if_served(self[f"{name}.{user}"], user) for user in self.dataset["user"].values]
        return [self[name]]

    def if_served(self, values: Column, user: int) -> Column:
        """Return one user's column with NaN in the scenes in which that user only listens."""
        served = self[f"users.{user}.served"]
        return np.where(served == "false", np.nan, values) if served.dtype == object else values

    def user_mean(self, name: str) -> Column:
        """Return a result (scene, scheme). If it is stored by user, return its mean over the users who have a value."""
        values = self.by_user(name)
        if len(values) == 1:
            return values[0]
        with np.errstate(invalid="ignore"):  # A cell without any value gives 0 / 0, which is NaN.
            total = sum(np.where(np.isnan(column), 0, column) for column in values)
            return np.asarray(total / sum(~np.isnan(column) for column in values))

    @functools.cached_property
    def judged(self) -> Column:
        """These are the values (scene, scheme) by which the comparison judges. By default they are the sum rates."""
        return self.user_mean(self.comparison.judge.name)

    def of_scheme(self, values: Column, scheme: str | None = None) -> Column:
        """Return one scheme's part (scene,) of these values, by default that of the scheme that is being compared."""
        return np.broadcast_to(values, self.shape)[:, self._scheme_index(scheme)]

    def at_baseline(self, values: Column) -> Column:
        """Return what each cell is compared with: the baseline scheme's value, or its own in the partner scene.

        For a scene that has no partner, the result has no meaning.
        """
        values = np.broadcast_to(values, self.shape)
        if self.partners is not None:
            return values[self.partners]
        return values[:, [self._scheme_index(self.comparison.baseline)]]

    @functools.cached_property
    def margin(self) -> Column:
        """This is how far the worst user of each cell is above the rate floor, in the floor's unit, or NaN."""
        floor = self.comparison.floor
        if floor.on:
            margins = [floor.on.gain(values, floor.value) for values in self.by_user(floor.on.name)]
            return functools.reduce(np.fmin, margins)
        if floor == RateFloor(FLOOR) and self.has_demands:
            return self._margin_with_demands()
        if not floor.is_throughput:
            return np.asarray(self["min_rate"] - floor.value)
        throughputs = [self[f"user_throughput.{user}"] for user in self.dataset["user"].values]
        least = functools.reduce(np.fmin, throughputs)
        if (np.isnan(least) & ~np.isnan(self["min_rate"])).any():
            raise InputError(f"a floor of {floor} needs a link_budget in every scene; give the floor in bit/s/Hz")
        slack = DEMAND_TOLERANCE * floor.value if self.has_demands else 0.0
        return np.asarray(least - floor.value + slack)

    def _margin_with_demands(self) -> Column:
        """Return the `margin` over the default floor. A user who gets a small demand is under it, but not in outage."""
        users = self.dataset["user"].values
        margins = []
        for user, rate, throughput in zip(
            users, self.by_user("user_rate"), self.by_user("user_throughput"), strict=True
        ):
            is_met = throughput >= (1 - DEMAND_TOLERANCE) * self[f"users.{user}.demand"]
            margins.append(np.where(is_met, np.maximum(rate - FLOOR, 0), rate - FLOOR))
        return functools.reduce(np.fmin, margins)

    def margin_of(self, scheme: str | None = None) -> Column:
        """Return the `margin` (scene,) of one scheme, by default the one that is being compared."""
        return self.margin[:, self._scheme_index(scheme)]

    def allocations(self, rows: Indices | slice = slice(None)) -> list[str]:
        """Return the different power allocations that these scenes use."""
        if self.is_label(ALLOCATION):  # This label is from before the field of that name existed.
            return [_DEFAULT_ALLOCATION]
        values = self[ALLOCATION]
        return [values.item()] if values.size == 1 else pd.unique(values[rows, 0]).tolist()

    def is_label(self, name: str) -> bool:
        """Return whether this is the name of a label's variable."""
        return name in self.dataset.variables and self.dataset[name].attrs.get("role") == "label"

    def is_integer_label(self, name: str) -> bool:
        """Return whether this is a label whose values are all whole numbers. Some may be unset."""
        return self.is_label(name) and _all_whole(self[name])

    def scale(self, unit: str) -> Column:
        """Return the size of a unit in SI units. That of a wavelength or a percent of the carrier varies by scene."""
        dimension, size = UNITS[normalise(unit)]
        if not size.relative:
            return np.array([[size.absolute]])
        return size.relative * (SPEED_OF_LIGHT / self["frequency"] if dimension is LENGTH else self["frequency"])

    def describe(self, name: str) -> tuple[str, str]:
        """Return a column's long name and its unit. The unit is empty for a pure number or a text."""
        base, _, asked_unit = name.partition("/")
        title, stored_unit = self._describe_in_si(base)
        if asked_unit:
            return title or name, asked_unit.replace("lambda", "λ")
        return title or name, "" if stored_unit == "1" else stored_unit

    def _describe_in_si(self, name: str) -> tuple[str, str]:
        """Return the long name and the stored unit of a column whose name has no unit in it."""
        if (of_station := STATION_FIELD.fullmatch(name)) and not of_station[1].isdecimal() and not self.is_label(name):
            title, unit = self._describe_in_si(f"stations.0.{of_station[2]}")
            return title.replace(" 0 ", f" {of_station[1]} ", 1), unit
        spec = spec_of(name)
        if spec and not self.is_label(name):
            return long_name(name), spec.dimension.symbol
        judge = self.comparison.judge
        if name == "gain" and judge != SUM_RATE:
            change = "reduction of" if judge.less_is_better else "gain in"
            return f"{change} {judge.long_name}", judge.unit
        if name in DERIVED:
            return DERIVED[name]
        if name == TOTAL_THROUGHPUT and has_total_throughput(self.dataset):
            return BY_TOTAL_THROUGHPUT.long_name, BY_TOTAL_THROUGHPUT.unit
        if name in self.dataset.variables:
            attributes = self.dataset[name].attrs
            return attributes.get("long_name", ""), attributes.get("units", "")

        # What remains is one scheme's column, or one user's.
        self.require(name)
        variable, _, user = name.rpartition(".")
        scheme = next((each for each in self.schemes if name.startswith(f"{each}.")), None)
        if scheme is None or variable in self.results:
            title, unit = self.describe(variable)
            return f"{title}, user {user}", unit
        title, unit = self.describe(name.removeprefix(f"{scheme}."))
        return f"{title} of {scheme}", unit

    def _scheme_index(self, scheme: str | None) -> int:
        """Return a scheme's position in the dataset. None stands for the scheme that is being compared."""
        scheme = scheme or self.comparison.scheme
        if scheme not in self.schemes:
            raise InputError(
                f"this needs the scheme {scheme}, which is not among these results: {', '.join(self.schemes)}"
            )
        return self.schemes.index(scheme)

    def _source(self, name: str) -> _Source | None:
        """Return a function that gives the column of this name, or None if there is none. No values are read yet."""
        base, _, unit = name.partition("/")
        if unit:
            return self._converted_source(base, unit)
        if name == ALLOCATION and not self.is_label(name):
            return self._allocation
        if (of_station := STATION_FIELD.fullmatch(name)) and not self.is_label(name):
            source = self._stations.source(*of_station.groups())
            if source or not of_station[1].isdecimal():  # A number that no station has is a field that is not set.
                return source
        return self._plain_source(name)

    def _stored_field(self, path: str) -> Column:
        """Read a scene field as the dataset has it."""
        source = self._plain_source(path)
        assert source is not None
        return source()

    def _of_user(self, variable: str, user: int) -> Column:
        """Read one user's column of a variable that is stored by user."""
        values = self._last_read.get(variable, self.dataset[variable])
        if variable not in self._last_read and values.sizes["user"] > 2 and values.size <= _MOST_READ_WHOLE:
            values = values.compute()
            self._last_read = {variable: values}
        return self._read(values.sel(user=user))

    def _plain_source(self, name: str) -> _Source | None:
        """Return the source of a column that has no unit in its name, and is read or derived as it is named."""
        # A user's own array does not hide a derived column or a constant of the same name.
        is_hidden = name in DERIVED or (name in self.record.constants and name not in self.described)
        if name in self.dataset.variables and "user" not in self.dataset[name].dims and not is_hidden:
            return lambda: self._read(self.dataset[name])
        if name in self.record.constants:
            return lambda: _constant_column(self.record.constants[name])
        if (shared := shared_path(name)) in self.described:
            return self._source(shared)
        if name in DERIVED:
            return getattr(self, f"_{name}")  # Each derived column has a method of its name, below.
        if name == TOTAL_THROUGHPUT and has_total_throughput(self.dataset):
            return self.total_throughput

        variable, _, user = name.rpartition(".")
        if variable in self.results and self.results[variable].is_by_user and user.isdecimal():
            if int(user) not in self.dataset["user"]:
                return None
            return lambda: self._of_user(variable, int(user))
        if variable in self.metrics and user.isdecimal() and not self.has_metric(variable).any():
            return lambda: self[variable]  # Until a metric has a value, it may turn out to have one for each user.
        for scheme in self.schemes:
            rest = name.removeprefix(f"{scheme}.")
            if rest != name and rest in self:
                return lambda: self.of(rest, scheme)[:, None]
        if spec_of(name) and not is_param(name):  # A parameter that no scene sets is probably misspelt.
            return lambda: np.array([[np.nan]])  # This is a scene field that no scene sets.
        return None

    def _converted_source(self, name: str, unit: str) -> _Source | None:
        """Return the source of a column in another unit, or None if the column or the unit is unknown or unfit."""
        if name not in self or normalise(unit) not in UNITS or counts_bytes(unit):
            return None
        dimension, _ = UNITS[normalise(unit)]
        _, stored_unit = self.describe(name)
        if dimension.symbol != stored_unit:
            return None
        return lambda: (self[name] / self.scale(unit)).round(_CONVERTED_DECIMALS)

    def _read(self, variable: xr.DataArray) -> Column:
        """Read a variable that has no user dimension as a column, with length one along a dimension that it lacks."""
        values = variable.transpose(*(dim for dim in CELL if dim in variable.dims)).values
        if values.dtype.kind in "TU":
            values = _as_objects(values)
        if "scheme" in variable.dims and values.dtype.kind == "f" and not self.finished.all():
            values = np.where(self.finished, values, np.nan)  # During a run, values are written before their marker.
        if variable.name in self.metrics:
            values = np.where(self.has_metric(str(variable.name)), values, np.nan)
        if variable.attrs.get("role") == "label" and _all_whole(values) and not np.isnan(values).any():
            values = values.astype(np.int64)
        return values.reshape([self.dataset.sizes[dim] if dim in variable.dims else 1 for dim in CELL])

    def _allocation(self) -> Column:
        """Return each scene's power allocation, with the default in place of one that is not set."""
        if ALLOCATION not in self.dataset.variables:
            return np.array([[self.record.constants.get(ALLOCATION, _DEFAULT_ALLOCATION)]], object)
        values = self._read(self.dataset[ALLOCATION])
        return np.where(values == "", _DEFAULT_ALLOCATION, values)

    def _gain(self) -> Column:
        """Return by how much each cell is better than the one that it is compared with, in the judge's unit."""
        gain = self.comparison.judge.gain(self.judged, self.at_baseline(self.judged))
        return gain if self.partners is None else np.where(self.partners[:, None] < 0, np.nan, gain)

    def total_throughput(self) -> Column:
        """Return the sum [bit/s] of the throughputs of each cell's users, or NaN if none of them has one."""
        by_user = self.by_user("user_throughput")
        has_any = functools.reduce(np.logical_or, (~np.isnan(column) for column in by_user))
        return np.where(has_any, sum(np.nan_to_num(column) for column in by_user), np.nan)

    def _share(self) -> Column:
        """Return each cell's sum rate over that of digital zero forcing, or NaN where that is 0."""
        bound = self.of("sum_rate", BOUND)[:, None]
        return self["sum_rate"] / np.where(bound > 0, bound, np.nan)

    def _outcome(self) -> Column:
        """Return one of the `OUTCOMES` for each cell, or one of the `UNSCORED` words if either side has no result."""
        words = [*OUTCOMES, *UNSCORED]
        both_below_floor = np.maximum(self.margin, self.at_baseline(self.margin)) < 0
        codes = classify(self["gain"], both_below_floor, self.comparison)

        # Each of these reasons replaces the ones before it.
        is_not_applicable = (
            (self["scheme_status"] == CELL_NOT_APPLICABLE) | np.isnan(self.judged) | np.isnan(self.margin)
        )
        codes[is_not_applicable | self.at_baseline(is_not_applicable)] = words.index("not_applicable")
        is_unfinished = ~(self.is_decidable & self.at_baseline(self.is_decidable))
        codes[is_unfinished] = words.index("pending")
        has_failed = self["status"] == FAILED
        codes[is_unfinished & (has_failed | self.at_baseline(has_failed))] = words.index("failed")
        if self.partners is not None:
            codes[self.partners < 0] = words.index("not_applicable")
        return np.array(words, object)[codes]

    def _outage_cause(self) -> Column:
        """Return "" for a cell that is not in outage, "channel" if digital zero forcing is too, and else "beam"."""
        words = ["", *OUTAGE_CAUSES]
        is_outage = (self.margin < 0) & self.finished_for(BOUND)[:, None]
        is_bound_in_outage = self.margin_of(BOUND)[:, None] < 0
        codes = np.zeros(self.shape, np.int8)
        codes[is_outage] = words.index("beam")
        codes[is_outage & is_bound_in_outage] = words.index("channel")
        return np.array(words, object)[codes]

    def _fraunhofer_ratio(self) -> Column:
        """Return user 0's distance from its array's centre over 2 D² / λ, where D is the array's diagonal."""
        own_station = self["user_station.0"] if self._stations.count else np.array([[np.nan]])
        array = functools.partial(self._stations.of_array, numbers=own_station)
        diagonal = np.hypot(array("elements") - 1, np.nan_to_num(array("rows") - 1)) * array("spacing")

        # A user that moves is taken where it is at its scene's time.
        fields = [path for path in (*self.described, *self.record.constants) if not self.is_label(path)]
        of_user = [path for path in fields if path.startswith("users.0.") or path == "time"]
        motion = {path: self.of(path).astype(float) for path in of_user if not known_spec(path).choices}
        position = still_table(SceneTable(self.shape[0], motion)).columns

        x = position["users.0.x"][:, None] - np.nan_to_num(array("x"))
        z = position["users.0.z"][:, None] - np.nan_to_num(array("z"))
        y = np.nan_to_num(self["users.0.y"] - array("y"))
        distance = np.hypot(np.hypot(x, y), z)
        with np.errstate(divide="ignore"):  # A single element has D = 0.
            return distance * self.scale("lambda") / (2 * diagonal**2)

    def _aliased(self) -> Column:
        """Return 1 where the elements of any station are over half the band's shortest wavelength apart, and else 0."""
        highest_frequency = self["frequency"] + np.nan_to_num(self["wideband.bandwidth"]) / 2
        spacing_in_wavelengths = self._stations.largest("spacing") * highest_frequency / SPEED_OF_LIGHT
        return (spacing_in_wavelengths.round(3) > 0.5).astype(int)


def columns_of(
    dataset: xr.Dataset,
    scheme: str | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float | str = FLOOR,
    *,
    judge: str | None = None,
    from_one_store: bool = False,
) -> Columns:
    """Return the columns of a dataset, with `scheme` compared against `baseline`; `comparison_for` has the defaults.

    A dataset from a user is first checked for scenes of several stores. `from_one_store` skips that check.
    """
    columns = Columns(dataset, comparison_for(dataset, scheme, baseline, band, floor, judge))
    if not from_one_store:
        refuse_mixed_stores(columns.dataset)
    return columns


def _with_all_dimensions(dataset: xr.Dataset, results: Results) -> xr.Dataset:
    """Restore, with length one, the dimensions that a selection such as ``.sel(scheme="airy")`` dropped."""
    if not {*USER, *MARKERS} <= dataset.variables.keys() or set(dataset["scheme_status"].dims) - set(USER):
        raise InputError(
            "expected a store's dataset or a selection of its scenes, schemes or users, not an unfolded one"
        )
    other_dims = set(dataset.dims) - set(USER)  # Only a user's own array can have one.
    if other_dims:
        dataset = dataset.drop_dims(other_dims)
    if dataset["scheme_status"].isnull().any():
        raise InputError("this dataset has masked scenes; select them with .isel(scene=mask) instead of .where")
    for dim in USER:
        if dim in dataset.dims:
            continue
        coordinate = [dataset[dim].item()]
        dataset = dataset.drop_vars(dim)
        restored = {}
        for name in map(str, dataset.data_vars):
            stored_dims = results[name].dims if name in results else SCENE
            if dim in stored_dims:
                restored[name] = dataset[name].expand_dims({dim: coordinate})
        dataset = dataset.assign(restored)
    return dataset


def _constant_column(value: Any) -> Column:
    """Return the column (1, 1) of a field that is the same in all scenes. A truth value becomes a text."""
    if isinstance(value, bool):
        return np.array([[str(value).lower()]], object)
    if isinstance(value, str):
        return np.array([[value]], object)
    return np.array([[value]])


def _all_whole(values: Column) -> bool:
    """Return whether these are numbers, and each is NaN or a whole number that a 64-bit float holds exactly."""
    if values.dtype.kind != "f":
        return values.dtype.kind == "i"
    is_whole = (values == np.rint(values)) & (np.abs(values) < 2**53)
    return bool((is_whole | np.isnan(values)).all())


def _as_objects(texts: Column) -> Column:
    """Return NumPy's texts as an array of Python strings.

    Most texts, such as statuses, equal the first. Those share one object, which saves 50 MB in a million.
    """
    objects = np.empty(texts.shape, object)
    if texts.size:
        first = str(texts.flat[0])
        objects[...] = first
        differs = texts != first
        objects[differs] = texts[differs]
    return objects
