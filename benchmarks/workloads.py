"""Sweeps whose scenes share nothing: every position is drawn afresh for each."""

from typing import Any

_USERS = [(-12, 0, 220, 280), (2, 12, 270, 330), (14, 24, 240, 300), (-26, -14, 280, 340)]
_EDGE = {"kind": "knife_edge"}, {"z": (120, 180), "edge": (-4, 4)}
BLOCKERS = {
    "knife edge": [_EDGE],
    "strip": [({"kind": "strip"}, {"z": (120, 180), "center": (-6, 6), "width": (4, 20)})],
    "two walls": [
        ({"kind": "knife_edge"}, {"z": (80, 120), "edge": (-5, 1)}),
        ({"kind": "knife_edge"}, {"z": (150, 200), "edge": (-4, 2)}),
    ],
}
PERSON = {
    "array": {"elements": 32, "rows": 8, "y": 220},
    "users": [{"x": 2, "y": 100, "z": 330}, {"x": 70, "y": 100, "z": 300}],
    "blockers": [{"kind": "strip", "z": 240, "center": 0, "width": 42, "bottom": 0, "top": 165}],
    "snr_db": 25,
    "airy_user": 0,
    "eta": 0,
}
_WALLS = {
    "right": {"at": 93, "material": "plasterboard", "thickness": "12.5 mm"},
    "left": {"at": -280, "material": "glass", "thickness": "6 mm"},
    "back": {"at": 750, "material": "concrete"},
}


def workload(
    count: int, blockers: str = "knife edge", users: int = 2, elements: int = 64, walls: int = 0
) -> dict[str, Any]:
    """The keys of a sweep. The scene grows with the array, so that its Fresnel numbers stay the same."""
    across, along = elements / 64, (elements / 64) ** 2
    spans: dict[str, tuple[float, float]] = {}
    for index, (left, right, near, far) in enumerate(_USERS[:users]):
        spans |= {f"users.{index}.x": (left, right), f"users.{index}.z": (near, far)}
    for index, (_, drawn) in enumerate(BLOCKERS[blockers]):
        spans |= {f"blockers.{index}.{name}": span for name, span in drawn.items()}
    draws = {
        path: {"uniform": [end * (along if path.endswith(".z") else across) for end in span]}
        for path, span in spans.items()
    }
    scene = {
        "array": {"elements": elements},
        "noise_power": 5.826e-4,
        "blockers": [fixed for fixed, _ in BLOCKERS[blockers]],
    }
    if walls:
        scene["room"] = dict(list(_WALLS.items())[:walls])
    return {"name": "bench", "length_unit": "lambda", "scene": scene, "random": {"count": count, "seed": 1, **draws}}


def people(count: int) -> dict[str, Any]:
    """The keys of a sweep in three dimensions, in which a person and the user behind stand anywhere near the link."""
    spans = {"blockers.0.center": [-40, 40], "blockers.0.z": [180, 280], "users.0.x": [-20, 20]}
    draws = {path: {"uniform": span} for path, span in spans.items()}
    return {"name": "bench", "length_unit": "lambda", "scene": PERSON, "random": {"count": count, "seed": 1, **draws}}
