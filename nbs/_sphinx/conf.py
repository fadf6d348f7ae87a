"""Sphinx's settings. `make site` runs it on the pages that make_site.py prepares."""

import sys
from pathlib import Path

from prepivot import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "prepivot"
release = __version__
author = "The prepivot developers"
extensions = ["myst_nb", "sphinx-mathjax-offline", "sphinx_copybutton", "links"]

# The site shows the committed outputs, so building it computes nothing.
nb_execution_mode = "off"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
myst_enable_extensions = ["dollarmath", "deflist"]
myst_dmath_double_inline = True  # Jupyter takes $$ ... $$ anywhere in a paragraph
myst_heading_anchors = 3
smartquotes = False  # or a flag such as --y would lose a hyphen
nitpicky = True

# Code gets a copy button, and its output none. An example is copied without prompts and answers.
copybutton_selector = "div:not(.output, .highlight-text) > div.highlight pre"
copybutton_exclude = ".gp, .go"

add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_show_copyright = False
html_copy_source = False
html_use_index = False
html_domain_indices = False
html_theme_options: dict[str, list[str]] = {"top_of_page_buttons": []}
