"""The report on paper. Chromium prints it, and Poppler reads the PDF file."""

import re
import shutil

import pytest
from browsers import IS_REQUIRED, NEEDS_BROWSER, ZOOM, column, printed_pages, text_of

pytestmark = [
    *NEEDS_BROWSER,
    pytest.mark.skipif(not shutil.which("pdftohtml") and not IS_REQUIRED, reason="needs Poppler on the PATH"),
]

SMALLEST_FONT = 7.5  # [pt]; tables have 8 pt, and Poppler rounds the sizes


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_campaign_is_readable_on_paper(cli, study, browse, paper):
    assert cli("report", study("blockers")).code == 0
    page = browse()
    captions = page.locator("figcaption").all_inner_texts()
    sheets = printed_pages(page, format=paper, prefer_css_page_size=True)
    sizes = [int(font.get("size")) / ZOOM for sheet in sheets for font in sheet.iter("fontspec")]
    assert min(sizes) >= SMALLEST_FONT

    # Only the table of scenes has these values, in its first and its last columns.
    of_scenes = [text for text in map(text_of, sheets) if "knife_edge" in text or " left " in text]
    assert len(of_scenes) >= 4
    assert all(re.search(r"\bscene\b", text) and "blockers." in text for text in of_scenes)

    last_words = [" ".join(caption.split()[-3:]) for caption in captions]
    pictures = [len(sheet.findall("image")) for sheet in sheets]
    ends = [sum(" ".join(text_of(sheet).split()).count(words) for words in set(last_words)) for sheet in sheets]
    assert sum(pictures) == len(captions) and ends == pictures


def test_a_tall_picture_keeps_its_caption(run, cli, browse):
    users = [{"x": x, "z": 3} for x in (-0.6, -0.2, 0.2, 0.6)]
    run({"length_unit": "m", "scene": {"snr_db": 20, "array": {"elements": 16}, "users": users}})
    assert cli("report", "x.zarr").code == 0
    [sheet] = [each for each in printed_pages(browse(), prefer_css_page_size=True) if "The best scene" in text_of(each)]
    [picture] = sheet.findall("image")
    assert int(picture.get("top")) + int(picture.get("height")) < int(sheet.get("height"))


@pytest.mark.parametrize("name", ["template", "blockers"])
def test_printing_shows_every_row_and_column(cli, study, browse, name):
    assert cli("report", study(name)).code == 0
    page = browse(viewport={"width": 600, "height": 700})
    on_screen = page.inner_text("output")
    headings = page.locator(".interactive th").all_inner_texts()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 980, "height": 700})
    assert len(column(page, "scene")) == int(on_screen.split()[0])
    assert page.evaluate("document.documentElement.scrollWidth") <= 980
    printed = []
    for part in page.locator(".interactive .printed table").all():
        key, *others = part.locator("th").all_text_contents()
        assert key == "scene" and part.locator("td:last-child").all_text_contents() == column(page, others[-1])
        printed += others
    assert printed == headings[1:]
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.inner_text("output") == on_screen and not page.locator(".printed").count()
