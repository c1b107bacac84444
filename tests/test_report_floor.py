"""The report on a floor, in a real browser: its sites, its desks and the pop-up on its maps."""

import io
import json
import re

import numpy as np
import pytest
from browsers import NEEDS_BROWSER, table_after
from floor_plans import DESKS, THREE_ROOMS
from matplotlib import image

import airysweep
from airysweep._cli import main
from airysweep._figures.coverage import GOOD_COLOURS
from airysweep._report import store_report
from airysweep._report.page import Section

pytestmark = NEEDS_BROWSER

FLOOR = "--floor", "20 Mbit/s"
PHONE = {"viewport": {"width": 390, "height": 750}, "has_touch": True, "is_mobile": True}
# The cell about x = 5.8 would reach to 6.3, which is past the metal wall at 6. So would the reach of the desk.
GRID = {"users.0.x": [0.8, 1.8, 2.8, 3.8, 4.8, 5.8, 6.8, 7.8], "users.0.z": [1, 2, 3]}
BY_THE_WALL = {"name": "desks", "cases": [{"labels.desk": "Ed", "users": [{"x": 5.96, "z": 2.5}]}]}
ONE_SITE = THREE_ROOMS | {"cases": THREE_ROOMS["cases"][1:2], "parts": [BY_THE_WALL, {"name": "map", "grid": GRID}]}


