"""`pp.table`: what it shows, what it keeps from the release, and where it can go."""

import copy
import dataclasses
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from tests.discontinuity.reference import E2, E3, A, B, C, D, N, V, X
from tests.manual.public import CALLS

DATA = pd.DataFrame({"a": A, "b": 1000 * B, "c": C, "x": X, "d": D, "z": E2, "weak": E3 > 0})
DATA["region"] = np.array(["east", "north", "west"])[np.arange(N) % 3]


def fit(y="a", **options):
    with collect_warnings():
        return pp.rd(y, "x", data=DATA, **{"bandwidth": 0.5} | options)


def grid(table):
    """The header, and each row as a list."""
    lines = [line for line in table.replace("\\", "").splitlines() if line.startswith("| ")]
    header, *rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    return header[1:], rows


def rows_of(table):
    return {label: cells for label, *cells in grid(table)[1]}


RELEASED_ROWS = [
    *(
        f"{kind} {what}"
        for kind in ("Conventional", "Corrected")
        for what in ("estimate", "standard error", "interval", "p-value")
    ),
    "Mean just below the cutoff", "Confidence level", "Method", "Bandwidth, left",
    "Bandwidth, right", "Pilot bandwidth, left", "Pilot bandwidth, right", "Range used",
    "Within bandwidth, left", "Within bandwidth, right", "Observations", "Rows dropped",
]  # fmt: skip


def test_a_released_call_keeps_its_rows_and_gains_those_that_tell_columns_apart():
    assert list(rows_of(pp.table([fit()]))) == RELEASED_ROWS
    assert "rule" not in pp.table(fit(), "latex")
    other = fit(covariates=["z", "region"], degree=2, kernel="uniform", treated="below")
    rows = rows_of(pp.table([fit(), other]))
    assert [label for label in rows if label in RELEASED_ROWS] == RELEASED_ROWS
    assert (rows["Covariates"], rows["Fixed effects"]) == (["", "z"], ["", "region"])
    assert rows["Method"] == ["prepivoted LL", "prepivoted, degree 2"]
    assert float(rows["Control mean, just above it"][1]) == round(other.mean_above, 3)


def test_the_journal_layout_has_a_row_for_what_differs_and_a_note_for_the_rest():
    fits = {"one": fit(), "two": fit(covariates=["z", "region"], degree=2, treated="below")}
    table = pp.table(fits, digits=2, stars=True)
    (header, lines), rows, one = grid(table), rows_of(table), fits["one"]
    assert header == ["one", "two"] and len(lines) <= 10
    assert [line[1] for line in lines[:2]] == [
        f"{one.estimate:.2f}***",
        f"({one.standard_error:.2f})",
    ]
    assert rows["Control mean"] == [f"{one.mean_below:.2f}", f"{fits['two'].mean_above:.2f}"]
    assert (rows["Covariates"], rows["Fixed effects"]) == (["No", "Yes"], ["No", "Yes"])
    assert "For two: Treated side: below" not in table and "Fixed effects: region" in table
    assert rows["Polynomial degree"] == ["1", "2"] and "Kernel" not in rows
    assert "Kernel: triangular." in table and r"\toprule" in pp.table(fits, "latex", digits=2)


def test_stars_follow_the_corrected_pvalue_or_the_anderson_rubin_test():
    found = fit("z")
    for levels, count in (([found.pvalue * 1.01, 0.999], 2), ([found.pvalue * 0.99], 0)):
        assert rows_of(pp.table(found, stars=levels))["Estimate"][0].count("*") == count
    weak = fit("b", treatment="weak")
    table = pp.table({"weak": weak, "strong": fit("b", treatment="d")}, stars=True)
    assert weak.pvalue > 0.1 and rows_of(table)["Estimate"][0].endswith("***")
    assert "inf" in rows_of(table)["Anderson-Rubin set"][0]
    assert "Warning, for weak: The first stage is weak" in table
    assert "Warning: The first stage is weak" in pp.table(weak)
    assert "Warning" not in pp.table(weak, notes=False)


def test_a_fuzzy_column_has_the_conventional_first_stage_and_tidy_has_the_set():
    fuzzy, stage = fit("c", treatment="d"), fit("d", method="conventional")
    lines = grid(pp.table(fuzzy, rows=["first_stage", "first_stage_error"], digits=5))[1]
    assert [line[1] for line in lines] == [f"{stage.estimate:.5f}", f"({stage.standard_error:.5f})"]
    ends = [f"anderson_rubin_{end}" for end in ("low", "gap_low", "gap_high", "high")]
    weak = fit("b", treatment="weak")
    assert_allclose(weak.tidy()[ends].iloc[0], np.ravel(weak.confidence_set()))
    assert_allclose(fuzzy.tidy()[ends].iloc[0].dropna(), fuzzy.confidence_set()[0])


