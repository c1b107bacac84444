"""Turn a scene with `local_mean` into a moment for each of its places, and their results into means.

channels/places.py chooses the places, and the tracer replays its paths there. So a moment at a place needs only the
stages that design and score the beams. scoring/means.py says how each result is averaged.

The shaped user is the one whose focused beam loses most on average, and is the same at all places. The errors and the
warnings come from the one search for paths, and are relative to the sum of the paths' powers. Without `wideband`, a
plug-in that returns a precoder gets one tone at a time.
"""

from collections.abc import Sequence

import numpy as np

from .channels.places import places_of
from .channels.scene_channel import PlaceSetup
from .channels.scene_link import tone_links
from .moments import Moment, ScoredScene, Transmitter
from .scoring.means import over_places
from .scoring.measuring import measured_over_time


def _transmitter_at_place(transmitter: Transmitter, setup: PlaceSetup) -> Transmitter:
    """Return an array at one place of a local mean, with its fields. Its errors stay those of the one search."""
    carrier = setup.channel()
    tones = list(setup.tone_channels((), carrier.combiners))
    moved = Transmitter(setup)
    moved.fields = transmitter.fields._replace(
        tones=[tone.matrix for tone in tones],
        reflected_shares=setup.reflected_shares(carrier),
        mean_gains_db=setup.mean_gains_db(carrier),
        antennas=[each.antennas for each in (carrier, *tones) if each.antennas],
        combiners=setup.weights_by_user(carrier),
    )
    moved.link = transmitter.link._replace(channel=carrier.matrix)
    moved.tones = tone_links(moved.link, moved.fields.tones, setup)
    return moved


def moments_at_places(moment: Moment) -> list[Moment]:
    """Return a moment for each place of a local mean, as if it had passed the first two stages."""
    whole = moment.transmitter.setup
    moments = []
    for number, setup in enumerate(whole.at_places(places_of(moment.moving, whole.site.transmitter, whole.tones))):
        episode = moment.episode and moment.episode.at_place(number)
        moved = Moment(moment.moving, episode=episode, held=moment.held and moment.held.places[number])
        moved.scene = moment.scene
        moved.hardware = moment.hardware
        moved.transmitter = _transmitter_at_place(moment.transmitter, setup)
        moments.append(moved)
    return moments


def with_means(
    own: ScoredScene, names: Sequence[str], places: Sequence[ScoredScene], averaged: Sequence[str]
) -> ScoredScene:
    """Return the results of a scene with their means over its `places`.

    `own` holds those of the schemes `names` at the users' own positions. The places have only the `averaged` schemes.
    """
    fields = places[0].transmitter.fields  # What belongs to no scheme is a mean already, and the same at all places.
    scored = dict(zip(names, own.schemes, strict=True))
    measures = dict(own.measured)
    for column, name in enumerate(averaged):
        scored[name] = over_places(scored[name], [place.schemes[column] for place in places])
        scored[name].metrics["reflected_share"] = fields.reflected_shares
        if measures.pop(name, None) and scored[name].precoder is not None:
            measures[name] = measured_over_time([place.measured[name] for place in places], np.ones(len(places)))
    metrics = own.metrics | {"mean_gain_db": fields.mean_gains_db}
    return own._replace(metrics=metrics, schemes=list(scored.values()), measured=measures, places=places)
