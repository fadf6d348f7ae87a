"""The README's example runs, and the manual's links lead somewhere."""

import json
import re
from pathlib import Path

import pytest

import prepivot as pp
from prepivot.app.catalogue import list_reports

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_readme_prints_what_it_shows(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, shown = (
        re.search(rf"```{kind}\n(.*?)```", README, re.S)[1] for kind in ("python", "text")
    )
    exec(code, {})
    assert capsys.readouterr().out == shown and (tmp_path / "rd.png").exists()


def test_links_lead_to_files():
    pages = {ROOT / "README.md": README}
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        pages[path] = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    links = [
        (path, link)
        for path, text in pages.items()
        for link in re.findall(r"\]\(([\w./]+[./]\w*)\)", text)
    ]
    assert len(links) > 50
    assert [(path.name, link) for path, link in links if not (path.parent / link).exists()] == []


@pytest.mark.parametrize("name", list_reports())
def test_each_report_is_listed_and_committed(name):
    assert f"nbs/reports/{name}.ipynb" in README
    assert json.loads((ROOT / "figures" / name / "run.json").read_text())["profile"] == "standard"


def test_the_citation_has_the_version():
    assert f"version: {pp.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
