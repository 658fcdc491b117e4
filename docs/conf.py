"""The documentation site, which `make docs` builds with Sphinx.

The pages are plain Markdown that also reads well on a git host, so all that only the site needs is
here. The source folder is the repository's root, so that a relative link means the same in both.
"""

import re
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = html_title = "Aftercast"
release = installed_version("aftercast")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst"]
exclude_patterns = [".*", "build"]

myst_heading_anchors = 3
smartquotes = False  # It would turn --flag into a dash.
default_role = "code"  # Docstrings mark code with single backticks, as the pages do.

autodoc_default_options = {"members": True, "exclude-members": "model_config"}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_copy_source = False


def add_sidebar(_app: Sphinx, name: str, source: list[str]) -> None:
    """Makes the sidebar from the first page's table of pages, with a group for each row."""
    if name == root_doc:
        for caption, links in re.findall(r"^\| (.+?) \| (\[.+) \|$", source[0], re.M):
            pages = re.findall(r"\[(.+?)\]\((.+?)\.(?:md|rst)\)", links)
            entries = "".join(f"{title} <{page}>\n" for title, page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def keep_bars(*arguments: Any) -> None:
    """Keeps a docstring's |f − y| a formula, which Sphinx would take for a name to replace."""
    lines, in_example = arguments[-1], False
    for number, line in enumerate(lines):
        in_example = bool(line.strip()) and (in_example or line.lstrip().startswith(">>>"))
        if not in_example:
            lines[number] = re.sub(r"(`+[^`]*`+)|\|", lambda found: found[1] or r"\|", line)


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    """Leads from the site's root to the first page."""
    if error is None:
        redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
        Path(app.outdir, "index.html").write_text(redirect, "utf-8")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("build-finished", add_front_page)
