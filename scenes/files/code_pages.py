"""Choosing the code page of a text that is not Unicode, where the text itself shows which one it is."""

import re

WESTERN = "cp1252"
_PAGES_WITH_LAMBDA = ("cp932", "gbk", "cp949", "cp950", "cp1253")

_LETTER = "[À-ÖØ-öø-ÿŠŒŽšœžŸ]"
# What Western European text has beyond ASCII. Read as such, another script gives other sequences.
_USUAL = re.compile(
    "|".join(
        [
            r"(?i:ç[ãõàéû]|[öü]ß|ää|öö|[éç]é|éâ|ñ[áéíóú]|[íú]ñ|[áéíóú]ð|þ[áéíóúæö])(?=[a-zA-Z])",
            r"(?<=[a-zA-Z])(?i:[öü]ß|ää|öö|[éç]é|ñ[áéíóú]|[áéíóú]ð)",
            rf"(?<=[a-zA-Z]){_LETTER}(?!{_LETTER})|(?<!{_LETTER}){_LETTER}(?=[a-zA-Z])",  # one accent in a word
            r"(?<= )[àéèåÀ](?= )|Ø(?= ?\d)",
            r"(?<=[a-zA-Z])[’´·]|(?<=\w)[–—…×®™ºª”]|(?<=[m\d])[²³](?![a-zA-Z])|µ(?=[a-zA-Z])",
            r"(?<![^\x00-\x7f])(?:°|[–—…×·•±€£§©½¼¾](?![a-zA-Z]))(?![^\x00-\x7f])|[¿¡](?=[A-Z])",
        ]
    )
)
_QUOTED = re.compile(r"[“„«‘]([^\n“„«‘]*?[a-zA-Z\d][^\n“„«‘]*?)[”“»’]")


def page_with_lambda(data: bytes) -> str | None:
    """The code page in which the text has a length in λ."""
    pages = (page for page in _PAGES_WITH_LAMBDA if re.search(r"[\d(\[] ?λ(?!\w)", data.decode(page, "replace")))
    return next(pages, None)


def first_line_not_western(data: bytes, comments: bool) -> int | None:
    """The first line that makes no sense as Western European text. With `comments`, text after a # is ignored."""
    for number, line in enumerate(data.splitlines(), 1):
        if not line.isascii():
            text = line.decode(WESTERN, "replace").replace("\xa0", " ")
            if comments:
                text = re.sub(r"(^|\s)#.*", "", text)
            if not _USUAL.sub("", _QUOTED.sub(r" \1 ", text)).isascii():
                return number
    return None
