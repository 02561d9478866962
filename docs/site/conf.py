"""Settings of the site that `make docs` builds.

Sphinx reads the whole repository as its source, so a relative link means the same on the site as
in a clone. The README is the front page.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator
from sphinx_gallery.sorting import ExplicitOrder

import e2m

ROOT = Path(__file__).parents[2]
GALLERY = "docs/generated/gallery"
# The sidebar. A page that is missing here fails the build.
CONTENTS = {
    "Start": ["docs/guide", f"{GALLERY}/index", "docs/upgrading"],
    "The library": [
        "docs/api",
        "docs/numbers",
        "docs/imputation",
        "docs/synthetic",
        "docs/relations",
        "docs/auto",
        "docs/latent-classes",
        "docs/command-line",
        "docs/scaling",
        "docs/performance",
    ],
    "The paper": [
        "results/reference/README",
        "results/reference/evidence",
        "docs/algorithm",
        "docs/changing",
        "docs/benchmark",
        "docs/extending",
        "docs/comparing",
        "docs/protocol",
        "docs/baselines",
        "docs/datasets",
    ],
    "Reference": [
        "docs/reference/python",
        "docs/reference/commands",
        "docs/glossary",
        "docs/model-format",
    ],
    "Development": ["docs/architecture", "CONTRIBUTING"],
}

project = html_title = "E²M"
release = e2m.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinx_argparse_cli",
]
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "results/reference/README.md",
    "results/reference/evidence.md",
    "docs/**.md",
    "docs/**.rst",
]
exclude_patterns = [".*", "site", "docs/site", "**/sg_execution_times.rst"]
templates_path = [str(ROOT / "docs/site/templates")]
smartquotes = False  # they would turn --flag into a dash
suppress_warnings = ["ref.ref"]  # scikit-learn's inherited docstrings point into its own site

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # "$5 or $6" is no equation
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

default_role = "py:obj"  # `E2M` in a docstring is a link
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = napoleon_use_rtype = napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": str(ROOT / "examples"),
    "gallery_dirs": str(ROOT / GALLERY),
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(
        ["synthetic_rows.py", "imputing.py", "latent_classes.py", "structures.py", "*"]
    ),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "notebook_extensions": set(),
    "show_signature": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
}

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser may not fetch the excerpts from local files


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Give a page what only the site has: links into the gallery, anchors and the sidebar."""
    text = re.sub(
        r"\]\((?:\.\./)*examples/(?:README\.rst)?\)", f"](/{GALLERY}/index.rst)", source[0]
    )
    text = re.sub(r"\]\((?:\.\./)*examples/(\w+)\.py\)", rf"](/{GALLERY}/\1.rst)", text)
    text = re.sub(r'^<a id="([\w-]+)"></a>$', r"(\1)=", text, flags=re.MULTILINE)
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            text += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"])
    source[0] = text


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so an equation needs no script from the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def skip_routing(app: Sphinx, what: str, name: str, *_: object) -> bool | None:
    """Leave out the `set_fit_request` and its like that scikit-learn adds to every estimator."""
    return True if re.fullmatch(r"set_\w+_request|get_metadata_routing", name) else None


def mend_dashes(app: Sphinx, what: str, name: str, _: object, __: object, lines: list[str]) -> None:
    """Napoleon writes " -- " after a parameter, and counts on smart quotes to make it a dash."""
    lines[:] = [line.replace(" -- ", " – ") for line in lines]


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", adapt_page)
    app.connect("autodoc-skip-member", skip_routing)
    app.connect("autodoc-process-docstring", mend_dashes, priority=600)
    app.connect("build-finished", write_index)
