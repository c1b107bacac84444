"""How well the paths agree in scenes that go to Sionna RT, and in scenes that come from it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from peers import peer_result

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import floor_plans

_SIONNA = "sionna-rt==2.2.0", "sionna_office.py"
_AIRYSWEEP = Path(sys.executable).with_name("airysweep")


def _sionna(folder: Path, file: str, scene: dict, task: str = "paths"):
    array = {"elements": 1, "rows": 1, "bearing": 0, "downtilt": 0} | scene["array"]
    array |= {name: np.radians(float(str(array[name]).split()[0])) for name in ("bearing", "downtilt")}
    users = [[user[axis] for axis in "xyz"] for user in scene["users"]]
    (job := folder / "job.json").write_text(
        json.dumps({"file": file, "frequency": 28e9, "array": array, "users": users})
    )
    return peer_result(*_SIONNA, str(job), task)


def _compared(name: str, theirs: list, scene: dict) -> None:
    differences, (lacking, more) = floor_plans.against_sionna(theirs, scene)
    print(f"  {name}: {len(differences)} strong paths agree to {np.abs(differences).max():.3f} dB;", end=" ")
    print(f"we lack {lacking} of its strong paths, and it lacks {more} of ours")


def exchange(folder: Path) -> None:
    print("Scenes that are exchanged with Sionna RT")
    (sweep := folder / "office.yaml").write_text(json.dumps({"length_unit": "m", "scene": floor_plans.OFFICE}))
    subprocess.run([_AIRYSWEEP, "plan", sweep, "--out", folder / "office.xml"], check=True, capture_output=True)
    _compared(
        "our office in Sionna RT", _sionna(folder, str(folder / "office.xml"), floor_plans.OFFICE), floor_plans.OFFICE
    )
    scene = floor_plans.TWO_SCREENS | {
        "floor_plan": _sionna(folder, "box_two_screens", floor_plans.TWO_SCREENS, "own file")
    }
    _compared("its box_two_screens in ours", _sionna(folder, "box_two_screens", scene), scene)
