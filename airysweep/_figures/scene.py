"""Figures of one stored scene, scheme beside scheme: its fields, its paths, its surfaces or its rates.

A beam is the analog weights that are meant for one user. A stream is what carries that user's data: the mixture of all
beams that zero forcing makes. A tone is a subcarrier.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.stored_rates import stored_rates, warn_of_other_rates
from ..pipeline.arrays import Indices, Reals
from ..pipeline.execution.level_groups import PROCESS_SITES
from ..pipeline.physics.channels.field_maps import picture_plan
from ..pipeline.physics.channels.scene_channel import tone_frequencies
from ..pipeline.physics.episodes import score_scene
from ..pipeline.physics.hardware.delays import delayed
from ..pipeline.physics.hardware.schedule import served_users
from ..pipeline.physics.moments import ScoredScene
from ..pipeline.physics.scoring.metrics import Scored
from ..pipeline.plugins import registry as plugins
from ..pipeline.plugins.error_places import describe_error
from ..scenes.errors import InputError, Place, unknown
from ..scenes.model.scene import Scene, is_3d
from ..scenes.model.validity import invalid_reasons
from ..store.description import stored_scene, table_of
from .appearance import PLAIN, Appearance, add_legend, adjust, check_fit, check_legend, resize, wrapped
from .field import draw_fields
from .floor_fields import PICTURE_SECONDS, draw_floor_fields, draw_paths
from .intensity import Panel, PictureKind, picture_kind
from .outages import draw_outages
from .slices import draw_slices
from .station_fields import ServedUser, served_user
from .style import COLUMN, allocation_title, length_unit, line_style, literal, scheme_title
from .surface import draw_states

# Each view that a user can ask for, with the kinds of weights whose fields it draws. The last four draw no field.
SHOWN = {
    "beams": ("beam",),
    "streams": ("stream",),
    "both": ("beam", "stream"),
    "tones": (),
    "time": (),
    "paths": (),
    "surfaces": (),
}
_LINES = "tones", "time"  # These views draw rates as lines.
_ID_LENGTH = 16  # characters of a scene_id
_MOST_DRAWN_USERS = 64  # Each adds a row of panels.
_MOST_MARKERS = 16  # on one line


def panel_of(
    scheme: str, scene: Scene, scored: Scored, kind: str, user: int, name: str | None = None, tone: int | None = None
) -> Panel:
    """Return the panel for the "beam" or the "stream" (`kind`) of one user, at a total transmit power of 1.

    `name` replaces the scheme's title. With a `tone`, a stream has the precoder and the rate of that subcarrier.
    """
    beams = scored.beams
    precoder = scored.precoder
    rates = scored.metrics.get("user_rate")
    if tone is not None and scored.tones:
        precoder, tone_rates = scored.tones[tone]
        rates = tone_rates.tolist()
        if beams is not None and scored.beam_delays is not None:
            beams = delayed(beams, scored.beam_delays, tone_frequencies(scene)[tone] - scene.frequency)
    name = name or scheme_title(scheme)
    weights = beams if kind == "beam" else precoder
    if weights is None:
        return Panel(f"{name}: {'does not apply' if scored.not_applicable else 'no analog beam'}", scene, None)
    title = f"{name}: beam {user}"
    scale = 1.0  # An analog beam has unit norm already.
    if kind == "stream":
        title = f"{name}: stream {user}, {np.asarray(rates)[user]:.2f} bit/s/Hz"
        # A stream has its share of the power of all that are sent at the same time.
        sent = next((weights[:, list(turn)] for turn in scored.turns if user in turn), weights)
        scale = math.sqrt((abs(sent) ** 2).sum()) or 1.0
    return Panel(title, scene, weights[:, [user]] / scale, user)


class View(NamedTuple):
    """A view says what to draw of one scene."""

    show: str = "both"  # a key of `SHOWN`
    tone: int | None = None  # the index of a subcarrier; None for the carrier
    user: int | None = None  # None for all users, or for the shaped one where only one can be drawn
    look: Appearance = PLAIN
    seconds: float = PICTURE_SECONDS  # A traced picture should take about so long.


def _check(view: View, scene: Scene, number: int, schemes: Sequence[str]) -> None:
    """Refuse a view that this scene does not have, or options that the view cannot use."""
    if view.show not in SHOWN:
        raise InputError(unknown("view", view.show, SHOWN))
    tones = len(tone_frequencies(scene))
    look = view.look
    if (view.tone is not None or view.show == "tones") and not tones:
        raise InputError(f"scene {number} has only its carrier; tones need a wideband scene")
    if view.show == "tones" and scene.stations:
        raise InputError(f"scene {number} has stations, so it has no rate at each tone; --tone draws the field at one")
    if view.show == "time" and not scene.tracking:
        raise InputError(f"scene {number} is one moment; the rates over time need tracking")
    if view.show in _LINES and (view.tone is not None or view.look.clim):
        over = "over time" if view.show == "time" else "at each tone"
        raise InputError(f"the rate {over} is drawn as lines, so it takes no tone and no clim")
    if view.show == "paths" and (view.tone is not None or view.look.legend):
        raise InputError("the paths are the same for all tones and schemes; leave out the tone and the legend")
    if view.show == "surfaces" and not scene.surfaces:
        raise InputError(f"scene {number} has no surfaces")
    if view.show == "surfaces" and (view.tone is not None or view.user is not None or look.legend or look.clim):
        raise InputError(
            "a surface has one state for all tones, users and schemes: it takes no tone, user, legend or clim"
        )
    changes_axes = any((look.xlabel, look.ylabel, look.xlim, look.ylim))
    if SHOWN[view.show] and picture_kind(scene) is PictureKind.SLICES and changes_axes:
        raise InputError(
            "the slices of a three-dimensional scene have different axes, so they take no limits or labels"
        )
    for name, index, count in (("tone", view.tone, tones), ("user", view.user, len(scene.users))):
        if index is not None and index not in range(count):
            raise InputError(f"scene {number} has the {name}s 0 to {count - 1}, and no {name} {index}")
    if view.user is not None and view.user not in served_users(scene) and view.show != "paths":
        raise InputError(f"user {view.user} of scene {number} only listens, so it has no beam and no rate")
    check_legend(look, schemes)


def _rates_by_scheme(scored: Mapping[str, Scored], over_time: bool) -> dict[str, Reals]:
    """Return the rates (moments, users) or (tones, users) of each scheme that has any."""
    found = {}
    for name, each in scored.items():
        rates = each.over_time if over_time else [tone_rates for _, tone_rates in each.tones]
        if rates is not None and len(rates):
            found[name] = np.array(rates)
    return found


def _draw_rates(
    figure: Figure, stored: Scene, result: ScoredScene, scored: Mapping[str, Scored], title: str, view: View
) -> None:
    """Draw the rates of the `stored` scene over its tones, or over the time of its episode."""
    axes = figure.subplots()
    look = view.look
    over_time = view.show == "time"
    if over_time:
        along = np.array(result.times) * 1e3
        axes.set_xlabel("time [ms]")
    else:
        along = np.array(tone_frequencies(result.scene)) / 1e9
        axes.set_xlabel("frequency [GHz]")
    shown = _rates_by_scheme(scored, over_time)
    for index, (name, user_rates) in enumerate(shown.items()):
        rates = np.nansum(user_rates, axis=1) if view.user is None else user_rates[:, view.user]
        axes.plot(along, rates, markevery=len(rates) // _MOST_MARKERS + 1, **line_style(name, index, len(shown)))
    quantity = "sum rate" if view.user is None else f"rate of user {view.user}"
    axes.set_ylabel(f"{quantity} [bit/s/Hz]")
    outages_height = draw_outages(axes, stored, shown, look) if over_time else 0.0
    resize(figure, look, COLUMN, 2.4 + outages_height)
    axes.set_title(wrapped(look.title_or(title), figure.get_figwidth() - 0.8))
    adjust([axes], look)
    add_legend(figure, look, list(axes.lines), [look.legend.get(name) or scheme_title(name) for name in shown])
    check_fit(figure, look)


def _station_panel(scheme: str, whole: Scored, served: ServedUser, kind: str, view: View) -> Panel:
    """Return the panel for what a station sends to one user. `whole` has the scheme's results in the whole scene."""
    own = whole if whole.not_applicable else served.station.schemes[scheme]
    name = view.look.legend.get(scheme) or scheme_title(scheme)
    panel = panel_of(scheme, served.station.scored.scene, own, kind, served.own_number, name, view.tone)
    if panel.weights is None:
        return panel
    title = f"{name}: {kind} {served.user}"
    if kind == "stream" and view.tone is None:  # The station's own rates know nothing of the other stations.
        title += f", {np.asarray(whole.metrics['user_rate'])[served.user]:.2f} bit/s/Hz"
    return panel._replace(title=title, user=served.user)


