"""This module writes the text of a page from its template.

A template in the folder `templates` is Markdown with Jinja expressions in place of the measured numbers.
A float is printed with two decimals, unless a filter of `formats.py` says otherwise.
A claim in words, such as "seldom", is followed by a call of `check`, which states the same claim in numbers.
"""

from pathlib import Path

import jinja2

from . import formats


def check(*conditions: bool) -> None:
    """Refuse to write a page whose words no longer fit its numbers. The traceback shows the line of the template."""
    for number, condition in enumerate(conditions, 1):
        if not condition:
            raise AssertionError(f"Condition {number} of this check is false. Rewrite the sentence that it guards.")


def rendered(template: str, **values: object) -> str:
    """Return the text of a template with these values filled in."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        extensions=["jinja2.ext.do"],
        undefined=jinja2.StrictUndefined,
        finalize=formats.text,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= formats.FILTERS
    return environment.get_template(f"{template}.md.jinja").render(check=check, **values)
