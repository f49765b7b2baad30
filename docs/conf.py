"""The site. Build it with: sphinx-build -W docs build/site"""

import sys
from importlib.util import find_spec
from pathlib import Path

import geomedian

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "geomedian"
release = geomedian.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "site_extension",
]
html_theme = "furo"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 4

default_role = "py:obj"  # so that `name` in a docstring is a link, if the name is public
autodoc_mock_imports = [] if find_spec("torch") else ["torch"]
autodoc_typehints = "none"  # the docstrings give types in words, with shapes
autodoc_member_order = "groupwise"
autosummary_generate = False
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
