"""A real browser for the tests of the report."""

import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
IS_REQUIRED = bool(os.environ.get("REQUIRE_BROWSER"))
NEEDS_BROWSER = [
    pytest.mark.browser,
    pytest.mark.skipif(not CHROMIUM and not IS_REQUIRED, reason="needs Chromium on the PATH"),
]
ZOOM = 3  # Poppler gives whole numbers, so a zoom makes its sizes finer.


def address_of(path="report.html"):
    return Path(path).resolve().as_uri()


def column(page, name):
    """Return the texts of one column of the table of scenes."""
    index = page.locator(".interactive .scroll th").all_text_contents().index(name)
    return page.locator(f".interactive .scroll td:nth-child({index + 1})").all_text_contents()


def table_after(page, title):
    """Return the rows of the table under the heading that starts with `title`, each as its cells by their names."""
    table = page.locator(f"xpath=//h3[starts-with(., '{title}')]/following-sibling::div[1]/table")
    names, *rows = table.evaluate("table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent))")
    return [dict(zip(names, row, strict=True)) for row in rows]


def printed_pages(page, **options):
    """Print the page, and return the XML element of each sheet, with its texts, fonts and pictures."""
    page.pdf(path="report.pdf", **options)
    subprocess.run(["pdftohtml", "-xml", "-q", "-zoom", str(ZOOM), "report.pdf", "printed"], check=True)
    return ElementTree.parse("printed.xml").findall("page")


def text_of(sheet):
    return " ".join("".join(text.itertext()) for text in sheet.iter("text"))
