"""Training the network with JAX and Optax, for the rate of its beams.

Each of the K users has A candidates: beams that are focused on a few likely points, such as the user and the nearest
edges. For each candidate the network gives a change of the beam's seven phase terms (x, x², x³, y, y², y³ and x y), and
a score. In use, each user gets its candidate with the highest score. The array has N elements.

A beam may pass either side of a blocker, and the mean of two good answers is a bad one. So nothing is fitted to stored
beams. The gradient of the sum rate improves every candidate, and the scores learn which one gives the highest rate.
Equation numbers refer to docs/theory.md.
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

# A larger network or more steps fit better, but take longer to train. A larger network also slows every scene.
_WIDTH = 124
_HIDDEN_LAYERS = 3
_OUTPUTS = 8  # the changes of the seven terms, and the score
_BATCH = 128  # scenes in one step
_STEPS_PER_SCENE = 0.6
_FEWEST_STEPS = 500
_MOST_STEPS = 20_000
_STEPS_PER_ROUND = 250  # The probes get new noise in each round.

# The optimiser is AdamW. Its learning rate rises for half a round, and then falls along a cosine.
_PEAK_LEARNING_RATE = 4e-3
_LAST_LEARNING_RATE = _PEAK_LEARNING_RATE / 200
_WEIGHT_DECAY = 0.03
_LARGEST_GRADIENT = 0.3

# Exploration is the weight in the loss of every candidate, also of those with a low score. It fades during training.
_FIRST_EXPLORATION = 0.15
_LEAST_EXPLORATION = 0.005
_ENTROPY_WEIGHT = 0.3  # times the exploration; it keeps the scores from settling too early

# These keep the loss and its gradient finite in scenes that have almost no rate.
_GOAL_OFFSET = 0.05  # [bit/s/Hz]
_SHARE_OFFSET = 0.1
_GUARD = 1e-4  # It is added to the diagonal of the beams' Gram matrix, so that nearly equal beams cost more power.


def _inverse(matrix: Any) -> Any:
    """Invert many small matrices (..., K, K), with a tiny offset in case one is singular.

    For two users the closed formula is several times quicker than the library.
    """
    if matrix.shape[-1] != 2:
        return jnp.linalg.inv(matrix + 1e-6 * jnp.eye(matrix.shape[-1]))
    a, b, c, d = (matrix[..., row, column] for row in (0, 1) for column in (0, 1))
    adjugate = jnp.stack([jnp.stack([d, -b], -1), jnp.stack([-c, a], -1)], -2)
    determinant = a * d - b * c + 1e-9
    return adjugate / determinant[..., None, None]


def _trials(channel: Any, beams: Any, scores: Any) -> tuple[Any, Any]:
    """Return the effective channel H W and the Gram matrix Wᴴ W of each trial in one scene, both as (K, A, K, K).

    In the trial (k, a), user k has its candidate a, and every other user has its candidate with the highest score.
    `channel` is (K, N), `beams` is (K, A, N), and `scores` is (K, A).
    """
    users, candidates, _ = beams.shape
    all_beams = beams.reshape(users * candidates, -1)
    tried = jnp.arange(users * candidates).reshape(users, candidates, 1)
    favourites = scores.argmax(axis=1) + candidates * jnp.arange(users)
    is_trying_user = jnp.eye(users, dtype=bool)[:, None]
    # selection[k, a, j] is a one-hot vector that picks the beam of user j out of all beams.
    selection = jax.nn.one_hot(jnp.where(is_trying_user, tried, favourites), users * candidates)

    # Each product of matrices is written as a sum over a broadcast product.
    received = (channel[:, None] * all_beams).sum(-1)  # (K, K A)
    effective = (selection[..., None, :, :] * received[:, None]).sum(-1)
    overlaps = (all_beams.conj()[:, None] * all_beams).sum(-1)  # (K A, K A)
    selected_overlaps = (selection[..., None] * overlaps).sum(-2)
    gram = (selection[..., None, :, :] * selected_overlaps[..., None, :]).sum(-1)
    return effective, gram


def _sum_rates(channel: Any, beams: Any, scores: Any, allocation: Any) -> Any:
    """Return the sum rate (K, A) [bit/s/Hz] of each of the `_trials` in one scene, at unit power and noise.

    `allocation` is an index into `ALLOCATIONS`. Water-filling is taken as equal powers.
    """
    users = channel.shape[0]
    effective, gram = _trials(channel, beams, scores)

    # Zero forcing sends the columns of W (H W)⁻¹. A user's cost is the power of its column; eq. (8) sums these.
    inverse = _inverse(effective)
    guarded_gram = gram + _GUARD * jnp.eye(users)
    gram_times_inverse = (guarded_gram[..., None] * inverse[..., None, :, :]).sum(-2)
    costs = (inverse.conj() * gram_times_inverse).sum(-2).real
    with_equal_sinr = users * jnp.log2(1 + 1 / costs.sum(-1))
    with_equal_powers = jnp.log2(1 + 1 / (users * costs)).sum(-1)

    own_gains = jnp.diagonal(effective, axis1=-2, axis2=-1)
    with_time_sharing = jnp.log2(1 + (own_gains * own_gains.conj()).real).mean(-1)
    return jnp.select(
        [allocation == ALLOCATIONS.index(EQUAL_SINR), allocation == ALLOCATIONS.index(TIME_SHARING)],
        [with_equal_sinr, with_time_sharing],
        with_equal_powers,
    )


def _initial_layers(inputs: int, random: np.random.Generator) -> list[Weights]:
    """Return random layers, each as (inputs + 1, outputs) with its biases in the last row.

    The last layer is zero, so that training starts from the focused beams.
    """
    layers = []
    for fan_in, fan_out in itertools.pairwise([inputs, *[_WIDTH] * _HIDDEN_LAYERS, _OUTPUTS]):
        weights = random.normal(0, fan_in**-0.5, (fan_in, fan_out))
        layers.append(np.vstack([weights, np.zeros(fan_out)]).astype(np.float32))
    layers[-1] = np.zeros_like(layers[-1])
    return layers


def _free_outputs(shapes: Reals, cubic: bool) -> Weights:
    """Return 1 for each output (8,) that is trained, and 0 for one that stays zero.

    An array with one row has no terms in y. Without `cubic`, the terms in x³ and y³ are left out too.
    """
    is_free = np.r_[shapes.any(axis=1), True]
    if not cubic:
        is_free[[2, 5]] = False
    return is_free.astype(np.float32)


def fitted_layers(
    examples: Examples, description: Description, goals: Reals, advance: Callable[[float], object], cubic: bool = True
) -> list[Weights]:
    """Train a network on the examples, and return its layers. The same examples always give the same random draws.

    Each scene's rate counts as a share of its entry in `goals` (S,) [bit/s/Hz], so that weak scenes matter too.
    `advance` is called with the share of the work that is done. Without `cubic` no beam bends, which shows what the
    bend itself adds.
    """
    random = np.random.default_rng(0)
    scenes = len(goals)
    rounds = int(np.clip(_STEPS_PER_SCENE * scenes, _FEWEST_STEPS, _MOST_STEPS)) // _STEPS_PER_ROUND
    layers = _initial_layers(examples.inputs(description, random).features.shape[-1], random)
    free_outputs = _free_outputs(examples.shapes, cubic)
    shapes = examples.shapes.astype(np.float32)
    elements = shapes.shape[1]
    schedule = optax.warmup_cosine_decay_schedule(
        0, _PEAK_LEARNING_RATE, _STEPS_PER_ROUND // 2, rounds * _STEPS_PER_ROUND, _LAST_LEARNING_RATE
    )
    optimiser = optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(_LARGEST_GRADIENT),
        optax.adamw(schedule, weight_decay=_WEIGHT_DECAY),
    )

    def loss(layers: list[Any], batch: tuple[Any, ...], exploration: Any) -> Any:
        """Return minus the candidates' logarithmic rates, weighted by the softmax of their scores."""
        features, focused_terms, channel, allocation, goal = batch
        terms, scores = network([*layers[:-1], layers[-1] * free_outputs], features, focused_terms, jnp)
        phases = terms @ shapes
        beams = jax.lax.complex(jnp.cos(phases), jnp.sin(phases)) / elements**0.5
        rates = jax.vmap(_sum_rates)(channel, beams, scores, allocation)
        rewards = jnp.log(rates / goal[:, None, None] + _SHARE_OFFSET)
        probabilities = jax.nn.softmax(scores)
        entropy = -(probabilities * jax.nn.log_softmax(scores)).sum(-1)
        mean_reward = ((probabilities + exploration) * rewards).sum(-1).mean()
        return -mean_reward - _ENTROPY_WEIGHT * exploration * entropy.mean()

    @jax.jit
    def run_round(state: Any, data: tuple[Any, ...], batches: Any, exploration: Any) -> Any:
        """Take one step for each row of scene indices in `batches`. `state` is the layers and the optimiser's state."""

        def step(state: Any, rows: Any) -> tuple[Any, None]:
            layers, optimiser_state = state
            batch = tuple(array[rows] for array in data)
            gradient = jax.grad(loss)(layers, batch, exploration)
            changes, optimiser_state = optimiser.update(gradient, optimiser_state, layers)
            return (optax.apply_updates(layers, changes), optimiser_state), None

        last_state, _ = jax.lax.scan(step, state, batches)
        return last_state

    state = layers, optimiser.init(layers)
    for index in range(rounds):
        data = *examples.inputs(description, random), examples.channel, examples.allocation, goals + _GOAL_OFFSET
        batches = random.integers(scenes, size=(_STEPS_PER_ROUND, _BATCH))
        exploration = _FIRST_EXPLORATION * (1 - index / rounds) ** 2 + _LEAST_EXPLORATION
        state = jax.block_until_ready(run_round(state, data, batches, exploration))
        advance((index + 1) / rounds)
    (*hidden_layers, last_layer), _ = state
    return [*map(np.asarray, hidden_layers), np.asarray(last_layer * free_outputs)]
