"""What the report on a design assumes and leaves out, in words that a client can read."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.designs import Design, scored_rows
from ..pipeline.aggregation.mounts import station_scenes
from ..pipeline.aggregation.state import least_certain_user, outdated_scenes, warning_flags
from ..pipeline.aggregation.summary import Table, out_of
from ..scenes.errors import counted
from ..scenes.flags import WARNED_DB, Flag
from ..scenes.model import objects
from ..scenes.model.floor_plan import SHUT
from ..scenes.model.materials import AIR, METAL, known_bands
from ..scenes.model.room import WALLS
from ..scenes.model.scene import Scene, is_3d, is_traced, plan_objects

# A stored reason calls things by their paths, as in "users.2 ('Reception') is inside objects.4".
_PATH = re.compile(r"""\b(users|stations|objects|blockers|surfaces)\.(\d+)\b(?!\.\w)(?: \(('.*?'|".*?")\))?""")
_UNNAMED_THINGS = {"objects": "a wall or another obstacle", "blockers": "an obstacle", "surfaces": "a reflecting panel"}

_BEAMS = {
    "focusing": "Beams focused straight at each desk",
    "best_path": "Beams along the strongest path to each desk",
    "phase_only": "Beams matched to all paths to each desk",
    "airy": "Bent (Airy) beams, where they help",
    "airy_joint": "Bent (Airy) beams, chosen for all desks together",
    "digital_zf": "Fully digital beams (zero forcing)",
    "wmmse": "Fully digital beams (WMMSE)",
    "unblocked": "A reference, with all obstacles removed",
}
_PATTERNS = {"cosine": "cosine pattern", "isotropic": "the same in all directions", "tr38901": "3GPP TR 38.901 pattern"}
_INEXACT = "The computation of the waves is less exact than usual."
_WARNINGS = {
    Flag.PATHS_LEFT_OUT: "Some weak reflections were left out.",
    Flag.ROUGH_MATERIAL: "A thick body or its material is modelled only roughly.",
    Flag.BLOCKER_REFLECTS: "An obstacle would reflect strongly toward a desk, but it is modelled as only blocking.",
    Flag.AIR_ABSORBS: "Air absorbs more than 1 dB on the way to a desk at this frequency, and that is not counted.",
    Flag.TRACE_INCOMPLETE: "Some paths to a desk were left out, so its power is uncertain.",
    Flag.ROUGH_EDGES: "A desk is reached mainly around the end of a wall or a corner, so its power is uncertain.",
    Flag.NEAR_ANTENNA: "Something lies within a few wavelengths of an antenna, where the model is inaccurate.",
    Flag.BOX_TRANSMITS: "A column or furniture is taken as opaque, though some signal would pass through it.",
    Flag.NO_PATH: "No signal reaches at least one desk from its station.",
    Flag.UNDER_ARRAY: "A desk is straight below a station, where its signal depends on how its device is turned.",
    Flag.SURFACE_FACES_AWAY: "A reflecting panel faces away from a station, and does nothing for it.",
    Flag.SURFACE_IN_WALL: "A part of a reflecting panel lies inside a wall or an object, and does nothing.",
    Flag.OUTSIDE_TRAINING: "The beams come from a model that was trained on other places.",
    Flag.CROSS_POLARISED: "A desk loses more than 10 dB because its antenna is turned across the station’s antenna.",
}


def beam_words(scheme: str) -> str:
    """Return how a scheme forms its beams."""
    return _BEAMS.get(scheme, f"Beams by the method “{scheme.replace('_', ' ')}”")


def span_text(values: Iterable[float], unit: str) -> str:
    """Return some numbers as in "5 dBm", or as in "0 to 5 dBm" if they differ."""
    ordered = sorted(values)
    ends = dict.fromkeys(f"{round(value, 3) + 0.0:,.10g}" for value in (ordered[0], ordered[-1]))
    return f"{' to '.join(ends)} {unit}"


def _sharing(scene: Scene) -> Iterator[str]:
    """Yield the sentences on how the desks share the stations, and the stations the radio channels."""
    yield "This is the downlink, from the stations to the desks. The uplink is not modelled."
    yield "All desks are online at once, and each draws its whole demand all the time."
    if scene.power_allocation == "time_sharing":
        yield "A station serves its desks one after the other, and gives each the time that its demand needs."
    else:
        yield "A station serves several desks at once, with a beam for each. Such groups of desks share its time."
    if any(user.demand is None and user.served is not False for user in scene.users):
        yield "Desks with no demand share the time that the others leave."
    if len(scene.stations) > 1:
        chosen = ", unless the design names another" if any(user.station for user in scene.users) else ""
        yield f"Each desk belongs to the station from which it receives the most power{chosen}."
        yield "Stations on the same radio channel disturb each other through their beams. Other channels do not."


def _surroundings(scene: Scene, trials: int) -> Iterator[str]:
    """Yield the sentences on the building, the people in it, and how the waves are computed."""
    if is_traced(scene):
        yield "The signal is ray-traced: it is reflected by walls, passes through them, and bends around their edges."
    if not is_3d(scene):
        yield "The floor is modelled in two dimensions, with no heights, no floor and no ceiling."
    if scene.floor_plan:
        yield f"The doors of the drawing are {'shut' if scene.floor_plan.doors == SHUT else 'open'}."
    if scene.local_mean:
        yield "Each result is a mean over the band and over a few wavelengths around the desk."
    else:
        yield "Each result is for one exact point. A device that moves a few centimetres may get several dB less."
    if scene.tracking:
        yield f"Each result is a mean over {scene.tracking.duration:g} s, in which people or desks may move."
    if scene.crowd and scene.crowd.people:
        people = "One person stands" if scene.crowd.people == 1 else f"{scene.crowd.people:,} people stand"
        yield f"{people} at random places of the floor" + (
            ". These places change in each trial." if trials > 1 else "."
        )
    elif trials > 1:
        yield "The trials differ only in their random draws."


def assumptions(design: Design) -> list[str]:
    """Return what the results of a design assume."""
    return [*_sharing(design.scene), *_surroundings(design.scene, len(design.rows))]


def left_out(scene: Scene) -> list[str]:
    """Return what the model of a design leaves out."""
    has_people = (scene.crowd and scene.crowd.people) or any(isinstance(each, objects.Person) for each in scene.objects)
    return [
        "The overhead of a radio standard, such as headers and repeated packets. Real equipment carries less.",
        "Interference from other networks, and any limit of the cables behind the stations.",
        "Furniture and fittings that are not on the map."
        if has_people
        else "People, and furniture that is not on the map.",
        *([] if scene.scatter else ["Scattering from rough surfaces and small things."]),
        "Any difference between the drawing and the building. Check the result with a survey on site.",
    ]


def radio_table(scene: Scene, scheme: str) -> Table:
    """Return the link budget and the antennas of a design."""
    stations = station_scenes(scene)
    budgets = [station.link_budget for station in stations if station.link_budget]
    budget = budgets[0]
    panels = dict.fromkeys(f"{each.array.elements} × {each.array.rows or 1} elements" for each in stations)
    patterns = dict.fromkeys(_PATTERNS.get(each.array.pattern or "cosine", "pattern from a file") for each in stations)
    cap = budget.max_efficiency
    rows = {
        "Carrier frequency": span_text([scene.frequency / 1e9], "GHz"),
        "Width of a radio channel": span_text([budget.bandwidth / 1e6], "MHz"),
        "Transmit power of a station": span_text([each.power_dbm for each in budgets], "dBm"),
        "Antenna of a station": f"{', '.join(panels)}; {', '.join(patterns)}",
        "Added gain of an element": span_text([each.element_gain_dbi for each in budgets], "dB"),
        "Beams": beam_words(scheme),
        "Gain of a desk’s antenna": span_text([budget.user_gain_dbi], "dBi"),
        "Noise figure of a desk’s receiver": span_text([budget.noise_figure_db], "dB"),
        "Rate of a link": f"Shannon’s limit, up to {cap:g} bit/s/Hz" if cap else "Shannon’s limit, with no cap",
    }
    if is_3d(scene):
        floor = scene.room.floor.at if scene.room and scene.room.floor else 0.0
        rows["Height of a desk’s antenna"] = span_text([(user.y or 0.0) - floor for user in scene.users], "m")
    return Table("Link budget", pd.DataFrame({"Quantity": list(rows), "Value": list(rows.values())}))


def _material_uses(scene: Scene) -> Iterator[tuple[str, str, float | None]]:
    """Yield the material of each thing in a scene, what kind of thing it is, and its thickness [m] if it has one."""
    for thing in (*plan_objects(scene), *scene.objects):
        if isinstance(thing, objects.Partition):
            yield thing.material, "walls", thing.thickness
            for opening in thing.openings:
                if opening.material:
                    yield opening.material, "doors or windows", opening.thickness or thing.thickness
        elif isinstance(thing, objects.Box):
            yield thing.material, "columns or furniture", None
    for side, (axis, _) in WALLS.items():
        if wall := getattr(scene.room, side, None):
            yield wall.material, side if axis == "y" else "walls", wall.thickness
    yield from ((blocker.material, "obstacles", blocker.thickness) for blocker in scene.blockers if blocker.material)


def _source_of(name: str, scene: Scene) -> str:
    """Return where the electrical constants of a material come from."""
    own = scene.materials.get(name)
    if own is None and name in (METAL, AIR):
        return "A perfect conductor" if name == METAL else "No loss"
    if own is None:
        is_known = any(low <= round(scene.frequency / 1e9, 9) <= high for low, high in known_bands(name))
        return "ITU-R P.2040" + ("" if is_known else ", extended beyond the frequencies that it covers")
    if own.layers:
        layers = (f"{1e3 * layer.thickness:g} mm of {layer.material.replace('_', ' ')}" for layer in own.layers)
        return f"Given for this design: {', '.join(layers)}"
    if own.loss_db is not None:
        return f"Given for this design: a loss of {own.loss_db:.3g} dB straight through"
    return f"Given for this design: permittivity {own.permittivity or 1:.3g}, {own.conductivity or 0:.3g} S/m"


def material_table(scene: Scene) -> Table:
    """Return a row for each material of a scene, with its use, its thickness and its source. It may have no rows."""
    uses: dict[str, dict[str, None]] = defaultdict(dict)
    millimetres = defaultdict(list)
    for name, use, thickness in _material_uses(scene):
        uses[name][use] = None
        if thickness and not (name in scene.materials and scene.materials[name].layers):
            millimetres[name].append(round(1e3 * thickness, 1))
    rows = [
        {
            "Material": name.replace("_", " "),
            "Used for": ", ".join(uses[name]),
            "Thickness": span_text(millimetres[name], "mm") if millimetres[name] else "",
            "Source": _source_of(name, scene),
        }
        for name in sorted(uses)
    ]
    return Table("Materials", pd.DataFrame(rows))


def without_paths(reason: str) -> str:
    """Return a stored reason in a client's words, as in "the desk 'Reception' is inside a wall or another obstacle"."""

    def words(found: re.Match[str]) -> str:
        kind, number, quoted_name = found.groups()
        if kind == "users":
            return f"the desk {quoted_name}" if quoted_name else f"the desk 'user {number}'"
        if kind == "stations":
            return f"the station {quoted_name or number}"
        return _UNNAMED_THINGS[kind]

    return _PATH.sub(words, reason)


def plain_warnings(columns: Columns, design: Design) -> list[str]:
    """Return a sentence for each reason to doubt the results of a design."""
    rows = scored_rows(columns, design)
    flags = warning_flags(columns)[rows]
    sentences = []
    for flag in Flag:
        if count := int(np.count_nonzero(flags & flag)):
            when = f" This concerns {out_of(count, len(rows))} trials." if len(rows) > 1 else ""
            sentences.append(_WARNINGS.get(flag, _INEXACT) + when)
    if found := least_certain_user(columns, rows[(flags & sum(WARNED_DB)) != 0]):
        _, user = found
        sentences.append(f"The power is least certain at {design.scene.users[user].name or f'user {user}'}.")
    notes = pd.unique(columns.of("note")[rows])
    sentences += [f"A remark on the beams: {without_paths(note)}." for note in notes if note]
    if outdated := int(outdated_scenes(columns)[rows].sum()):
        which = "The results come" if len(rows) == 1 else f"The results of {counted(outdated, 'trial')} come"
        sentences.append(f"{which} from an earlier version of the model, and should be computed again.")
    return list(dict.fromkeys(sentences))
