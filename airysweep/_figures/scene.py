"""A stored scene's beams and streams, scheme beside scheme."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.stored_rates import stored_rates, warn_of_other_rates
from ..pipeline.arrays import Indices
from ..pipeline.physics.field_maps import picture_plan
from ..pipeline.physics.metrics import Scored
from ..pipeline.physics.schemes import plugins
from ..pipeline.physics.schemes.error_places import describe_error
from ..pipeline.physics.scoring import score_scene
from ..scenes.errors import InputError, Place, unknown
from ..scenes.model.scene import Scene, is_3d
from ..scenes.model.validity import invalid_reasons
from ..store.description import stored_scene, table_of
from .field import draw_fields
from .intensity import Panel
from .slices import draw_slices
from .style import length_unit, literal, scheme_title

SHOWN = {"beams": ("beam",), "streams": ("stream",), "both": ("beam", "stream")}


def panel_of(scheme: str, scene: Scene, scored: Scored, kind: str, user: int) -> Panel:
    """The analog `beam` or the post-ZF `stream` meant for one user, at unit transmit power."""
    name, weights = scheme_title(scheme), scored.beams if kind == "beam" else scored.precoder
    if weights is None:
        return Panel(f"{name}: {'does not apply' if scored.not_applicable else 'no analog beam'}", scene, None)
    title, scale = f"{name}: beam {user}", 1.0
    if kind == "stream":
        title = f"{name}: stream {user}, {np.asarray(scored.metrics['user_rate'])[user]:.2f} bit/s/Hz"
        scale = math.sqrt((abs(weights) ** 2).sum()) or 1.0
    return Panel(title, scene, weights[:, [user]] / scale, user)


def _row_of(columns: Columns, key: int | str, number: int) -> Indices:
    """(1,): the scene's position in the dataset. In joined datasets, several scenes may have the same number."""
    found = columns.of("scene") == number
    if found.sum() > 1 and isinstance(key, str) and len(key) == 16:
        found = found & (columns.of("scene_id") == key)
    return np.flatnonzero(found)[:1]


def draw_stored_scene(
    figure: Figure,
    columns: Columns,
    key: int | str,
    schemes: Sequence[str] | None,
    show: str,
    most_users: int | None = None,
) -> None:
    """The store keeps no weights. They are designed again, with a warning if that gives another rate."""
    if show not in SHOWN:
        raise InputError(unknown("view", show, SHOWN))
    number, scene = stored_scene(columns.dataset, key)
    row = _row_of(columns, key, number)
    if reason := invalid_reasons(table_of(columns.dataset.isel(scene=row)))[0]:
        raise InputError(f"scene {number} is not applicable, so it has no beams to draw: {reason}")
    baseline = [columns.comparison.baseline] if columns.compared else []
    names = list(schemes or dict.fromkeys([*baseline, columns.comparison.scheme]))
    plugins.check_names(dict.fromkeys(names, Place("the field picture")))
    try:
        result = score_scene(scene, names, plugins.available())
    except Exception as error:
        raise InputError(f"scene {number} cannot be drawn: {describe_error(error)}") from None
    for name, scored in zip(names, result.schemes, strict=True):
        change = scored.metrics.get("sum_rate", np.nan) - stored_rates(columns, name)[row]
        warn_of_other_rates(name, np.array([number]), change, "The picture shows the new beams")
    scene, shaped = result.scene, int(result.metrics["shaped_user"])
    others = [] if is_3d(scene) else [user for user in range(len(scene.users)) if user != shaped]
    users = sorted([shaped, *others][:most_users])
    rows = [
        [panel_of(name, scene, scored, kind, user) for name, scored in zip(names, result.schemes, strict=True)]
        for kind in SHOWN[show]
        for user in users
    ]
    title = f"{literal(columns.record.name)}, scene {number}"
    if len(users) <= len(others):
        title += f" (the beams of {len(users)} of its {len(scene.users)} users)"
    if scene.channel == "periodic_fft":
        title += " (designed on periodic_fft, drawn on exact)"
    if scene.scatter:
        title += " (scattered path not drawn)"
    if left_out := picture_plan(scene).left_out:
        title += f" ({left_out} not drawn)"
    if is_3d(scene):
        draw_slices(figure, rows, shaped, length_unit(columns), title)
        return
    draw_fields(figure, rows, length_unit(columns), title)