def _draw_beams(
    figure: Figure,
    result: ScoredScene,
    scored: Mapping[str, Scored],
    user: int,
    unit: str,
    title: str,
    view: View,
    most_users: int | None,
    at_station: ServedUser | None,
) -> None:
    """Draw fields in a column for each scheme, and a row for each user's beam or stream.

    `user` is always among them. The others are added, up to `most_users` in all, unless the view names one user or the
    scene has heights or stations. With stations, `at_station` says who serves that user.
    """
    scene = result.scene
    look = view.look
    served = served_users(scene)
    wanted_users = [user]
    if view.user is None and not is_3d(scene) and not at_station:
        wanted_users += [other for other in served if other != user]
    users = sorted(wanted_users[: most_users or _MOST_DRAWN_USERS])

    def panel(name: str, kind: str, shown: int) -> Panel:
        if at_station:
            return _station_panel(name, scored[name], at_station, kind, view)
        return panel_of(name, scene, scored[name], kind, shown, look.legend.get(name), view.tone)

    rows = [[panel(name, kind, shown) for name in scored] for kind in SHOWN[view.show] for shown in users]
    sender = at_station.station.scored if at_station else result

    # The title says in what the picture differs from the scene as it was scored.
    if result.times:
        title += ", at the start"
    frequency = None
    if view.tone is not None:
        frequency = tone_frequencies(scene)[view.tone]
        title += f", at {frequency / 1e9:.5g} GHz"
    if len(users) < len(wanted_users):
        title += f" (the beams of {len(users)} of its {len(served)} users)"
    if scene.channel == "periodic_fft":
        title += " (designed on periodic_fft, drawn on exact)"
    if scene.scatter:
        title += " (scattered path not drawn)"
    if left_out := picture_plan(sender.scene).left_out:
        title += f" ({left_out} not drawn)"

    match picture_kind(scene):
        case PictureKind.PLAN:
            draw_floor_fields(figure, scene, rows, sender.states, user, unit, title, look, frequency, view.seconds)
        case PictureKind.SLICES:
            draw_slices(figure, rows, user, unit, title, look, frequency)
        case PictureKind.FLAT:
            draw_fields(figure, rows, unit, title, look, frequency)


