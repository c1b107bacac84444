"""This module reads the keys `grid`, `zip`, `cases` and `random` of a sweep into axes.

An `Axis` has a number of steps, and `Override`s that say what it sets at each step (see overrides.py). A path is the
dotted name of a field, such as ``users.0.x``. An `Amount` is the sum of two parts: `absolute` is in SI units, and
`relative` is in wavelengths (or in carrier frequencies, for a bandwidth). They stay apart until the frequency is known.
`Amounts` holds the same as arrays.

A scene's identity in a store depends on its values. So the values here must come out the same when a range is made
finer or longer, or a sample larger.
"""

import math
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import Place, unknown
from ..model.amounts import Amounts
from ..model.every_entry import is_shared
from ..model.fields import LABELS, holder_at, spec_of
from ..model.spec import SEED_COUNT
from ..model.table import mixed_bits
from ..units import NUMBER, Amount, parse_amount
from .containers import list_at, mapping_at
from .overrides import Axis, Override, Reading, override_of, paths_in
from .record import RANDOM_AXIS

RANGE_KEYS = ("from", "to", "count", "step", "scale")
RANDOM_METHODS = ("pseudo", "sobol")
DISTRIBUTIONS = {"uniform": ("from", "to"), "normal": ("mean", "std")}  # with the names of their parameters

_SIGNIFICANT_DIGITS = 12  # of the values of a range; the digits after these hold its rounding errors
_SMALLEST_SIZE = 1e-200  # It keeps the logarithm of a zero finite.
_STEP_TOLERANCE = 1e-9  # [steps]; a range reaches `to` even if a rounding error puts its last value just beyond
_SMALLEST_QUANTILE = 1e-16  # The quantile 0 of a normal distribution would be infinite.


def within_scene_limit(count: float, place: Place) -> int:
    """Return this count of scenes as an integer, or raise an error at `place` if a sweep cannot have so many."""
    if count > limits.SCENES:
        raise place.error(f"{count:,.0f} scenes are over the limit of {limits.SCENES:,}")
    return int(count)


def _number(value: object, place: Place) -> float:
    """Read a number that has no unit."""
    try:
        return parse_amount(value, NUMBER).absolute
    except ValueError as error:
        raise place.error(str(error)) from None


def _whole_number(entries: Mapping[str, Any], key: str, place: Place, least: int) -> int:
    """Read ``entries[key]``, which must be a whole number of at least `least`."""
    if key not in entries:
        raise place.error(f"{key!r} is missing")
    number = _number(entries[key], place.at(entries, key))
    if number < least or number != int(number):
        raise place.at(entries, key).error(f"expected a whole number of at least {least}, got {number:g}")
    return int(number)


def _parameter(path: str, entries: Any, key: object, place: Place, reading: Reading) -> Amount:
    """Read ``entries[key]``, a parameter of a range or a distribution, in the units of the field `path`."""
    if isinstance(entries, Mapping) and key not in entries:
        raise place.error(f"{key!r} is missing")
    here = place.at(entries, key)
    if path.startswith(LABELS + "."):
        return Amount(_number(entries[key], here))
    spec = spec_of(path)
    if spec and spec.choices:
        raise place.error(f"{path} is not a number; give a list of its values")
    if spec and spec.is_param:
        return reading.amount(path, _number(entries[key], here), here)
    amount = reading.amount(path, entries[key], here)
    if math.isnan(amount.absolute):
        raise here.error(f"expected a number, got {entries[key]}")
    return amount


def _numeric_override(path: str, values: Amounts, place: Place, reading: Reading) -> Override:
    """Return the override that gives the field or label `path` one of these numbers at each step."""
    if path.startswith(LABELS + "."):
        values = Amounts.plain([reading.label(value, place) for value in values.absolute.tolist()])
    return Override(path, {path: values}, lambda step, leaf: place)


def _difference(a: Amount, b: Amount) -> Amount:
    """Return a - b."""
    return Amount(a.absolute - b.absolute, a.relative - b.relative)


