"""The paper's Algorithm 1 as printed, in the principal scene: every candidate is propagated by FFT.

It imports only NumPy, so that it also runs in diffractio's environment. Lengths are in wavelengths.
As a script, it prints diffractio's time for one scene and its channel entries, as JSON.
"""

import itertools
import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Array = Any
K, METRE = 2 * np.pi, 28e9 / 299_792_458
ELEMENTS = (np.arange(64) - 31.5) * 0.49
USERS, WALL, NOISE, ETA = ((-5.0, 250.0), (3.5, 300.0)), 150.0, 5.826e-4, 0.4
COARSE = (np.linspace(-60, 60, 13) * METRE, np.linspace(1.0, 3.0, 9) * METRE, np.radians(np.linspace(-6, 6, 25)))
FINE = 9
GRID = (np.arange(4096) - 2048) * 0.25  # of the FFT
KZ = K * np.sqrt(1 - np.fft.fftfreq(len(GRID), GRID[1] - GRID[0]) ** 2 + 0j).conj()


def aperture_feed(x: Array) -> Callable[[Array], Array]:
    fed = np.flatnonzero(np.abs(x) <= ELEMENTS[-1])
    nearest = np.abs(x[fed, None] - ELEMENTS).argmin(axis=1)

    def field(weights: Array) -> Array:
        values = np.zeros(len(x), complex)
        values[fed] = weights[nearest]
        return values

    return field


def fft_propagator() -> Callable[[Array], Array]:
    """From weights to the field at both users. All that does not depend on the weights is made once."""
    x, kz = GRID, KZ
    to_wall, to_users = np.exp(-1j * kz * WALL), [np.exp(-1j * kz * (z - WALL)) for _, z in USERS]
    feed, passed = aperture_feed(x), x > 0
    read = [int(np.abs(x - user_x).argmin()) for user_x, _ in USERS]

    def propagate(weights: Array) -> Array:
        spectrum = np.fft.fft(np.fft.ifft(np.fft.fft(feed(weights)) * to_wall) * passed)
        return np.array([np.fft.ifft(spectrum * onward)[i] for onward, i in zip(to_users, read, strict=True)])

    return propagate


def diffractio_propagator() -> Callable[[Array], Array]:
    """Its waves travel as exp(+jkr), so weights and fields are conjugated. The step puts elements on samples."""
    from diffractio.scalar_fields_X import Scalar_field_X

    points, step = 2048, 0.245
    x = (np.arange(points) - points // 2) * step
    on = np.abs(x[:, None] - ELEMENTS).argmin(axis=0)
    source, passed = Scalar_field_X(x, 1.0), np.heaviside(x, 0.5)

    def propagate(weights: Array) -> Array:
        source.u = np.zeros(points, complex)
        source.u[on] = weights.conj() * 0.49 / step
        wall = source.RS(z=WALL, new_field=True, verbose=False)
        wall.u = wall.u * passed
        fields = [np.interp(user_x, x, wall.RS(z=z - WALL, new_field=True, verbose=False).u) for user_x, z in USERS]
        return np.conj(fields)

    return propagate


def search(propagate: Callable[[Array], Array]) -> float:
    """The best sum rate of the coarse grid and then the fine one."""
    own, other = (np.exp(1j * K * np.hypot(ELEMENTS - x, z)) / 8 for x, z in USERS)
    least, column = ETA * abs(propagate(own)[0]) ** 2, propagate(other)

    def rate(parameters: tuple[float, ...]) -> float:
        b, f, offset = parameters
        sine = np.sin(np.arctan2(*USERS[0]) + offset)
        beam = np.exp(1j * K * (ELEMENTS**2 / (2 * f) - ELEMENTS * sine + b / 3 * (ELEMENTS / f) ** 3)) / 8
        received = propagate(beam)
        if abs(received[0]) ** 2 < least:
            return -np.inf
        precoder = np.column_stack([beam, other]) @ np.linalg.inv(np.column_stack([received, column]))
        return float(2 * np.log2(1 + 1 / (np.linalg.norm(precoder) ** 2 * NOISE)))

    best = max(itertools.product(*COARSE), key=rate)
    fine = [centre + (axis[1] - axis[0]) * np.linspace(-1, 1, FINE) for centre, axis in zip(best, COARSE, strict=True)]
    return max(map(rate, itertools.product(*fine)))


def _beams(parameters: Array) -> Array:
    """(N, C), from rows (B, F, angle offset)."""
    (b, f, offset), x = parameters.T, ELEMENTS[:, None]
    return np.exp(1j * K * (x**2 / (2 * f) - x * np.sin(np.arctan2(*USERS[0]) + offset) + b / 3 * (x / f) ** 3)) / 8


def matrix_search() -> float:
    """What a competent script does: H once, by the same FFT propagator, and then each grid in one product."""
    x, kz = GRID, KZ
    fields = np.zeros((64, len(x)), complex)
    fed = np.flatnonzero(np.abs(x) <= ELEMENTS[-1])
    fields[np.abs(x[fed, None] - ELEMENTS).argmin(axis=1), fed] = 1
    spectra = np.fft.fft(np.fft.ifft(np.fft.fft(fields) * np.exp(-1j * kz * WALL)) * (x > 0))
    channel = np.array(
        [np.fft.ifft(spectra * np.exp(-1j * kz * (z - WALL)))[:, np.abs(x - at).argmin()] for at, z in USERS]
    )
    own, other = (np.exp(1j * K * np.hypot(ELEMENTS - at, z)) / 8 for at, z in USERS)
    (b, d), least = channel @ other, ETA * abs(channel[0] @ own) ** 2

    def best(axes: Any) -> tuple[Array, float]:
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        a, c, overlap = np.vstack([channel, other.conj()]) @ _beams(grid)
        mixed = (overlap * (d * c.conj() + b * a.conj())).real
        cost = (abs(a) ** 2 + abs(b) ** 2 + abs(c) ** 2 + abs(d) ** 2 - 2 * mixed) / abs(a * d - b * c) ** 2
        cost = np.where(abs(a) ** 2 >= least, cost, np.inf)
        return grid[cost.argmin()], float(2 * np.log2(1 + 1 / (cost.min() * NOISE)))

    centres = zip(best(COARSE)[0], COARSE, strict=True)
    return best([centre + (axis[1] - axis[0]) * np.linspace(-1, 1, FINE) for centre, axis in centres])[1]


def timed_search(propagate: Callable[[Array], Array]) -> dict[str, Any]:
    """The time taken, the rate found, and the channel that this propagator implies."""
    started = time.perf_counter()
    rate = search(propagate)
    seconds = time.perf_counter() - started
    channel = np.array([propagate(weights) for weights in np.eye(64, dtype=complex)]).T
    return {"seconds": seconds, "rate": rate, "real": channel.real.tolist(), "imag": channel.imag.tolist()}


if __name__ == "__main__":
    print(json.dumps(timed_search(diffractio_propagator())))
