"""Sphinx's settings. The site is built from the root, so that links are as in the repository."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx

project = html_title = "capbound"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", "docs/*.md"]
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the dashes of an option into one
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
html_math_renderer = "mathml"


def visit_formula(translator: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=is_block)
    mathml = mathml.replace("<mi>ln</mi>", '<mo lspace="0" rspace="0.17em">ln</mo>')
    translator.body.append(mathml.replace("<math ", '<math style="padding: 0.5em 0" ', is_block))
    raise nodes.SkipNode


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """From the README's table of pages."""
    if page == root_doc:
        pages = re.findall(r"^\| \[(.+?)\]\((\S+\.md)\)", source[0], re.MULTILINE)
        entries = "".join(f"{title} <{path}>\n" for title, path in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n{entries}```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (visit_formula, None), (visit_formula, None))
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
