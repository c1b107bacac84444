"""These settings let Sphinx build the manual as a site. `make docs` runs it."""

import re
from importlib import metadata
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "airysweep"
release = metadata.version(project)
copyright = "The airysweep developers"

extensions = ["myst_nb", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "sphinx_copybutton", "sphinxarg.ext"]

# The pages are Markdown as a repository shows it: a heading is an anchor, and a `math` block is an equation.
myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
myst_enable_extensions = ["html_image"]
myst_ref_domains = ["std", "py"]
highlight_language = "none"

# The notebook keeps its outputs, so that a repository shows them too. A test runs it.
nb_execution_mode = "off"

# Each public name gets a page, which is made from its docstring.
autosummary_imported_members = True
autosummary_ignore_module_all = False
templates_path = ["templates"]
exclude_patterns = ["templates"]
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_use_rtype = False
default_role = "code"
maximum_signature_line_length = 100
smartquotes = False  # Typographic quotes and dashes would change the options in a help text.

html_theme = "furo"
html_title = f"airysweep {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_show_sourcelink = False
html_copy_source = False
copybutton_exclude = ".gp, .go"  # A copy leaves out prompts and outputs.


def _open_with_readme(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the README at the top of the first page. Its links then start from this folder, and not from the root."""
    if page != "index":
        return
    readme = Path(app.srcdir).parent / "README.md"
    app.env.note_dependency(readme)
    text = re.sub(r'(\]\(|src=")(?![a-z]+:|#)', r"\1../", readme.read_text(encoding="utf-8"))
    source[0] = text.replace("../docs/", "") + "\n" + source[0]


def _offer_notebook(app: Sphinx, page: str, source: list[str]) -> None:
    """Turn the notebook's link to its own file into a download. On the site, it would only lead to the same page."""
    if page != "tutorial":
        return
    link = "[this notebook](tutorial.ipynb)"
    if link not in source[0]:
        raise ValueError(f"tutorial.ipynb must keep the link {link}")
    source[0] = source[0].replace(link, "{download}`this notebook <tutorial.ipynb>`")


def _write_equation(translator: HTML5Translator, node: nodes.Element) -> None:
    """Write an equation and its number as MathML. A browser draws that itself, so the site works offline."""
    formula, _, tag = node.astext().partition(r"\tag{")
    number = f"<span>({tag.strip().rstrip('}')})</span>" if tag else ""
    translator.body.append(f'<div class="equation">{tex2mathml(formula.strip(), as_block=True)}{number}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Add this file's own steps to the build."""
    app.add_html_math_renderer("mathml", (_write_equation, None), (_write_equation, None))
    app.connect("source-read", _open_with_readme)
    app.connect("source-read", _offer_notebook)
