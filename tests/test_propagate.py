"""The one call behind which the engines stand, the flags that it returns, and the meanings of the scene's fields."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from helpers import EDGE, PRINCIPAL, ROOT, WAVELENGTH, channel, evaluate, resolved, row_error, small_sweep

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.propagation import Green, PeriodicFft, engine_for, propagate
from airysweep.pipeline.physics.propagation.traced.engine import Traced
from airysweep.pipeline.physics.sites.scene_world import world_of
from airysweep.pipeline.physics.sites.world import AlignedBox, Boundary, PathLimits, Terminal, World
from airysweep.scenes.flags import MEANINGS, Flag, flag_names
from airysweep.scenes.model.fields import MEMBERS, role_of
from airysweep.scenes.model.materials import CONDUCTOR
from airysweep.scenes.model.spec import Role

ARRAY = Terminal(np.outer(np.arange(64) - 31.5, [0.49 * WAVELENGTH, 0, 0]), spacing=0.49 * WAVELENGTH)
USERS = Terminal(np.array([[-5, 0, 250], [3.5, 0, 300]]) * WAVELENGTH)
SCREEN = AlignedBox(-math.inf, 0, -math.inf, math.inf, 150 * WAVELENGTH, 150 * WAVELENGTH)


def test_a_world_gives_the_channel_of_its_scene():
    found = propagate(World(2, [SCREEN]), ARRAY, USERS, 28e9)
    assert row_error(found.matrix, channel(PRINCIPAL)) < 1e-9
    assert found.errors.channel < 1e-4 and not found.flags


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_paths_are_the_images_and_the_edges(dimensions):
    world = World(dimensions, [SCREEN], {"right": Boundary(1.0, CONDUCTOR)}, reflections=1)
    found = propagate(world, ARRAY, USERS, 28e9)
    (x, _, z), edge = USERS.positions[0], (0, 0, SCREEN.front)
    np.testing.assert_allclose(found.paths.reflected(0), [(2 - x, 0, z)], atol=1e-9)
    np.testing.assert_allclose(found.paths.diffracted(0), [edge, (2, 0, SCREEN.front)], atol=1e-9)
    np.testing.assert_allclose(found.paths.diffracted(0, with_reflections=False), [edge], atol=1e-9)
    [(point, axis, open_side)] = found.paths.over_one_edge(0)
    assert point == pytest.approx(edge, abs=1e-9) and (axis, open_side) == (0, 1)
    assert (
        row_error(found.paths.unreflected(), propagate(World(dimensions, [SCREEN]), ARRAY, USERS, 28e9).matrix) < 1e-9
    )


PARTS = {
    "blockers": [EDGE],
    "room": {"right": {"at": 90, "material": "metal"}},
    "array": {"rows": 2},
    "link_budget": {"power_dbm": 0, "bandwidth": 1e8},
}


@pytest.mark.parametrize("name", MEMBERS[""]["channel"].choices)
def test_a_scene_is_refused_exactly_if_its_engine_cannot_solve_it(name):
    engine = {
        "exact": None,
        "periodic_fft": PeriodicFft(64, 1e-3, False),
        "green": Green(),
        "traced": Traced(PathLimits()),
    }[name]
    for keys in (keys for count in range(3) for keys in itertools.combinations(PARTS, count)):
        scene = {"users": PRINCIPAL["users"], "snr_db": None if "link_budget" in keys else 9}
        scene |= {key: PARTS[key] for key in keys}
        world = world_of(resolved(scene))
        if engine and engine.refusal(world):
            with pytest.raises(airysweep.AirysweepError, match=f"the {name} channel"):
                resolved(scene | {"channel": name})
            with pytest.raises(ValueError, match="cannot solve"):
                propagate(world, ARRAY, USERS, 28e9, engine)
        else:
            assert Setup.of(resolved(scene | {"channel": name})).engine.__class__ is engine_for(world, engine).__class__


def test_a_scene_keeps_all_its_warnings(run, cli):
    grids = [{"points": 4096}, {"points": 64, "step": 0.6}]
    keys = small_sweep([-5], cases=[{"channel": "periodic_fft", "fft": grid} for grid in grids])
    results, wanted = run(keys), Flag.FFT_STEP | Flag.FFT_WINDOW | Flag.FFT_ERROR
    assert results.warning_flags.values.tolist() == [0, wanted] and results.warning.values[0] == ""
    printed = cli("summary", "x.zarr").err
    for words in ("the FFT step is", "the FFT window is", "the FFT channel is"):
        assert words in results.warning.values[1] and f"1 scene has a warning (scene 1): {words}" in printed


def test_the_flags_of_every_tone_count():
    scene = PRINCIPAL | {"channel": "periodic_fft", "fft": {"step": 0.49}}
    assert not evaluate(scene).warning_flags & Flag.FFT_STEP
    assert evaluate(scene, wideband={"bandwidth": "10 %", "tones": 3}).warning_flags & Flag.FFT_STEP


def test_each_flag_has_a_sentence_and_a_row_in_the_format():
    page = (ROOT / "docs/store-format.md").read_text()
    assert list(MEANINGS) == list(Flag) and all(f"| {flag.value}, {flag_names(flag)} | " in page for flag in Flag)


def test_a_field_has_its_own_role_or_that_of_its_holder():
    paths = {
        "link_budget.power_dbm": Role.LEVEL,
        "link_budget.user_gain_dbi": Role.OTHER,
        "room.left.at": Role.OBSTACLE,
        "blockers.3.kind": Role.OBSTACLE,
        "drop.x.low": Role.DROP,
        "labels.site": None,
    }
    assert {path: role_of(path) for path in paths} == paths


NEW_KIND = """
import dataclasses, typing
from airysweep.scenes.model import blockers, spec

@dataclasses.dataclass(frozen=True, slots=True, kw_only=True)
class Post(blockers.Blocker):
    kind: typing.ClassVar[str] = "post"
    place: float = spec.described("place", blockers.LENGTH, moved_by="vx")

    def _spans(self):
        return [(self.place - 0.05, self.place + 0.05)]

blockers.BLOCKER_KINDS += (Post,)
import airysweep
for blocker in ({"kind": "post", "place": "-1 m"}, {"kind": "strip", "center": "-1 m", "width": "10 cm"}):
    scene = {"users": [{"x": 0, "z": 3}], "blockers": [blocker | {"z": 2, "vx": "2 m/s"}]}
    scene |= {"time": "0.5 s", "uncertainty.edge": 0.01}
    print(*airysweep.evaluate(scene, length_unit="m").sum_rate.values.round(9))
"""


def test_a_new_kind_of_blocker_is_one_class():
    new, known = subprocess.check_output([sys.executable, "-c", NEW_KIND], text=True).splitlines()
    assert new == known and float(new.split()[0]) < evaluate({"users": [{"x": 0, "z": "3 m"}]}).sum_rate[0] - 1
