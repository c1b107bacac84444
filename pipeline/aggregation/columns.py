"""Every name that a query, a summary or a plot can use, read from the dataset only when asked for."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, unknown
from airysweep.scenes.model.fields import long_name, spec_of
from airysweep.scenes.model.motion import still_table
from airysweep.scenes.model.scene import ALLOCATIONS
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.units import ANGLE, BANDWIDTH, LENGTH, SPEED, SPEED_OF_LIGHT, THROUGHPUT, TIME, normalise
from airysweep.store.consistency import refuse_mixed_stores
from airysweep.store.description import sweep_record, with_role
from airysweep.store.schema import (
    CELL_NOT_APPLICABLE,
    CELL_PENDING,
    CHECKSUMS,
    DERIVED,
    FAILED,
    MARKERS,
    RESULTS,
    SCENE,
    USER,
)

from ..arrays import Indices
from .outcomes import BAND, BOUND, FLOOR, OUTAGE_CAUSES, OUTCOMES, UNSCORED, Comparison, classify, comparison_for

Column = NDArray[Any]  # broadcasts to (scene, scheme)
ALLOCATION = "power_allocation"
_DIMENSIONS = (LENGTH, BANDWIDTH, ANGLE, TIME, SPEED, THROUGHPUT)
UNITS = {name: (dimension, size) for dimension in _DIMENSIONS for name, size in dimension.units.items()}


def _with_all_dimensions(dataset: xr.Dataset) -> xr.Dataset:
    """Restore, with length one, the dimensions that a selection such as ``.sel(scheme="airy")`` dropped."""
    if not {*USER, *MARKERS} <= dataset.variables.keys() or set(dataset["scheme_status"].dims) - set(USER):
        raise InputError(
            "expected a store's dataset or a selection of its scenes, schemes or users, not an unfolded one"
        )
    if other_dims := set(dataset.dims) - set(USER):  # only a user's own array can have one
        dataset = dataset.drop_dims(other_dims)
    if dataset["scheme_status"].isnull().any():
        raise InputError("this dataset has masked scenes; select them with .isel(scene=mask) instead of .where")
    for dim in (dim for dim in USER if dim not in dataset.dims):
        value = dataset[dim].item()
        dataset = dataset.drop_vars(dim)
        along = [name for name in dataset.data_vars if dim in (RESULTS[str(name)].dims if name in RESULTS else SCENE)]
        dataset = dataset.assign({name: dataset[name].expand_dims({dim: [value]}) for name in along})
    return dataset


def _all_whole(values: Column) -> bool:
    """Whether these are numbers, and each is NaN or a whole number that a double holds exactly."""
    if values.dtype.kind != "f":
        return values.dtype.kind == "i"
    return bool((np.isnan(values) | ((values == np.rint(values)) & (np.abs(values) < 2**53))).all())


def _as_objects(texts: Column) -> Column:
    """Most texts, such as statuses, equal the first. They share one object, which saves 50 MB in a million."""
    objects = np.empty(texts.shape, object)
    if texts.size:
        objects[...] = first = str(texts.flat[0])
        others = texts != first
        objects[others] = texts[others]
    return objects


class Columns:
    """Columns by name: variables, constants, and forms like ``user_rate.0``, ``airy.sum_rate``, ``users.0.z/cm``."""

    def __init__(self, dataset: xr.Dataset, comparison: Comparison, partners: Indices | None = None) -> None:
        """`partners` (scene,) are the rows that `comparison.against` pairs the scenes with; -1 where there is none."""
        self.record = sweep_record(dataset)
        self.comparison = comparison
        self.partners = partners
        self.dataset = _with_all_dimensions(dataset)
        self.schemes: list[str] = self.dataset["scheme"].values.tolist()
        self.compared = partners is not None or (comparison.baseline in self.schemes and len(self.schemes) > 1)
        self.shape = self.dataset.sizes["scene"], len(self.schemes)
        self.described = with_role(dataset, "label") + with_role(dataset, "parameter")
        self._cache: dict[str, Column] = {}

    def names(self) -> list[str]:
        """The column names without a scheme or a unit. A per-user variable has one name for each user."""
        users = self.dataset["user"].values.tolist()
        results = [
            each
            for name, variable in RESULTS.items()
            for each in ([f"{name}.{user}" for user in users] if variable.dims == USER else [name])
            if name in self.dataset and name not in ("scheme_status", *CHECKSUMS)
        ]
        needs = {"share": BOUND, "outage_cause": BOUND}
        if self.partners is None:
            needs |= dict.fromkeys(("gain", "outcome"), self.comparison.baseline)
        derived = [name for name in DERIVED if needs.get(name, self.schemes[0]) in self.schemes]
        return ["scene", "scheme", "scene_id", *self.described, *results, *derived]

    def __contains__(self, name: str) -> bool:
        return self._source(name) is not None

    def __getitem__(self, name: str) -> Column:
        if name not in self._cache:
            source = self._source(name)
            if source is None:
                per_user = f"{name}.0" in self
                cause = f"{name} has a value for each user; name one, as in {name}.0"
                known = [*self.names(), *self.record.constants]
                raise InputError(cause if per_user else unknown("column", name, known))
            self._cache[name] = source()
        return self._cache[name]

    def _index(self, scheme: str | None) -> int:
        scheme = scheme or self.comparison.scheme
        if scheme not in self.schemes:
            raise InputError(
                f"this needs the scheme {scheme}, which is not among these results: {', '.join(self.schemes)}"
            )
        return self.schemes.index(scheme)

    def of(self, name: str, scheme: str | None = None) -> Column:
        """(scene,), for one scheme; by default the one being compared."""
        index = self._index(scheme)
        return np.broadcast_to(self[name], self.shape)[:, index]

    @functools.cached_property
    def finished(self) -> Column:
        """(scene, scheme): the cells that are computed, also in a scene where another scheme failed or is pending."""
        return np.asarray(self["scheme_status"] != CELL_PENDING)

    def finished_for(self, *schemes: str) -> Column:
        """(scene,): where all of these are computed."""
        return np.all([self.of("scheme_status", scheme) != CELL_PENDING for scheme in schemes], axis=0)

    def at_baseline(self, values: Column) -> Column:
        """What each cell is compared with: the baseline scheme's value in its scene, or its own in the partner."""
        values = np.broadcast_to(values, self.shape)
        if self.partners is not None:
            return values[self.partners]
        return values[:, [self._index(self.comparison.baseline)]]

    @functools.cached_property
    def margin(self) -> Column:
        """(scene, scheme): how far the worst user is above the floor, in its unit. NaN where there is no result."""
        floor = self.comparison.floor
        least = self["min_rate"]
        if floor.is_throughput:
            users = [self[f"user_throughput.{user}"] for user in self.dataset["user"].values]
            rates = least
            least = functools.reduce(np.fmin, users)
            if (np.isnan(least) & ~np.isnan(rates)).any():
                raise InputError(f"a floor of {floor} needs a link_budget in every scene; give the floor in bit/s/Hz")
        return np.asarray(least - floor.value)

    def margin_of(self, scheme: str | None = None) -> Column:
        return self.margin[:, self._index(scheme)]

    def allocations(self, rows: Indices | slice = slice(None)) -> list[str]:
        """The power allocations that these scenes use."""
        if self.is_label(ALLOCATION):  # a label from before that field existed
            return [ALLOCATIONS[0]]
        values = self[ALLOCATION]
        return [values.item()] if values.size == 1 else pd.unique(values[rows, 0]).tolist()

    def is_label(self, name: str) -> bool:
        return name in self.dataset.variables and self.dataset[name].attrs.get("role") == "label"

    def is_integer_label(self, name: str) -> bool:
        """Whether this is a label whose values are all whole numbers. Some may be unset."""
        return self.is_label(name) and _all_whole(self[name])

    def scale(self, unit: str) -> Column:
        """The size of a unit in SI; that of a wavelength or of a percent of the carrier varies by scene."""
        dimension, size = UNITS[normalise(unit)]
        if not size.relative:
            return np.array([[size.absolute]])
        return size.relative * (SPEED_OF_LIGHT / self["frequency"] if dimension is LENGTH else self["frequency"])

    def describe(self, name: str) -> tuple[str, str]:
        """A column's long name and unit; the unit is empty for a pure number or a text."""
        base, _, unit = name.partition("/")
        head, _, tail = base.rpartition(".")
        if (spec := spec_of(base)) and not self.is_label(base):
            title = long_name(base)
            stored = spec.dimension.symbol
        elif base in DERIVED:
            title, stored = DERIVED[base]
        elif base in self.dataset.variables:
            title, stored = (self.dataset[base].attrs.get(key, "") for key in ("long_name", "units"))
        else:
            self[base]  # refuses an unknown name
            scheme = next((each for each in self.schemes if base.startswith(f"{each}.")), None)
            is_of_user = scheme is None or head in RESULTS
            title, stored = self.describe(head if is_of_user else base.removeprefix(f"{scheme}."))
            title += f", user {tail}" if is_of_user else f" of {scheme}"
        return title or name, unit.replace("lambda", "λ") or ("" if stored == "1" else stored)

    def _source(self, name: str) -> Callable[[], Column] | None:
        base, _, unit = name.partition("/")
        head, _, tail = name.rpartition(".")
        if unit:
            found = base in self and UNITS.get(normalise(unit))
            fits = found and found[0].symbol == self.describe(base)[1]
            return (lambda: (self[base] / self.scale(unit)).round(10)) if fits else None
        if name == ALLOCATION and not self.is_label(name):
            return self._allocation
        # A user's own array does not hide a column of the same name.
        is_hidden = name in DERIVED or (name in self.record.constants and name not in self.described)
        if name in self.dataset.variables and "user" not in self.dataset[name].dims and not is_hidden:
            return lambda: self._read(self.dataset[name])
        if name in self.record.constants:
            value = self.record.constants[name]
            text = isinstance(value, str | bool)
            return lambda: np.array([[str(value).lower()]], object) if text else np.array([[value]])
        if name in DERIVED:
            return getattr(self, f"_{name}")
        if head in RESULTS and RESULTS[head].dims == USER and tail.isdecimal():
            return (
                (lambda: self._read(self.dataset[head].sel(user=int(tail))))
                if int(tail) in self.dataset["user"]
                else None
            )
        for scheme in self.schemes:
            rest = name.removeprefix(f"{scheme}.")
            if rest != name and rest in self:
                return lambda: self.of(rest, scheme)[:, None]
        return (lambda: np.array([[np.nan]])) if spec_of(name) else None

    def _read(self, variable: xr.DataArray) -> Column:
        values = variable.transpose(*(dim for dim in USER if dim in variable.dims)).values
        values = _as_objects(values) if values.dtype.kind in "TU" else values
        if "scheme" in variable.dims and values.dtype.kind == "f" and not self.finished.all():
            values = np.where(self.finished, values, np.nan)  # during a run, values are written before their marker
        if variable.attrs.get("role") == "label" and _all_whole(values) and not np.isnan(values).any():
            values = values.astype(np.int64)
        return values.reshape([self.dataset.sizes[dim] if dim in variable.dims else 1 for dim in USER[:2]])

    def _gain(self) -> Column:
        gain = self["sum_rate"] - self.at_baseline(self["sum_rate"])
        return gain if self.partners is None else np.where(self.partners[:, None] < 0, np.nan, gain)

    def _allocation(self) -> Column:
        if ALLOCATION not in self.dataset.variables:
            return np.array([[self.record.constants.get(ALLOCATION, ALLOCATIONS[0])]], object)
        values = self._read(self.dataset[ALLOCATION])
        return np.where(values == "", ALLOCATIONS[0], values)

    def _share(self) -> Column:
        bound = self.of("sum_rate", BOUND)[:, None]
        return self["sum_rate"] / np.where(bound > 0, bound, np.nan)

    def _outcome(self) -> Column:
        names = [*OUTCOMES, *UNSCORED]
        codes = classify(self["gain"], np.maximum(self.margin, self.at_baseline(self.margin)) < 0, self.comparison)
        absent = self["scheme_status"] == CELL_NOT_APPLICABLE
        codes[absent | self.at_baseline(absent)] = names.index("not_applicable")
        unfinished = ~(self.finished & self.at_baseline(self.finished))
        failed = self["status"] == FAILED
        codes[unfinished] = names.index("pending")
        codes[unfinished & (failed | self.at_baseline(failed))] = names.index("failed")
        if self.partners is not None:
            codes[self.partners < 0] = names.index("not_applicable")
        return np.array(names, object)[codes]

    def _outage_cause(self) -> Column:
        below = (self.margin < 0) & self.finished_for(BOUND)[:, None]
        bound_below = self.margin_of(BOUND)[:, None] < 0
        return np.array(["", *OUTAGE_CAUSES], object)[below.astype(np.int8) + (below & bound_below)]

    def _fraunhofer_ratio(self) -> Column:
        aperture = np.hypot(self["array.elements"] - 1, np.nan_to_num(self["array.rows"] - 1)) * self["array.spacing"]
        paths = [
            path for path in (*self.described, *self.record.constants) if path.startswith("users.0.") or path == "time"
        ]
        own = {path: self.of(path).astype(float) for path in paths if not self.is_label(path)}
        still = still_table(SceneTable(self.shape[0], own)).columns
        x, z = (still[f"users.0.{axis}"][:, None] for axis in "xz")
        x = x - np.nan_to_num(self["array.x"])
        z = z - np.nan_to_num(self["array.z"])
        offset = np.hypot(x, np.nan_to_num(self["users.0.y"] - self["array.y"]))
        with np.errstate(divide="ignore"):
            return np.hypot(offset, z) * self.scale("lambda") / (2 * aperture**2)

    def _aliased(self) -> Column:
        highest = self["frequency"] + np.nan_to_num(self["wideband.bandwidth"]) / 2
        return ((self["array.spacing"] * highest / SPEED_OF_LIGHT).round(3) > 0.5).astype(int)


def columns_of(
    dataset: xr.Dataset,
    scheme: str | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float | str = FLOOR,
    *,
    from_one_store: bool = False,
) -> Columns:
    """`from_one_store` skips a check that only a dataset from a user needs."""
    columns = Columns(dataset, comparison_for(dataset, scheme, baseline, band, floor))
    if not from_one_store:
        refuse_mixed_stores(columns.dataset)
    return columns
