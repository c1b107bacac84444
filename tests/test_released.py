"""Everything that a release made public still exists. Additions are allowed.

A release with additions saves its `interface_lines()` as tests/data/interface-VERSION.txt, which is never edited.
"""

import pytest
from helpers import ROOT
from public_api import interface_lines

import airysweep

RELEASES = sorted(file.stem.removeprefix("interface-") for file in ROOT.glob("tests/data/interface-*.txt"))


def released_lines(version):
    return (ROOT / f"tests/data/interface-{version}.txt").read_text(encoding="utf-8").splitlines()


def breaking_changes(released):
    """Released facts that no longer hold, and new required arguments of released functions and commands."""
    current, owners = interface_lines(), {line.partition(":")[0] for line in released}
    # An option that took a number, and now takes any text, still takes that number.
    current += [line.removesuffix("str") + "float" for line in current if line.endswith("--floor takes 1 str")]
    lost = [line for line in released if line not in current and not line.endswith(" is required")]
    required = [line for line in current if line.endswith(" is required") and line.partition(":")[0] in owners]
    return lost + [line for line in required if line not in released]


@pytest.mark.parametrize("version", RELEASES)
def test_nothing_released_is_removed_or_changed(version):
    assert breaking_changes(released_lines(version)) == []


@pytest.mark.parametrize(
    ("replacement", "breaks"),
    [
        (lambda dataset, scene, extra=None: None, False),
        (lambda dataset, scene=0: None, False),
        (lambda dataset: None, True),
        (lambda scene, dataset: None, True),
        (lambda dataset, *, scene: None, True),
        (lambda dataset, scene, extra: None, True),
    ],
    ids=["added", "made optional", "removed", "reordered", "made keyword-only", "added and required"],
)
def test_which_changes_of_arguments_are_found(monkeypatch, replacement, breaks):
    monkeypatch.setattr(airysweep, "scene_at", replacement)
    assert bool(breaking_changes(released_lines("0.1.0"))) == breaks
