"""Ties, steps, heaps, panels and untidy tables. Their sizes are in test_simulated.py."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.core.kernels import KERNELS

FEW = {"n_resamples": 199, "rng": 0}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_tied_quantile_is_interpolated_and_agrees_with_its_set(rng):
    x, group = rng.uniform(-1, 1, 20_000), rng.random(20_000) < 0.5
    y = np.floor(rng.uniform(0, 5, 20_000) + 0.3 * group)
    with pytest.warns(pp.InferenceWarning, match="interpolated quantile"):
        found, turned = (
            pp.compare_quantiles(y[rows], x[rows], group[rows], at=0, bandwidth=1, **FEW)
            for rows in (slice(None), slice(None, None, -1))
        )
    assert abs(found.estimate - 0.3) < 3 * found.standard_error < 0.3
    assert found.estimate == turned.estimate
    assert found.pvalue <= 0.05 and found.confidence_set()[0][0] > 0
    assert "width of 1." in repr(found) and "Warning: y is" in repr(found)


def test_a_tie_at_the_cutoff_widens_the_permutations_and_the_set_agrees(rng):
    spreads = []
    for _ in range(10):
        x = rng.integers(-10, 11, 600)
        y = x / 5 + rng.normal(size=600)
        options = {"quantile": 0.5, "bandwidth": 6, "n_resamples": 199, "rng": 0}
        stepped = pp.rd_permutation_test(y, x, **options)
        mirrored = pp.rd_permutation_test(y, x, cutoff=-0.5, **options)
        assert "One sample alone" in str(stepped) and "One sample alone" not in str(mirrored)
        spreads.append(np.sqrt(np.mean(stepped.null_distribution**2)))
    assert min(spreads) == pytest.approx(1)
    for end in np.ravel(stepped.confidence_set())[[0, -1]]:
        at_the_end = pp.rd_permutation_test(y, x, null_value=end, **options)
        assert abs(at_the_end.pvalue - 0.05) < 0.021


def test_a_quantile_on_an_atom_is_refused_but_others_are_not(rng):
    x = rng.uniform(-1, 1, 3000)
    y = np.maximum(rng.normal(-0.5, 1, 3000), 0)
    with pytest.raises(pp.InputError, match="falls on that tie.*y <= 0"):
        pp.rd_permutation_test(y, x, quantile=0.5, **FEW)
    assert not pp.rd_permutation_test(y, x, quantile=0.9, **FEW).warnings


def test_a_code_in_y_moves_no_quantiles_bandwidth_and_is_named_for_a_mean(curve):
    y, x = curve
    coded = np.where(np.arange(400) == 11, 9999, y)
    plain, found = (pp.rd_permutation_test(v, x, quantile=0.5, **FEW) for v in (y, coded))
    assert found.bandwidth == pytest.approx(plain.bandwidth, rel=0.1)
    with pytest.warns(pp.InferenceWarning, match="y is 9999 in the row at position 11"):
        pp.rd_permutation_test(coded, x, **FEW)


@pytest.mark.parametrize("at", [0.0, 0.999])
def test_the_ik_rule_for_two_groups(rng, at):
    x, group = rng.uniform(-1, 1, 4000), rng.random(4000) < 0.5
    y = np.where(group, 2, -2) * x**2 + rng.normal(size=4000)
    shape = KERNELS["triangular"]
    constant = shape.boundary_constant() if at else shape.interior_constant()
    best = constant * (2 / (1000 * 8**2)) ** 0.2
    for test in (pp.compare_means, pp.compare_quantiles):
        assert 0.7 < test(y, x, group, at=at, bandwidth="ik", **FEW).bandwidth / best < 1.4
    with pytest.raises(pp.InputError, match="not a rule for degree=4"):
        pp.compare_means(y, x, group, at=at, bandwidth="ik", degree=4)


@pytest.mark.parametrize(
    ("store", "cutoff"),
    [
        (lambda k: k, 0),
        (lambda k: k, -0.5),
        (lambda k: k, -0.9),
        (lambda k: 0.1 * k + 50, 50),
        (lambda k: 0.1 * (k + np.arange(len(k)) % 7) - 0.1 * (np.arange(len(k)) % 7), -0.05),
        (lambda k: (k / 12).round(2), 0),
        (lambda k: np.log(k + 60), np.log(60)),
        (lambda k: 7 * (k // 5) + k % 5, 0),
        (lambda k: (np.datetime64("2010-03") + k).astype("datetime64[D]"), "2010-03-01"),
    ],
)
def test_counts_on_a_line_have_no_jump_however_the_steps_are_written(store, cutoff):
    cells = np.arange(-24, 24)
    found = pp.density_test(store(np.repeat(cells, 500 + 10 * cells)), cutoff=cutoff, **FEW)
    assert abs(found.statistic) < 1e-6 and found.pvalue == 1 and "steps of" in repr(found)


def test_a_jump_in_the_counts_is_estimated_with_its_ratio():
    cells = np.arange(-24, 24)
    x = np.repeat(cells, np.where(cells < 0, 1000, 1500))
    found = pp.density_test(x, **FEW)
    ((low, high),) = found.confidence_set()
    assert found.estimate == pytest.approx(500 / len(x)) and 1.2 < low < 1.5 < high < 1.9


@pytest.mark.parametrize("step", [0, 0.05])
def test_a_hole_at_the_cutoff(rng, step):
    x = rng.uniform(-1, 1, 4000)
    x = step * np.floor(x / step) if step else x
    with pytest.raises(pp.InputError, match="no data near the cutoff"):
        pp.density_test(x[abs(x) > 0.12], **FEW)
    with collect_warnings():
        found = pp.density_test(x[(x < -0.07) | (x >= 0)], **FEW)
    assert found.pvalue <= 0.01 and "below the cutoff. That counts as sorting" in found.warnings[0]


def test_too_few_steps(rng):
    with pytest.raises(pp.InputError, match="Widen the bandwidth to 3"):
        pp.density_test(rng.integers(-24, 24, 5000), bandwidth=2)
    with pytest.raises(pp.InputError, match="only 2 values on one side"):
        pp.density_test(rng.integers(-2, 24, 5000))
    with pytest.warns(pp.InferenceWarning, match="only 5 values"):
        pp.density_test(rng.integers(-5, 24, 5000), **FEW)


@pytest.mark.parametrize("heaped", [0, 0.2])
def test_bunching_at_the_cutoff_is_seen_with_or_without_other_heaps(rng, heaped):
    x = rng.normal(size=8000)
    x = np.where(rng.random(8000) < heaped, np.round(4 * x) / 4, x)
    with collect_warnings():
        found = pp.density_test(
            np.where((x > -0.2) & (rng.random(8000) < 0.3) & (x < 0), 0, x), **FEW
        )
    assert found.pvalue <= 0.01 and any("exactly at the cutoff" in w for w in found.warnings)


def test_a_panel_is_named_by_each_test(rng):
    x, y, group = np.repeat(
        [rng.normal(size=300), rng.normal(size=300), rng.random(300) < 0.5], 4, 1
    )
    y, table = y + rng.normal(size=1200), pd.DataFrame({"y": y, "x": x})
    for call in (
        lambda: pp.rd_permutation_test(y, x, **FEW),
        lambda: pp.compare_quantiles(y, x, group, at=0, **FEW),
        lambda: pp.permutation_test(table[:600], table[600:], mean_of_y, **FEW),
        lambda: pp.density_test(x, **FEW),
    ):
        with pytest.warns(pp.InferenceWarning, match="one row for each"):
            assert len(call().warnings) == 1


def mean_of_y(sample):
    return sample["y"].mean(), sample["y"].var() / len(sample)


def by_polars(sample):
    return mean_of_y(sample.select(pl.col("y")))


def by_pandas(sample):
    return mean_of_y(sample.loc[:, ["y"]])


def by_position(sample):
    return np.mean(sample[:, 0]), np.var(sample[:, 0], ddof=1) / len(sample)


@pytest.mark.parametrize(
    ("convert", "estimator"),
    [
        (lambda t: t.assign(remark="text", ratio=np.inf), mean_of_y),
        (lambda t: t.to_numpy(), by_position),
        (lambda t: pl.from_pandas(t.assign(remark=None)), mean_of_y),
        (pl.from_pandas, by_polars),
        (pl.from_pandas, by_pandas),
        (pl.from_pandas, by_position),
        (lambda t: pl.from_pandas(t).lazy(), by_polars),
        (pa.Table.from_pandas, by_pandas),
        (lambda t: t.to_dict("list"), mean_of_y),
    ],
)
def test_only_holes_in_columns_in_use_drop_rows(rng, convert, estimator):
    a, b = (
        pd.DataFrame({"y": rng.normal(size=60), "note": np.where(rng.random(60) < 0.5, np.nan, 1)})
        for _ in "ab"
    )
    a.loc[3, "y"] = np.nan
    expected = pp.permutation_test(a[["y"]].dropna(), b[["y"]], mean_of_y, **FEW)
    found = pp.permutation_test(convert(a), convert(b), estimator, **FEW)
    assert (found.n_dropped, found.n_effective) == (1, (59, 60))
    assert_allclose(found.null_distribution, expected.null_distribution)


def test_advice_on_a_users_estimator(rng):
    a, b = rng.normal(size=(2, 200))
    with pytest.raises(pp.InputError, match="Check that the estimator") as refusal:
        pp.permutation_test(a, b, lambda s: (s.mean(), 0.0), **FEW)
    assert "bandwidth" not in str(refusal.value)
    with pytest.raises(pp.InputError, match="estimator failed.*KeyError"):
        pp.permutation_test({"pay": a}, {"pay": b}, mean_of_y)
    with pytest.warns(pp.InferenceWarning, match="the squared standard error"):
        pp.permutation_test(a, b, lambda s: (s.mean(), s.std() / len(s) ** 0.5), **FEW)


def test_rough_counts_are_not_called_rounding():
    with pytest.warns(pp.InferenceWarning):
        found = pp.density_test("elig_year", data=pp.datasets.load("retirement"), **FEW)
    assert any("times as much" in doubt for doubt in found.warnings)
    assert not any("heaped at every" in doubt for doubt in found.warnings)
