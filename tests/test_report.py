"""The report, in a real browser."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import small_sweep
from playwright.sync_api import sync_playwright

from airysweep._report import store_report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = [
    pytest.mark.browser,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("REQUIRE_BROWSER"), reason="needs Chromium on the PATH"),
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET) as browser:
        yield browser


@pytest.fixture
def browse(browser):
    """Opens report.html. The page must log nothing, and ask for nothing but itself."""
    seen, address = [], Path("report.html").resolve().as_uri()
    with browser.new_page() as page:
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: seen.append(message))
        page.on("request", lambda request: request.url.startswith("data:") or seen.append(request.url))
        yield lambda: page.goto(address) and page
    assert seen == [address]


def column(page, name):
    index = page.locator(".interactive th").all_inner_texts().index(name)
    return page.locator(f".interactive td:nth-child({index + 1})").all_inner_texts()


def test_sorting_and_filtering(cli, study, browse):
    assert cli("report", study("blockers")).code == 0
    page = browse()
    assert page.inner_text("#finding").startswith("airy beats focusing in 40 of 77 blocker scenes")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") >= 7
    assert all(f"The {word} scene" in page.inner_text("body") for word in ("best", "median", "worst"))
    unsorted = list(map(float, column(page, "gain")))
    for descending in (False, True):
        page.get_by_role("button", name="gain").click()
        assert list(map(float, column(page, "gain"))) == sorted(unsorted, reverse=descending) != unsorted
    page.fill("input", "Strip")
    assert column(page, "family") == ["strip"] * 24
    page.fill("input", "outcome = advantage and gain > 1")
    assert page.inner_text("output") == f"{sum(gain > 1 for gain in unsorted)} of 97 rows"


def test_names_and_labels_stay_text(run, cli, browse):
    labels = ["</script><b id=injected>", "$\\frac{$ {{ 7*7 }}", "東京 & <u>"]
    run(small_sweep([-5], name=labels[0], description=labels[2], zip={"labels.site": labels, "users.1.x": [2, 3, 4]}))
    assert cli("report", "x.zarr").code == 0
    page = browse()
    assert (page.inner_text("h1"), column(page, "site")) == (labels[0], labels)
    assert page.locator("#injected, u").count() == 0


def test_a_long_list_is_sampled_with_its_best_scene(cli, study, browse, monkeypatch):
    monkeypatch.setattr(store_report, "_LIST_BYTES", 10_000)
    assert cli("report", study("template")).code == 0
    best = cli("query", study("template"), "--where=scheme == airy", "--sort=gain:desc", "--limit=1", "--columns=scene")
    page = browse()
    assert best.out.split()[-1] in column(page, "scene")
    assert f"Listed are {len(column(page, 'scene'))} of 527 scenes" in page.inner_text("body")


def test_a_gain_from_a_reflection_is_not_left_to_the_bend(run, cli, output, browse):
    scene = {"users": [{"x": -0.6, "z": 3}], "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}], "snr_db": 30}
    room = {"room.right": {"at": 0.6, "material": "metal"}}
    sweep = {"length_unit": "m", "scene": scene, "cases": [{}, room], "schemes": ["focusing", "airy"]}
    run(sweep)
    assert "Add best_path to the schemes" in output("summary", "x.zarr")
    assert "best_path" not in output("summary", "x.zarr", "--where", "scene == 0")
    results = run(sweep | {"schemes": ["focusing", "airy", "best_path"]})
    focusing, airy, straight = results.sum_rate.sel(scene=1, scheme=["focusing", "airy", "best_path"]).values
    assert airy > focusing + 3 and airy < straight + 0.05
    assert "reflection" not in output("summary", "x.zarr", "--baseline", "best_path")
    assert cli("report", "x.zarr").code == 0
    assert "In 0 of its 1 advantages with walls, airy also beats best_path" in browse().inner_text("#finding")


def test_a_gain_from_a_better_aim_is_not_left_to_the_bend(run, output):
    scene = {"users": [{"x": 0, "z": 3}], "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}], "snr_db": 30}
    scene["room.left"] = {"at": -0.6, "material": "concrete"}
    sweep = {"length_unit": "m", "scene": scene, "schemes": ["best_path", "airy"], "summary": {"baseline": "best_path"}}
    run(sweep)
    assert "Add airy_b0 to the schemes" in output("summary", "x.zarr")
    results = run(sweep | {"schemes": ["best_path", "airy", "airy_b0"]})
    straight, bent = results.sum_rate.sel(scene=0, scheme=["airy_b0", "airy"]).values
    assert bent < straight + 0.05
    assert "In 0 of its 1 advantages with walls, airy also beats airy_b0" in output("summary", "x.zarr")


def test_a_warning_has_its_size_and_is_beside_the_finding(run, cli, browse):
    room = {"left": {"at": -70, "material": "concrete"}, "right": {"at": 70, "material": "concrete"}}
    results = run(small_sweep(grid={"users.0.x": [-6, -5, -4]}, cases=[{}, {"room": room | {"reflections": 0}}]))
    _, median, largest = sorted(results.channel_error.values[results.warning.values != ""])
    assert cli("report", "x.zarr").code == 0
    page = browse()
    assert "The channel has a warning in 3;" in page.inner_text("#finding")
    assert f"new store (their channel_error: median {median:.2g}, largest {largest:.2g})" in page.inner_text("body")
