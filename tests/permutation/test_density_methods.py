"""The local polynomial and binomial density tests, against rddensity, SciPy and direct versions."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prepivot as pp
from prepivot.core.kernels import KERNELS
from prepivot.studies.peers import run_peer

pytestmark = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
both = pytest.mark.parametrize("method", ["cjm", "binomial"])

_rng = np.random.default_rng(0)
X = _rng.normal(0.4, 1, 1500)
SAMPLES = {
    "continuous": X,
    "rounded": X.round(2),
    "coarse": X.round(1),
    "heaped": np.where(_rng.random(1500) < 0.2, (4 * X).round() / 4, X),
    "skewed": _rng.lognormal(size=800) - 0.6,
    "flat": _rng.uniform(-0.8, 3, 300),
    "small": X[:60],
}
NEARLY_TIED = X.round(2) * (1 + 1e-13 * _rng.integers(0, 2, 1500))
CLUSTERS = np.argsort(np.argsort(X + 0.1 * _rng.normal(size=1500))) // 5
MONTHS = _rng.integers(-24, 24, 10_000)


def cjm(x, **options):
    return pp.density_test(x, method="cjm", **options)


def binomial(x, **options):
    return pp.density_test(x, method="binomial", **options)


def assert_as_rddensity(ours, x, **options):
    theirs = run_peer("rddensity", "rddensity", x, **options)
    found = [*ours.bandwidth, *ours.densities, *ours.density_errors, ours.standard_error]
    expected = [*theirs.h, theirs.hat["left"], theirs.hat["right"], *theirs.sd_jk]
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    test = theirs.test[["t_jk", "p_jk"]]
    np.testing.assert_allclose([ours.statistic, ours.pvalue], test, rtol=0, atol=1e-6)
    assert ours.n_effective == (theirs.n["eff_left"], theirs.n["eff_right"])


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("kernel", ["triangular", "uniform", "epanechnikov"])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_cjm_equals_rddensity(name, kernel, degree):
    x = SAMPLES[name]
    for bandwidth, h in [("mse", []), (0.75, 0.75), ((0.65, 1.25), [0.65, 1.25])]:
        ours = cjm(x, bandwidth=bandwidth, kernel=kernel, degree=degree)
        assert_as_rddensity(ours, x, h=h, kernel=kernel, p=degree)


@pytest.mark.parametrize(
    ("name", "column", "cutoff"),
    [
        ("lee2008", "margin", 0),
        ("head_start", "povrate", 0),
        ("retirement", "elig_year", 0),
        ("roll_calls", "lagdemvoteshare", 0.5),
        ("school_leaving", "yearat14", 1947),
    ],
)
def test_cjm_equals_rddensity_on_real_data(name, column, cutoff):
    table = pp.datasets.load(name)
    ours = cjm(column, data=table, cutoff=cutoff)
    assert_as_rddensity(ours, table[column].dropna().to_numpy(float), c=cutoff)
    assert (ours.n, ours.n_dropped) == (table[column].count(), table[column].isna().sum())


def test_rounding_errors_break_ties_but_do_not_move_the_edge_of_a_window():
    assert_as_rddensity(cjm(NEARLY_TIED, bandwidth=0.755), NEARLY_TIED, h=0.755)
    assert (
        cjm(NEARLY_TIED, bandwidth=0.75).n_effective == cjm(X.round(2), bandwidth=0.75).n_effective
    )


def direct(x, on_side, h, kernel, degree, at=0.0):
    """The estimate and each observation's score, from the matrix of all pairs."""
    pairs = (x[:, None] <= x) & ~np.eye(len(x), dtype=bool)
    k, powers = KERNELS[kernel]((x - at) / h) * on_side, np.vander(x - at, degree + 1, True)
    w = np.linalg.solve(powers.T * k @ powers, powers.T * k)[1]
    return w @ pairs.sum(axis=0) / (len(x) - 1), pairs @ w / (len(x) - 1)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("clustered", [False, True])
