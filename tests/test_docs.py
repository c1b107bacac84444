"""The examples, and the snippets in the docs, run as they stand."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT
from matplotlib import pyplot

import airysweep
from airysweep.pipeline.execution.run import ClusterChoice
from airysweep.pipeline.physics.schemes.catalogue import BUILT_IN
from airysweep.scenes import limits
from airysweep.scenes.model import fields
from airysweep.store.schema import DERIVED, RESULTS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/*.yaml")), ids=lambda file: file.stem)
def test_example(cli, file):
    plugin = ["--plugin", file.with_suffix(".py")] if file.with_suffix(".py").exists() else []
    assert cli("run", file, "--out", "x.zarr", *plugin).code == 0
    assert airysweep.summarize(airysweep.open_results("x.zarr"), table="outcomes").advantage.sum() > 0
    assert cli("report", "x.zarr", *plugin).code == 0
    assert "Not drawn" not in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_snippets_and_links(page, cli, client, monkeypatch):
    """A block that starts with `# NAME` is saved under that name; `text` after `sh` is its output."""
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    shutil.copytree(ROOT / "examples", "examples")
    connect = ClusterChoice.connect
    monkeypatch.setattr(ClusterChoice, "connect", lambda _, settings: connect(ClusterChoice(client), settings))
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if saved := re.match(r"# (\S+\.\w+)\n", block):
            Path(saved[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, names)
        elif language == "text":
            assert all(line in printed for line in block.splitlines()), printed
        elif language == "sh":
            printed = ""
            for line in (line for line in block.splitlines() if line.startswith("airysweep")):
                words = shlex.split(line, comments=True)[1:]
                code, out, err = cli(*words[: -2 if ">" in words else None])
                assert code == 0, (line, err)
                printed += out + err
                if ">" in words:
                    Path(words[-1]).write_text(out, encoding="utf-8")
    pyplot.close("all")
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("sweep-files", [name for members in fields.MEMBERS.values() for name in members] + list(BUILT_IN)),
        ("sweep-files", [f"{limit:,}" for limit in (limits.SCENES, limits.ELEMENTS, limits.YAML_VALUES, limits.TONES)]),
        ("store-format", RESULTS),
        ("querying", [*DERIVED, "summarize", "unfold", "scene_at", "Codebook", "plot_field", "plot_sweep"]),
    ],
)
def test_the_docs_name_everything(page, names):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"\b{name}\b", text)] == []
