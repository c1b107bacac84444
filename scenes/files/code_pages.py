"""This module chooses the code page of a text that is not Unicode, but only where the text shows which one it is.

No library does it safely for our short, mostly ASCII files. chardet, charset-normalizer, chardetng, cchardet and
bytesense all misread some files with a λ, and give wrong names in other scripts where we ask for the encoding.
"""

import re

WESTERN = "cp1252"
# These are the Windows code pages for Japanese, simplified Chinese, Korean, traditional Chinese and Greek.
_PAGES_WITH_LAMBDA = ("cp932", "gbk", "cp949", "cp950", "cp1253")
_LAMBDA_AS_UNIT = re.compile(r"[\d(\[] ?λ(?!\w)")  # as in "250 λ" or "x (λ)"

_ACCENTED = "[À-ÖØ-öø-ÿŠŒŽšœžŸ]"
# These patterns cover what Western European text has beyond ASCII. Text in another script that is decoded as cp1252
# gives other sequences, such as long runs of accented letters.
_USUAL_IN_WESTERN_TEXT = re.compile(
    "|".join(
        [
            # Two accented letters that often stand together, before or after a plain letter
            r"(?i:ç[ãõàéû]|[öü]ß|ää|öö|[éç]é|éâ|ñ[áéíóú]|[íú]ñ|[áéíóú]ð|þ[áéíóúæö])(?=[a-zA-Z])",
            r"(?<=[a-zA-Z])(?i:[öü]ß|ää|öö|[éç]é|ñ[áéíóú]|[áéíóú]ð)",
            # One accented letter beside a plain one
            rf"(?<=[a-zA-Z]){_ACCENTED}(?!{_ACCENTED})|(?<!{_ACCENTED}){_ACCENTED}(?=[a-zA-Z])",
            # A word of one letter, or the sign of a diameter
            r"(?<= )[àéèåÀ](?= )|Ø(?= ?\d)",
            # A mark that is attached to a word or a unit
            r"(?<=[a-zA-Z])[’´·]|(?<=\w)[–—…×®™ºª”]|(?<=[m\d])[²³](?![a-zA-Z])|µ(?=[a-zA-Z])",
            # A symbol between ASCII characters, or the start of a Spanish sentence
            r"(?<![^\x00-\x7f])(?:°|[–—…×·•±€£§©½¼¾](?![a-zA-Z]))(?![^\x00-\x7f])|[¿¡](?=[A-Z])",
        ]
    )
)
# This matches typographic quotes around a text that has a plain letter or a digit. Group 1 is that text.
_QUOTED = re.compile(r"[“„«‘]([^\n“„«‘]*?[a-zA-Z\d][^\n“„«‘]*?)[”“»’]")


def page_with_lambda(data: bytes) -> str | None:
    """Return the first code page in which the bytes spell the unit λ, or None if there is none."""
    for page in _PAGES_WITH_LAMBDA:
        if _LAMBDA_AS_UNIT.search(data.decode(page, "replace")):
            return page
    return None


def first_line_not_western(data: bytes, comments: bool) -> int | None:
    """Return the number of the first line that makes no sense as Western European text, or None if all do.

    Lines count from 1. If `comments` is true, the text after a # is ignored.
    """
    for number, line in enumerate(data.splitlines(), 1):
        if line.isascii():
            continue
        text = line.decode(WESTERN, "replace").replace("\xa0", " ")
        if comments:
            text = re.sub(r"(^|\s)#.*", "", text)
        without_quotes = _QUOTED.sub(r" \1 ", text)
        unexplained = _USUAL_IN_WESTERN_TEXT.sub("", without_quotes)
        if not unexplained.isascii():
            return number
    return None