@pytest.fixture(scope="module", autouse=True)
def _no_field_pictures():
    """Tracing them takes most of a report's time, and these tests do not look at them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store_report, "fields_section", lambda *_: Section("Fields"))
        yield


@pytest.fixture
def report_on(shared_results, made_once):
    """Returns the path of the report on a sweep. Each is written once."""

    def path(name, sweep):
        store, _ = shared_results(sweep)
        return made_once(f"{name}.html", lambda out: main(["report", str(store), "--out", str(out), *FLOOR]))

    return path


def position_on(picture, x, z):
    """Return where a point of the floor [m] is on a map [px]."""
    left, bottom, right, top = json.loads(picture.get_attribute("data-map"))["extent"]
    box = picture.bounding_box()
    return {"x": box["width"] * (x - left) / (right - left), "y": box["height"] * (top - z) / (top - bottom)}


def pop_up_at(page, x, z):
    picture = page.locator("img").first
    # Scrolling hides the pop-up, and its event comes only with the next frame. So the pointer must move after that.
    picture.evaluate("map => { map.scrollIntoView(); return new Promise(requestAnimationFrame); }")
    picture.hover(position=position_on(picture, x, z))
    return page.inner_text(".tip") if page.is_visible(".tip") else ""


def rate_in(text):
    return int(re.search(r"digital_zf: ([\d,]+) Mbit/s", text)[1].replace(",", ""))


def test_the_maps_and_the_desks_are_those_of_the_recommended_sites(shared_results, report_on, output, browse):
    store, results = shared_results(THREE_ROOMS)
    printed = output("place", store, "--count", 2, *FLOOR).splitlines()
    [title] = [line for line in printed if line.startswith("Desks, from")]
    pair = title.removeprefix("Desks, from ")
    page = browse(report_on("three_sites", THREE_ROOMS))
    section = page.locator("section").first
    assert section.locator("h2").inner_text() == "Coverage"
    assert table_after(page, "rooms: the best sites")[1]["sites"] == pair
    assert [caption.endswith(f"from {pair}.") for caption in section.locator("figcaption").all_inner_texts()] == [
        True
    ] * 3
    served = sum(row["served"] == "yes" for row in table_after(page, title))
    assert page.inner_text("#finding").startswith("Each rate assumes that the desk has all the time")
    assert f"{served} of 4 desks reach 20 Mbit/s, from {pair}." in page.inner_text("#finding")
    assert table_after(page, "rooms: the best sites")[1]["desks_served"] == f"{served} of 4"
    desks = [" ".join(row.values()).split() for row in table_after(page, title)]
    assert desks == [line.split() for line in printed if line.split(" ")[0] in DESKS]

    names = ["site", "users.0.x", "users.0.z", "user_throughput.0/Mbit/s"]
    rates = airysweep.query(results, "scheme == digital_zf", names).set_index(names[:3])[names[3]].unstack("site")
    from_pair = rates[pair.split(" + ")].max(axis=1)
    most_changed = (rates.max(axis=1) - from_pair).idxmax()
    assert rates.max(axis=1)[most_changed] > from_pair[most_changed] + 100
    for place in (most_changed, (8.5, 0.5), *DESKS.values()):
        assert rate_in(pop_up_at(page, *place)) == int(from_pair[place])
    assert "x = 8.5 m, z = 0.5 m\nsite: right" in pop_up_at(page, 8.8, 0.2)
    assert pop_up_at(page, *DESKS["Bo"]).startswith("Bo")
    assert not pop_up_at(page, -0.3, 2)


def test_a_failed_site_is_named_at_the_top_and_at_the_desks(run, cli, browse):
    def mine(scene, channel):
        if scene.array.x > 7 or (scene.array.x > 4 and scene.users[0].x == 4.4):
            raise ValueError("no beam")
        return np.exp(-1j * np.angle(channel)).T

    airysweep.register_scheme("mine", mine)
    run(THREE_ROOMS | {"parts": THREE_ROOMS["parts"][:1], "schemes": ["focusing", "mine"]})
    assert cli("report", "x.zarr", "--scheme", "mine", *FLOOR).code == 0
    page = browse()
    text = page.locator("section").first.inner_text()
    assert "The site right lacks results for mine: 4 failed, of 4 scenes." in text
    assert "The site middle lacks results for mine: 1 failed, of 4 scenes." in text
    assert "Of the 3 sites, 2 have results." in text and "all 3 sites" not in text and "Not applicable" not in text
    desks = {row["desk"]: row for row in table_after(page, "Desks, from left + middle")}
    assert (desks["Ana"]["served"], desks["Di"]["served"]) == ("yes", "unknown")
    assert desks["Di"]["note"].startswith("no result for mine from right (failed)")
    assert desks["Bo"]["note"].startswith("no result for mine from middle, right (failed)")
    assert "no result for mine from right (failed)" in pop_up_at(page, *DESKS["Di"])


def test_sites_that_cannot_be_chosen_are_all_shown_with_the_reason(run, cli, browse):
    run(THREE_ROOMS | {"parts": THREE_ROOMS["parts"][:1], "grid": {"frequency": ["28 GHz", "30 GHz"]}})
    assert cli("report", "x.zarr").code == 0
    text = browse().locator("section").first.inner_text()
    assert "No sites are recommended" in text and "frequency varies too" in text and "best of all 3 sites." in text


def test_the_pop_up_gives_the_rate_of_the_colour_under_it(shared_results, report_on, browse):
    page = browse(report_on("one_site", ONE_SITE))
    picture = page.locator("img").first
    pixels = image.imread(io.BytesIO(picture.screenshot()))
    highest = shared_results(ONE_SITE)[1].user_throughput.sel(scheme="digital_zf").max().item() / 1e6
    beside_walls = [(x, z) for x in (2.88, 3.12, 3.25, 5.9, 6.1, 6.25) for z in (0.7, 2.2, 3.3)]
    for x, z in beside_walls:
        at = position_on(picture, x, z)
        expected = GOOD_COLOURS(rate_in(pop_up_at(page, x, z)) / highest)
        np.testing.assert_allclose(pixels[int(at["y"]), int(at["x"]), :3], expected[:3], atol=0.02, err_msg=f"{x}, {z}")
    assert rate_in(pop_up_at(page, 5.9, 2.2)) > 100 and rate_in(pop_up_at(page, 6.1, 2.2)) == 0
    assert pop_up_at(page, 5.96, 2.5).startswith("Ed") and pop_up_at(page, 6.05, 2.5).startswith("x = 6.8 m")


def test_on_a_phone_a_tap_opens_the_pop_up_and_a_swipe_closes_it(report_on, browse):
    page = browse(report_on("one_site", ONE_SITE), **PHONE)
    picture = page.locator("img").first
    picture.evaluate("picture => picture.scrollIntoView({block: 'center'})")
    at = position_on(picture, 6.15, 2.5)
    picture.tap(position=at)
    page.wait_for_selector(".tip")
    assert page.inner_text(".tip").startswith("x = 6.8 m")
    tip = page.locator(".tip").bounding_box()
    assert tip["x"] >= 0 and tip["x"] + tip["width"] <= PHONE["viewport"]["width"]

    box = picture.bounding_box()
    before = page.evaluate("scrollY")
    session = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8]):
        finger = {"x": box["x"] + at["x"], "y": box["y"] + at["y"] - 20 * step}
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.evaluate("scrollY") > before and page.is_hidden(".tip")


def test_the_pop_up_is_not_printed(report_on, browse):
    page = browse(report_on("one_site", ONE_SITE))
    assert pop_up_at(page, 4.8, 2)
    page.emulate_media(media="print")
    assert page.locator(".tip").evaluate("tip => (tip.hidden = false, getComputedStyle(tip).display)") == "none"