def test_cjm_equals_a_direct_version(kernel, clustered):
    x, units = SAMPLES["rounded"], CLUSTERS if clustered else np.arange(1500)
    (left, below), (right, above) = (
        direct(x, side, h, kernel, 3) for side, h in [(x < 0, 0.705), (x >= 0, 0.905)]
    )
    options = {"kernel": kernel, "null_value": 1.3, "clusters": CLUSTERS if clustered else None}
    found = cjm(x, bandwidth=(0.705, 0.905), **options)
    error, at_null = (np.linalg.norm(np.bincount(units, above - d * below)) for d in (1, 1.3))
    np.testing.assert_allclose(
        [found.estimate, found.standard_error, found.statistic],
        [right - left, error, (right - 1.3 * left) / at_null],
    )


def test_the_plot_draws_the_fits_and_their_intervals():
    found = cjm(X, bandwidth=0.8)
    ax = found.plot(confidence_level=0.9)
    for line, band, side in zip(ax.lines[-2:], ax.collections[-2:], (X < 0, X >= 0), strict=True):
        outline = band.get_paths()[0].vertices
        for at, height in line.get_xydata()[::5]:
            estimate, scores = direct(X, side, 0.8, "triangular", 3, at)
            ends = outline[outline[:, 0] == at, 1]
            assert height == pytest.approx(estimate)
            assert np.ptp(ends) == pytest.approx(2 * stats.norm.ppf(0.95) * np.linalg.norm(scores))
    assert [line.get_ydata()[0] for line in ax.lines[-2:]] == pytest.approx(found.densities)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("bandwidth", ["mse", np.abs(X).min(), 0.3])
def test_binomial_equals_scipy(alternative, bandwidth):
    found = binomial(X, bandwidth=bandwidth, alternative=alternative)
    near = X[np.abs(X) <= found.bandwidth]
    theirs = stats.binomtest(int(np.sum(near >= 0)), len(near), alternative=alternative)
    assert (found.pvalue, found.share) == pytest.approx((theirs.pvalue, theirs.statistic))
    assert found.estimate == pytest.approx(np.sign(near).sum() / (len(X) * found.bandwidth))
    shares = 1 - 1 / (1 + np.array(found.confidence_set(0.9)[0]))
    assert shares == pytest.approx(tuple(theirs.proportion_ci(0.9)))


@pytest.mark.parametrize("name", ["continuous", "coarse", "heaped"])
def test_the_windows_are_those_of_rddensity(name):
    x = SAMPLES[name]
    cases = [({"bandwidth": 0.125}, {"binoW": 0.125}), ({}, {"binoN": 20})]
    for ours, options in cases if name == "continuous" else cases[:1]:
        found = binomial(x, repairs=False, **ours)
        table, theirs = found.windows(), run_peer("rddensity", "rddensity", x, h=2, **options).bino
        table = table if ours else table[table["bandwidth"] != found.bandwidth]
        expected = np.transpose([theirs[k] for k in ("leftWindow", "leftN", "rightN", "pval")])
        np.testing.assert_allclose(table, expected)


def test_the_default_window_follows_its_rule():
    flat = np.linspace(-1, 7, 8001)[:-1] + 0.0003
    assert sum(binomial(flat).n_effective) == 100  # 1,000 are on the left
    assert sum(binomial(X[:100]).n_effective) == 20
    assert binomial([-2.0, -1, 1.5]).n_effective == (2, 1)


@pytest.mark.parametrize(("cutoff", "bandwidth"), [(0, 2), (0, 2.4), (-0.5, 1.5), (-0.9, 2)])
def test_a_window_has_as_many_mass_points_on_each_side(cutoff, bandwidth):
    found = binomial(MONTHS, cutoff=cutoff, bandwidth=bandwidth)
    assert found.n_effective == (np.isin(MONTHS, [-2, -1]).sum(), np.isin(MONTHS, [0, 1]).sum())
    assert found.bandwidth == 2 and not found.warnings


