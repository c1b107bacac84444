"""This module fits the materials and the sites' powers to a survey.

A reading is modelled as its `mean_gain_db` plus the power of its site. The powers are linear, so each is the mean
residual of its site. The materials' values (see unknowns.py) are found by bounded least squares in dB on a replay of
fixed paths. A weak prior draws each value toward the one that the sweep gives, so a value that the survey cannot tell
stays there. The paths are then traced again with the fitted values, until a fit no longer changes the gains.

The uncertainty of a value comes from the curvature of the fit. Neighbouring readings share their errors, which that
curvature does not know. So we also take the scatter of the fits that leave out one fold, and report the larger one.
"""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from airysweep.scenes.files.fitted_file import FittedValues

from ..arrays import Indices, Reals
from .folds import FOLDS, Mask, fold_layouts, rms, site_means, unseen_errors
from .readings import Readings
from .replay import TOLERANCE, Replay, traced_gains
from .simple_models import SimpleModels, with_offsets
from .unknowns import HIGHEST, LOSS, Unknown, definitions, given_values, lowest_values, rounded, unknowns_of

_log = logging.getLogger("airysweep")

AS_GIVEN = "as given"
WITH_OFFSETS = "as given, with fitted powers"
CALIBRATED = "calibrated"

# These are the standard deviations [dB] of the prior. That of a loss is at least a share of the given loss.
_PRIOR_SPREAD = np.array([10.0, 5.0])
_PRIOR_SHARE_OF_LOSS = 0.5
_NOISE = 3.0  # [dB]; this typical error of a reading weighs the survey against the prior
# The first trace gives no wall a higher loss [dB]. Otherwise it would not find the paths through a wall that is lighter
# than the sweep says.
_FIRST_LOSS = 10.0
_LEAST_NOISE = 0.2  # [dB]; even a perfect survey is fitted no better, as the traces leave out some paths
# The fit has settled if it changes the traced gains by less [dB], as an RMS after the offsets. A replay is off by a
# small part of that change.
_SETTLED = 0.5
_ROUGH_TRACES = 2
_ROUGH_TOLERANCE = 0.5  # Those first traces only bring the values near their end, so they need fewer paths.
_MOST_FINE_TRACES = 3
_FINE_ENOUGH = 1e-3  # A fit stops at this relative change of its values or its cost.
TOLD = 2.0  # [dB]; the survey tells a value whose standard deviation is lower
# A survey may tell only that a given material is wrong, as when nothing passes a wall. It does so if that material
# raises the sum of the squared residuals by so many variances, which is three standard deviations.
_SIGNIFICANT = 9.0
_POWER_DIGITS = 1
# If a typical reading needs more paths than this, the floor is reverberant, and its gains depend on the tolerance.
_MANY_PATHS = 200


class Calibration(NamedTuple):
    """This record holds the result of a fit, for U materials, S sites and M readings."""

    readings: Readings
    unknowns: Sequence[Unknown]  # the materials that are replaced
    kept: Sequence[Unknown]  # those that stay as they are given, because the survey says nothing of them
    values: Reals  # (U, 2)
    spreads: Reals  # (U, 2): their standard deviations [dB]
    powers: Reals  # (S,) [dBm]
    given_gains: Reals  # (M,) [dB]: as traced with the sweep's own materials
    fitted_gains: Reals  # (M,) [dB]: with the fitted ones
    errors: dict[str, Reals]  # by model, the RMS error [dB] on unseen blocks in each layout of the folds
    is_settled: bool
    needs_tolerance: bool  # whether the fitted powers hold at the tolerance of the fit, but not at that of the sweep

    def residuals(self) -> Reals:
        """Return each measured power less the one that the fitted sweep gives [dB]."""
        return np.asarray(self.readings.survey.powers - self.fitted_gains - self.powers[self.readings.site])

    def fitted_values(self) -> FittedValues:
        """Return what the fitted sweep file gets."""
        powers = dict(zip(self.readings.names, self.powers.tolist(), strict=True))
        return FittedValues(
            definitions(self.unknowns, self.values), powers, TOLERANCE if self.needs_tolerance else None
        )


