"""Sphinx's settings. `tox -e docs` builds the manual into docs/_build."""

import re

import irs_netsim as ns
from irs_netsim.parameters import Settings

project, release = "irs_netsim", ns.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
smartquotes = False  # they would turn the dashes of --set into one

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_show_sourcelink = False

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init, model_copy"}
napoleon_use_ivar = True
napoleon_attr_annotations = False

# Users read these objects, but get them from the simulator. So the manual shows no constructor for them.
RETURNED_ONLY = (
    ns.CellState,
    ns.Evaluation,
    ns.HarvesterFit,
    ns.Measures,
    ns.RateEnergyRegion,
    ns.Shortfall,
    ns.SitePlan,
    ns.Study,
)


def shorten_signature(app, what, name, member, options, signature, returned):
    """A class's signature. Declared parameters have their own page, with units and defaults."""
    if what == "class" and member in RETURNED_ONLY:
        return "", None
    if what == "class" and issubclass(member, Settings):
        return ("(**parameters)" if member.model_fields else "()"), None
    return None


def keep_equations(app, what, name, member, options, lines):
    """Docstrings are plain text: an indented paragraph is an equation, and bars and stars are maths."""
    is_equation, written = False, []
    for before, line in zip(["", *lines], lines, strict=False):
        if line and not before:
            starts = line.startswith(" ") and not is_equation
            is_equation = line.startswith(" ")
            written += ["::", ""] * starts
        written.append(line if is_equation else re.sub(r"(`[^`]*`+)|([|*])", _escaped, line))
    lines[:] = written


def _escaped(match):
    return match[1] or "\\" + match[2]


def setup(app):
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", keep_equations, priority=400)  # before napoleon