def test_clusters_divide_the_counts_by_the_design_effect():
    found, near = binomial(X, bandwidth=0.3, clusters=CLUSTERS), np.abs(X) <= 0.3
    effect = (pd.Series(np.sign(X[near])).groupby(CLUSTERS[near]).sum() ** 2).sum() / near.sum()
    left, right = np.array(found.n_effective) / effect
    assert effect > 2 and found.design_effect == pytest.approx(effect)
    tails = stats.beta.cdf(0.5, right, left + 1), stats.beta.sf(0.5, right + 1, left)
    assert found.pvalue == pytest.approx(2 * min(tails))


@both
def test_a_repeated_unit_counts_once(method):
    units = np.repeat(np.arange(1500), 3)
    found = pp.density_test(X[units], method=method, clusters=units)
    assert found.pvalue == pp.density_test(X, method=method).pvalue
    assert found.n == 1500 and not found.warnings


@both
@pytest.mark.parametrize("name", ["continuous", "rounded", "coarse", "heaped"])
@pytest.mark.parametrize("clustered", [False, True])
def test_order_origin_and_units_do_not_matter(method, name, clustered):
    x, order = SAMPLES[name], np.random.default_rng(1).permutation(1500)
    given, shuffled = (CLUSTERS, CLUSTERS[order]) if clustered else (None, None)
    found = pp.density_test(x, method=method, clusters=given)
    for scale, origin in [(1e6, 3e7), (1e-7, 0.0), (3.0, -1000.0)]:
        other = pp.density_test(
            scale * x[order] + origin, cutoff=origin, method=method, clusters=shuffled
        )
        assert other.n_effective == found.n_effective
        assert (other.pvalue, scale * other.estimate) == pytest.approx(
            (found.pvalue, found.estimate)
        )


@both
def test_dates_and_the_side_of_the_cutoff(method):
    days = pd.Timestamp("2020-06-01") + pd.to_timedelta(MONTHS, unit="D")
    dated = pp.density_test(days, cutoff="2020-06-01", method=method, bandwidth=pd.Timedelta("9D"))
    assert dated.pvalue == pytest.approx(pp.density_test(MONTHS, method=method, bandwidth=9).pvalue)
    assert "2020-06-01" in str(dated) and dated.plot().has_data()
    left = pp.density_test(MONTHS, method=method, at_cutoff="untreated")
    assert left.pvalue == pp.density_test(MONTHS, method=method, cutoff=0.5).pvalue


@both
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("n", [40, 1500])
def test_the_confidence_set_is_what_the_test_does_not_reject(method, alternative, n):
    options = {"method": method, "alternative": alternative}
    pieces = pp.density_test(X[:n], **options).confidence_set(0.9)
    ends = [end * f for end in np.ravel(pieces) if 0 < end < np.inf for f in (0.999, 1.001)]
    for ratio in [1e-3, 0.5, 1, 2, 1e3, *ends]:
        is_kept = pp.density_test(X[:n], null_value=ratio, **options).pvalue > 0.1
        assert is_kept == any(low <= ratio <= high for low, high in pieces)


@both
def test_an_excess_on_the_right_is_greater(method):
    x = np.append(X, X[X >= 0])
    greater, less = (pp.density_test(x, method=method, alternative=a) for a in ("greater", "less"))
    assert greater.estimate > 0 and greater.pvalue < 0.05 and less.pvalue > 0.95