def test_panels_come_from_outcomes_or_from_nested_dicts_and_have_their_own_decimals():
    specifications = {"plain": {}, "adjusted": {"covariates": "z"}}
    nested = {y: {k: fit(y, **more) for k, more in specifications.items()} for y in "ab"}
    several = {
        k: pp.rd_outcomes(["a", "b"], "x", data=DATA, bandwidth=0.5, **more)
        for k, more in specifications.items()
    }
    for results in (nested, several):
        header, lines = grid(pp.table(results, rows=["estimate", "n", "covariates"]))
        assert header == list(specifications)
        labels = ["**Panel A: a**", "Estimate", "Observations", "**Panel B: b**"]
        assert [line[0] for line in lines] == [*labels, "Estimate", "Observations", "Covariates"]
        assert (lines[1][1], lines[4][1]) == (f"{fit().estimate:.3f}", f"{fit('b').estimate:,.0f}")


def test_groups_head_their_columns_and_contrasts_are_results():
    groups = pp.rd_groups("a", "x", "region", data=DATA)
    assert grid(pp.table(groups))[0] == grid(pp.table(groups, stars=True))[0] == [*groups.results]
    halves = pp.rd_groups("a", "x", "weak", data=DATA)
    assert grid(pp.table(halves, digits=3))[0] == ["weak = False", "weak = True", "Difference"]
    contrast = halves.contrast(True, False)
    assert rows_of(pp.table(halves, digits=3))["Estimate"][2] == f"{contrast.estimate:.3f}"
    assert rows_of(pp.table(contrast, digits=3))["Estimate"] == [f"{contrast.estimate:.3f}"]
    assert "True less False" in repr(contrast) and contrast == halves.contrast(True, False)
    assert json.loads(json.dumps(dataclasses.asdict(contrast)))["pvalue"] == contrast.pvalue
    many = pp.table(pp.rd_groups(A, X, (8 * V).astype(int)), stars=True)
    assert len(grid(many)[1]) == 9 and "Estimate" in grid(many)[0]


def test_the_diagnostics_are_a_narrow_list_with_a_scale_for_each_variable():
    data = DATA.assign(dummy=V < 0.1)
    checks = pp.rd_diagnostics("b", "x", data=data, covariates=["z", "dummy"], rng=0)
    header, lines = grid(pp.table(checks))
    assert len(header) == 6 and len(lines) == len(checks.table)
    assert max(len(cell) for line in lines for cell in line[1:]) < 20
    printed = {row[0]: row[1] for row in checks.summary().rows}
    assert re.fullmatch(r"-?0\.\d{3,4}", printed["balance dummy"])
    assert re.fullmatch(r"[\d,]+(\.\d)?", printed["bandwidth x 1"])


def test_every_setting_that_varies_is_shown_with_its_value():
    changes = [{"donut": 0.02}, {"donut": 0.05, "confidence_level": 0.9}, {"support": (-0.8, None)}]
    changes.append({"pilot_bandwidth": 0.7, "n_resamples": 999, "rng": 0})
    rows = rows_of(pp.table([fit(**each) for each in changes], layout="journal"))
    assert rows["Donut radius"] == ["0.02", "0.05", "No", "No"]
    assert rows["Confidence level"] == ["95%", "90%", "95%", "95%"]
    assert rows["Support"][2] == "-0.8 to open" and rows["Pilot bandwidth"][3] == "0.7"
    assert rows["Bootstrap resamples"][3] == "999"


def test_notes_are_about_the_rows_that_are_shown():
    plain = pp.table(fit(), rows=["estimate", "conventional_standard_error"], notes="Source: us.")
    assert "bias-corrected" not in plain and "\n\nSource: us." in plain
    corrected = pp.table(fit(), rows=["corrected_estimate", "standard_error"])
    assert "bias-corrected" in corrected and "Estimates are conventional" not in corrected


