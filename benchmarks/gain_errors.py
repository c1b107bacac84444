"""`gain_error_db` and its warnings, against full-wave solutions of seeded plans. Lengths are in wavelengths.

The constants of the estimate were chosen on the tuning plans. The held-out plans were first looked at after that.
Their full-wave powers are kept in tests/data/reference-walls.json, since they take some minutes:

    python benchmarks/gain_errors.py             checks the solver, and tests the estimate on the held-out plans
    python benchmarks/gain_errors.py --solve     first solves those plans again, and writes the file
    python benchmarks/gain_errors.py --tuning    solves the tuning plans, and tests the estimate on them
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import boundary_elements
import numpy as np
import pandas as pd
import shapely
import wall_scenes
from scipy import special
from wall_scenes import ELEMENTS, SPACING, Plan

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.episodes import score_scene
from airysweep.pipeline.physics.moments import ScoredScene
from airysweep.pipeline.physics.sites.prepared import SiteCache
from airysweep.scenes.flags import WARNED_DB

_DATA = Path(__file__).parents[1] / "tests" / "data"
REFERENCE = _DATA / "reference-walls.json"
# A plan's name says whether it is near or far, and gives its seed.
TUNING = [f"near {seed}" for seed in range(27)] + [f"far {seed}" for seed in range(108, 126)]
HELD_OUT = [f"near {seed}" for seed in range(1008, 1035)] + [f"far {seed}" for seed in range(1107, 1125)]
ARRAYS = 1, 8, 32  # Each array is so many elements from the middle of the one that is solved.

# A local mean is tried for one element, over a spiral of places around some users. These keep clear of the walls.
_TURNS = np.arange(12)
_SPIRAL = 3 * np.sqrt((_TURNS + 0.5) / len(_TURNS)) * np.exp(2.399963j * _TURNS)  # That is the golden angle.
_OFFSETS = np.column_stack([_SPIRAL.real, _SPIRAL.imag])
_LOCAL_USERS = 15
_LOCAL_CLEARANCE = 6.0
_NOISE = 1e-15  # No user is under this noise, so none is spared a warning.

Reference = dict[str, list[float]]  # the powers [dB] of a plan's users, for each array and for "local mean"


def _plan(name: str) -> Plan:
    """Return the plan with this name."""
    distance, seed = name.split()
    return wall_scenes.plan_of(int(seed), is_far=distance == "far")


def _local_users(plan: Plan) -> np.ndarray:
    """Return the numbers of the users whose local means are tried."""
    return np.flatnonzero(plan.clearances > _LOCAL_CLEARANCE)[:_LOCAL_USERS]


def _mean_db(channel: np.ndarray) -> np.ndarray:
    """Return the mean power [dB] along the last axis."""
    return 10 * np.log10(np.mean(np.abs(channel) ** 2, axis=-1))


def solved(name: str) -> Reference:
    """Return the full-wave powers of one plan."""
    plan = _plan(name)
    around = (plan.users[_local_users(plan), None] + _OFFSETS).reshape(-1, 2)
    channel = wall_scenes.full_wave_channel(plan, np.vstack([plan.users, around]))
    at_users, at_places = np.split(channel, [len(plan.users)])
    powers = {str(count): _mean_db(at_users[:, (ELEMENTS - count) // 2 :][:, :count]) for count in ARRAYS}
    powers["local mean"] = _mean_db(at_places[:, (ELEMENTS - 1) // 2].reshape(-1, len(_OFFSETS)))
    return {key: values.round(2).tolist() for key, values in powers.items()}


def _scenes(plan: Plan, elements: int, groups: list[np.ndarray]) -> airysweep.Sweep:
    """Return a plan's scenes for one array. Each has the users at one group of places (x, z)."""
    array = {"elements": elements, "spacing": SPACING, "x": -(elements % 2) * SPACING / 2}
    cases = [{"users": [{"x": x, "z": z} for x, z in group.tolist()]} for group in groups]
    scene = plan.scene | cases[0] | {"array": array, "noise_power": _NOISE}
    return airysweep.Sweep(scene=scene, cases=cases, length_unit="lambda")


