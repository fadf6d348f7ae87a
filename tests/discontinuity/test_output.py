"""What is printed, tabled and drawn, and what the diagnostics conclude."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from tests.direct import numbers
from tests.discontinuity.test_extensions import sample

Y, X, GIVEN = sample(1500)
FEW = {"n_permutations": 19, "rng": 0}


def cells(result):
    rows = [line.strip("| ").split(" | ") for line in pp.table(result).splitlines()[2:]]
    return dict(rows)


def test_the_plain_default_keeps_its_numbers(lee):
    assert_allclose(
        numbers(pp.rd(*lee)), [6.345258234668, 5.595767831102, 1.377245362518], rtol=1e-10
    )


@pytest.mark.parametrize("function", [pp.rd, pp.local_regression])
@pytest.mark.parametrize("features", [(), ("covariates", "clusters")])
def test_each_estimate_has_its_own_error_and_interval(function, features):
    options = {name: GIVEN[name] for name in features} | ({} if function is pp.rd else {"at": 0.5})
    found = function(Y, X, **options)
    plain = function(Y, X, method="conventional", bandwidth=found.bandwidth, **options)
    row, shown = found.tidy().iloc[0], cells(found)
    for kind, prefix, result in (
        ("Conventional", "conventional_", plain),
        ("Corrected", "", found),
    ):
        names = [f"{prefix}{name}" for name in ("standard_error", "low", "high", "pvalue")]
        values = np.ravel([result.standard_error, *result.confidence_interval, result.pvalue])
        assert_allclose(row[names].astype(float), values)
        assert_allclose(float(shown[f"{kind} estimate"]), result.corrected_estimate, atol=6e-4)
        assert_allclose(float(shown[f"{kind} standard error"]), values[0], rtol=0.01)
    assert list(shown).index("Conventional interval") < list(shown).index("Corrected estimate")


def test_tidy_keeps_its_columns_and_adds_the_rest():
    found = pp.rd(Y, X, treatment=GIVEN["treatment"], bandwidth=0.4, pilot_bandwidth=0.6)
    row = found.tidy().iloc[0]
    kept = "term estimate corrected_estimate standard_error low high pvalue confidence_level "
    kept += "first_stage first_stage_error method bandwidth_left bandwidth_right n_left n_right n"
    assert list(row.index[:17]) == [*kept.split(), "n_dropped"]
    sharp = pp.rd(Y, X, bandwidth=0.4, pilot_bandwidth=0.6)
    assert_allclose(numbers(found.reduced_form), numbers(sharp))
    assert_allclose(
        row["conventional_reduced_form"] / row["conventional_first_stage"], found.estimate
    )
    below = (X < 0) & (X > -0.4)
    line = np.polyfit(X[below], Y[below], 1, w=np.sqrt(0.4 + X[below]))
    assert_allclose([row["mean_below"], row["pilot_bandwidth_left"]], [line[1], 0.6])
    assert found.plot().get_title("left").startswith("Reduced form")
    assert found.plot(first_stage=True).get_title("left").startswith("First stage")


def test_a_first_stage_without_noise_is_rounded():
    found = pp.rd(Y, X, treatment=X >= 0)
    assert not re.search(r"\d{8}|e-\d", repr(found) + pp.table(found))
    assert cells(found)["First stage, corrected"] == "1.0000"


@pytest.mark.parametrize(("method", "times"), [("ll", 2), ("lq", 1), ("conventional", 1)])
def test_the_reach_is_where_the_outcome_matters(method, times):
    found = pp.rd(Y, X, bandwidth=0.3, method=method)
    low, high = found.reach
    assert_allclose([-low, high], 0.3 * times, atol=0.01)
    assert f"from {low:.4g} to {high:.4g}" in repr(found)
    for rows, moves in (((low > X) | (high < X), False), ((low == X) | (high == X), True)):
        other = pp.rd(Y + 1e3 * rows, X, bandwidth=0.3, method=method)
        assert (abs(other.corrected_estimate - found.corrected_estimate) > 1e-11) == moves


def test_one_warning_for_one_cause_and_it_prints_with_the_result():
    y = np.where(X > 0, Y, 0.0)
    with pytest.warns(pp.InferenceWarning, match="no residual variance") as caught:
        curve = pp.local_regression(y, X, at=np.linspace(-0.9, -0.5, 12), bandwidth=0.1)
    assert len(caught) == len(curve.warnings) == 1 and caught[0].filename == __file__
    assert "Warning: The outcome has no residual variance" in repr(curve)
    with pytest.warns(pp.InferenceWarning, match="Few distinct") as caught:
        checks = pp.rd_diagnostics(Y, np.floor(9 * X) + 0.5, bandwidth=5, **FEW)
    assert len(caught) == 1 and repr(checks).count("Few distinct") == 1


def test_fifty_values_are_not_few():
    assert not pp.rd(Y, (np.floor(25 * X) + 0.5) / 25).warnings


@pytest.mark.filterwarnings("ignore:The correction reads past")
@pytest.mark.parametrize("side", [-1, 1])
def test_a_second_jump_within_reach_is_found(side):
    y = Y + 3 * (side * X >= 0.27)
    checks = pp.rd_diagnostics(y, X, bandwidth=0.24, **FEW)
    rows = checks.table[checks.table["check"] == "second jump"].set_index("value")["pvalue"]
    assert abs(rows.idxmin() - 0.27 * side) < 0.01 and rows.min() < 1e-4 and rows.max() > 0.05
    assert "jumps again" in " ".join(checks.verdict())
    assert "jumps again" not in " ".join(pp.rd_diagnostics(Y, X, bandwidth=0.24, **FEW).verdict())


@pytest.mark.filterwarnings("ignore:The residuals are serially", "ignore:The correction reads past")
def test_the_verdict_reads_the_donut_rows():
    heaped = np.sin(X) + 0.1 * np.cos(1e4 * X) + 3 * ((X >= 0) & (X < 0.02))
    checks = pp.rd_diagnostics(heaped, X, bandwidth=0.5, **FEW)
    assert re.search("does not hold up.*donut", " ".join(checks.verdict()))


@pytest.mark.parametrize("options", [{}, {"derivative": 1}, {"covariates": GIVEN["covariates"]}])
def test_no_panel_is_empty_and_no_decimals_are_ragged(options):
    checks = pp.rd_diagnostics("y", "score", data={"y": Y, "score": X}, **options, **FEW)
    panels = checks.plot()
    assert all(panel.has_data() for panel in panels if panel.get_visible())
    (density,) = (p for p in panels if p.get_title("left").startswith("Density"))
    assert density.get_xlabel() == checks.density.plot().get_xlabel() == "score"
    rows = {row[0]: row[1] for row in checks.summary().rows[1:]}
    assert rows["density test"] == ""
    assert len({len(cell.split(".")[1]) for cell in rows.values() if cell}) == 1


def test_balance_of_a_large_factor_is_checked_for_its_common_levels():
    level = pd.Categorical(np.arange(1500) % 70)
    table = pp.rd_diagnostics(Y, X, covariates=level, bandwidth=0.5, **FEW).table
    assert (table["check"] == "balance").sum() == 20


def test_a_prepivoted_interval_alone_makes_a_table():
    draws = np.random.default_rng(0).normal(size=9999)
    interval = pp.prepivoted_interval(2.0, draws, spread_ratio=1.1)
    assert pp.table(interval) == pp.table([interval])
