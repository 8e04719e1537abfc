"""The site is built from the root of the project, so that a link works there as it does in the repository."""

from pathlib import Path

from jupyter_client import KernelManager

import daskcov

project, author, release = "daskcov", "the daskcov developers", daskcov.__version__
copyright = f"2026, {author}"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*.md", "examples/*.ipynb", "examples/data/README.md"]
exclude_patterns = [".*", "build"]

myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "cache", 600, True
nb_output_stderr = "remove"  # notes and progress; each notebook prints the summary that it needs
nb_ipywidgets_js = {}  # the only widgets are progress bars, which stay hidden without it
default_role, autodoc_typehints, napoleon_use_rtype = "literal", "none", False
if hasattr(KernelManager, "transport_encryption"):  # or each notebook's kernel warns that it has none
    KernelManager.transport_encryption.default_value = "auto"

html_theme, html_title = "sphinx_book_theme", "daskcov"
html_theme_options = {"navbar_persistent": []}  # the sidebar has the search box
html_static_path, html_css_files = ["site"], ["tables.css"]


def setup(app):
    def mark_readme(app, name, text):
        text[0] = "---\norphan: true\n---\n" * (name == "README") + text[0]

    def write_front_door(app, error):
        Path(app.outdir, "index.html").write_text('<meta http-equiv="refresh" content="0; url=docs/index.html">')

    app.connect("source-read", mark_readme)
    app.connect("build-finished", write_front_door)