@both
def test_a_result_is_frozen_and_goes_everywhere(method):
    shared = {"rng": 0, "progress": False, "repairs": True}
    found = pp.density_test("score", data={"score": [*X, np.nan]}, method=method, **shared)
    assert (found.n, found.n_dropped, found.warnings) == (1500, 1, ())
    copy = pickle.loads(pickle.dumps(found))
    assert str(copy) == str(found) and "density of score at 0" in found._repr_html_()
    assert copy.plot().get_xlabel() == "score"
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.pvalue = 1
    (row,) = found.tidy().to_dict("records")
    assert row["pvalue"] == found.pvalue
    assert all(f"`{column}`" in found.tidy.__doc__ for column in row)
    default = pp.density_test(X, n_resamples=99, rng=0)
    assert default.n == 1500 and f"{found.pvalue:.4f}" in pp.table([default, found])


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"method": "mccrary"}, "The choices are 'permutation', 'cjm', 'binomial'"),
        (X, {"method": "cjm", "n_resamples": 9999}, "does not use n_resamples"),
        (X, {"method": "cjm", "studentize": False, "two_sided": "absolute"}, "studentize or two"),
        (X, {"method": "binomial", "degree": 2}, "does not use degree"),
        (X, {"method": "binomial", "kernel": "uniform"}, "does not use kernel"),
        (X, {"method": "binomial", "bandwidth": (1, 2)}, "with method='cjm' a"),
        (X, {"bandwidth": (1, 2)}, "with method='cjm' a"),
        (X, {"method": "cjm", "bandwidth": (1, 2, 3)}, "pair"),
        (X, {"method": "cjm", "bandwidth": (1, -2)}, "above 0"),
        (X, {"method": "cjm", "degree": 0}, "from 1 to 6"),
        (MONTHS, {"method": "cjm", "bandwidth": 4}, "below the cutoff.*Give a wider bandwidth"),
        (MONTHS[MONTHS < 4], {"method": "cjm"}, "above the cutoff.*so give one"),
        (MONTHS[MONTHS < 3], {"method": "cjm", "bandwidth": 9}, "Lower the degree"),
        (MONTHS, {"method": "binomial", "bandwidth": 0.2}, "Widen it"),
        (MONTHS, {"method": "binomial", "clusters": MONTHS}, "Leave out clusters"),
        (MONTHS + 50, {"cutoff": 50, "clusters": MONTHS}, "Leave out clusters"),
        (X[np.abs(X) > 0.2], {"method": "binomial"}, "no data near the cutoff"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.density_test(x, **options)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ((3 * X).round(), {"method": "cjm"}, "few distinct values"),
        (SAMPLES["heaped"], {"method": "cjm"}, "heaped at regular values"),
        (np.append(X, np.zeros(30)), {"method": "cjm"}, "30 observations are heaped at the"),
        (np.append(MONTHS, np.zeros(300)), {"method": "cjm"}, "heaped at the cutoff"),
        (X[np.abs(X) > 0.2], {"method": "cjm"}, "hole beside the cutoff"),
        (np.append(X, 9999), {"method": "cjm"}, "far from the rest"),
        (np.repeat(X, 4), {"method": "cjm"}, "pass them as clusters"),
        (np.repeat(X, 4), {"method": "binomial"}, "pass them as clusters"),
        (np.append(X, np.zeros(300)), {"method": "binomial"}, "heaped exactly at the cutoff"),
        (SAMPLES["heaped"], {"method": "binomial"}, "left out of the test"),
        (MONTHS, {"method": "binomial", "repairs": False}, "Leave out repairs=False"),
        (X + 0.5, {"method": "binomial", "bandwidth": 0.5}, "slope .* favours the right"),
        (MONTHS[MONTHS < 3], {"method": "binomial", "bandwidth": 5}, "end of the data"),
        (X, {"method": "cjm", "clusters": np.arange(1500) % 4}, "4 and 4 clusters"),
        (X, {"method": "binomial", "clusters": np.arange(1500) % 4}, "and 4 clusters"),
    ],
)
def test_warnings(x, options, message):
    with pytest.warns(pp.InferenceWarning, match=message):
        assert pp.density_test(x, **options).warnings


@both
def test_tiny_and_tied_samples_are_answered_or_refused(method):
    rng, answered = np.random.default_rng(0), 0
    for _ in range(150):
        x = rng.normal(0, rng.choice([1, 5]), rng.integers(2, 60)).round(rng.choice([0, 1, 9]))
        options = {"bandwidth": [0.1, 3.0, "mse"][rng.integers(3)], "repairs": rng.random() < 0.5}
        options["clusters"] = rng.integers(0, 5, len(x)) if rng.random() < 0.3 else None
        try:
            found = pp.density_test(x, method=method, **options)
        except pp.InputError:
            continue
        assert 0 <= found.pvalue <= 1 and 0 < found.standard_error < np.inf
        assert not np.isnan(found.confidence_set()).any()
        answered += 1
    assert answered > 40
