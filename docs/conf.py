"""Sphinx's settings. The source folder is the whole checkout, so that the pages' links hold."""

import sys
from importlib.metadata import version as version_of
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "pymc-svar"
author = "the pymc-svar developers"
version = release = version_of("pymc-svar")
extensions = [
    "sphinx.ext.autodoc",
    "numpydoc",
    "myst_nb",
    "sphinx_copybutton",
    "sphinx_design",
    "navigation",
]

root_doc = "docs/index"
include_patterns = [
    "docs/*.md",
    "docs/reference/*.rst",
    "notebooks/*",
    "CONTRIBUTING.md",
    "data/README.md",
    "benchmarks/reference/README.md",
]
exclude_patterns = [".*", "build", "results"]
smartquotes = False  # quotes in the docstrings are Python's
highlight_language = "none"
myst_heading_anchors = 3
myst_enable_extensions = ["colon_fence", "dollarmath"]
nb_execution_mode = "off"  # the tests run the notebooks, and the site shows their stored outputs

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True

html_theme = "pydata_sphinx_theme"
html_theme_options = {"footer_start": [], "footer_end": [], "show_prev_next": False}
html_sidebars = {"docs/index": [], "docs/getting-started": [], "docs/bibliography": []}
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
templates_path = ["_site"]
html_additional_pages = {"index": "front.html"}
html_copy_source = html_show_copyright = False
