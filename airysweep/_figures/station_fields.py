"""Field pictures of a scene with stations. They show what one user's own station sends, on the plan of all stations."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..pipeline.physics.moments import ScoredScene, StationResult
from ..pipeline.physics.scoring.metrics import Scored
from ..scenes.errors import InputError
from ..scenes.model.stations import station_names
from .style import literal


class ServedUser(NamedTuple):
    """This record holds one user of a scene with stations, and the station that serves it."""

    user: int  # its number in the whole scene
    station: StationResult
    words: str  # for a title, as in "from west to A1"

    @property
    def own_number(self) -> int:
        """This is the user's number in the scene of its station alone."""
        return self.station.users.index(self.user)


def served_user(result: ScoredScene, scored: Mapping[str, Scored], user: int | None) -> ServedUser:
    """Return the user that a picture shows. By default it is the shaped one, or else the one with the lowest rate.

    The last scheme that has rates gives those.
    """
    if user is None and np.isfinite(result.metrics["shaped_user"]):
        user = int(result.metrics["shaped_user"])
    if user is None:
        rates = [each.metrics["user_rate"] for each in scored.values() if "user_rate" in each.metrics]
        user = int(np.nanargmin(rates[-1])) if rates else result.stations[0].users[0]
    name = station_names(result.scene)[result.metrics["user_station"][user]]
    for station in result.stations:
        if user in station.users:
            own_name = result.scene.users[user].name
            whom = f"user {user} ({own_name})" if own_name else f"user {user}"
            return ServedUser(user, station, literal(f"from the station {name} to {whom}", 120))
    raise InputError(f"user {user} only listens to the station {name}, which serves nobody; choose another user")
