"""What goes on paper: the LaTeX of every kind of result, and a report printed to A4."""

import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.app.cli import main
from prepivot.core.results import Result
from tests.manual.browser import MISSING, find_browser
from tests.manual.public import CALLS, CLASSES, X, Y

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")]

OUTCOME = "log_household_consumption_per_equivalent_adult_in_constant_2010_prices"
RUNNING = "distance_of_the_proxy_means_test_score_from_the_eligibility_threshold"
GROUP = "administrative_region_of_residence_at_the_time_of_the_baseline_survey"
REGIONS = ["Northern highlands and the adjoining border districts", "[0, 5) & β ≥ 10% of $", "*"]


def program(name):
    assert shutil.which(name), f"This test needs {name}: see `make printing`."
    return name


def study(n=6000):
    rng = np.random.default_rng(0)
    x, taste = rng.uniform(-1, 1, (2, n))
    table = pd.DataFrame({OUTCOME: 12_000 * (x + (x >= 0)) + rng.normal(0, 9000, n), RUNNING: x})
    table[GROUP], table["decile"] = rng.choice(REGIONS, n), rng.integers(10, size=n)
    return table.assign(
        z=rng.normal(size=n), strong=taste + (x >= 0) > 0.5, weak=taste + 0.1 * (x >= 0) > 0
    )


def every_kind():
    found = {name: call() for name, call in CALLS.items() if name not in ("table", "run_report")}
    found["wald_test"] = found["average_derivative"].wald_test()
    found["contrast"] = found["rd_groups"].contrast(1, 0)
    for method in ("cjm", "binomial"):
        found[method] = pp.density_test(X, method=method)
    found["fuzzy window"] = CALLS["rd_randomization"](treatment=(X > 0) | (Y > 1))
    found["distribution"] = found["rd_quantiles"].distribution
    return found


def hard_tables():
    """Those of a paper, with long and awkward names. Each must fit the width of the page."""
    call = {"x": RUNNING, "data": study()}
    specifications = {
        "Baseline": {},
        "With covariates and fixed effects": {"covariates": ["decile", GROUP]},
        "Quadratic": {"degree": 2, "kernel": "uniform"},
        "Honest": {"method": "honest"},
        "Clustered": {"clusters": "decile"},
    }
    yield {k: pp.rd_outcomes([OUTCOME, "z"], **call, **more) for k, more in specifications.items()}
    yield {kind: pp.rd(OUTCOME, **call, treatment=kind) for kind in ("strong", "weak")}
    yield pp.rd_outcomes([OUTCOME, "z"], **call, treatment="strong")
    yield pp.rd_balance(["z", OUTCOME, GROUP], **call)
    yield from (pp.rd_groups(OUTCOME, group=group, **call) for group in (GROUP, "decile"))
    yield pp.rd_compliers(OUTCOME, **call, treatment="weak", characteristics=["z", GROUP])
    quantiles, bounds = pp.rd_quantiles(OUTCOME, **call), pp.rd_bounds(OUTCOME, **call)
    yield from (quantiles, quantiles.distribution, [bounds.mean_effect, bounds])
    yield pp.rd_diagnostics(OUTCOME, **call, covariates=["z"], rng=0, progress=False)


def compiled(tables, folder, packages):
    """The log and the text of a document with a page for each table."""
    pages = "\n\\clearpage\n".join(f"\\noindent {table}" for table in tables)
    preamble = r"\documentclass[11pt,a4paper]{article}\usepackage[margin=1in]{geometry}"
    source = f"{preamble}{packages}\\begin{{document}}\n{pages}\n\\end{{document}}\n"
    (folder / "tables.tex").write_text(source, encoding="utf-8")
    command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout, text_of(folder / "tables.pdf")


def text_of(pdf):
    return subprocess.check_output([program("pdftotext"), "-raw", pdf, "-"], text=True)


def numbers_in(text):
    return re.findall(r"\d[\d,]*\.?\d*(?<![,.])", text)


def test_the_full_layout_of_every_kind_compiles_with_no_package(tmp_path):
    results = every_kind()
    kinds = {each for each in CLASSES.values() if issubclass(each, Result)}
    assert all(any(isinstance(each, kind) for each in results.values()) for kind in kinds)
    compiled([pp.table(each, "latex", layout="full") for each in results.values()], tmp_path, "")


def test_the_journal_layout_compiles_and_fits_the_page(tmp_path):
    results = [*every_kind().values(), *hard_tables()]
    tables = [pp.table(each, "latex", stars=True) for each in results]
    log, text = compiled(tables, tmp_path, r"\usepackage{booktabs}")
    assert re.findall(r"Overfull \\[hv]box.*", log) == []
    printed = set(numbers_in(text))
    for each in results:
        cells = [line.split("|")[2:] for line in pp.table(each, notes=False).splitlines()[2:]]
        assert set(numbers_in(str(cells))) <= printed


def test_a_report_by_group_prints_every_number_whole(tmp_path):
    from playwright.sync_api import sync_playwright

    study().to_csv(file := tmp_path / "study.csv", index=False)
    flags = ["--y", OUTCOME, "--x", RUNNING, "--group", GROUP, "--balance", "z", GROUP]
    assert main(["rd", str(file), *flags, "--report", str(tmp_path / "report.html")]) == 0
    assert find_browser(), MISSING
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=find_browser()).new_page()
        page.set_viewport_size({"width": 680, "height": 1000})  # A4 within its margins
        page.goto((tmp_path / "report.html").as_uri())
        page.emulate_media(media="print")
        edges = page.eval_on_selector_all(
            "table, img, pre, h1, h3", "all => all.map(e => e.getBoundingClientRect().right)"
        )
        page.pdf(path=tmp_path / "report.pdf", format="A4", prefer_css_page_size=False)
    assert max(edges) <= 681
    cells = re.findall("<td>(.*?)</td>", (tmp_path / "report.html").read_text(encoding="utf-8"))
    shown = set(numbers_in(html.unescape(" ".join(cells))))
    assert len(shown) > 100 and shown <= set(numbers_in(text_of(tmp_path / "report.pdf")))
