"""A training protocol of your own: airysweep run two_stage.yaml --plugin two_stage.py --out two_stage.zarr"""

from collections.abc import Callable

import numpy as np

import airysweep


@airysweep.register_training("two_stage")
def two_stage(array: airysweep.TrainingArray, budget: int, probe: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Find each user's angle with half of the probes, and then its focus with the rest."""
    k, x = 2 * np.pi / array.wavelength, array.x[:, None]
    sines = np.linspace(-1, 1, budget // 2)
    best = sines[np.abs(probe(np.exp(-1j * k * x * sines))).argmax(axis=1)]
    curvatures = np.linspace(0, 0.5, budget // 2 // array.users)  # 1 / (2 F), in 1/m
    chosen = []
    for user, sine in enumerate(best):
        beams = np.exp(1j * k * (x**2 * curvatures - x * sine))
        chosen.append(beams[:, np.abs(probe(beams)[user]).argmax()])
    return np.column_stack(chosen)