class _Fit:
    """This class fits the values of some unknowns on one replay, to all readings or to a part of them."""

    def __init__(
        self, readings: Readings, unknowns: Sequence[Unknown], values: Reals, tolerance: float = TOLERANCE
    ) -> None:
        """Trace the readings with these values (U, 2) of the unknowns."""
        self._readings = readings
        self.replay = Replay(readings, unknowns, values, tolerance)
        self.is_reached = np.isfinite(self.replay.traced_gains)
        self._lowest = lowest_values(unknowns)
        self.given = given_values(unknowns)
        spreads = np.maximum(_PRIOR_SPREAD, self.given * [_PRIOR_SHARE_OF_LOSS, 0])
        self._prior_weights = _NOISE / spreads.ravel()

    def _less_offsets(self, values: Reals, is_fitted: Mask) -> Reals:
        """Return the fitted readings' part of some values (M, ...), less the mean of each site."""
        site = self._readings.site
        return np.asarray((values - site_means(values, site, is_fitted)[site])[is_fitted])

    def _residuals(self, flat: Reals, is_fitted: Mask) -> Reals:
        """Return the residuals of the fitted readings, and then those of the prior."""
        misses = self.replay.gains(flat.reshape(-1, 2)) - self._readings.survey.powers
        return np.r_[self._less_offsets(misses, is_fitted), self._prior_weights * (flat - self.given.ravel())]

    def _jacobian(self, flat: Reals, is_fitted: Mask) -> Reals:
        """Return the derivatives of the `_residuals` by the values."""
        slopes = self.replay.slopes(flat.reshape(-1, 2))
        return np.r_[self._less_offsets(slopes, is_fitted), np.diag(self._prior_weights)]

    def best(self, is_fitted: Mask) -> Reals:
        """Return the values (U, 2) that fit these readings best."""
        if not self.is_reached.all():
            cause = "no path of the sweep reaches this point; check the walls around it, or delete the row"
            raise self._readings.survey.place(int(self.is_reached.argmin())).error(cause)
        start = self.replay.values
        if not start.size:
            return start
        bounds = self._lowest.ravel(), np.tile(HIGHEST, len(start))
        settings = {"ftol": _FINE_ENOUGH**2, "xtol": _FINE_ENOUGH}
        found = least_squares(self._residuals, start.ravel(), self._jacobian, bounds, args=(is_fitted,), **settings)
        return np.asarray(found.x.reshape(-1, 2))

    def change(self, values: Reals) -> float:
        """Return how much these values change the traced gains [dB], as an RMS after the offsets."""
        changes = self.replay.gains(values) - self.replay.traced_gains
        return rms(self._less_offsets(changes, np.ones(len(changes), bool)))

    def squared_misses(self, values: Reals) -> float:
        """Return the sum of the squared residuals of all readings."""
        count = len(self._readings.site)
        misses = self._residuals(values.ravel(), np.ones(count, bool))[:count]
        return float(misses @ misses)

    def _variance(self, values: Reals) -> float:
        """Return the variance of a reading [dB²] about the fit with these best values."""
        freedom = max(len(self._readings.site) - len(self._readings.names) - values.size, 1)
        return max(self.squared_misses(values) / freedom, _LEAST_NOISE**2)

    def worst_allowed(self, values: Reals) -> float:
        """Return the `squared_misses` above which a fit is clearly worse than the one with these best values."""
        return self.squared_misses(values) + _SIGNIFICANT * self._variance(values)

    def refutes_given(self, values: Reals) -> Mask:
        """Return for each unknown whether the readings fit its given values clearly worse than these best ones."""
        limit = self.worst_allowed(values)
        with_one_given = (
            np.where(is_given[:, None], self.given, values) for is_given in np.eye(len(values), dtype=bool)
        )
        return np.array([self.squared_misses(each) > limit for each in with_one_given], bool)

    def spreads(self, values: Reals) -> Reals:
        """Return the standard deviations (U, 2) [dB] of these best values, from the curvature of the fit."""
        if not values.size:
            return values
        everything = np.ones(len(self._readings.site), bool)
        jacobian = self._jacobian(values.ravel(), everything)
        slopes, prior = np.split(jacobian, [len(everything)])
        curvature = slopes.T @ slopes / self._variance(values) + prior.T @ prior / _NOISE**2
        return np.asarray(np.sqrt(np.diag(np.linalg.inv(curvature))).reshape(-1, 2))

    def judged(self, layouts: Sequence[Indices]) -> tuple[Reals, Reals]:
        """Return the error on unseen blocks in each layout, and the values' standard deviations by the jackknife."""
        fits = []

        def predicted(is_fitted: Mask) -> Reals:
            fits.append(self.best(is_fitted))
            return with_offsets(self._readings, self.replay.gains(fits[-1]))(is_fitted)

        errors = unseen_errors(predicted, self._readings.survey.powers, layouts)
        return errors, np.std(fits, axis=0) * math.sqrt(FOLDS - 1)