def test_a_list_of_fuzzy_effects_shows_the_interval_that_its_stars_come_from():
    for treatment, shown in (("d", "95% interval"), ("weak", "Anderson-Rubin set")):
        with collect_warnings():
            found = pp.rd_outcomes(["b", "c"], "x", data=DATA, treatment=treatment)
        assert grid(pp.table(found))[0][2] == shown and shown in repr(found)
    assert found.__maketables_coef_table__["p"]["b"] == found.results["b"].reduced_form.pvalue


def test_one_effect_joins_the_panel_of_its_outcome_and_one_covariate_is_a_list():
    lines = grid(pp.table({"one": fit(), "both": pp.rd_outcomes(["a", "c"], "x", data=DATA)}))[1]
    assert lines[0][0] == "**Panel A: a**" and all(lines[1])
    assert grid(pp.table(pp.rd_balance("z", "x", data=DATA)))[0][:2] == ["Mean below", "Mean above"]


def test_columns_with_one_name_do_not_hide_each_other():
    groups = pp.rd_groups(A, X, np.where(V < 0.5, "Difference", "Same"))
    expected = [*groups.results.values(), groups.contrast("Same", "Difference")]
    assert rows_of(pp.table(groups, digits=4))["Estimate"] == [
        f"{e.estimate:.4f}" for e in expected
    ]
    assert grid(pp.table({1: fit(), "1": fit("c")}, digits=2))[0] == ["1", "1 (2)"]


def test_rows_may_be_named_by_the_labels_of_either_layout():
    wanted = ["Corrected estimate", "Range used", "pvalue", "Obs. in bandwidth"]
    assert list(rows_of(pp.table(fit(), rows=wanted))) == [*wanted[:2], "p-value", wanted[3]]
    assert list(rows_of(pp.table(fit(), rows="Method", layout="full"))) == ["Method"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": ["estimat"]}, "Did you mean 'estimate'"),
        ({"rows": []}, "at least one row"),
        ({"digits": -1}, "digits must be a whole number"),
        ({"stars": "yes"}, "stars must be True or False"),
        ({"stars": [5]}, "stars must be a finite number"),
        ({"layout": "full", "stars": True}, "for layout='journal'"),
        ({"star": True}, "Did you mean 'stars'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.table(fit(), **options)


def test_a_table_is_a_string_that_shows_and_saves_itself(tmp_path):
    table = pp.table({"<b>&": fit()}, "latex", stars=True)
    assert isinstance(table, str) and type(table + "") is str
    for each in (table, pickle.loads(pickle.dumps(table)), copy.deepcopy(table)):
        shown, _ = DisplayFormatter().format(each)
        assert shown["text/latex"] == shown["text/plain"] == table
        assert "&lt;b&gt;&amp;" in shown["text/html"] and shown["text/markdown"].startswith("|")
    assert table.save(tmp_path / "new" / "main.tex").read_text() == table + "\n"
    assert table.save(tmp_path / "main.html").read_text().startswith("<table>")
    with pytest.raises(pp.InputError, match="must end in .tex"):
        table.save(tmp_path / "main.docx")


def test_maketables_sets_results_beside_a_regression_in_word(tmp_path):
    import docx
    import maketables
    import statsmodels.formula.api as smf

    found, several = fit(), pp.rd_outcomes(["a", "c"], "x", data=DATA)
    table = maketables.ETable([found, several, smf.ols("a ~ x", DATA).fit()], model_stats=["N"])
    table.save(type="docx", file_name=str(tmp_path / "table.docx"))
    (written,) = docx.Document(tmp_path / "table.docx").tables
    text = " ".join(cell.text for row in written.rows for cell in row.cells)
    assert f"{found.estimate:.3f}" in text and f"({found.standard_error:.3f})" in text
    assert f"{several.results['c'].estimate:.3f}" in text and "4,000" in text
    assert found.__maketables_coef_table__["ci95l"].item() == found.confidence_interval[0]
    assert found.__maketables_stat__("bandwidth_left") == 0.5
    assert found.__maketables_stat__("r2") is None


@pytest.mark.parametrize("name", sorted(set(CALLS) - {"table", "run_report"}))
def test_every_result_has_a_journal_table_and_answers_maketables(name):
    with collect_warnings():
        result = CALLS[name]()
    assert len(grid(pp.table({"it": result, "rd": fit()}, stars=True))[1]) > 3
    assert isinstance(result.__maketables_depvar__, str)
    assert result.__maketables_stat__("r2") is None
    if hasattr(result, "__maketables_coef_table__"):
        assert_allclose(result.__maketables_coef_table__["b"], result.tidy()["estimate"])
