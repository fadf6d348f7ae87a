"""The README's example runs, and the manual's links lead somewhere."""

import inspect
import json
import re
from pathlib import Path

import pytest

import prepivot as pp
from prepivot.app.catalogue import list_reports
from tests.manual.public import FUNCTIONS
from tests.manual.readme import EXAMPLE, PRINTED, README

ROOT = Path(__file__).parents[2]
LINK = r"\]\(([\w./]+[./]\w*)\)"
CHAPTERS = [path.parent.name for path in sorted((ROOT / "prepivot").glob("*/__init__.py"))]


def test_the_readme_prints_what_it_shows(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLE, {})
    assert capsys.readouterr().out == PRINTED and (tmp_path / "rd.png").exists()


def markdown(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")


def links_of(path):
    return {(path.parent / link).resolve() for link in re.findall(LINK, markdown(path))}


def test_links_lead_to_files():
    pages = {ROOT / "README.md": README}
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        pages[path] = markdown(path)
    links = [(path, link) for path, text in pages.items() for link in re.findall(LINK, text)]
    assert len(links) > 50
    assert [(path.name, link) for path, link in links if not (path.parent / link).exists()] == []


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_chapter_opens_with_a_picture_and_lists_its_notebooks(chapter):
    page = (ROOT / "nbs" / chapter / "index.ipynb").resolve()
    assert set(page.parent.glob("*.ipynb")) - links_of(page) == {page}
    if (details := page.parent / "implementation" / "index.ipynb").exists():
        assert details in links_of(page)
        assert set(details.parent.glob("*.ipynb")) - links_of(details) == {details}
    assert '"image/png"' in page.read_text(encoding="utf-8")


def test_the_tour_lists_every_chapter_guide_and_report():
    book = (ROOT / "nbs").resolve()
    pages = {book / chapter / "index.ipynb" for chapter in CHAPTERS}
    pages |= {*book.glob("guide/*.ipynb"), *book.glob("reports/*.ipynb")}
    assert len(CHAPTERS) > 10 and pages - links_of(book / "index.ipynb") == set()


NAME = r"(?:van der |Santos )?[A-Z][\w-]+"
CITATION = rf"{NAME}(?:(?:, | and ){NAME})* \(\d{{4}}\)"


def test_every_cited_work_is_in_the_bibliography():
    bibliography = ROOT / "nbs/guide/bibliography.ipynb"
    works = re.findall(rf"^- ({CITATION})", markdown(bibliography), re.M)
    texts = [markdown(path) for path in (ROOT / "nbs").rglob("*.ipynb") if path != bibliography]
    texts += [pp.datasets.describe(name).notes[0] for name in pp.datasets.NAMES]
    cited = set(re.findall(CITATION, "\n".join(texts)))
    assert len(cited) > 50 and len(works) == len(set(works))
    assert cited - set(works) == set()


def test_the_glossary_gives_each_default_of_studentize():
    rows = re.findall(
        r"^\| (`.*`) \| (on|off) \|", markdown(ROOT / "nbs/guide/glossary.ipynb"), re.M
    )
    listed = {name: word == "on" for names, word in rows for name in re.findall(r"\w+", names)}
    arguments = {name: inspect.signature(each).parameters for name, each in FUNCTIONS.items()}
    assert listed == {n: a["studentize"].default for n, a in arguments.items() if "studentize" in a}


# What pandas says of our code, or the runner of one machine's checkpoints, is not for a reader.
STRAY_WARNING = r"Warning: .*(future version|deprecated|impact performance|checkpoints/earlier)"


def test_no_committed_output_holds_an_error_a_path_or_a_stray_warning():
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            for output in cell.get("outputs", []):
                text = "".join(output.get("text") or output.get("data", {}).get("text/plain", ""))
                assert output["output_type"] != "error" and output.get("name") != "stderr", path
                assert not re.search(r"(?<![\w.])/(tmp|home|work|Users|usr)/", text), path
                assert path.parent.name != "reports" or not re.match(STRAY_WARNING, text), path


@pytest.mark.parametrize("name", list_reports())
def test_each_report_is_listed_and_committed(name):
    assert f"nbs/reports/{name}.ipynb" in README
    assert json.loads((ROOT / "figures" / name / "run.json").read_text())["profile"] == "standard"


def test_the_citation_has_the_version():
    assert f"version: {pp.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_worked_paper_is_a_page_of_code():
    cells = json.loads((ROOT / "nbs" / "guide" / "rd_paper.ipynb").read_text("utf-8"))["cells"]
    lines = next(cell["source"] for cell in cells if cell["cell_type"] == "code")
    assert len(lines) <= 30 and "".join(lines).count("savefig") == 2
