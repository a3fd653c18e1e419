"""Sphinx's settings. `make docs` builds the site.

The source folder is the project's root, so that a relative link from a page to a notebook works on
the site and in the repository alike.
"""

import inspect
import logging
import re
from typing import Any

from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature
from sphinx.util.typing import stringify_annotation

from qiskit_qstack import __version__

# The theme turns on INFO messages for every library.
logging.getLogger("qiskit").setLevel(logging.WARNING)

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


def readable_signature(
    app: Sphinx,
    kind: str,
    name: str,
    target: Any,
    options: object,
    arguments: str | None,
    result: str | None,
) -> tuple[str, str] | None:
    """Undoes what Qiskit's metaclasses, default factories and NumPy's aliases do to a signature."""
    if not arguments:
        return None
    if kind == "class" and arguments == "(*args, **kwargs)":
        parameters = list(inspect.signature(target.__init__).parameters.values())[1:]
        arguments = stringify_signature(inspect.Signature(parameters), unqualified_typehints=True)
    return shortened(arguments), shortened(result or "")


def shortened(text: str) -> str:
    """Writes NumPy's types by their usual names, and a default factory as an ellipsis."""
    text = text.replace(stringify_annotation(ArrayLike, "smart"), "ArrayLike")
    text = re.sub(r"~?numpy\.ndarray\[tuple\[[^]]*], ~?numpy\.dtype(\[[^]]*])]", r"NDArray\1", text)
    return text.replace("<factory>", "...")


def flags_as_code(app: Sphinx, context: object, lines: list[str]) -> None:
    """Sets the flags in a command's help as code. In prose, ``--`` would become a dash."""
    for number, line in enumerate(lines):
        if not line.startswith(".. option::"):
            lines[number] = re.sub(r"(?<![\w`-])--\w[\w-]*", r"``\g<0>``", line)


def setup(app: Sphinx) -> None:
    """Registers the hooks above."""
    app.connect("sphinx-click-process-description", flags_as_code)
    app.connect("sphinx-click-process-options", flags_as_code)
    app.connect("autodoc-process-signature", readable_signature)
