"""Our small compiled routines against the library calls that could replace them. One is kept only if it is faster."""

import timeit
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import threadpoolctl
from scipy import optimize

import airysweep
from airysweep.pipeline.physics.design.search import descent, newton
from airysweep.pipeline.physics.scoring.zero_forcing import singular_system

_REPEATS = 1_000  # inside compiled code, where the two eliminations are called


@numba.njit
def _invert_often(matrix: Any, ours: bool) -> None:
    work, inverse = matrix.copy(), matrix.copy()
    for _ in range(_REPEATS):
        work[:] = matrix
        if ours:
            descent._invert(work, inverse)
        else:
            inverse[:] = np.linalg.inv(work)


@numba.njit
def _step_often(ours: bool) -> float:
    total, hessian, bounds = 0.0, np.eye(3), ((-9.0, -9.0, -9.0), (9.0, 9.0, 9.0))
    for _ in range(_REPEATS):  # each step needs the last one, as in a descent
        merit = (0.0, 1.0, 2.0, 3.0, 1.0 + abs(total), 0.1, 0.1, 1.0, 0.1, 1.0)
        if ours:
            total += newton._damped_step(merit, (0.0, 0.0, 0.0), bounds, 0.3)[0][0]
        else:
            total += np.linalg.solve(hessian, hessian[0])[0]
    return total


def _microseconds(call: Callable[[], object]) -> float:
    call()
    return min(timeit.repeat(call, number=20, repeat=7)) / 20 * 1e6


def run() -> None:
    result = airysweep.evaluate(next(iter(airysweep.Sweep.load("principal"))), ["focusing"])
    channel, start = result.channel.values, np.angle(result.beams.values[0].T).copy()
    square, gradient = channel @ result.beams.values[0], np.empty_like(start)

    def cost(phases: Any) -> tuple[float, Any]:
        return descent.log_cost(channel, 1e-7, phases.reshape(start.shape), gradient), gradient.flatten()

    pairs: dict[str, tuple[Callable[[], object], Callable[[], object], int]] = {
        "SVD and inverse, 2 x 2": (
            lambda: singular_system(square),
            lambda: (np.linalg.svdvals(square), np.linalg.inv(square)),
            1,
        ),
        "inverse, 2 x 2": (lambda: _invert_often(square, True), lambda: _invert_often(square, False), _REPEATS),
        "Newton step": (lambda: _step_often(True), lambda: _step_often(False), _REPEATS),
        "L-BFGS, 128 phases": (
            lambda: descent.descend(channel, 1e-7, start, np.empty((0, 64)), descent.ALL_USERS, 400),
            lambda: optimize.minimize(cost, start.ravel(), jac=True, method="L-BFGS-B", options={"ftol": 2e-7}),
            1,
        ),
    }
    print("Small routines, in the principal scene: ours, and LAPACK's or SciPy's")
    with threadpoolctl.threadpool_limits(1):
        for name, (ours, theirs, count) in pairs.items():
            print(f"  {name:24} {_microseconds(ours) / count:8.2f} µs {_microseconds(theirs) / count:8.2f} µs")
