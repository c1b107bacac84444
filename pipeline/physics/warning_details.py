"""The words that name the cause of a warning in one scene. A flag alone gives only the general sentence."""

from collections.abc import Sequence

from airysweep.scenes.flags import ORDERS_TOO_LOW, OTHERS_GET_NOTHING, SEARCH_AT_ITS_LIMIT, TOLERANCE_TOO_HIGH, Flag
from airysweep.scenes.model.scene import Scene

from .channels.gain_errors import GainError
from .channels.link import Link
from .design.learning.model import outside_training
from .design.schemes.turns import served_scene
from .hardware.schedule import served_users
from .scoring.allocation import EQUAL_SINR
from .sites.world import TOLERANCE


def _why_paths_are_missing(scene: Scene, errors: Sequence[GainError]) -> str:
    """Return the detail of `Flag.TRACE_INCOMPLETE` for the user with the largest error."""
    worst = max((error for error in errors if Flag.TRACE_INCOMPLETE in error.causes), key=lambda error: error.decibels)
    if worst.is_due_to_orders:
        return ORDERS_TOO_LOW
    tolerance = (scene.tracing.tolerance if scene.tracing else None) or TOLERANCE
    return TOLERANCE_TOO_HIGH if worst.missing_share <= tolerance else SEARCH_AT_ITS_LIMIT


def _others_get_nothing(scene: Scene, link: Link) -> bool:
    """Return whether a user with no path is served at the same time as others, who must all have its SINR."""
    served = served_users(scene)
    has_equal_sinr = scene.power_allocation in (None, EQUAL_SINR) and not scene.regularization
    are_served_at_once = len(served) > 1 and scene.array.rf_chains != 1
    has_path = link.channel[served].any(axis=1)
    return has_equal_sinr and are_served_at_once and bool(has_path.any() and not has_path.all())


def warning_details(scene: Scene, flags: Flag, link: Link, errors: Sequence[GainError]) -> dict[Flag, str]:
    """Return the details of the `flags` of a scene with one array. `errors` has one entry for each user.

    The result also has `Flag.OUTSIDE_TRAINING` if the scene deserves that flag, since its detail is its test.
    """
    details = {}
    if Flag.TRACE_INCOMPLETE in flags:
        details[Flag.TRACE_INCOMPLETE] = _why_paths_are_missing(scene, errors)
    if Flag.NO_PATH in flags and _others_get_nothing(scene, link):
        details[Flag.NO_PATH] = OTHERS_GET_NOTHING
    if scene.predictor and (difference := outside_training(served_scene(scene, served_users(scene)))):
        details[Flag.OUTSIDE_TRAINING] = f": {difference}; train it on a sweep that includes this scene"
    return details