def _estimate(result: ScoredScene) -> tuple[float, bool]:
    """Return the `gain_error_db` of a scene's only user, and whether a warning follows from it."""
    return result.metrics["gain_error_db"][0], any(flag in result.flags for flag in WARNED_DB)


def _at_points(plan: Plan, elements: int) -> Iterator[tuple[float, float, bool]]:
    """Yield each user's traced power [dB], its `gain_error_db` and whether it is warned, in a scene of its own."""
    sites = SiteCache()
    for scene in _scenes(plan, elements, list(plan.users[:, None])):
        result = score_scene(scene, [], {}, sites=sites)
        yield _mean_db(result.link.channel[0]), *_estimate(result)


def _as_local_means(plan: Plan) -> Iterator[tuple[float, float, bool]]:
    """Yield the same under `local_mean` for some users. The power is a mean over the reference's own places."""
    sites = SiteCache()
    users = plan.users[_local_users(plan)]
    around = _scenes(plan, 1, list(users[:, None] + _OFFSETS))
    averaged = _scenes(plan._replace(scene=plan.scene | {"local_mean": True}), 1, list(users[:, None]))
    for places, scene in zip(around, averaged, strict=True):
        power = _mean_db(Setup.of(places, sites).channel().matrix[:, 0])
        yield power, *_estimate(score_scene(scene, [], {}, sites=sites))


def compared(references: dict[str, Reference], arrays: list[str]) -> pd.DataFrame:
    """Return a row for each user of these plans under each of these arrays, with its true and its estimated error."""
    rows = []
    for name, reference in references.items():
        plan = _plan(name)
        for array in arrays:
            traced = _as_local_means(plan) if array == "local mean" else _at_points(plan, int(array))
            for true_power, (power, estimate, is_warned) in zip(reference[array], traced, strict=True):
                rows.append((plan.kind, name.split()[0], array, abs(power - true_power), estimate, is_warned))
    return pd.DataFrame(rows, columns=["wall", "distance", "array", "error", "estimate", "is_warned"])


def shares(users: pd.DataFrame) -> dict[str, float]:
    """Return how the estimate and the warnings hold for some users. Each value is a share of all those users."""
    is_off = users.error >= 3
    return {
        "covered": (users.error <= users.estimate).mean(),
        "warned": users.is_warned.mean(),
        "warned, off by 3 dB": (users.is_warned & is_off).mean(),
        "warned, within 1 dB": (users.is_warned & (users.error < 1)).mean(),
        "not warned, off by 3 dB": (~users.is_warned & is_off).mean(),
    }


def _print_shares(users: pd.DataFrame) -> None:
    """Print the `shares` in per cent, for all users at a point and for groups of them."""
    at_points = users[users["array"] != "local mean"]
    groups = {"all": at_points} | dict(list(at_points.groupby("wall"))) | dict(list(at_points.groupby("distance")))
    groups |= {f"array: {array}": group for array, group in users.groupby("array", sort=False)}
    table = (100 * pd.DataFrame({name: shares(group) for name, group in groups.items()}).T).round(1)
    table.insert(0, "users", [len(group) for group in groups.values()])
    table["median error [dB]"] = [round(group.error.median(), 2) for group in groups.values()]
    table["90th percentile"] = [round(group.error.quantile(0.9), 2) for group in groups.values()]
    print(table.to_string())


