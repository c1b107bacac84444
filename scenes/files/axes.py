"""The `grid`, `zip`, `cases` and `random` axes of a sweep."""

import math
import warnings
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import Place, unknown
from ..model.amounts import Amounts
from ..model.fields import LABELS, holder_at, spec_of
from ..model.spec import SEED_COUNT
from ..model.table import mixed_bits
from ..units import NUMBER, Amount, parse_amount
from .containers import list_at, mapping_at
from .overrides import Axis, Override, Reading, override_of, paths_in
from .record import RANDOM_AXIS

RANGE_KEYS = ("from", "to", "count", "step", "scale")
RANDOM_METHODS = ("pseudo", "sobol")
DISTRIBUTIONS = {"uniform": ("from", "to"), "normal": ("mean", "std")}


def within_scene_limit(count: float, place: Place) -> int:
    if count > limits.SCENES:
        raise place.error(f"{count:,.0f} scenes are over the limit of {limits.SCENES:,}")
    return int(count)


def _number(value: object, place: Place) -> float:
    try:
        return parse_amount(value, NUMBER).absolute
    except ValueError as error:
        raise place.error(str(error)) from None


def _whole(entries: Mapping[str, Any], key: str, place: Place, least: int) -> int:
    if key not in entries:
        raise place.error(f"{key!r} is missing")
    number = _number(entries[key], place.at(entries, key))
    if number < least or number != int(number):
        raise place.at(entries, key).error(f"expected a whole number of at least {least}, got {number:g}")
    return int(number)


def _bound(path: str, entries: Any, key: object, place: Place, reading: Reading) -> Amount:
    """One numeric parameter of a range or distribution over `path`."""
    if isinstance(entries, Mapping) and key not in entries:
        raise place.error(f"{key!r} is missing")
    here = place.at(entries, key)
    spec = spec_of(path)
    if path.startswith(LABELS + "."):
        return Amount(_number(entries[key], here))
    if spec and spec.choices:
        raise place.error(f"{path} is not a number; give a list of its values")
    amount = reading.amount(path, entries[key], here)
    if math.isnan(amount.absolute):
        raise here.error(f"expected a number, got {entries[key]}")
    return amount


def _numeric_override(path: str, values: Amounts, place: Place, reading: Reading) -> Override:
    if path.startswith(LABELS + "."):
        values = Amounts.plain([reading.label(value, place) for value in values.absolute.tolist()])
    return Override(path, {path: values}, lambda step, leaf: place)


def _difference(a: Amount, b: Amount) -> Amount:
    return Amount(a.absolute - b.absolute, a.relative - b.relative)


def _ratio(a: Amount, b: Amount, place: Place) -> float:
    if b.absolute and not a.relative:
        return a.absolute / b.absolute
    if b.relative and not a.absolute:
        return a.relative / b.relative
    raise place.error("give 'from', 'to' and 'step' all in wavelengths or all not, with no zero divisor")


def _evenly_spaced(start: float, stop: float, count: int) -> NDArray[np.float64]:
    """Like `np.linspace`, which rounds its step differently. The last bit can change a stored scene's identity."""
    if count == 1:
        return np.array([start], float)
    values = start + np.arange(count) * ((stop - start) * (1 / (count - 1)))
    values[-1] = stop
    return values


def _rounded(values: Amounts, least_size: float) -> Amounts:
    """Round to 12 significant digits, so that a finer or longer range gives the same scenes again.

    A value smaller than `least_size` gets as many decimal places as `least_size` does.
    """
    size = np.maximum(np.hypot(values.absolute, values.relative), max(least_size, 1e-200))
    digits = 11 - np.floor(np.log10(size))
    up = 10.0 ** np.maximum(digits, 0)
    down = 10.0 ** np.maximum(-digits, 0)
    # Adding zero turns -0.0 into 0.0.
    return Amounts(*(np.rint(part * up / down) * down / up + 0.0 for part in (values.absolute, values.relative)))


def _range(path: str, entries: Mapping[str, Any], place: Place, reading: Reading) -> Amounts:
    """The values of a linear or logarithmic range."""
    mapping_at(entries, place, RANGE_KEYS)
    start, stop = (_bound(path, entries, key, place, reading) for key in ("from", "to"))
    scale = str(entries.get("scale", "linear")).lower()
    if scale not in ("linear", "log"):
        raise place.at(entries, "scale").error(unknown("scale", scale, ("linear", "log")))
    if ("count" in entries) == ("step" in entries) or (scale == "log" and "step" in entries):
        raise place.error("a range needs either 'count' or 'step', and a log range 'count'")
    if "step" in entries:
        step = _bound(path, entries, "step", place, reading)
        steps = _ratio(_difference(stop, start), step, place)
        if steps < 0:
            raise place.at(entries, "step").error("the step has the wrong sign, so it leads away from 'to'")
        count = within_scene_limit(np.floor(steps + 1e-9) + 1, place)
        stop = Amount(*(first + (count - 1) * each for first, each in zip(start, step, strict=True)))
    else:
        count = within_scene_limit(_whole(entries, "count", place, 1), place)
    if scale == "log":
        if not any(start) or (ratio := _ratio(stop, start, place)) <= 0:
            raise place.error("a log range cannot reach or cross zero")
        factors = ratio ** np.linspace(0, 1, count)
        return _rounded(Amounts(start.absolute * factors, start.relative * factors), 0.0)
    values = Amounts(*(_evenly_spaced(first, last, count) for first, last in zip(start, stop, strict=True)))
    # A value near zero has a rounding error in proportion to the ends of the range, not to itself.
    return _rounded(values, max(math.hypot(*start), math.hypot(*stop)) / 100)


