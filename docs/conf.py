"""The settings of the manual's site, which `make docs` builds with Sphinx."""

import sys
from pathlib import Path

import peelfit

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "peelfit"
release = peelfit.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "reference"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # so that a price is no formula
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of a flag into a dash
default_role = "literal"  # a `name` in a docstring is code, as it is in Markdown
highlight_language = "text"

autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # several names may share a line
napoleon_attr_annotations = False  # they would name private modules
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = "peelfit"
html_static_path = ["_site/static"]
html_css_files = ["tables.css"]
html_math_renderer = "mathml"
html_show_search_summary = False  # a browser may not fetch the excerpts from a folder
html_show_copyright = False
html_copy_source = False