def cylinder_error(is_vertical: bool) -> float:
    """Return the solver's largest relative error around a lossy cylinder, against the series of Bessel functions."""
    k = boundary_elements.K
    epsilon = 2.73 - 0.12j
    radius = 2.0
    distance = 8.0  # from the element to the axis, along z
    points = np.array([14j, 4 + 12j, -6 + 5j, 3 + 3j])

    n = np.arange(-40, 41)[:, None]
    index = np.sqrt(epsilon)
    outer = k * radius
    inner_ratio = (index if is_vertical else 1 / index) * special.jvp(n, index * outer) / special.jv(n, index * outer)
    scattering = inner_ratio * special.jv(n, outer) - special.jvp(n, outer)
    scattering /= special.h2vp(n, outer) - inner_ratio * special.hankel2(n, outer)
    arriving = 0.5j * k * special.h2vp(n, k * distance) * 1j**n  # This is the dipole, by Graf's addition theorem.
    from_axis = points - 1j * distance
    waves = special.hankel2(n, k * np.abs(from_axis)) * np.exp(1j * n * np.angle(from_axis))
    incident = -0.5j * k * special.hankel2(1, k * np.abs(points)) * points.imag / np.abs(points)
    series = incident + (arriving * scattering * waves).sum(axis=0)

    circle = shapely.Point(0, distance).buffer(radius, quad_segs=8)
    same_area = shapely.affinity.scale(circle, *[np.sqrt(np.pi * radius**2 / circle.area)] * 2)
    bodies = wall_scenes.bodies_of(same_area, epsilon)
    ours = boundary_elements.fields(bodies, np.zeros(1), np.column_stack([points.real, points.imag]), is_vertical)
    return float(np.abs(ours[:, 0] / series - 1).max())


def _pane_error(polarization: str) -> float:
    """Return the solver's largest relative error of a row, against the stored solution for a pane of glass."""
    known = json.loads((_DATA / "reference-plans.json").read_text())[f"full wave: glass, {polarization}"]
    (pane,) = known["scene"]["objects"]
    area = shapely.LineString([pane["start"], pane["end"]]).buffer(pane["thickness"] / 2, cap_style="flat")
    bodies = wall_scenes.bodies_of(area, wall_scenes.permittivity("glass", 28))
    users = np.array([(user["x"], user["z"]) for user in known["scene"]["users"]])
    spacing = 0.49
    ours = spacing * boundary_elements.fields(bodies, spacing * np.arange(-15.5, 16), users, polarization == "vertical")
    theirs = np.array(known["channel"]["real"]) + 1j * np.array(known["channel"]["imag"])
    return float((np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)).max())


def check_solver() -> None:
    """Print the solver's errors against two other solutions, and against itself with shorter panels."""
    print("The full-wave solver")
    for polarization in ("vertical", "horizontal"):
        from_series = cylinder_error(polarization == "vertical")
        from_pane = _pane_error(polarization)
        print(f"  {polarization}: {from_series:.1e} from a cylinder's series, and {from_pane:.1e} from a stored pane")
    for name in TUNING[6:9]:
        plan = _plan(name)
        usual = _mean_db(wall_scenes.full_wave_channel(plan, plan.users))
        finer = _mean_db(wall_scenes.full_wave_channel(plan, plan.users, 0.7 * boundary_elements.PANEL))
        change = np.abs(usual - finer).max()
        print(f"  a {plan.kind} T, {plan.scene['polarization']}: shorter panels change a power by {change:.3f} dB")


def run(is_tuning: bool = False) -> None:
    """Print how the estimate holds on the held-out plans, or on the tuning plans."""
    references = {name: solved(name) for name in TUNING} if is_tuning else json.loads(REFERENCE.read_text())
    print(f"gain_error_db on {len(references)} {'tuning' if is_tuning else 'held-out'} plans, in per cent of the users")
    _print_shares(compared(references, [*map(str, ARRAYS), "local mean"]))


def write_reference() -> None:
    """Solve the held-out plans, and write their powers with one plan on each line."""
    lines = [f'"{name}":' + json.dumps(solved(name), separators=(",", ":")) for name in HELD_OUT]
    REFERENCE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--solve", action="store_true")
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    if arguments.solve:
        write_reference()
    check_solver()
    run(arguments.tuning)
