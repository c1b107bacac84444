"""The search for large chains in three dimensions, against a list of every chain."""

import itertools

import numpy as np
import pytest

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.propagation.exact_3d import angle_factors, masks, stationary
from airysweep.pipeline.physics.propagation.exact_3d.chain_search import chains_to
from airysweep.pipeline.physics.propagation.exact_3d.obstacles import obstacles_of
from airysweep.pipeline.physics.propagation.screens.problem import in_wavelengths

SOURCE, TARGETS = np.array([0.3, 150.2, 0]), np.array([[5.0, 100, 330], [170, -100, 330], [-9, 90, 250]])


@pytest.fixture(scope="module")
def obstacles():
    """A solid box beside a wall and above a floor. Its images repeat its edges."""
    box = {"kind": "strip", "z": 240, "center": 0, "width": 42, "thickness": 20, "bottom": 30, "top": 165}
    room = {"right": {"at": 80, "material": "metal"}, "floor": {"at": 0, "material": "concrete"}}
    keys = {"array": {"rows": 1, "y": 150}, "users": [{"x": 5, "y": 100, "z": 330}], "blockers": [box], "room": room}
    [scene] = airysweep.Sweep(scene=keys | {"snr_db": 20}, length_unit="lambda")
    return obstacles_of(in_wavelengths(Setup.of(scene).problem))


@pytest.fixture(scope="module")
def sizes(obstacles):
    """By (target, *vertices)."""
    path, found = stationary.new_path(obstacles, 2), {}
    for t, target in enumerate(TARGETS):
        before = np.flatnonzero(obstacles.vertices[:, 2] < target[2]).tolist()
        pairs = [
            (a, b) for a, b in itertools.combinations(before, 2) if obstacles.vertices[a, 2] < obstacles.vertices[b, 2]
        ]
        for chain in [*zip(before), *pairs]:
            n = len(chain) + 2
            stationary.lay_path(path, obstacles, SOURCE, np.array(chain), n, target)
            stationary.tighten(path, n, stationary.EXACT)
            steps, count = masks.mask_factor(path, n, obstacles.boxes)
            weight = steps * angle_factors.angle_factor(path, n, obstacles, count)
            found[t, *chain] = abs(weight) * stationary.chain_size(path, n)
    return found


def test_vertices_of_one_place_coincide(obstacles):
    assert len(set(obstacles.place.tolist())) < len(obstacles.place)
    np.testing.assert_allclose(obstacles.vertices, obstacles.vertices[obstacles.place], atol=1e-4)
    np.testing.assert_array_equal(obstacles.owners < 0, obstacles.owners[obstacles.place] < 0)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-6, 1e-7, 1e-8])
def test_the_large_chains_are_kept_and_the_others_counted(obstacles, sizes, tolerance):
    rows, dropped, _ = chains_to(obstacles, SOURCE, TARGETS, np.full(len(TARGETS), tolerance), 10**7, 10**7)
    kept = {(t, *vertices[:count]) for t, count, *vertices in rows.tolist() if count}
    large, not_small = ({chain for chain, size in sizes.items() if size > tolerance * share} for share in (1.05, 0.95))
    assert large <= kept <= not_small and {len(chain) for chain in large} == {2, 3}
    for t, counted in enumerate(dropped):
        left_out = sum(size**2 for chain, size in sizes.items() if chain[0] == t and chain not in kept)
        assert counted >= 0.9 * left_out
