"""Sphinx configuration: ``python -m sphinx -W doc doc/_build``."""

import skewlearn

project = "skewlearn"
author = "the skewlearn developers"
copyright = f"2026, {author}"
release = skewlearn.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = "skewlearn"

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"quickstart\.py",
    "download_all_examples": False,
    "write_computation_times": False,
}


def skip_routing(app, what, name, member, skip, options):
    """Leave out scikit-learn's plumbing, which links to its own manual."""
    plumbing = name.endswith("_request") or name in (
        "get_metadata_routing",
        "set_output",
    )
    return True if plumbing else None


def skip_tuple_members(app, what, name, member, skip, options):
    """Leave out a named tuple's fields, which its Parameters describe, and methods."""
    is_field = (member.__doc__ or "").startswith("Alias for field number")
    return True if is_field or member is tuple.count or member is tuple.index else None


def setup(app):
    app.connect("autodoc-skip-member", skip_tuple_members)
    app.connect("autodoc-skip-member", skip_routing)
