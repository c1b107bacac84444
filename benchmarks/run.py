"""Prints the figures of docs/performance.md. Nothing else should run meanwhile."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import accuracy
import client
import commands
import floors
import furnished
import gain_errors
import kernels
import large_drawing
import large_meshes
import local_means
import measurements
import merging
import misses
import networks
import one_core
import own_metric
import panel_misses
import peers
import plans
import radio_maps
import shared_paths
import surfaces
import three_dimensions
import tracking
import training

PARTS = (
    "core",
    "metric",
    "3d",
    "traced",
    "tones",
    "means",
    "furnished",
    "plans",
    "maps",
    "example",
    "design",
    "network",
    "drawing",
    "meshes",
    "surfaces",
    "accuracy",
    "errors",
    "measurements",
    "training",
    "tracking",
    "learning",
    "kernels",
    "patches",
    "misses",
    "start",
    "first",
    "dry",
    "client",
    "merge",
    "million",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--data", type=Path, help="a folder with the public data that measurements.py names")
    options = parser.parse_args()
    parts = options.only
    if {"3d", "traced", "plans", "maps", "accuracy"} & set(parts) and not peers.llvm_setting():
        parser.error("Sionna RT needs LLVM 19: install it (on Debian, libllvm19), or set DRJIT_LIBLLVM_PATH")
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    results = Path("results")
    results.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=results) as name:
        folder = Path(name).resolve()
        if "core" in parts:
            commands.scaling(folder, one_core.run())
        if "metric" in parts:
            own_metric.run(folder)
        if "3d" in parts:
            three_dimensions.run()
            commands.in_3d(folder)
        if "traced" in parts:
            floors.speed(folder)
        if "tones" in parts:
            shared_paths.run()
        if "means" in parts:
            local_means.run()
        if "furnished" in parts:
            furnished.run()
        if "plans" in parts:
            plans.office_map(folder)
            plans.exchange(folder)
        if "example" in parts:
            plans.example(folder)
        if "design" in parts:
            networks.example(folder)
        if "network" in parts:
            networks.large(folder)
        if "maps" in parts:
            radio_maps.run(folder)
        if "drawing" in parts:
            large_drawing.run(folder)
        if "meshes" in parts:
            large_meshes.run(folder)
        if "surfaces" in parts:
            surfaces.run()
        if "accuracy" in parts:
            accuracy.run()
            floors.errors(folder)
        if "errors" in parts:
            gain_errors.check_solver()
            gain_errors.run()
        if "measurements" in parts:
            measurements.run(options.data, folder)
        if "training" in parts:
            training.run()
        if "tracking" in parts:
            tracking.episodes()
        if "learning" in parts:
            tracking.learning(folder)
        if "kernels" in parts:
            kernels.run()
        if "patches" in parts:  # its processes import their main file first, which must not load the kernels
            subprocess.run([sys.executable, Path(__file__).with_name("patches.py")], check=True)
        if "misses" in parts:
            misses.run()
            panel_misses.run()
        if "start" in parts:
            commands.start_up(folder)
        if "first" in parts:
            commands.first_runs(folder)
        if "dry" in parts:
            commands.dry_runs(folder)
        if "client" in parts:
            client.run(folder)
        if "merge" in parts:
            merging.run(folder)
        if "million" in parts:
            commands.million(folder)
