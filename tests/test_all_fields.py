"""Scenes drawn from all the fields together. Each gives finite rates in the schemes' order, or says why not."""

import contextlib
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
from drawings import add_lines, new_drawing
from helpers import ROOT
from sizes import sizes

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.scenes.model.fields import MEMBERS, TOP_KEYS, holder_at, spec_of
from airysweep.scenes.model.scene import ALLOCATIONS
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.sweep import definition_of

pytestmark = pytest.mark.slow

SEEDS = range(200)
FEW_SEEDS = *range(20), 26, 35, 88, 103, 122, 127, 178  # The later ones bring the fields that the first ones lack.
CHAINS = "focusing airy_b0 airy cm64", "airy airy_joint phase_only", "focusing best_path airy_joint"
ORDERED = sorted({*" ".join(CHAINS).split(), "digital_zf"})
OTHERS = sorted(set(BUILT_IN) - {*ORDERED, "airy_grid"})  # the grid takes seconds


class Draw:
    """Lengths are in metres. Most scenes are valid, and some have fields that exclude each other."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.is_3d, self.is_traced = self.rng.random(2) < 0.4

    def number(self, low, high, unit=""):
        return f"{self.rng.uniform(low, high):.4f} {unit}" if unit else round(self.rng.uniform(low, high), 4)

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some(self, chance=0.4, /, **fields):
        return {name.rstrip("_"): value for name, value in fields.items() if self.rng.random() < chance}

    def in_3d(self, **fields):
        return self.some(0.7 * self.is_3d, **fields)

    def traced(self, chance=0.5, /, **fields):
        return self.some(chance if self.is_traced else 0.005, **fields)

    def motion(self, x, z):
        way = [{"time": "0.5 s"} | self.some(0.8, x=x + self.number(-0.3, 0.3), z=z + self.number(-0.2, 0.2))]
        speeds = self.some(0.7, vx=self.number(-1, 1, "m/s"), vz=self.number(-1, 1, "m/s"))
        return self.one({}, speeds, {"waypoints": way})

    def heights(self):
        return self.in_3d(bottom=self.number(-1, -0.2), top=self.number(0.1, 1))

    def slab(self):
        return {"material": self.one("glass", "concrete", "metal", "wood"), "thickness": self.number(0.03, 0.2)}

    def user(self):
        x, z, antennas = self.number(-1, 1), self.number(2.5, 4), {"antennas": 2, "bearing": self.number(0, 90, "deg")}
        more = self.some(0.2, scatter_phase="1 rad") | self.in_3d(y=self.number(-0.3, 0.3)) | self.motion(x, z)
        return {"x": x, "z": z} | more | self.one({}, {}, {}, antennas)

    def blocker(self):
        x, z = self.number(-0.2, 0.2), self.number(1, 2)
        sheet = {"kind": self.one("strip", "strip", "opening"), "center": x, "width": self.number(0.05, 0.5)}
        shape = self.one(sheet, {"kind": "knife_edge", "edge": x, "blocks": self.one("left", "right")})
        made_of = self.one({}, {}, {"transmittance": 0.3}, self.slab())
        return shape | {"z": z} | made_of | self.heights() | self.motion(x, z)

    def room(self):
        def wall(at):
            return {"at": at} | self.slab() | self.some(0.7, roughness="0.2 mm")

        sides = self.some(left=wall(-2.5), right=wall(2), back=wall(6), reflections=1)
        return (sides | self.some(0.7 * self.is_3d, floor=wall(-1.2), ceiling=wall(1.6))) or {"back": wall(6)}

    def things(self):
        x, z = self.number(-0.8, 0.8), self.number(1.2, 2)
        hole = {"from": 0.2, "to": 0.7} | self.heights() | self.one({}, self.slab())
        wall = {"kind": "wall", "start": [1.4, 0.5], "end": [1.5, 3], "openings": [hole]}
        box = {"kind": "box", "width": 0.3, "depth": 0.2, "bearing": "20 deg", "material": "tile"}
        body = self.one(box, {"kind": "person"}) | {"x": x, "z": z} | self.heights() | self.motion(x, z)
        layers = [self.slab(), {"material": "air", "thickness": 0.05}, self.slab()]
        materials = {"tile": {"permittivity": 6, "conductivity": 0.3}, "board": {"layers": layers}}
        if x > 0:  # This takes no random number, so that it leaves the other fields of each seed as they are.
            materials |= {"tile": {"loss_db": 4}, "wood": {"loss_db": 6, "permittivity": 3}}
        return {"objects": [wall | self.one(self.slab(), {"material": "board"}), body], "materials": materials}

    def surface(self):
        cells = {"x": -1.3, "z": 2.2, "bearing": self.number(60, 130, "deg"), "columns": 6, "rows": 4}
        cells |= self.some(y=0.1, downtilt="10 deg", spacing="4 mm", phase_bits=2, loss_db=1, min_amplitude=0.3)
        controls = {}, {"delay": "10 ms"}, {"control": "mirror"}, {"control": "fixed", "target": [0, 0, 3]}
        return cells | self.one(*controls)

    def settings(self):
        budget = {"power_dbm": 0, "bandwidth": "400 MHz"}
        budget |= self.some(noise_figure_db=7, element_gain_dbi=3, user_gain_dbi=2, max_efficiency=6)
        point = {"kind": "point", "x": 0.7, "z": 1} | self.in_3d(y=0.2)
        scatter = self.one(point, {"kind": "diffuse", "seed": 3}) | {"level_db": -12} | self.some(known=False)
        levels = {"snr_db": 20, "power": 2}, {"link_budget": budget}, {"snr_db": 5}, {"link_budget": budget}
        return self.one(*levels, *levels, {"noise_power": 1e-3}) | self.some(
            0.2,
            frequency="36 GHz",
            airy_user=0,
            eta=0.7,
            phase_bits=self.one(1, 3),
            polarization="horizontal",
            time="0.1 s",
            beam_age="20 ms",
            power_allocation=self.one(*ALLOCATIONS),
            predictor="model.npz",
            fixed_beam={"b": -10, "f": 2, "dtheta": "1 deg", "applies_to": "airy_user"},
            scatter=scatter,
            uncertainty={"user": 0.01, "edge": 0.005, "seed": 2},
            wideband={"bandwidth": "1 GHz", "tones": 2},
            training={"probes": 40, "symbols": 8, "seed": 1, "block": 4000},
            room=self.room(),
        )

    def hardware(self, scene):
        """Add these fields to half of the scenes, with numbers of their own."""
        if self.rng.random() < 0.5:
            return scene
        scene["array"] |= self.some(0.5, rf_chains=self.one(1, 2, 4), connection="subarrays", delays=2)
        if self.some(0.3, errors=True):
            scene["uncertainty"] = scene.get("uncertainty", {}) | {"channel_db": -20}
        if self.some(0.3, band=True):
            scene["wideband"] = {"bandwidth": "4 GHz", "tones": 3}
        if "users" in scene and self.some(0.4, listener=True):
            scene["users"].insert(self.one(0, 1), self.user() | {"served": False})
        return scene

    def with_level_slab(self, scene):
        """Add a slab to half of the scenes with objects and heights. It comes last, and so changes no other number."""
        if "objects" in scene and self.is_3d and self.rng.random() < 0.5:
            bottom = self.one(-1.2, -0.6, 0.7)
            shape = {"kind": "box", "x": 0, "z": 2, "width": 3, "depth": 2, "bottom": bottom, "top": bottom + 0.02}
            made_of = {"material": self.one("tile", "glass", "metal"), "transmits": True}
            scene["objects"].append(shape | made_of | self.motion(0, 2))
        return scene

    def with_means(self, scene):
        """Add a local mean and dual users to some scenes. This too comes last, and so changes no other number."""
        scene |= self.some(0.3 if self.is_traced else 0.03, local_mean=True)
        if self.rng.random() < (0.5 if self.is_traced and self.is_3d else 0.1):
            (scene.get("drop") or scene["users"][0])["polarization"] = "dual"
        return scene

    def with_network(self, scene):
        """Add stations, demands and a crowd to some scenes. These too come last, and so change no other number."""
        users = [user for user in scene.get("users", ()) if user.get("served", True)]
        has_budget = "link_budget" in scene
        if self.rng.random() < (0.5 if self.is_traced else 0.02):
            west = {"name": "west", "x": -0.6} | self.some(0.6, elements=8, spacing="5 mm", pattern="isotropic")
            west |= self.in_3d(y=0.3, rows=2, downtilt="3 deg") | self.some(0.5, z=0.1, radio_channel=1)
            west |= self.some(0.4, rf_chains=2, connection="subarrays", delays=2)
            west |= self.some(0.7 if has_budget else 0.05, power_dbm=3, element_gain_dbi=1)
            east = {"x": 0.8, "bearing": "-10 deg"} | self.some(0.5, radio_channel=1)
            scene["stations"] = [west, east] if self.rng.random() < (0.1 if "snr_db" in scene else 0.8) else [west]
            for user in users:
                user |= self.some(0.3, station="west")
        if self.rng.random() < (0.4 if has_budget else 0.02):
            scene["users.*.demand"] = self.one("50 Mbit/s", "5 Gbit/s")
        for user in users:
            user |= self.some(0.2, name="A1")
        if self.traced(0.2, crowd=True):
            sides = {side: {"at": at} | self.slab() for side, at in (("left", -2.5), ("right", 2), ("back", 6))}
            scene |= {"room": sides | scene.get("room", {}), "crowd": {"people": 2} | self.some(seed=3)}
        return scene

    def scene(self):
        array = {"elements": self.one(8, 16, 33)} | self.some(spacing="5 mm") | self.in_3d(rows=2, y=0.2)
        array |= self.traced(x=0.1, z=-0.2, bearing="10 deg", pattern=self.one("isotropic", "tr38901"))
        array |= self.traced(0.3 * self.is_3d, downtilt="5 deg")
        drop = {"users": 2, "x": [-1, 1], "z": [2.5, 4]} | self.in_3d(y=[-0.3, 0.3])
        drop |= self.some(0.6, seed=4, min_separation=0.2, antennas=2)
        users = self.some(0.15, drop=drop) or {"users": [self.user() for _ in range(self.one(1, 2, 2, 3))]}
        layer = self.slab() | self.heights() | {"kind": "wall"}
        scene = (
            users | self.settings() | {"array": array, "blockers": [self.blocker() for _ in range(self.one(0, 1, 1))]}
        )
        scene |= self.things() if self.traced(things=True) else {}
        # The repairs take no random numbers, so that they leave the other fields of each seed as they are.
        part = {"drawn": [0, 1], "x": [-2, 0], "z": [1, 2], "material": "brick", "thickness": 0.05}
        plan = {"file": "walls.csv", "unit": "cm", "layers": {"*": layer | {"parts": [part]}}}
        if len(array) % 2:
            plan |= {"file": "walls.dxf", "doors": "shut"}
        scene |= self.traced(0.3, floor_plan=plan | {"crop": {"x": [-3, 3], "z": [-1, 4.1]}})
        scene |= self.traced(0.3, surfaces=[self.surface()])
        scene |= self.traced(0.7, tracing={"tolerance": 0.3} | self.some(reflections=2, diffractions=1))
        episode = {"duration": "20 ms", "interval": "10 ms"} | self.some(0.6, probes=8, moments=4, floor=1)
        scene |= self.some(0.1, tracking=episode, regularization=0.01, channel=self.one("exact", "traced", "green"))
        grid = {"channel": "periodic_fft", "fft": {"points": 2048, "step": "4 mm", "feed": "points"}}
        scene = self.with_level_slab(self.hardware(scene | (grid if self.rng.random() < 0.06 else {})))
        return self.with_network(self.with_means(scene))


def assert_in_order(scene, rates):
    """Beams are in order on the channel that they were designed for, and the digital bound holds on any.

    With an error of the channel, both hold only on average. A station designs its beams without regard to the others.
    """
    if len(scene.stations) > 1 or scene.regularization or (scene.uncertainty and scene.uncertainty.channel_db):
        return
    analog = [name for name in rates if name not in ("digital_zf", "wmmse", "unblocked")]
    assert max(rates[name] for name in analog) <= rates["digital_zf"] + 1e-6
    assert rates.get("wmmse", np.inf) >= rates["digital_zf"] - 1e-6
    unknown = (
        scene.uncertainty,
        scene.beam_age,
        scene.tracking,
        scene.local_mean,
        scene.wideband and not scene.array.delays,
        scene.scatter and not scene.scatter.known,
    )
    for chain in () if any(unknown) else CHAINS:
        assert np.diff([rates[name] for name in chain.split()]).min() > -1e-6, chain


def own_beam(scene, channel, rng, shaped_user):
    """A matched beam with random errors of phase."""
    errors = rng.normal(0, scene.params["spread"], channel.shape[1])
    return np.exp(1j * (errors - np.angle(channel[shaped_user])))


def own_rate(scene, channel, precoder, noise):
    """Each user's rate, from what a metric is given."""
    powers = np.abs(channel @ precoder) ** 2
    others = powers.sum(axis=1, where=~np.eye(len(powers), dtype=bool))
    return np.log2(1 + powers.diagonal() / (noise + others))


