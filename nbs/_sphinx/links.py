"""A Sphinx extension that links public names to the reference, and citations to the bibliography.

So the notebooks stay plain Markdown, which reads well in Jupyter. A name such as `pp.rdd` that the
package lacks is a broken cross-reference, and fails the build.
"""

import re
from functools import cache, reduce
from pathlib import Path

from docutils import nodes
from pages import prose_of
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

import prepivot as pp

BIBLIOGRAPHY = "nbs/guide/bibliography"
_LEFT_ALONE = (nodes.reference, nodes.title, nodes.FixedTextElement, addnodes.desc_signature)


def _is_prose(node: nodes.Node) -> bool:
    while (node := node.parent) is not None:
        if isinstance(node, _LEFT_ALONE):
            return False
    return True


def _page_about(app: Sphinx, code: str) -> str | None:
    """The page of the reference for a piece of code that is just a public name."""
    name = code.removeprefix("pp.")
    is_unmistakable = name != code or name == "rd" or not name.isalpha() or not name.islower()
    page = f"reference/{name}"
    return page if is_unmistakable and page in app.env.found_docs else None


def _exists(name: str) -> bool:
    try:
        reduce(getattr, name.split("."), pp)
    except AttributeError:
        return False
    return True


def _link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    for code in list(tree.findall(nodes.literal)):
        named = re.fullmatch(r"pp\.([\w.]*\w)(\(.*)?", code.astext())
        if named and not _exists(named[1]):
            logging.getLogger(__name__).warning(f"there is no pp.{named[1]}", location=page)
        target = _page_about(app, code.astext())
        if target not in (None, page) and _is_prose(code):
            code.replace_self(make_refnode(app.builder, page, str(target), "", code.deepcopy()))


@cache
def _works(source: Path) -> list[str]:
    """How each entry is cited, such as "Lee (2008)". The longest come first, as they must match."""
    entries = prose_of(source / f"{BIBLIOGRAPHY}.ipynb")
    return sorted(re.findall(r"^- (.+? \(\d{4}\))", entries, flags=re.M), key=len, reverse=True)


def _link_citations(app: Sphinx, tree: nodes.document, page: str) -> None:
    works = _works(Path(app.srcdir))
    citation = re.compile(f"({'|'.join(map(re.escape, works))})")
    if page == BIBLIOGRAPHY:
        for entry in tree.findall(nodes.list_item):
            if work := citation.match(entry.astext()):
                entry["ids"].append(nodes.make_id(work[0]))
        return
    for text in list(tree.findall(nodes.Text)):
        if citation.search(text) and _is_prose(text):
            pieces: list[nodes.Node] = [
                make_refnode(app.builder, page, BIBLIOGRAPHY, nodes.make_id(part), nodes.Text(part))
                if part in works
                else nodes.Text(part)
                for part in citation.split(text)
            ]
            text.parent.replace(text, pieces)


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _link_names)
    app.connect("doctree-resolved", _link_citations)
