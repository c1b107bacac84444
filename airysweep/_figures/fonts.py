"""Finding installed fonts for the characters of a label that the figure's own font lacks."""

import contextlib
import functools
import logging
from collections.abc import Iterator

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_log = logging.getLogger("airysweep")

# These have a box or an unrelated symbol in the place of other scripts' characters.
_NOT_FOR_TEXT = ("Last Resort", "LastResort", "STIXNonUnicode", "cm")


@functools.cache
def _characters(file: str) -> frozenset[str]:
    """Return the characters that a font file has."""
    with contextlib.suppress(OSError, RuntimeError):  # The file is unreadable, or gone since it was listed.
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    return frozenset()


def _families() -> Iterator[tuple[str, frozenset[str]]]:
    """Yield the name and the characters of each installed family that has an upright font of normal weight."""
    fonts = font_manager.fontManager.ttflist
    for name in sorted({font.name for font in fonts if font.style == "normal" and font.weight in (400, "normal")}):
        if not name.startswith(_NOT_FOR_TEXT):
            yield name, _characters(font_manager.findfont(font_manager.FontProperties(family=[name])))


def add_fonts_to(text: Text) -> set[str]:
    """Give one text the fonts that it needs, and return its characters that no installed font has."""
    missing = {character for character in text.get_text() if not character.isascii() and character.isprintable()}
    if missing:
        missing -= _characters(font_manager.findfont(text.get_fontproperties()))
    if not missing:
        return missing
    for name, characters in _families():
        if missing & characters:
            text.set_fontfamily([*text.get_fontfamily(), name])
            missing -= characters
        if not missing:
            break
    return missing


def add_missing_fonts(figure: Figure) -> None:
    """Give each text further fonts where it needs them, and warn of the characters that no font has."""
    absent: set[str] = set()
    for text in figure.findobj(Text):
        absent |= add_fonts_to(text)
    if absent:
        _log.warning(
            "no installed font has the characters %s, so the figure shows boxes for them. Install a font for this "
            "script, such as one of the Noto fonts, and delete matplotlib's list of fonts in %s",
            "".join(sorted(absent)[:20]),
            matplotlib.get_cachedir(),
        )