def _ratio(a: Amount, b: Amount, place: Place) -> float:
    """Return a / b. It is known without the frequency only if both are in SI units, or both in wavelengths."""
    if b.absolute and not a.relative:
        return a.absolute / b.absolute
    if b.relative and not a.absolute:
        return a.relative / b.relative
    raise place.error("give 'from', 'to' and 'step' all in wavelengths or all not, with no zero divisor")


def _evenly_spaced(start: float, stop: float, count: int) -> NDArray[np.float64]:
    """Return `count` evenly spaced values from `start` to `stop`.

    `np.linspace` rounds its step differently, and the last bit could change the identity of a stored scene.
    """
    if count == 1:
        return np.array([start], float)
    values = start + np.arange(count) * ((stop - start) * (1 / (count - 1)))
    values[-1] = stop
    return values


def _rounded(values: Amounts, least_size: float) -> Amounts:
    """Round to 12 significant digits, so that a finer or longer range gives the same scenes again.

    A value smaller than `least_size` gets as many decimal places as `least_size` does.
    """
    size = np.maximum(np.hypot(values.absolute, values.relative), max(least_size, _SMALLEST_SIZE))
    decimals = _SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(size))
    # Negative powers of ten are not exact in binary, so the scale is split into a factor and a divisor.
    factor = 10.0 ** np.maximum(decimals, 0)
    divisor = 10.0 ** np.maximum(-decimals, 0)

    def rounded(part: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.rint(part * factor / divisor) * divisor / factor + 0.0  # Adding zero turns -0.0 into 0.0.

    return Amounts(rounded(values.absolute), rounded(values.relative))


def _linear_range(start: Amount, stop: Amount, count: int) -> Amounts:
    """Return `count` rounded values from `start` to `stop`, with equal differences."""
    absolute = _evenly_spaced(start.absolute, stop.absolute, count)
    relative = _evenly_spaced(start.relative, stop.relative, count)
    # A value near zero has a rounding error in proportion to the ends of the range, not to itself.
    larger_end = max(math.hypot(*start), math.hypot(*stop))
    return _rounded(Amounts(absolute, relative), larger_end / 100)


def _log_range(start: Amount, stop: Amount, count: int, place: Place) -> Amounts:
    """Return `count` rounded values from `start` to `stop`, with equal ratios."""
    ratio = _ratio(stop, start, place) if any(start) else 0.0
    if ratio <= 0:
        raise place.error("a log range cannot reach or cross zero")
    factors = ratio ** np.linspace(0, 1, count)
    return _rounded(Amounts(start.absolute * factors, start.relative * factors), 0.0)


def _range(path: str, entries: Mapping[str, Any], place: Place, reading: Reading) -> Amounts:
    """Return the values of a range such as ``{from: 1 m, to: 2 m, step: 0.1 m}`` over the field `path`."""
    mapping_at(entries, place, RANGE_KEYS)
    start = _parameter(path, entries, "from", place, reading)
    stop = _parameter(path, entries, "to", place, reading)
    scale = str(entries.get("scale", "linear")).lower()
    if scale not in ("linear", "log"):
        raise place.at(entries, "scale").error(unknown("scale", scale, ("linear", "log")))
    if ("count" in entries) == ("step" in entries) or (scale == "log" and "step" in entries):
        raise place.error("a range needs either 'count' or 'step', and a log range needs 'count'")
    if "count" in entries:
        count = within_scene_limit(_whole_number(entries, "count", place, 1), place)
        return _log_range(start, stop, count, place) if scale == "log" else _linear_range(start, stop, count)

    # With a step, the range ends at the last value that is not beyond `to`.
    step = _parameter(path, entries, "step", place, reading)
    steps = _ratio(_difference(stop, start), step, place)
    if steps < 0:
        raise place.at(entries, "step").error("the step has the wrong sign, so it leads away from 'to'")
    count = within_scene_limit(np.floor(steps + _STEP_TOLERANCE) + 1, place)
    last = Amount(start.absolute + (count - 1) * step.absolute, start.relative + (count - 1) * step.relative)
    return _linear_range(start, last, count)


def _axis_of_values(path: str, value: Any, place: Place, reading: Reading) -> Axis:
    """Return the axis that gives `path` each value of a list or a range in turn."""
    if isinstance(value, Mapping):
        values = _range(path, value, place, reading)
        return Axis(path, len(values), [_numeric_override(path, values, place, reading)])
    items = list_at(value, place)
    if not items:
        raise place.error("the list is empty, so there would be no scenes")
    within_scene_limit(len(items), place)
    steps = {index: (item, place.at(items, index)) for index, item in enumerate(items)}
    return Axis(path, len(items), [override_of(path, len(items), steps, reading)])


def _placeholder_for_plan_grid(user: str, entries: Mapping[str, Any], place: Place, reading: Reading) -> Axis:
    """Return an axis of one step that stands for ``users.0: {step: 0.5 m}`` until the floor plan has been read.

    It puts the user at an arbitrary place. plan_grid.py later replaces it by the two axes of the grid.
    """
    step = _parameter(f"{user}.x", mapping_at(entries, place, ["step"]), "step", place, reading)
    if not step.absolute > 0:
        raise place.at(entries, "step").error(
            "the step of a grid over a plan must be above 0, and cannot be in wavelengths"
        )
    anywhere = {f"{user}.x": Amounts.plain([0.0]), f"{user}.z": Amounts.plain([1.0])}
    return Axis(user, 1, [Override(user, anywhere, lambda *_: place)], step.absolute)


def grid_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    """Return one axis for each entry of the key `grid`."""
    axes: list[Axis] = []
    for path, item, here in paths_in(mapping_at(value, place), place):
        is_one_user = holder_at(path) == ("users", False) and not is_shared(f"{path}.")
        if is_one_user and isinstance(item, Mapping):
            axes.append(_placeholder_for_plan_grid(path, item, here, reading))
        else:
            axes.append(_axis_of_values(path, item, here, reading))
        within_scene_limit(math.prod(axis.size for axis in axes), place)
    return axes


def zip_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    """Return the one axis along which all entries of the key `zip` advance together. It has the first one's name."""
    entries = paths_in(mapping_at(value, place), place)
    axes = [_axis_of_values(path, item, here, reading) for path, item, here in entries]
    if not axes:
        return []
    if len({axis.size for axis in axes}) > 1:
        sizes = ", ".join(f"{axis.name} has {axis.size}" for axis in axes)
        raise place.error(f"zipped keys need the same number of values, but {sizes}")
    overrides = [override for axis in axes for override in axis.overrides]
    return [Axis(axes[0].name, axes[0].size, overrides)]


def case_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    """Return the one axis of the key `cases`. Each case is a mapping of paths to values, or a whole `Scene`."""
    cases = list_at(value, place)
    if not cases:
        raise place.error("the list is empty, so there would be no scenes")
    steps: dict[str, dict[int, tuple[Any, Place]]] = {}  # by path and by case, the value and its place
    for index, case in enumerate(cases):
        here = place.at(cases, index)
        is_scene = hasattr(case, "users")
        entries = [("", case, here)] if is_scene else paths_in(mapping_at(case, here), here)
        for path, item, where in entries:
            steps.setdefault(path, {})[index] = item, where
    return [Axis("case", len(cases), [override_of(path, len(cases), steps[path], reading) for path in steps])]


def _distribution(path: str, value: object, place: Place, reading: Reading) -> tuple[str, Amount, Amount]:
    """Read a distribution over the field `path`. Return its name, its offset and its spread.

    These are the mean and the standard deviation of a normal distribution, or the lower end and the width of a uniform
    one.
    """
    entries = mapping_at(value, place, DISTRIBUTIONS)
    if len(entries) != 1:
        raise place.error("give one distribution: {uniform: [from, to]} or {normal: [mean, std]}")
    [(name, given)] = entries.items()
    place = place.at(entries, name)
    keys: Sequence[str | int] = DISTRIBUTIONS[name]
    if isinstance(given, Mapping):
        mapping_at(given, place, DISTRIBUTIONS[name])
    else:
        given = list_at(given, place)
        if len(given) != 2:
            raise place.error(f"expected two values, [{', '.join(DISTRIBUTIONS[name])}]")
        keys = (0, 1)
    first, second = (_parameter(path, given, key, place, reading) for key in keys)
    spread = second if name == "normal" else _difference(second, first)
    is_negative = max(spread) <= 0 and any(spread)  # With parts of both signs, that depends on the frequency.
    if is_negative:
        raise place.error("'std' cannot be negative" if name == "normal" else "'to' is below 'from'")
    return name, first, spread


def _drawn(path: str, value: object, quantiles: NDArray[np.float64], place: Place, reading: Reading) -> Amounts:
    """Return the values of the distribution `value` at these quantiles, which are (samples,) and lie in [0, 1).

    A field that is a whole number gets whole numbers, and its uniform distribution includes both ends.
    """
    name, offset, spread = _distribution(path, value, place, reading)
    spec = spec_of(path)
    is_integer = spec is not None and spec.integer
    if name == "normal":
        from scipy.special import ndtri  # slow to import

        factors = ndtri(np.clip(quantiles, _SMALLEST_QUANTILE, None))  # the inverse of the standard normal CDF
    elif is_integer:
        return Amounts.plain(offset.absolute + np.floor((spread.absolute + 1) * quantiles))
    else:
        factors = quantiles
    values = Amounts(offset.absolute + spread.absolute * factors, offset.relative + spread.relative * factors)
    return Amounts.plain(np.rint(values.absolute)) if is_integer else values


def _quantiles(method: str, paths: Sequence[str], count: int, seed: int) -> list[NDArray[np.float64]]:
    """Return `count` uniform numbers in [0, 1) for each path: pseudo-random ones, or a scrambled Sobol sequence."""
    if method == "sobol":
        from scipy.stats import qmc  # slow to import

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # SciPy prefers a count that is a power of 2.
            return list(qmc.Sobol(len(paths), rng=seed).random(count).T)
    # Each path has its own stream, so its draws stay the same when another path is added.
    return [np.random.default_rng([seed, zlib.crc32(path.encode())]).random(count) for path in paths]


def _sample_seeds(count: int, seed: int, paths: Iterable[str]) -> NDArray[np.float64]:
    """Return a seed for each sample. They are hashes, so two random axes do not repeat each other's."""
    axis_key = zlib.crc32(repr((seed, sorted(paths))).encode())
    keys = np.arange(count, dtype=np.uint64) + np.uint64(axis_key * SEED_COUNT)
    return (mixed_bits(keys) % np.uint64(SEED_COUNT)).astype(float)


def random_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    """Return the one axis of the key `random`, with a step for each sample.

    A larger `count` begins with the draws of a smaller one, so a stored sweep can be extended.
    """
    entries = mapping_at(value, place)
    count = within_scene_limit(_whole_number(entries, "count", place, 1), place)
    seed = _whole_number(entries, "seed", place, 0) if "seed" in entries else 0
    method = str(entries.get("method", "pseudo")).lower()
    if method not in RANDOM_METHODS:
        raise place.at(entries, "method").error(unknown("method", method, RANDOM_METHODS))
    distributions = list(paths_in(entries, place, besides=("count", "seed", "method")))
    if not distributions:
        raise place.error("name a field to draw, such as users.0.x: {uniform: [-1 m, 1 m]}")
    paths = [path for path, _, _ in distributions]
    overrides = []
    for (path, item, here), quantiles in zip(distributions, _quantiles(method, paths, count, seed), strict=True):
        values = _drawn(path, item, quantiles, here, reading)
        overrides.append(_numeric_override(path, values, here, reading))
    return [Axis(RANDOM_AXIS, count, overrides, sample_seeds=_sample_seeds(count, seed, paths))]
