"""The README and the notebooks as pages of the site.

No list of pages is kept here. The sidebar follows the tables of the tour, and each chapter those
of its opening page. Sphinx fails on a notebook that none of them lists.
"""

import json
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Cell = dict[str, Any]


def read_notebook(path: Path) -> dict[str, Any]:
    """A notebook, with each cell's source as one string."""
    notebook: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        cell["source"] = "".join(cell["source"])
    return notebook


def notebooks_of(book: Path) -> list[Path]:
    patterns = ["*.ipynb", "[!._]*/*.ipynb", "[!._]*/implementation/*.ipynb"]
    return [path for pattern in patterns for path in sorted(book.glob(pattern))]


def prose_of(path: Path) -> str:
    cells = read_notebook(path)["cells"]
    return "\n\n".join(cell["source"] for cell in cells if cell["cell_type"] == "markdown")


def toctree(pages: Iterable[str], caption: str = "") -> str:
    """The directive that puts these pages in the sidebar, below the page that holds it."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["```{toctree}", *options, "", *pages, "```"])


def _listed_in(text: str) -> list[str]:
    """The notebooks that the tables of a text link to, in order."""
    rows = "\n".join(line for line in text.splitlines() if line.startswith("|"))
    return re.findall(r"\]\(([\w/]+)\.ipynb\)", rows)


def _last_places(pages: list[str]) -> list[str]:
    """Each page once, where it is last named: a table of symbols may come before that of pages."""
    return list(dict.fromkeys(reversed(pages)))[::-1]


def _sidebar(tour: Path, reference: list[str]) -> str:
    """A group for each section of the tour that lists pages. The reference adds its own."""
    _, *sections = re.split(r"^## (.*)\n", prose_of(tour), flags=re.M)
    groups = [toctree(["A tour <nbs/index>"])]
    for heading, text in zip(sections[::2], sections[1::2], strict=True):
        pages = reference if heading == "The reference" else []
        if pages := pages + [f"nbs/{page}" for page in _last_places(_listed_in(text))]:
            groups.append(toctree(pages, heading))
    return "\n\n".join(groups)


def _prose_cell(name: str, text: str) -> Cell:
    return {"cell_type": "markdown", "id": name, "metadata": {}, "source": text}


def _without_directives(cell: Cell) -> Cell:
    """nbdev's directives mean nothing to a reader. A blue margin marks exported code."""
    if cell["cell_type"] != "code":
        return cell
    if module := re.match(r"#\| default_exp (\S+)", cell["source"]):
        note = f"*The code with a blue margin is the module `prepivot.{module[1]}`.*"
        return _prose_cell("module", note)
    if cell["source"].startswith("#| export"):
        cell["metadata"]["tags"] = ["export"]
    return cell | {"source": re.sub(r"\A(#\|.*\n)+", "", cell["source"])}


def _page_of(path: Path, book: Path) -> dict[str, Any]:
    notebook = read_notebook(path)
    cells = [_without_directives(cell) for cell in notebook["cells"]]
    if path.parent.name == "reports":  # read for their results, so the code is folded away
        for cell in cells:
            if cell["cell_type"] == "code" and "parameters" not in cell["metadata"].get("tags", []):
                cell["metadata"]["tags"] = ["hide-input"]
    if path.stem == "index" and path.parent != book:
        own = [page for page in _listed_in(prose_of(path)) if page.rpartition("/")[0] == ""]
        below = ["implementation/index"] if (path.parent / "implementation").is_dir() else []
        cells.append(_prose_cell("contents", toctree(_last_places(own) + below)))
    language = {"language_info": {"name": "python"}}
    return notebook | {"cells": cells, "metadata": language, "nbformat_minor": 5}


def write_page(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def copy_pages(repository: Path, source: Path, reference: list[str]) -> None:
    """Fill `source` for Sphinx. The README is the front page."""
    book = repository / "nbs"
    for path in notebooks_of(book):
        write_page(source / path.relative_to(repository), json.dumps(_page_of(path, book)))
    readme = (repository / "README.md").read_text(encoding="utf-8")
    write_page(source / "index.md", f"{readme}\n{_sidebar(book / 'index.ipynb', reference)}\n")
    for link in re.findall(r"\]\(([\w./]+)\)", readme):
        if not link.startswith("nbs/") and (repository / link).is_file():
            (source / link).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(repository / link, source / link)
