"""The section with pictures of the beams of a few scenes."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._figures.intensity import PictureKind, picture_kind
from .._figures.scene import View, draw_stored_scene
from .._figures.style import drawn
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.places import has_floor
from ..scenes.errors import InputError
from ..scenes.model.scene import Scene, is_3d
from ..store.description import table_of
from .episodes import episode_mask
from .examples import Example, warning_sentence
from .page import Section, picture

_DRAWN_USERS = 4  # Each user adds a row of panels, and more would make the page large.
_SECONDS_ON_A_FLOOR = 1.5  # for each picture. A floor's maps matter more, and `airysweep plot` draws a finer one.


def _key(scenes: Sequence[Scene]) -> str:
    """Return the sentences that explain the marks in the pictures of these scenes."""
    sentences = [
        "Each panel shows one analog beam before zero forcing, with a star at its user.",
        "The array is red, blockers and objects are white, and the sides of a room are grey.",
    ]
    if any(scene.surfaces for scene in scenes):
        sentences.append("A reconfigurable surface is a purple diamond, with an arrow where it faces.")
    if any(is_3d(scene) and picture_kind(scene) is PictureKind.PLAN for scene in scenes):
        sentences.append("In a plan, an object that does not reach the user's height is dashed.")
    if any(picture_kind(scene) is PictureKind.SLICES for scene in scenes):
        sentences.append("A blocker that a slice misses is dashed, and a user outside the slice is a ring.")
    return " ".join(sentences)


def _caption(columns: Columns, example: Example, scene: Scene) -> str:
    """Return the caption of a scene's picture.

    A picture shows one moment and one frequency, so the caption must not give it a mean as its own result.
    """
    if scene.tracking:
        sentences = [f"{example.name}, at the start of its episode.", 'The section "Episodes" shows what follows.']
    else:
        sentences = [f"{example.name}: {example.result}."]
    if scene.wideband:
        sentences.append("The picture is at the carrier, and rates are over the whole band.")
    return " ".join(filter(None, [*sentences, warning_sentence(columns, example)]))


def fields_section(columns: Columns, examples: Sequence[Example], is_compared: bool) -> Section:
    """Draw the beams of each example. Of the episodes only the first is drawn, as each must be computed again."""
    is_episode = episode_mask(columns)
    later_episodes = [example for example in examples if is_episode[example.row]][1:]
    examples = [example for example in examples if example not in later_episodes]
    if not examples:
        return Section("Fields", [f"No scene has a result for {columns.comparison.scheme} that could be drawn."])
    view = View("beams", seconds=_SECONDS_ON_A_FLOOR) if has_floor(columns) else View("beams")
    scenes = list(table_of(columns.dataset.isel(scene=np.array([example.row for example in examples]))))
    schemes = None if is_compared else [columns.comparison.scheme]
    pictures = []
    remarks = []
    for example, scene in zip(examples, scenes, strict=True):
        caption = _caption(columns, example, scene)
        draw = partial(draw_stored_scene, columns=columns, key=example.number, schemes=schemes, view=view)
        try:
            pictures.append(picture(caption, drawn(partial(draw, most_users=_DRAWN_USERS))))
        except InputError as reason:
            remarks.append(f"{caption} Not drawn: {reason}.")
    return Section("Fields", [_key(scenes), *remarks], pictures=pictures)
