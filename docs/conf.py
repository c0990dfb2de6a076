"""Sphinx settings. Build the site with: sphinx-build -W docs build/site"""

from sphinx.application import Sphinx

import pysurvey

project = html_title = "pysurvey"
release = pysurvey.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"  # Spelt out, the unions would bury the names of the arguments.
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # It would repeat a text for each of the names that share it.
smartquotes = False


def _signature(app: Sphinx, what: str, name: str, *details: object) -> tuple[str, None] | None:
    """Results have no public constructor."""
    is_result = (
        what == "class" and name.startswith("pysurvey") and not name.endswith(("Model", "Survey"))
    )
    return ("", None) if is_result else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _signature)
    app.connect(
        "autodoc-skip-member", lambda *event: "Alias for field" in str(event[3].__doc__) or None
    )
