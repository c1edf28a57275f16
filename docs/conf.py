"""Sphinx's settings. Build the manual with ``python -m sphinx -W docs build/manual``."""

import trackrppg

project = "trackrppg"
author = "The trackrppg developers"
copyright = f"2026, {author}"
release = trackrppg.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.extlinks",
    "sphinx.ext.napoleon",
]
exclude_patterns = ["_site"]
templates_path = ["_site/templates"]

myst_heading_anchors = 4  # so that page.md#heading works as it does on GitHub
smartquotes = False  # it would turn the two hyphens of an option into a dash
highlight_language = "none"

default_role = "literal"
extlinks = {"doi": ("https://doi.org/%s", "doi:%s")}
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"  # the docstrings give the types, with shapes and units
autodoc_member_order = "groupwise"
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
autosummary_context = {
    "shortcuts": {  # described once, in their own packages
        **dict.fromkeys(
            ["estimate", "estimate_areas", "estimate_people", "get_method", "Method", "Result"], "methods"
        ),
        **{"Video": "video", "RegionTraces": "regions", "Step": "steps"},
    }
}
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which allows several names in a line
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"trackrppg {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_copy_source = False


def load_lazy_names(app, what, name, obj, options, lines):
    """Autodoc lists only the names that a package holds, and some of ours are loaded on first use."""
    if what == "module":
        for public in obj.__all__:
            value = getattr(obj, public)
            if getattr(value, "__module__", "").startswith(name):  # a moved name is described in its new home
                setattr(obj, public, value)


def skip_tuple_fields(app, what, name, obj, skip, options):
    """The class's docstring describes the fields of a named tuple."""
    return str(obj.__doc__).startswith("Alias for field") or None


def setup(app):
    app.connect("autodoc-process-docstring", load_lazy_names)
    app.connect("autodoc-skip-member", skip_tuple_fields)
