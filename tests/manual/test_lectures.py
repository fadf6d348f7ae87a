"""Each lecture has the shape of one, and the solutions of its exercises run."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LECTURES = sorted((ROOT / "nbs").glob("[!._]*/[0-9][0-9]_*.ipynb"))
every_lecture = pytest.mark.parametrize(
    "path", LECTURES, ids=[f"{path.parent.name}/{path.stem}" for path in LECTURES]
)


def cells_of(path, kind):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == kind]


def solutions_of(path):
    prose = "\n".join(cells_of(path, "markdown"))
    return re.findall(r"<details>\n<summary>Solution</summary>\n\n(.*?)\n\n</details>", prose, re.S)


def test_a_chapter_with_lectures_has_nothing_else_in_its_reading_order():
    chapters = {path.parent for path in LECTURES}
    assert len(chapters) == 6
    for chapter in chapters:
        *lectures, last = sorted(path.name for path in chapter.glob("*.ipynb"))
        assert last == "index.ipynb"
        assert [int(name[:2]) for name in lectures] == list(range(1, len(lectures) + 1))


@every_lecture
def test_a_lecture_has_its_parts(path):
    prose = "\n".join(cells_of(path, "markdown"))
    headings = re.findall(r"^## (.*)", prose, re.M)
    assert any("ssumptions" in heading for heading in headings)
    assert headings[-4:] == ["Recap", "Limits", "Exercises", "References"]
    assert len(solutions_of(path)) == len(re.findall(r"\*\*Exercise \d", prose)) >= 2
    assert '"image/png"' in path.read_text(encoding="utf-8")
    assert any(cell.startswith("#| export") for cell in cells_of(path, "code"))
    numbers = re.findall(r"\\tag\{(\w+)\}", prose)
    assert numbers and numbers == [str(k) for k in range(1, len(numbers) + 1)]


@pytest.mark.slow
@every_lecture
def test_its_solutions_run_after_it(path, tmp_path):
    worked = re.findall(r"```python\n(.*?)```", "\n".join(solutions_of(path)), re.S)
    assert any("assert " in solution for solution in worked)
    # Numba reads a loop's source, so the lecture is run from a file.
    script = tmp_path / "lecture.py"
    script.write_text("\n\n".join([*cells_of(path, "code"), *worked]), encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, env=environment, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
