"""A slow, plain solver for rooms that shares nothing with the product but `plain_solver.kernel`.

It does not unfold the blockers. It integrates over the real width of the room in each blocker's plane, and each
leg is a sum over mirror images. Lengths in wavelengths, at 28 GHz.
"""

import numpy as np
from plain_solver import K, kernel, samples

# The real permittivity, and c and d of the conductivity.
CONSTANTS = {
    "concrete": (5.24, 0.0462, 0.7822),
    "glass": (6.31, 0.0036, 1.3394),
}


def reflection(wall, cosine, horizontal):
    """From the wave impedances, as for a transmission line."""
    rough = np.exp(-2 * (K * wall.get("roughness", 0) * cosine) ** 2)
    if wall["material"] == "metal":
        return rough * (1 if horizontal else -1)
    real, c, d = CONSTANTS[wall["material"]]
    epsilon = real - 17.975j * c * 28**d / 28
    inside = np.sqrt(epsilon - 1 + cosine**2)
    line = load = inside / epsilon if horizontal else inside
    if "thickness" in wall:
        tan = np.tan(K * wall["thickness"] * inside)
        load = line * (cosine + 1j * line * tan) / (line + 1j * cosine * tan)
    return rough * (cosine - load) / (cosine + load)


def leg(a, b, dz, room, horizontal, via_back):
    """(A, B): between the x of two planes, straight and by the side walls."""
    paths = [(b, [])]
    for first, second in (("left", "right"), ("right", "left")):
        x, met = b, []
        for name in [first, second] * 3:
            if name not in room:
                break
            x, met = 2 * room[name]["at"] - x, [*met, name]
            paths.append((x, met))
    total = 0
    for x, met in paths:
        dx = x - a[:, None]
        r, field = np.hypot(dx, dz), kernel(dx, dz)
        for name in set(met):
            field = field * reflection(room[name], abs(dx) / r, horizontal) ** met.count(name)
        total = total + field * (reflection(room["back"], dz / r, horizontal) if via_back else 1)
    return total


def _through(sources, user, screens, room, horizontal):
    """`user` and `screens` are unfolded in z only."""
    (x, z), amplitude = (np.array([user[0]]), user[1]), np.ones(1, complex)
    back = room["back"]["at"] if "back" in room else np.inf
    left, right = (room[name]["at"] if name in room else sign * np.inf for name, sign in (("left", -1), ("right", 1)))
    for depth, low, high, passed in sorted((screen for screen in screens if screen[0] < z), reverse=True):
        cuts = [cut for cut in (low, high, left, right) if np.isfinite(cut)]
        nodes, weights = samples(min(*cuts, -40), max(*cuts, 40), 130, cuts, 4.0)
        weights = weights * np.where((low <= nodes) & (nodes <= high), passed, 1) * (left < nodes) * (nodes < right)
        nodes, weights = nodes[weights != 0], weights[weights != 0]
        amplitude = weights * (leg(nodes, x, z - depth, room, horizontal, depth < back < z) @ amplitude)
        x, z = nodes, depth
    return leg(sources, x, z, room, horizontal, back < z) @ amplitude


def field(sources, user, screens, room, horizontal):
    """The field (N,) at one user; screens are (z, low, high, transmittance)."""
    total = _through(sources, user, screens, room, horizontal)
    if "back" in room:
        twice = 2 * room["back"]["at"]
        both_ways = [*screens, *((twice - z, *rest) for z, *rest in screens)]
        total = total + _through(sources, (user[0], twice - user[1]), both_ways, room, horizontal)
    return total
