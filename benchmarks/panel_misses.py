"""How often `airy` on a panel ends below the best of many descents from random starts."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import threadpoolctl
from misses import report
from scipy import optimize

import airysweep

SEEDS = range(1_000, 1_200)  # the search was developed on seeds below these
_DRAWS, _DESCENTS = 20_000, 24


def random_scene(seed: int) -> dict[str, Any]:
    """In wavelengths: one or two users, a panel, and a screen or a door near the path to user 0."""
    rng = np.random.default_rng(seed)
    columns, rows = [(16, 16), (32, 8), (8, 32), (24, 12)][seed % 4]
    depth, share = rng.uniform(100, 450), rng.uniform(0.3, 0.8)
    x, y = depth * rng.uniform(-0.3, 0.3), depth * rng.uniform(-0.4, 0.1)
    users = [{"x": x, "y": y, "z": depth}, {"x": x + rng.uniform(15, 80), "y": y, "z": depth * rng.uniform(0.9, 1.2)}]
    width, height = rng.uniform(8, 45, 2)
    middle = share * np.array([x, y]) + rng.uniform(-0.5, 0.5, 2) * (width, height)
    kind = "opening" if seed % 5 == 0 else "strip"
    blocker = {"kind": kind, "z": share * depth, "center": middle[0] + (0.6 * width if kind == "opening" else 0)}
    blocker |= {"width": width, "bottom": middle[1] - height / 2, "top": middle[1] + height / 2}
    scene = {"array": {"elements": columns, "rows": rows}, "users": users[: 1 + bool(seed % 3)], "blockers": [blocker]}
    return scene | {"snr_db": 30, "airy_user": 0, "eta": 0}


def descents_rate(scene: dict[str, Any]) -> float:
    """The best sum rate found in the family that `airy` searches. The scene's `eta` must be 0."""
    result, rng = airysweep.evaluate(scene, ["focusing"], length_unit="lambda"), np.random.default_rng(0)
    u, v = ((at - at.mean()) / np.ptp(at) * 2 for at in (result.x.values, result.y.values))
    terms, beams, channel = (
        np.array([u, u**2, u**3, v, v**2, v**3, u * v]),
        result.beams.values[0],
        result.channel.values,
    )
    rows = np.unwrap(np.unwrap(np.angle(beams[:, 0]).reshape(scene["array"]["rows"], -1)), axis=0).ravel()
    focus = np.linalg.lstsq(np.vstack([terms, np.ones_like(u)]).T, rows)[0][:7]

    def log_costs(points: Any) -> Any:
        both = np.repeat(beams[None], len(points), axis=0)
        both[:, :, 0] = np.exp(1j * points @ terms) / len(u) ** 0.5
        return 2 * np.log(np.linalg.norm(both @ np.linalg.inv(channel @ both), axis=(1, 2)))

    lowest = np.where([0, 1, 0, 0, 1, 0, 0], focus / 20, -np.inf)
    draws = np.maximum(focus + rng.normal(0, [5, 2, 3, 5, 2, 3, 0.7], (_DRAWS, 7)) * rng.random((_DRAWS, 1)), lowest)
    starts = draws[np.argsort(np.concatenate([log_costs(part) for part in np.split(draws, 20)]))[: 20 * _DESCENTS : 20]]
    bounds = optimize.Bounds(lowest, np.inf)
    least = min(optimize.minimize(lambda a: log_costs(a[None])[0], start, bounds=bounds).fun for start in starts)
    return float(len(channel) * np.log2(1 + np.exp(-least) / result.noise))


def shortfall(seed: int) -> float:
    """Of `airy`'s sum rate [bit/s/Hz]; negative where it beats the descents."""
    scene = random_scene(seed)
    with threadpoolctl.threadpool_limits(1):
        return descents_rate(scene) - airysweep.evaluate(scene, ["airy"], length_unit="lambda").sum_rate.item()


def run() -> None:
    with ProcessPoolExecutor() as pool:
        report(
            "on a panel against descents from random starts", dict(zip(SEEDS, pool.map(shortfall, SEEDS), strict=True))
        )