def _listed(path: str, value: Any, place: Place, reading: Reading) -> Axis:
    if isinstance(value, Mapping):
        values = _range(path, value, place, reading)
        return Axis(path, len(values), [_numeric_override(path, values, place, reading)])
    items = list_at(value, place)
    if not items:
        raise place.error("the list is empty, so there would be no scenes")
    within_scene_limit(len(items), place)
    steps = {index: (item, place.at(items, index)) for index, item in enumerate(items)}
    return Axis(path, len(items), [override_of(path, len(items), steps, reading)])


def _over_plan(user: str, entries: Mapping[str, Any], place: Place, reading: Reading) -> Axis:
    step = _bound(f"{user}.x", mapping_at(entries, place, ["step"]), "step", place, reading)
    if not step.absolute > 0:
        raise place.at(entries, "step").error("the step of a grid over a plan is above 0, and not in wavelengths")
    anywhere = {f"{user}.x": Amounts.plain([0.0]), f"{user}.z": Amounts.plain([1.0])}
    return Axis(user, 1, [Override(user, anywhere, lambda *_: place)], step.absolute)


def grid_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    axes: list[Axis] = []
    for path, item, here in paths_in(mapping_at(value, place), place):
        is_user = holder_at(path) == ("users", False) and isinstance(item, Mapping)
        axes.append((_over_plan if is_user else _listed)(path, item, here, reading))
        within_scene_limit(math.prod(axis.size for axis in axes), place)
    return axes


def zip_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    axes = [_listed(*entry, reading) for entry in paths_in(mapping_at(value, place), place)]
    if len({axis.size for axis in axes}) > 1:
        sizes = ", ".join(f"{axis.name} has {axis.size}" for axis in axes)
        raise place.error(f"zipped keys need the same number of values, but {sizes}")
    return [Axis(first.name, first.size, [axis.overrides[0] for axis in axes]) for first in axes[:1]]


def case_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    cases = list_at(value, place)
    if not cases:
        raise place.error("the list is empty, so there would be no scenes")
    steps: dict[str, dict[int, tuple[Any, Place]]] = {}
    for index, case in enumerate(cases):
        here = place.at(cases, index)
        entries = paths_in(mapping_at(case, here), here) if not hasattr(case, "users") else [("", case, here)]
        for path, item, where in entries:
            steps.setdefault(path, {})[index] = item, where
    return [Axis("case", len(cases), [override_of(path, len(cases), steps[path], reading) for path in steps])]


def _drawn(path: str, value: object, quantiles: Any, place: Place, reading: Reading) -> Amounts:
    entries = mapping_at(value, place, DISTRIBUTIONS)
    if len(entries) != 1:
        raise place.error("give one distribution: {uniform: [from, to]} or {normal: [mean, std]}")
    [(name, given)] = entries.items()
    place = place.at(entries, name)
    keys = DISTRIBUTIONS[name]
    if isinstance(given, Mapping):
        a, b = (_bound(path, mapping_at(given, place, keys), key, place, reading) for key in keys)
    elif len(given := list_at(given, place)) == 2:
        a, b = (_bound(path, given, key, place, reading) for key in (0, 1))
    else:
        raise place.error(f"expected two values, [{', '.join(keys)}]")
    spread = b if name == "normal" else _difference(b, a)
    if max(spread) <= 0 and any(spread):
        raise place.error("'std' cannot be negative" if name == "normal" else "'to' is below 'from'")
    spec = spec_of(path)
    whole = spec is not None and spec.integer
    if name == "normal":
        from scipy.special import ndtri  # slow to import

        factors = ndtri(np.clip(quantiles, 1e-16, None))
    elif whole:
        return Amounts.plain(a.absolute + np.floor((spread.absolute + 1) * quantiles))
    else:
        factors = quantiles
    values = Amounts(a.absolute + spread.absolute * factors, a.relative + spread.relative * factors)
    return Amounts.plain(np.rint(values.absolute)) if whole else values


def _sample_seeds(count: int, seed: int, paths: Iterable[str]) -> NDArray[np.float64]:
    """Return a seed for each sample. They are hashes, so two random axes do not repeat each other's."""
    axis_key = zlib.crc32(repr((seed, sorted(paths))).encode())
    keys = np.arange(count, dtype=np.uint64) + np.uint64(axis_key * SEED_COUNT)
    return (mixed_bits(keys) % np.uint64(SEED_COUNT)).astype(float)


def random_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    """A larger `count` begins with the draws of a smaller one, so a stored sweep can be extended."""
    entries = mapping_at(value, place)
    count = within_scene_limit(_whole(entries, "count", place, 1), place)
    seed = _whole(entries, "seed", place, 0) if "seed" in entries else 0
    method = str(entries.get("method", "pseudo")).lower()
    if method not in RANDOM_METHODS:
        raise place.at(entries, "method").error(unknown("method", method, RANDOM_METHODS))
    keys = list(paths_in(entries, place, besides=("count", "seed", "method")))
    if not keys:
        raise place.error("name a field to draw, such as users.0.x: {uniform: [-1 m, 1 m]}")
    if method == "sobol":
        from scipy.stats import qmc

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            quantiles = list(qmc.Sobol(len(keys), rng=seed).random(count).T)
    else:
        streams = (np.random.default_rng([seed, zlib.crc32(path.encode())]) for path, _, _ in keys)
        quantiles = [stream.random(count) for stream in streams]
    overrides = [
        _numeric_override(path, _drawn(path, item, drawn, here, reading), here, reading)
        for (path, item, here), drawn in zip(keys, quantiles, strict=True)
    ]
    sample_seeds = _sample_seeds(count, seed, (path for path, _, _ in keys))
    return [Axis(RANDOM_AXIS, count, overrides, sample_seeds=sample_seeds)]