@sizes("seeds", FEW_SEEDS, SEEDS)
def test_each_scene_gives_rates_in_order_or_names_its_fault(seeds):
    Path("walls.csv").write_text("x1,y1,x2,y2\n-180,20,-170,420")
    drawing, layout = new_drawing()
    add_lines(layout, [((-180, 20), (-170, 420))])
    drawing.saveas("walls.dxf")
    with tarfile.open(ROOT / "tests/data/store-v4.tar.gz") as archive:
        Path("model.npz").write_bytes(archive.extractfile("model.npz").read())
    airysweep.register_scheme("own", own_beam)
    airysweep.register_metric("own_rate", own_rate)
    scored, refused = set(), 0
    for seed in seeds:
        keys = Draw(seed).scene() | {"sample_seed": seed if seed % 2 else None}
        keys["params"] = {"spread": seed % 3, "mode": "random"}
        schemes = [*ORDERED, *OTHERS[seed % 3 :: 3], "own"]
        try:
            sweep = airysweep.Sweep(scene=keys, length_unit="m")
            scene = next(iter(sweep))
            result = airysweep.evaluate(scene, schemes, metrics=[] if len(scene.stations) > 1 else ["own_rate"])
        except airysweep.AirysweepError as error:
            assert set(re.findall(r"\w+", str(error))) & set(TOP_KEYS), (seed, error)
            refused += 1
            continue
        applies = result.note.values == ""
        assert applies[: len(ORDERED)].all() and np.isnan(result.sum_rate[~applies]).all(), seed
        served = np.array([user.served is not False for user in scene.users])
        rates = result.user_rate.values[applies]
        assert np.isfinite(rates[:, served]).all() and (rates[:, served] >= 0).all(), seed
        assert np.isnan(rates[:, ~served]).all(), seed
        has_demands = any(user.demand for user in scene.users)
        # A metric deducts neither the time of the probes, nor the time that the demands leave unused.
        if not (scene.training and scene.training.block) and not has_demands and "own_rate" in result:
            measured = result.own_rate.values[applies]
            np.testing.assert_allclose(measured, np.nan_to_num(rates), rtol=1e-5, atol=1e-6, err_msg=f"seed {seed}")
        try:
            assert_in_order(scene, result.sum_rate.to_series().dropna().to_dict())
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {keys}") from error
        scored |= {holder_at(path)[0] for path in definition_of(sweep).table.columns}
    every = {f"{group}.{name}".lstrip(".") for group, names in MEMBERS.items() for name in names}
    assert every - scored == set() and 0 < refused < len(seeds) / 2


def test_scenes_that_are_built_together_equal_those_that_are_built_alone():
    count = 0
    for seed in SEEDS:
        with contextlib.suppress(airysweep.AirysweepError):
            one = definition_of(airysweep.Sweep(scene=Draw(seed).scene(), length_unit="m")).table
            exact = {path for path in one.columns if spec_of(path).choices or spec_of(path).integer}
            columns = {p: c * ([1, 1, 1] if p in exact else [1, 0.9, 0.8]) for p, c in one.columns.items()}
            three = SceneTable(3, columns, texts=one.texts)
            alone = [next(iter(three.take(np.array([row])))) for row in range(3)]
            assert list(three) == alone and list(map(hash, three)) == list(map(hash, alone)), seed
            count += 1
    assert count > len(SEEDS) / 3
