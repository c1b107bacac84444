"""Small designs that the tests of their tables, figures and report share."""

import copy

from floor_plans import THREE_ROOMS

# A metal wall hides Di from both stations. Ana's station is overloaded.
_DESKS = {
    "Ana": (1.2, 2.8, 1500),
    "Abe": (2.3, 3.1, 1500),
    "Bo": (4.4, 2.2, 100),
    "Cy": (5.2, 3.1, 62.5),
    "Di": (7.7, 2.6, 100),
}
OFFICE = {
    "name": "office",
    "length_unit": "m",
    "scene": {
        "link_budget": {"power_dbm": -5, "bandwidth": "400 MHz", "max_efficiency": 6},
        "array": {"elements": 8, "z": 0.3},
        "objects": THREE_ROOMS["scene"]["objects"],
        "tracing": {"tolerance": 0.3},
        "power_allocation": "time_sharing",
        "stations": [{"name": "left", "x": 1.4}, {"name": "middle", "x": 4.6, "bearing": "-10 deg", "power_dbm": -2}],
        "users": [{"name": name, "x": x, "z": z, "demand": f"{mbit} Mbit/s"} for name, (x, z, mbit) in _DESKS.items()],
    },
    "schemes": ["focusing"],
}


def office(scene=None, **keys):
    """Return the sweep of the office, with other fields of its scene and other keys."""
    sweep = copy.deepcopy(OFFICE) | keys
    sweep["scene"] |= scene or {}
    return sweep


_LIGHT_USERS = [user | {"demand": "650 Mbit/s"} for user in OFFICE["scene"]["users"][:4]]
CROWDS = office({"users": _LIGHT_USERS, "crowd": {"people": 9}}, grid={"crowd.seed": list(range(6))})
DEMANDS = office(
    {"users": _LIGHT_USERS}, grid={"users.*.demand": ["50 Mbit/s", "2 Gbit/s"]}, schemes=["focusing", "airy"]
)
NO_DEMAND = office({"users": [{"x": user["x"], "z": user["z"]} for user in _LIGHT_USERS]})
