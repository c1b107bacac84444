"""Our scalar, absorbing model beside solutions for conducting objects. Lengths are in wavelengths."""

import numpy as np
from scipy import special

import airysweep

_FAR = 1e6  # a source this far away sends a plane wave
# x and z of the body, the user, and the loss [dB] of a boundary-element solution for a hard and for a soft body
FULL_WAVE = [
    ((24, 26), (25, 75), (50, 100), 13.7, 24.7),
    ((52, 64), (26, 38), (116, 64), 10.6, 15.9),
    ((-6, 6), (40, 52), (0, 100), 13.4, 25.3),
]


def loss(blocker: dict, x: float, z: float, rows: int | None = 1) -> float:
    """From one element [dB], in three dimensions, or in two if `rows` is None."""
    scene = {"array": {"elements": 1, "rows": rows}, "users": [{"x": x, "z": z}], "snr_db": 20}
    free, blocked = (
        airysweep.evaluate(scene | {"blockers": blockers}, ["focusing"], length_unit="lambda").channel.item()
        for blockers in ([], [blocker])
    )
    return float(20 * np.log10(abs(free / blocked)))


def sommerfeld(distance: float, angle: float) -> tuple[float, float]:
    """The loss [dB] of a plane wave behind a soft and a hard half plane, at an angle [rad] into the shadow."""
    arguments = np.sqrt(4 * np.pi * distance) * np.array([np.sin(angle / 2), np.cos(angle / 2)])
    incident, mirrored = special.wofz(np.exp(0.25j * np.pi) * arguments) / 2
    return -20 * np.log10(abs(incident - mirrored)), -20 * np.log10(abs(incident + mirrored))


def run() -> None:
    print("Loss [dB] 100 wavelengths from the edge of a half plane: Sommerfeld soft, ours, Sommerfeld hard")
    for degrees in (10, 30, 45):
        angle = np.radians(degrees)
        ours = loss({"kind": "knife_edge", "z": _FAR, "edge": 0}, -100 * np.sin(angle), _FAR + 100 * np.cos(angle))
        print(
            "  {} degrees into the shadow: {:.1f} {ours:.1f} {:.1f}".format(degrees, *sommerfeld(100, angle), ours=ours)
        )
    print("Loss [dB] behind a solid body: full wave hard, ours in two and in three dimensions, full wave soft")
    for (left, right), (front, back), user, hard, soft in FULL_WAVE:
        body = {
            "kind": "strip",
            "center": (left + right) / 2,
            "width": right - left,
            "z": front,
            "thickness": back - front,
        }
        flat, tall = loss(body, *user, None), loss(body, *user)
        print(f"  x {left} to {right}, z {front} to {back}: {hard} {flat:.1f} {tall:.1f} {soft}")
