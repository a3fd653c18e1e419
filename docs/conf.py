"""Sphinx's settings. `make docs` builds the site.

The source folder is the project's root, so that a relative link from a page to a notebook works on
the site and in the repository alike.
"""

import inspect

from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

from qiskit_qstack import __version__

project = "qiskit-qstack"
release = __version__

root_doc = "docs/index"
include_patterns = ["docs/**", "tutorials/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosectionlabel",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx_copybutton",
]

# The tests run the notebooks. The site shows their stored outputs.
nb_execution_mode = "off"
myst_heading_anchors = 3
smartquotes_action = "qe"  # Not dashes, which would turn --json into –json.

# Gives each command's generated section a label, which pages can then link to.
autosectionlabel_prefix_document = True
autosectionlabel_maxdepth = 3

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
html_css_files = ["site.css"]
html_extra_path = ["_site/index.html"]
copybutton_exclude = ".linenos, .gp, .go"


def class_signature(
    app: Sphinx, what: str, name: str, cls: type, options: object, signature: str | None, _: object
) -> tuple[str, None] | None:
    """Shows the arguments that Qiskit's metaclasses and dataclasses' default factories obscure."""
    if what != "class" or not signature:
        return None
    if signature == "(*args, **kwargs)" or "<factory>" in signature:
        arguments = list(inspect.signature(cls.__init__).parameters.values())[1:]
        signature = stringify_signature(inspect.Signature(arguments), unqualified_typehints=True)
    return signature.replace("<factory>", "..."), None


def setup(app: Sphinx) -> None:
    """Registers the hook above."""
    app.connect("autodoc-process-signature", class_signature)