def _rough_fit(readings: Readings, unknowns: Sequence[Unknown]) -> tuple[_Fit, Reals]:
    """Return a fit of all materials on rough traces, and its best values.

    It starts with light walls, and may then stop where a heavy wall lets just too little through to be noticed. So
    each heavy wall whose loss stays uncertain is traced again with its given loss, which it keeps unless that is worse.
    """
    everything = np.ones(len(readings.site), bool)
    given = given_values(unknowns)
    values = np.minimum(given, [_FIRST_LOSS, math.inf])
    for _ in range(_ROUGH_TRACES):
        fit = _Fit(readings, unknowns, values, _ROUGH_TOLERANCE)
        values = fit.best(everything)

    is_doubtful = (fit.spreads(values)[:, LOSS] >= TOLD) & (values[:, LOSS] + TOLD < given[:, LOSS])
    for number in np.flatnonzero(is_doubtful & (given[:, LOSS] > _FIRST_LOSS)):
        start = values.copy()
        start[number, LOSS] = given[number, LOSS]
        heavier = _Fit(readings, unknowns, start, _ROUGH_TOLERANCE)
        if not heavier.is_reached.all():
            continue
        its_values = heavier.best(everything)
        if heavier.squared_misses(its_values) < fit.worst_allowed(values):
            fit = heavier
            values = its_values
    return fit, values


def _is_replaced(fit: _Fit, values: Reals, unknowns: Sequence[Unknown], readings: Readings) -> Mask:
    """Return which materials the survey says anything about.

    A material with layers would change with a material of one of its layers, so it is then replaced as a whole.
    """
    is_replaced = (fit.spreads(values) < TOLD).any(axis=1) | fit.refutes_given(values)
    names = {unknown.name for unknown, replaced in zip(unknowns, is_replaced, strict=True) if replaced}
    own = readings.scenes[0].materials
    for number, unknown in enumerate(unknowns):
        if unknown.name in own and any(layer.material in names for layer in own[unknown.name].layers):
            is_replaced[number] = True
    return np.asarray(is_replaced)


def calibrated(readings: Readings) -> Calibration:
    """Fit the materials and the sites' powers to some readings, and judge the fit beside the simple models."""
    layouts = fold_layouts(readings)
    measured = readings.survey.powers
    everything = np.ones(len(measured), bool)
    _log.info("tracing %s points, which is done several times", f"{len(measured):,}")
    given_gains = traced_gains(readings)

    # The first fit has all materials, and shows which of them the survey has met.
    every = unknowns_of(readings.scenes)
    fit, values = _rough_fit(readings, every)
    is_replaced = _is_replaced(fit, values, every, readings)
    unknowns = [unknown for unknown, replaced in zip(every, is_replaced, strict=True) if replaced]
    kept = [unknown for unknown in every if unknown not in unknowns]
    values = values[is_replaced]

    for _ in range(_MOST_FINE_TRACES):
        fit = _Fit(readings, unknowns, values)
        values = rounded(fit.best(everything))
        if is_settled := fit.change(values) < _SETTLED:
            break
    else:
        values = fit.replay.values  # Further from these, the replay would not give the true gains.
    fitted_gains = fit.replay.gains(values)
    powers = site_means(measured - fitted_gains, readings.site, np.isfinite(fitted_gains)).round(_POWER_DIGITS)

    unseen, scatter = fit.judged(layouts)
    errors = {
        AS_GIVEN: np.full(len(layouts), rms(measured - given_gains - readings.given_powers()[readings.site])),
        WITH_OFFSETS: unseen_errors(with_offsets(readings, given_gains), measured, layouts),
        CALIBRATED: unseen,
    }
    errors |= {
        name: unseen_errors(model, measured, layouts) for name, model in SimpleModels(readings).by_name().items()
    }
    spreads = np.maximum(fit.spreads(values), scatter)
    is_finer = any(not scene.tracing or (scene.tracing.tolerance or 0.0) < TOLERANCE for scene in readings.scenes)
    needs_tolerance = is_finer and bool(np.median(fit.replay.path_counts) > _MANY_PATHS)
    return Calibration(
        readings,
        unknowns,
        kept,
        values,
        spreads,
        powers,
        given_gains,
        fitted_gains,
        errors,
        is_settled,
        needs_tolerance,
    )
