"""Settings for `python -m sphinx -W docs OUT`, which needs no network."""

import sklearn_fliu

project = "sklearn-fliu"
release = sklearn_fliu.__version__
copyright = "the sklearn-fliu developers"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_templates", "_build"]
templates_path = ["_templates"]
default_role = "literal"
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 6, "navbar_align": "left"}
html_sidebars = {page: [] for page in ("study", "tutorial", "recipes", "changelog")}
