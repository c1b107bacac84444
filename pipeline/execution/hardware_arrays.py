"""The arrays that say how real hardware sends a scheme's beams, for `evaluate` and for exports."""

from collections.abc import Sequence

import numpy as np

from airysweep.scenes.model.scene import ALLOCATIONS
from airysweep.scenes.model.stations import station_count
from airysweep.scenes.model.table import SceneTable

from ..arrays import Reals
from ..physics.scoring.allocation import TIME_SHARING
from ..physics.scoring.metrics import Scored

BEAM_DELAYS = "beam_delays"
USER_TURN = "user_turn"
HARDWARE_DIMS = {BEAM_DELAYS: ("element", "user"), USER_TURN: ("user",)}
HARDWARE_ATTRIBUTES = {
    BEAM_DELAYS: {"long_name": "true-time delay", "units": "s"},
    USER_TURN: {"long_name": "turn in which the user is served", "units": "1"},
}


def hardware_names(table: SceneTable) -> tuple[str, ...]:
    """Return the names of the arrays that are needed to work out the rates of these scenes from their weights."""

    def any_array_has(key: str) -> bool:
        paths = [f"array.{key}", *(f"stations.{number}.{key}" for number in range(station_count(table.columns)))]
        return any(table.or_zero(path).any() for path in paths)

    shares_time = (table.or_zero("power_allocation") == ALLOCATIONS.index(TIME_SHARING)).any()
    is_needed = {
        BEAM_DELAYS: any_array_has("delays"),
        USER_TURN: shares_time or any_array_has("rf_chains"),
    }
    return tuple(name for name, needed in is_needed.items() if needed)


def hardware_arrays(scored: Scored, names: Sequence[str], n_elements: int, n_users: int) -> dict[str, Reals]:
    """Return one scheme's arrays with these `names`.

    The delays are NaN if it has no analog beams. Turns count from 0, and a user who is not served has NaN.
    """
    delays = np.full((n_elements, n_users), np.nan if scored.beams is None else 0.0)
    turns = np.full(n_users, np.nan)
    if scored.precoder is not None:
        for number, users in enumerate(scored.turns or [range(n_users)]):
            turns[list(users)] = number
    arrays = {BEAM_DELAYS: delays if scored.beam_delays is None else scored.beam_delays, USER_TURN: turns}
    return {name: arrays[name] for name in names}
