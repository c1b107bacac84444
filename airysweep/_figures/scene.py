"""A stored scene's beams and streams, scheme beside scheme."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.stored_rates import stored_rates, warn_of_other_rates
from ..pipeline.arrays import Indices
from ..pipeline.physics.channels.field_maps import picture_plan
from ..pipeline.physics.channels.scene_channel import tone_frequencies
from ..pipeline.physics.episodes import score_scene
from ..pipeline.physics.scoring.allocation import TIME_SHARING
from ..pipeline.physics.scoring.metrics import Scored
from ..pipeline.physics.stages import ScoredScene
from ..pipeline.plugins import registry as plugins
from ..pipeline.plugins.error_places import describe_error
from ..scenes.errors import InputError, Place, unknown
from ..scenes.model.scene import Scene, is_3d, is_traced
from ..scenes.model.validity import invalid_reasons
from ..store.description import stored_scene, table_of
from .appearance import PLAIN, Appearance, add_legend, adjust, check_fit, resize, wrapped
from .field import draw_fields
from .floor import draw_floor_fields, draw_paths
from .intensity import Panel
from .outages import draw_outages
from .slices import draw_slices
from .style import COLUMN, allocation_title, length_unit, line_style, literal, scheme_title
from .surface import draw_states

SHOWN = {
    "beams": ("beam",),
    "streams": ("stream",),
    "both": ("beam", "stream"),
    "tones": (),
    "time": (),
    "paths": (),
    "surfaces": (),
}
_LINES = "tones", "time"


def panel_of(
    scheme: str, scene: Scene, scored: Scored, kind: str, user: int, name: str | None = None, tone: int | None = None
) -> Panel:
    """The analog `beam` or the post-ZF `stream` meant for one user, at unit transmit power."""
    precoder = scored.precoder
    rates = scored.metrics.get("user_rate")
    if tone is not None and scored.tones:
        precoder = scored.tones[tone][0]
        rates = scored.tones[tone][1].tolist()
    name = name or scheme_title(scheme)
    weights = scored.beams if kind == "beam" else precoder
    if weights is None:
        return Panel(f"{name}: {'does not apply' if scored.not_applicable else 'no analog beam'}", scene, None)
    title = f"{name}: beam {user}"
    scale = 1.0
    if kind == "stream":
        title = f"{name}: stream {user}, {np.asarray(rates)[user]:.2f} bit/s/Hz"
        sent = weights[:, [user]] if scene.power_allocation == TIME_SHARING else weights
        scale = math.sqrt((abs(sent) ** 2).sum()) or 1.0
    return Panel(title, scene, weights[:, [user]] / scale, user)


class View(NamedTuple):
    """What to draw of a scene."""

    show: str = "both"
    tone: int | None = None
    user: int | None = None
    look: Appearance = PLAIN


def _check(view: View, scene: Scene, number: int, schemes: Sequence[str]) -> None:
    if view.show not in SHOWN:
        raise InputError(unknown("view", view.show, SHOWN))
    tones = len(tone_frequencies(scene))
    look = view.look
    if (view.tone is not None or view.show == "tones") and not tones:
        raise InputError(f"scene {number} has only its carrier; tones need a wideband scene")
    if view.show == "time" and not scene.tracking:
        raise InputError(f"scene {number} is one moment; the rates over time need tracking")
    if view.show in _LINES and (view.tone is not None or view.look.clim):
        over = "over time" if view.show == "time" else "at each tone"
        raise InputError(f"the rate {over} is drawn as lines, so it takes no tone and no clim")
    if view.show == "paths" and (view.tone is not None or view.look.legend):
        raise InputError("the paths are those of the carrier and of no scheme, so they take no tone and no legend")
    if view.show == "surfaces" and not scene.surfaces:
        raise InputError(f"scene {number} has no surfaces")
    if view.show == "surfaces" and (view.tone is not None or view.user is not None or look.legend or look.clim):
        raise InputError(
            "a surface has one state for all tones, users and schemes: it takes no tone, user, legend or clim"
        )
    if (
        is_3d(scene)
        and not is_traced(scene)
        and SHOWN[view.show]
        and any((look.xlabel, look.ylabel, look.xlim, look.ylim))
    ):
        raise InputError(
            "the slices of a three-dimensional scene have different axes, so they take no limits or labels"
        )
    for name, index, count in (("tone", view.tone, tones), ("user", view.user, len(scene.users))):
        if index is not None and index not in range(count):
            raise InputError(f"scene {number} has the {name}s 0 to {count - 1}, and no {name} {index}")
    for name in set(view.look.legend) - set(schemes):
        raise InputError("in this figure: " + unknown("legend entry", name, schemes))


def _draw_rates(
    figure: Figure, stored: Scene, result: ScoredScene, scored: Mapping[str, Scored], title: str, view: View
) -> None:
    """Draw the rates of the `stored` scene over its tones, or over the time of its episode."""
    axes = figure.subplots()
    look = view.look
    is_time = view.show == "time"
    along = np.array(result.times) * 1e3 if is_time else np.array(tone_frequencies(result.scene)) / 1e9
    own = {name: each.over_time if is_time else [rate for _, rate in each.tones] for name, each in scored.items()}
    shown = {name: np.array(rates) for name, rates in own.items() if rates is not None and len(rates)}
    for index, (name, each) in enumerate(shown.items()):
        rates = each.sum(axis=1) if view.user is None else each[:, view.user]
        axes.plot(along, rates, markevery=len(rates) // 16 + 1, **line_style(name, index, len(shown)))
    rate = "sum rate" if view.user is None else f"rate of user {view.user}"
    axes.set(xlabel="time [ms]" if is_time else "frequency [GHz]", ylabel=f"{rate} [bit/s/Hz]")
    outages_height = draw_outages(axes, stored, shown, look) if is_time else 0.0
    resize(figure, look, COLUMN, 2.4 + outages_height)
    axes.set_title(wrapped(title if look.title is None else look.title, figure.get_figwidth() - 0.8))
    adjust([axes], look)
    add_legend(figure, look, list(axes.lines), [look.legend.get(name) or scheme_title(name) for name in shown])
    check_fit(figure, look)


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
    view: View,
    most_users: int | None = None,
) -> None:
    """The store keeps no weights. They are designed again, with a warning if that gives another rate."""
    number, scene = stored_scene(columns.dataset, key)
    row = _row_of(columns, key, number)
    if reason := invalid_reasons(table := table_of(columns.dataset.isel(scene=row)))[0]:
        raise InputError(f"scene {number} is not applicable, so it has no beams to draw: {reason}")
    baseline = [columns.comparison.baseline] if columns.compared else []
    usual = columns.schemes if view.show == "time" else dict.fromkeys([*baseline, columns.comparison.scheme])
    names = list(schemes or usual)
    _check(view, scene, number, names)
    plugins.check_names(dict.fromkeys(names, Place("the field picture")))
    plugins.controls_of(table)
    try:
        result = score_scene(scene, names, plugins.available())
    except Exception as error:
        raise InputError(f"scene {number} cannot be drawn: {describe_error(error)}") from None
    for name, scored in zip(names, result.schemes, strict=True):
        change = scored.metrics.get("sum_rate", np.nan) - stored_rates(columns, name)[row]
        warn_of_other_rates(name, np.array([number]), change, "The picture shows the new beams")
    stored = scene
    scene = result.scene
    shaped = int(result.metrics["shaped_user"])
    by_name = dict(zip(names, result.schemes, strict=True))
    title = f"{literal(columns.record.name)}, scene {number}"
    first = shaped if view.user is None else view.user
    look = view.look
    unit = length_unit(columns)
    if view.show == "paths":
        draw_paths(figure, scene, result.states, first, unit, title, look)
        return
    if view.show == "surfaces":
        draw_states(figure, scene, result.states, title, look)
        return
    if view.show != "beams":
        title += f", {allocation_title(columns.allocations(row))}"
    if view.show in _LINES:
        _draw_rates(figure, stored, result, by_name, title, view)
        return
    if result.times:
        title += ", at the start"
    others = [] if is_3d(scene) or view.user is not None else [u for u in range(len(scene.users)) if u != shaped]
    users = sorted([first, *others][:most_users])
    rows = [
        [panel_of(name, scene, each, kind, user, look.legend.get(name), view.tone) for name, each in by_name.items()]
        for kind in SHOWN[view.show]
        for user in users
    ]
    if tone := None if view.tone is None else tone_frequencies(scene)[view.tone]:
        title += f", at {tone / 1e9:.5g} GHz"
    if len(users) <= len(others):
        title += f" (the beams of {len(users)} of its {len(scene.users)} users)"
    if scene.channel == "periodic_fft":
        title += " (designed on periodic_fft, drawn on exact)"
    if scene.scatter:
        title += " (scattered path not drawn)"
    if left_out := picture_plan(scene).left_out:
        title += f" ({left_out} not drawn)"
    if is_traced(scene):
        draw_floor_fields(figure, rows, result.states, first, unit, title, look, tone)
    elif is_3d(scene):
        draw_slices(figure, rows, first, unit, title, look, tone)
    else:
        draw_fields(figure, rows, unit, title, look, tone)