def _row_of(columns: Columns, key: int | str, number: int) -> Indices:
    """Return a scene's position in the dataset, as (1,). In joined datasets, only its identity may tell it apart."""
    found = columns.of("scene") == number
    if found.sum() > 1 and isinstance(key, str) and len(key) == _ID_LENGTH:
        found = found & (columns.of("scene_id") == key)
    return np.flatnonzero(found)[:1]


def _default_schemes(columns: Columns, view: View) -> list[str]:
    """Return all schemes for the rates over time, and else the baseline and the compared scheme."""
    if view.show == "time":
        return list(columns.schemes)
    baseline = [columns.comparison.baseline] if columns.compared else []
    return list(dict.fromkeys([*baseline, columns.comparison.scheme]))


def draw_stored_scene(
    figure: Figure,
    columns: Columns,
    key: int | str,
    schemes: Sequence[str] | None,
    view: View,
    most_users: int | None = None,
) -> None:
    """Draw a view of the scene whose number or `scene_id` is `key`.

    A store keeps no weights. So they are designed again, with a warning if that gives another rate.
    """
    number, scene = stored_scene(columns.dataset, key)
    row = _row_of(columns, key, number)
    table = table_of(columns.dataset.isel(scene=row))
    if reason := invalid_reasons(table)[0]:
        raise InputError(f"scene {number} is not applicable, so it has no beams to draw: {reason}")
    names = list(schemes or _default_schemes(columns, view))
    _check(view, scene, number, names)
    plugins.check_names(dict.fromkeys(names, Place("the field picture")))
    plugins.controls_of(table)  # This refuses a surface whose control is a plug-in that is not loaded.

    try:
        result = score_scene(scene, names, plugins.available(), sites=PROCESS_SITES)
    except Exception as error:
        raise InputError(f"scene {number} cannot be drawn: {describe_error(error)}") from None
    scored = dict(zip(names, result.schemes, strict=True))
    for name, each in scored.items():
        change = each.metrics.get("sum_rate", np.nan) - stored_rates(columns, name)[row]
        warn_of_other_rates(name, np.array([number]), change, "The picture shows the new beams")

    title = f"{literal(columns.record.name)}, scene {number}"
    if view.show not in ("beams", "paths", "surfaces"):  # Only the other views depend on the power allocation.
        title += f", {allocation_title(columns.allocations(row))}"
    if view.show in _LINES:
        _draw_rates(figure, scene, result, scored, title, view)
        return

    at_station = served_user(result, scored, view.user) if scene.stations else None
    if at_station:
        user = at_station.user
        states = at_station.station.scored.states
        title += "" if view.show == "surfaces" else f", {at_station.words}"
    else:
        user = int(result.metrics["shaped_user"]) if view.user is None else view.user
        states = result.states
    unit = length_unit(columns)
    if view.show == "paths":
        draw_paths(figure, result.scene, states, user, unit, title, view.look, at_station)
    elif view.show == "surfaces":
        draw_states(figure, result.scene, states, title, view.look)
    else:
        _draw_beams(figure, result, scored, user, unit, title, view, most_users, at_station)
