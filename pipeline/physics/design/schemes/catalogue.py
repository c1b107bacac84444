"""This module lists the built-in schemes by name. A new one is a function in this package and a line here."""

from functools import partial

from ..training import bends, estimate, scans, tracker
from . import geometric, joint, searched, straight
from .design import AnalogScheme, DigitalScheme, Scheme
from .learned import learned
from .own_subarray import on_own_subarray
from .predicted import predicted
from .trained import trained
from .wmmse import wmmse

BUILT_IN: dict[str, Scheme] = {
    "focusing": AnalogScheme(geometric.focusing),
    "unblocked": AnalogScheme(geometric.focusing, unblocked=True),
    "best_path": AnalogScheme(straight.best_path, contains=("focusing",), searches="all"),
    "airy": AnalogScheme(
        on_own_subarray(searched.airy), contains=("airy_b0",), quickly_contains=("focusing",), searches="shaped"
    ),
    "airy_b0": AnalogScheme(
        on_own_subarray(partial(searched.airy, cubic=False)), contains=("focusing",), searches="shaped"
    ),
    "airy_grid": AnalogScheme(on_own_subarray(searched.airy_grid), contains=("focusing",), searches="shaped"),
    "airy_geo": AnalogScheme(geometric.airy_geo, designs_once=True),
    "caustic": AnalogScheme(on_own_subarray(geometric.caustic)),
    "airy_closed_form": AnalogScheme(on_own_subarray(geometric.airy_closed_form)),
    "airy_gaussian": AnalogScheme(on_own_subarray(geometric.airy_gaussian)),
    "bessel": AnalogScheme(on_own_subarray(searched.bessel), searches="shaped"),
    "cm64": AnalogScheme(joint.cm64, contains=("airy",), searches="shaped"),
    "airy_joint": AnalogScheme(joint.airy_joint, contains=("airy", "best_path"), searches="all"),
    "phase_only": AnalogScheme(joint.phase_only, contains=("airy_joint",), searches="all"),
    "trained_dft": AnalogScheme(partial(trained, scans.dft), uses_levels=True, designs_once=True),
    "trained_polar": AnalogScheme(partial(trained, scans.polar), uses_levels=True, designs_once=True),
    "trained_airy": AnalogScheme(partial(trained, bends.bends), uses_levels=True, designs_once=True),
    "trained_estimate": AnalogScheme(partial(trained, estimate.estimate), uses_levels=True, designs_once=True),
    "tracked": AnalogScheme(partial(trained, tracker.track, tracks=True), uses_levels=True, designs_once=True),
    "predicted_airy": AnalogScheme(partial(predicted, "airy"), uses_levels=True, designs_once=True),
    "learned": AnalogScheme(learned, uses_levels=True, designs_once=True),
    "digital_zf": DigitalScheme(),
    "wmmse": DigitalScheme(wmmse),
}
