"""The searchable site: the manual as it stands, and a reference that comes from the docstrings."""

import re
import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE), str(HERE.parents[1])]

from reference import key_reference, python_reference  # noqa: E402

project = "lfcdesign"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/**"]
myst_heading_anchors = 4
# Readers copy values such as "50 Hz" into their files.
smartquotes = False
default_role = "literal"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_title = "lfcdesign"
html_show_copyright = False

GENERATED = {"docs/site/python-reference": python_reference, "docs/site/key-reference": key_reference}


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page in GENERATED:
        source[0] += GENERATED[page]()
    elif page == root_doc:
        # The sidebar lists the pages in the order of the README's table.
        table = source[0].partition("## Docs")[2]
        pages = dict.fromkeys(re.findall(r"\]\((docs/[\w-]+)\.md\)", table))
        entries = "\n".join([*pages, *GENERATED])
        source[0] += f"\n```{{toctree}}\n:hidden:\n{entries}\n```\n"


def escape_bars(app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """In these docstrings |S| is a magnitude, but reStructuredText would take it for a substitution."""
    lines[:] = [re.sub(r"\|(\w+)\|", r"\\|\1\\|", line) for line in lines]


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("build-finished", add_index)
