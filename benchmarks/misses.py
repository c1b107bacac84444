"""How often `airy` ends below a dense search, in seeded scenes from the near field to the far."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import threadpoolctl
from dense_search import least_cost

import airysweep

SEEDS = range(30_000, 31_000)  # the search was developed on seeds below these
MISS = 0.02  # [bit/s/Hz]


def random_scene(seed: int) -> dict[str, Any]:
    """In wavelengths: 1 to 4 users, 16 to 256 elements, and user 0 from 1 to 50 apertures away behind a blocker."""
    rng = np.random.default_rng(seed)
    elements = round(16 * 16 ** rng.random())
    aperture = 0.49 * (elements - 1)
    depth = aperture * 50 ** rng.random()
    users = [{"x": depth * rng.uniform(-0.3, 0.3), "z": depth}]
    for _ in range(seed % 4):  # some stand in the same shadow
        x = users[0]["x"] + rng.choice([aperture, depth / 2]) * rng.uniform(-1, 1)
        users.append({"x": x, "z": depth * rng.uniform(0.85, 1.4)})
    blockers = []
    for kind in (["strip"], ["knife_edge"], ["strip"], ["strip"], ["strip", "knife_edge"])[seed % 5]:
        share = rng.uniform(0.2, 0.8)
        x = share * users[0]["x"] + aperture * rng.uniform(-0.3, 0.3)
        shape = {"edge": x, "blocks": str(rng.choice(["left", "right"]))}
        if kind == "strip":
            shape = {"center": x, "width": aperture * rng.uniform(0.3, 0.9)}
        blockers.append({"kind": kind, "z": share * depth, "transmittance": rng.choice([0, 0, 0, 0.3]), **shape})
    return {"array": {"elements": elements}, "users": users, "blockers": blockers, "snr_db": 30, "airy_user": 0}


def dense_rate(scene: dict[str, Any]) -> float:
    """The best sum rate of the family that `airy` searches: any angle, and F up to 20 times the focused beam's."""
    result = airysweep.evaluate(scene, ["focusing"], length_unit="lambda")
    half, (x, z) = 0.49 * (result.sizes["element"] - 1) / 2, scene["users"][0].values()
    flattest = np.pi * half**2 * z**2 / np.hypot(x, z) ** 3 / 20
    cost, _ = least_cost(
        result.channel.values, result.beams.values[0], scene.get("eta", 0.4), 2 * np.pi * half, flattest
    )
    return float(len(scene["users"]) * np.log2(1 + 1 / (cost * result.noise)))


def shortfall(seed: int) -> float:
    """Of `airy`'s sum rate [bit/s/Hz]; negative where it beats the dense search."""
    scene = random_scene(seed)
    with threadpoolctl.threadpool_limits(1):
        return dense_rate(scene) - airysweep.evaluate(scene, ["airy"], length_unit="lambda").sum_rate.item()


def report(subject: str, gaps: dict[int, float]) -> None:
    misses = {seed: round(gap, 3) for seed, gap in gaps.items() if gap > MISS}
    print(f"The Airy search {subject}, in {len(gaps):,} scenes")
    print(f"  below by over {MISS} bit/s/Hz in {len(misses)}, by seed: {misses}; at most by {max(gaps.values()):.3f}")
    print(f"  above by over {MISS} in {sum(gap < -MISS for gap in gaps.values())}")


def run() -> None:
    with ProcessPoolExecutor() as pool:
        report("on a line against a dense one", dict(zip(SEEDS, pool.map(shortfall, SEEDS, chunksize=5), strict=True)))
