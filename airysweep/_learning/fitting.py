"""Training the network with JAX and Optax, for the rate of its beams.

A beam may pass either side of a blocker, and the mean of two good answers is a bad one. So nothing is fitted to stored
beams. Each aim's beam is moved toward a higher rate, and the network learns which aim gives the highest.
"""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..pipeline.arrays import Reals
from ..pipeline.physics.design.learning.model import network
from ..pipeline.physics.scoring.allocation import EQUAL_SINR, TIME_SHARING
from ..scenes.model.predictor import Description, Weights
from ..scenes.model.scene import ALLOCATIONS
from .examples import Examples

_WIDTH = 124
_HIDDEN = 3
_BATCH = 128
_STEPS_A_SCENE = 0.6
_FEWEST_STEPS = 500
_MOST_STEPS = 20_000
_ROUND = 250  # steps with one draw of the probes' noise
_RATE = 4e-3
_DECAY = 0.03
_GUARD = 1e-4  # see `span_guard`
_EXPLORED = 0.15  # the weight of the aims that are not chosen, at first


def _inverse(matrix: Any) -> Any:
    """Of many small matrices. For two users the formula is several times quicker than the library."""
    if matrix.shape[-1] != 2:
        return jnp.linalg.inv(matrix + 1e-6 * jnp.eye(matrix.shape[-1]))
    a, b, c, d = (matrix[..., row, column] for row in (0, 1) for column in (0, 1))
    return jnp.stack([jnp.stack([d, -b], -1), jnp.stack([-c, a], -1)], -2) / (a * d - b * c + 1e-9)[..., None, None]


def _rates(channel: Any, beams: Any, merits: Any, allocation: Any) -> Any:
    """(K, A), of one scene: with each of the beams (K, A, N) in turn, while the other users have their chosen ones.

    Water-filling is taken as equal powers.
    """
    users, aims, _ = beams.shape
    flat = beams.reshape(users * aims, -1)
    own = jnp.arange(users * aims).reshape(users, aims, 1)
    chosen = merits.argmax(axis=1) + aims * jnp.arange(users)
    picks = jax.nn.one_hot(jnp.where(jnp.eye(users, dtype=bool)[:, None], own, chosen), users * aims)  # (K, A, K, K A)
    gains = (picks[..., None, :, :] * (channel[:, None] * flat).sum(-1)[:, None]).sum(-1)
    overlaps = (flat.conj()[:, None] * flat).sum(-1)
    gram = (picks[..., None, :, :] * (picks[..., None] * overlaps).sum(-2)[..., None, :]).sum(-1)
    inverse = _inverse(gains)
    costs = (
        (inverse.conj() * ((gram + _GUARD * jnp.eye(users))[..., None] * inverse[..., None, :, :]).sum(-2)).sum(-2).real
    )
    in_turns = jnp.log2(
        1 + (jnp.diagonal(gains, axis1=-2, axis2=-1) * jnp.diagonal(gains, axis1=-2, axis2=-1).conj()).real
    ).mean(-1)
    return jnp.select(
        [allocation == ALLOCATIONS.index(EQUAL_SINR), allocation == ALLOCATIONS.index(TIME_SHARING)],
        [users * jnp.log2(1 + 1 / costs.sum(-1)), in_turns],
        jnp.log2(1 + 1 / (users * costs)).sum(-1),
    )


def _first_layers(inputs: int, random: np.random.Generator) -> list[Weights]:
    """They give each aim's own focused beam."""
    sizes = list(itertools.pairwise([inputs, *[_WIDTH] * _HIDDEN, 8]))
    layers = [np.vstack([random.normal(0, a**-0.5, (a, b)), np.zeros(b)]).astype(np.float32) for a, b in sizes]
    return [*layers[:-1], 0 * layers[-1]]


def fitted_layers(
    examples: Examples, description: Description, goals: Reals, advance: Callable[[float], object], cubic: bool = True
) -> list[Weights]:
    """The rates count as shares of the `goals` (S,). `advance` gets the share that is done.

    If not `cubic`, no beam bends. That shows what the bend itself adds.
    """
    random = np.random.default_rng(0)
    count = len(goals)
    rounds = int(np.clip(_STEPS_A_SCENE * count, _FEWEST_STEPS, _MOST_STEPS)) // _ROUND
    layers = _first_layers(examples.inputs(description, random).features.shape[-1], random)
    moves = np.r_[examples.shapes.any(axis=1), True] * np.array([1, 1, cubic, 1, 1, cubic, 1, 1], np.float32)
    shapes = examples.shapes.astype(np.float32)
    schedule = optax.warmup_cosine_decay_schedule(0, _RATE, _ROUND // 2, rounds * _ROUND, _RATE / 200)
    optimiser = optax.chain(
        optax.zero_nans(), optax.clip_by_global_norm(0.3), optax.adamw(schedule, weight_decay=_DECAY)
    )

    def loss(layers: list[Any], batch: tuple[Any, ...], explored: Any) -> Any:
        features, aims, channel, allocation, goal = batch
        terms, merits = network([*layers[:-1], layers[-1] * moves], features, aims, jnp)
        phases = terms @ shapes
        beams = jax.lax.complex(jnp.cos(phases), jnp.sin(phases)) / shapes.shape[1] ** 0.5
        worths = jnp.log(jax.vmap(_rates)(channel, beams, merits, allocation) / goal[:, None, None] + 0.1)
        weights = jax.nn.softmax(merits)
        entropy = -(weights * jax.nn.log_softmax(merits)).sum(-1)
        return -((weights + explored) * worths).sum(-1).mean() - 0.3 * explored * entropy.mean()

    @jax.jit
    def run_round(state: Any, data: tuple[Any, ...], batches: Any, explored: Any) -> Any:
        def step(state: Any, rows: Any) -> tuple[Any, None]:
            slopes = jax.grad(loss)(state[0], tuple(each[rows] for each in data), explored)
            changes, memory = optimiser.update(slopes, state[1], state[0])
            return (optax.apply_updates(state[0], changes), memory), None

        return jax.lax.scan(step, state, batches)[0]

    state = layers, optimiser.init(layers)
    for index in range(rounds):
        data = *examples.inputs(description, random), examples.channel, examples.allocation, goals + 0.05
        explored = _EXPLORED * (1 - index / rounds) ** 2 + 0.005
        state = jax.block_until_ready(run_round(state, data, random.integers(count, size=(_ROUND, _BATCH)), explored))
        advance((index + 1) / rounds)
    return [*map(np.asarray, state[0][:-1]), np.asarray(state[0][-1] * moves)]
