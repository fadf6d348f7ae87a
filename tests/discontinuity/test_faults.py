"""Faults that users have met in other RD packages, and the warnings of the extensions."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from tests.direct import jump, numbers
from tests.discontinuity.test_extensions import sample

quiet = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
Y, X, GIVEN = sample(900)


@quiet
def test_a_second_derivative_has_its_factorial():
    y = 5 * np.maximum(X, 0) ** 2
    assert_allclose(numbers(pp.rd(y, X, derivative=2, bandwidth=0.5))[:2], 10)
    assert_allclose(pp.local_regression(y, X, at=0.6, derivative=2, bandwidth=0.2).estimate, 10)


@quiet
def test_a_given_bandwidth_is_used_in_a_small_sample():
    x = np.linspace(-1, 1, 18)
    found = pp.rd(Y[:18], x, bandwidth=0.7, method="ll")
    assert found.bandwidth == (0.7, 0.7)
    assert_allclose(numbers(found), jump(Y[:18], x, 0.7))


def test_too_few_distinct_values_with_positive_weight():
    x = np.floor(8 * X) + 0.5
    with pytest.raises(pp.InputError, match="only 2 distinct"):
        pp.rd(Y, x, bandwidth=2.5)  # the third value is on the kernel's edge
    with pytest.warns(pp.InferenceWarning, match="Few distinct"):
        pp.rd(Y, x, bandwidth=4)


@quiet
@pytest.mark.parametrize("unit", [0.1, 1e-8, 1 / 365.25, 1e6])
def test_rescaling_x_changes_no_neighbour_or_bandwidth(unit):
    x = np.round(300 * X)
    for more in ({}, GIVEN):
        base, found = (
            pp.rd(Y, (x + 65) * u, cutoff=65 * u, residuals="nn", donut=3 * u, **more)
            for u in (1, unit)
        )
        assert_allclose(numbers(found), numbers(base), rtol=1e-7)
        assert_allclose(found.bandwidth, unit * np.array(base.bandwidth), rtol=1e-7)


def test_a_fuzzy_design_at_a_nonzero_cutoff():
    assert_allclose(numbers(pp.rd(Y, X + 62, cutoff=62, **GIVEN)), numbers(pp.rd(Y, X, **GIVEN)))


@quiet
@pytest.mark.parametrize("rule", ["mse", "mse-two", "coverage", "ik"])
def test_sparse_integer_ages_with_the_uniform_kernel(rule):
    rng = np.random.default_rng(0)
    for _ in range(30):
        age = rng.choice([30, 41, 50, 57, 60, 63, 65, 66, 70, 78, 85, 99], 150)
        found = pp.rd(rng.normal(size=150), age, cutoff=65, kernel="uniform", bandwidth=rule)
        assert 0 < found.standard_error < np.inf and found.bandwidth[0] >= 8


def test_empty_plot_bins_do_not_shift_the_others():
    x = X[(X < 0.2) | (X > 0.6)]
    dots = pp.rd(3 * x + 1e-6 * Y[: len(x)], x, bandwidth=0.4).plot().lines[3]
    assert_allclose(dots.get_ydata(), 3 * dots.get_xdata(), atol=1e-5)
    assert not ((dots.get_xdata() > 0.2) & (dots.get_xdata() < 0.6)).any()


def test_read_only_inputs():
    y, x, given = sample(900)
    for array in (y, x, *given.values()):
        array.flags.writeable = False
    found = pickle.loads(pickle.dumps(pp.rd(y, x, n_resamples=9999, **given)))
    assert "Anderson-Rubin" in repr(found) and "First stage" in pp.table(found)
    assert found.plot().has_data() and found.plot(first_stage=True).has_data()
    assert_allclose(found.estimate, pp.rd(Y, X, **GIVEN).estimate)


@pytest.mark.parametrize("kind", [int, bool, "boolean", "Int8", "category"])
def test_any_binary_treatment_is_accepted(kind):
    found = pp.rd(Y, X, treatment=pd.Series(GIVEN["treatment"]).astype(kind))
    assert_allclose(numbers(found), numbers(pp.rd(Y, X, treatment=GIVEN["treatment"])))


def test_a_factor_is_not_taken_as_a_number():
    level = GIVEN["clusters"] % 3
    y = Y + 4 * (level == 1)
    expected = numbers(pp.rd(y, X, covariates=np.c_[level == 1, level == 2]))
    text = [f"level {k}" for k in level]
    for covariates in (
        pd.Series(level, dtype="category"),
        text,
        pl.DataFrame({"f": pl.Series(text, dtype=pl.Categorical)}),
    ):
        assert_allclose(numbers(pp.rd(y, X, covariates=covariates)), expected)
    assert pp.rd(y, X, covariates=level).standard_error > 2 * expected[2]
    with pytest.raises(pp.InputError, match="holds 'n/a'"):
        pp.rd(y, X, covariates=[*Y[1:], "n/a"])


def test_collinear_covariates_are_dropped_with_a_warning():
    z = GIVEN["covariates"][:, 0]
    table = pd.DataFrame({"z": z, "twice": 2 * z, "one": 1.0, "x": X})
    with pytest.warns(pp.InferenceWarning, match="twice, one, x"):
        found = pp.rd(Y, X, covariates=table)
    assert_allclose(numbers(found), numbers(pp.rd(Y, X, covariates=z)))


def test_weak_and_missing_first_stages():
    t = np.random.default_rng(1).random(900) < 0.5  # seed 0 made X
    with pytest.warns(pp.InferenceWarning, match="first stage is weak"):
        assert np.isinf(pp.rd(Y, X, treatment=t).confidence_set()).any()
    with pytest.raises(pp.InputError, match="no jump"):
        pp.rd(Y, X, treatment=X > 0.9, bandwidth=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": X >= 0}, "only one cluster"),
        ({"weights": X}, "weights must be positive"),
        ({"donut": 2}, "leaves no observations"),
        ({"donut": -1}, "cannot be -1"),
        ({"treated": "left"}, "'above', 'below'"),
        ({"treatment": np.ones(900)}, "treatment is constant"),
        ({"covariates": [f"id {i}" for i in range(900)], "bandwidth": 0.1}, "too many"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message), pp.core.errors.collect_warnings():
        pp.rd(Y, X, **options)


def test_few_clusters_warn():
    with pytest.warns(pp.InferenceWarning, match="Few clusters"):
        pp.rd(Y, X, clusters=GIVEN["clusters"] % 8)


def test_diagnostics_find_what_was_planted():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 6000)
    x = np.where((x > -0.1) & (rng.random(6000) < 0.6), abs(x), x)
    table = pd.DataFrame({"fine": rng.normal(size=6000), "jumps": (x >= 0) + rng.normal(size=6000)})
    y = 2 * (x >= 0) + (x >= 0.5) + rng.normal(size=6000)
    checks = pp.rd_diagnostics(
        y, x, covariates=table, placebos=[-0.5, 0.5, 7], n_permutations=199, rng=0
    )
    rows = checks.tidy().set_index("term")
    assert (rows["pvalue"][["balance jumps", "placebo at 0.5", "density test"]] <= 0.01).all()
    assert (rows["pvalue"][["balance fine", "placebo at -0.5"]] > 0.01).all()
    assert rows["note"]["placebo at 7"].startswith("Not computed: cutoff=7")
    assert rows["low"]["bandwidth x 1"] == checks.main.confidence_interval[0]
    assert len(checks.plot()) == 6 and "Not computed" in repr(pickle.loads(pickle.dumps(checks)))
