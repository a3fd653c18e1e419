"""Sphinx's settings. `make docs` builds the site.

The source folder is the project's root, so that a relative link from a page to a notebook works on
the site and in the repository alike.
"""

from qiskit_qstack import __version__

project = "qiskit-qstack"
release = __version__

root_doc = "docs/index"
include_patterns = ["docs/**", "tutorials/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx_copybutton",
]

# The tests run the notebooks. The site shows their stored outputs.
nb_execution_mode = "off"
myst_heading_anchors = 3

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autoclass_content = "both"
maximum_signature_line_length = 80
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_copy_source = False
html_show_copyright = False
html_static_path = ["_site/static"]
html_css_files = ["outputs.css"]
html_extra_path = ["_site/index.html"]
copybutton_exclude = ".linenos, .gp, .go"
