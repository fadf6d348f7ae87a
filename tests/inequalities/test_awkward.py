"""Cells, gaps, blanks, labels and slips. Sizes are in test_simulated.py."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.inequalities.design import Design, Smoothing
from prepivot.inequalities.distributions import DistributionFits, rule_for_distributions
from prepivot.inequalities.sample import read_sample
from tests.direct import kernel_weights

FEW = {"n_resamples": 99, "rng": 0}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_local_linear_distributions_equal_least_squares(rng):
    x, y, cuts = rng.uniform(-1, 1, (300, 2)), rng.normal(size=300), np.array([-0.5, 0.4])
    sample = read_sample(None, x, {"y": y}, weights=rng.exponential(size=300))
    grid = np.array([[-0.8, 0.2], [0.1, 0.9]])
    design = Design(sample, Smoothing(grid, 0.7), rule_for_distributions(1))
    x, y, counts = design.x, design.columns["y"], design.units.counts(3, rng)
    fast = DistributionFits(design, 0, y, 1).evaluate(counts, cuts)
    for b, g in np.ndindex(3, 2):
        k = kernel_weights(x, grid[g], 0.7, "epanechnikov").prod(axis=1)
        root = np.sqrt(k * design.mass(counts)[:, b])[:, None]
        slow = np.linalg.lstsq(root * np.c_[k * 0 + 1, x - grid[g]], root * (y[:, None] <= cuts))
        assert_allclose(fast[b, :, g], np.clip(slow[0][0], 0, 1), atol=1e-6)


@pytest.mark.parametrize("z", [1.0, 1.5, 2.5])
def test_one_mean_has_the_normal_pvalue(rng, z):
    e = rng.normal(size=(50, 1))
    draws = (e - e.mean()) / e.std() + z / 50**0.5
    found = pp.inequality_test(lambda s: s.mean(axis=0), draws, n_resamples=3999, rng=0)
    assert found.pvalue == pytest.approx(norm.sf(z), abs=0.015)


@pytest.mark.parametrize("kind", ["alone", "beside age", "as labels"])
def test_a_violation_in_a_rare_category_is_found(rng, kind):
    rare, group, age = rng.random(6000) < 0.02, rng.integers(0, 2, 6000), rng.uniform(20, 60, 6000)
    x = {"alone": rare, "beside age": np.c_[rare, age]}.get(kind)
    x = {"age": age, "place": np.where(rare, "isle", "town")} if x is None else x
    found = pp.dominance_test(rng.normal(size=6000) - 3 * rare * group, x, group, **FEW)
    assert found.reject and ("isle or town" if kind == "as labels" else "0 or 1") in repr(found)
    assert pickle.loads(pickle.dumps(found)).plot().has_data()


def test_a_rare_category_does_not_drown_the_others(rng):
    rare, group = rng.random(6000) < 0.01, rng.integers(0, 2, 6000)
    assert pp.dominance_test(rng.normal(size=6000) - 0.2 * ~rare * group, rare, group, **FEW).reject


def test_what_cannot_be_tested_is_named(rng):
    y, x, group = rng.normal(size=2000), rng.random(2000), rng.integers(0, 2, 2000)
    with pytest.warns(
        pp.InferenceWarning, match=r"Nothing is tested where x2 = 1 \(6 observations\)"
    ):
        pp.dominance_test(y, np.c_[x, np.arange(2000) < 6], group, **FEW)
    with pytest.warns(
        pp.InferenceWarning, match="One group has no observations near x from 0.[34].* to 0.[56]"
    ):
        found = pp.dominance_test(y, x, group * (abs(x - 0.5) > 0.2), **FEW)
    assert f"x from {found.grid.min():.4g} to {found.grid.max():.4g}" in repr(found)


@pytest.mark.parametrize("options", [{}, {"bandwidth": 6}, {"grid": [(40, 0), (40, 1)]}])
def test_a_binary_covariate_gives_the_test_of_each_cell(rng, options):
    x = np.c_[rng.uniform(25, 60, 3000), rng.integers(0, 2, 3000)]
    y, period = rng.normal(size=3000), rng.integers(0, 2, 3000)
    found = pp.polarization_test(y, x, period, quantiles=[0.25], **FEW | options)
    own, point = x[:, 1] == 1, np.flatnonzero(found.grid[:, 1] == 1)[:1]
    assert np.isfinite(found.estimate).all()
    if "bandwidth" in options:
        more = {"grid": found.grid[point, 0], "quantiles": [0.25]} | options | FEW
        alone = pp.polarization_test(y[own], x[own, 0], period[own], **more)
        assert_allclose(found.estimate[..., point], alone.estimate)


@pytest.mark.parametrize("of", ["mean", "rank", "distribution", "quantile"])
def test_a_fall_across_a_gap(rng, of):
    x = np.r_[rng.uniform(0, 1, 300), rng.uniform(3, 4, 300)]
    y = x + 0.3 * rng.normal(size=600)
    assert pp.monotonicity_test(y - 4 * (x > 2), x, of=of, **FEW).reject
    assert not pp.monotonicity_test(y, x, of=of, **FEW).reject
    with pytest.warns(pp.InferenceWarning, match="never compared"):
        pp.monotonicity_test(y, x, of=of, grid=[0.5, 3.5], bandwidth=0.4, **FEW)


def test_a_fall_between_uneven_doses(rng):
    dose = rng.choice([0, 1, 2, 3, 10, 11, 12], 2000)
    assert pp.monotonicity_test(dose - 9 * (dose > 5) + rng.normal(size=2000), dose, **FEW).reject


@pytest.mark.parametrize("test", [pp.moment_inequality_test, pp.monotonicity_test])
def test_a_bandwidth_in_the_wrong_units(rng, test):
    y, income = rng.normal(size=500), rng.normal(5e4, 1e4, 500)
    for narrow in (0.5, 100):
        with pytest.raises(pp.InputError, match="in the units of x, and the default would be"):
            test(y, income, bandwidth=narrow)
    with pytest.warns(pp.InferenceWarning, match="Every window spans all of x"):
        test(y, np.log(income), bandwidth=5000, **FEW)


@pytest.mark.parametrize("blank", [np.nan, -np.inf])
def test_censored_outcomes_left_blank(rng, blank):
    x = rng.normal(size=(1500, 2))
    latent = x + rng.normal(size=(1500, 2))
    seen = latent > -1
    y = np.where(seen, latent, blank)
    y[np.flatnonzero(seen[:, 0])[0], 0] = np.nan  # this one is missing, not censored
    true, false = (pp.censored_panel_test(y, seen, x, slope=b, **FEW) for b in (1, -1))
    assert true.n_dropped == 1 and not true.reject and false.reject
    with pytest.warns(pp.InferenceWarning, match="Every censored y is -99"):
        pp.censored_panel_test(np.where(seen, latent, -99), seen, x, slope=1, **FEW)


@pytest.mark.parametrize("slope", [-1, 0, 1, 3])
@pytest.mark.parametrize("end", [np.inf, np.nan])
def test_open_brackets_equal_very_wide_ones(rng, slope, end):
    z, u = rng.normal(size=(2, 1000))
    low = np.clip(np.floor(z + u), -3, 2)

    def test(far):
        brackets = np.where(low == -3, -far, low), np.where(low == 2, far, low + 1)
        return pp.interval_iv_test(z + 2 * u, *brackets, z, slope=slope, thresholds=[-1, 1], **FEW)

    assert_allclose(test(end).estimate, test(1e6).estimate)
    assert test(end).n_dropped == 0 and test(end).reject == (slope != 1)


@pytest.mark.parametrize(
    "labels",
    [
        ["pre", "post"],
        ["Before", "After"],
        ["pretest", "posttest"],
        ["baseline", "follow-up"],
        ["wave 9", "wave 10"],
        ["2019Q4", "2020Q1"],
        ["Dec 2019", "Apr 2020"],
        ["2019-03-01", "2019-11-01"],
        pd.Categorical(["spring", "autumn"], ["spring", "autumn"], ordered=True),
        pd.Categorical(["pre", "post"]),
    ],
)
def test_periods_are_put_in_order_of_time(curve, labels):
    t, options = np.arange(400) % 2, {"quantiles": [0.25], "grid": [0.5]} | FEW
    expected = pp.polarization_test(*curve, t, **options)
    found = pp.polarization_test(*curve, pd.Series(labels).take(t), **options)
    assert found.estimate == expected.estimate and found.pvalue == expected.pvalue


def test_periods_that_tell_no_time_warn(curve):
    seasons = np.array(["spring", "autumn"] * 200)
    with pytest.warns(pp.InferenceWarning, match="'autumn' is taken to come before.*periods="):
        pp.polarization_test(*curve, seasons, grid=[0.5], **FEW)


def test_a_pair_of_moments_is_never_silently_a_scale(rng):
    def means(sample):
        return sample[:, 0].mean(), sample[:, 1].mean()

    draws = rng.normal([-1, 1], 1, (200, 2))
    assert pp.inequality_test(means, draws[:, ::-1], **FEW).estimate.size == 2
    assert pp.inequality_test(means, draws, has_scale=False, **FEW).reject
    for studentize in (False, True):
        with pytest.warns(pp.InferenceWarning, match="read as a scale.*has_scale=False"):
            pp.inequality_test(means, draws, studentize=studentize, **FEW)
    assert pp.inequality_test(means, draws, has_scale=True, **FEW).estimate.size == 1
    assert pp.inequality_test(lambda s: (*means(s), 0.0), draws, **FEW).estimate.size == 3


def test_the_general_test_keeps_rows_with_holes_that_it_does_not_read(rng):
    table = pd.DataFrame({"y": rng.normal(size=100), "remark": [None, "late"] * 50})
    assert pp.inequality_test(lambda s: s["y"].mean(), table, **FEW).n_dropped == 0


def auctions(rng, count):
    sizes = rng.integers(2, 4, count)
    sale = np.repeat(np.arange(count), sizes)
    return rng.random(count)[sale], sale, sizes[sale]


@pytest.mark.parametrize("by", ["quantile", "distribution"])
def test_a_token_bid_does_not_void_the_second_bound(rng, by):
    x, sale, size = auctions(rng, 600)
    bids = 10 + rng.random(len(x)) * np.where(size == 3, 3, 1)
    bids[5] = 0.01
    with pytest.warns(pp.InferenceWarning, match="lowest serious bid is taken to be 10"):
        found = pp.auction_test(bids, x, sale, by=by, **FEW)
    assert found.reject and found.violated[1].any() and not found.violated[0].any()
    assert not pp.auction_test(bids, x, sale, by=by, lowest_bid=0, **FEW).reject


def test_bids_that_fall_by_a_tenth_are_found_among_skewed_ones():
    timber = pp.datasets.load("timber").query("year == 79")
    size = timber.groupby("auctionid")["actual_bid"].transform("size")
    bids = timber.actual_bid / timber.adv_value * np.where(size == 3, 0.9, 1)
    with collect_warnings():
        assert pp.auction_test(bids, np.log(timber.adv_value), timber.auctionid, **FEW).reject


def test_a_panel_is_named_unless_its_clusters_are_given(rng):
    unit = np.arange(1000) // 5
    x, y = rng.normal(size=200)[unit], rng.normal(size=200)[unit] + rng.normal(size=1000)
    with pytest.warns(pp.InferenceWarning, match="clusters="):
        assert "Warning: Rows with the same x" in repr(pp.monotonicity_test(y, x, **FEW))
    assert not pp.monotonicity_test(y, x, clusters=unit, **FEW).warnings


def test_plots_say_what_they_show(curve, rng):
    y, x = curve
    found = pp.monotonicity_test(y, x, of="quantile", quantiles=[0.25, 0.75], **FEW)
    ax = found.plot()
    assert "is increasing in x" in " ".join(ax.get_title("left").split())
    assert {"quantile 0.25", "quantile 0.75"} < {t.get_text() for t in ax.get_legend().get_texts()}
    _, bar = pp.dominance_test(y, x, np.arange(400) % 2, **FEW).plot().figure.axes
    assert bar.get_ylabel() == "threshold"
    two = pp.moment_inequality_test(y, np.c_[x, rng.random(400)], **FEW)
    (dots,) = two.plot().collections
    high = dots.get_offsets()[:, 0] > 0.2
    assert dots.get_array()[high].min() > 0 > dots.get_array()[~high].mean()


def test_a_rare_category_that_the_average_hides_is_named(rng):
    x = {"age": rng.uniform(20, 60, 20_000), "place": np.repeat(["isle", "town"], [80, 19_920])}
    y = np.where(x["place"] == "isle", 2 + rng.normal(size=20_000), 0.0)
    y[80::2], y[81::2] = -1, 1
    x["age"][81::2] = x["age"][80::2] + 1e-6  # so the towns' mean is zero in every window
    with pytest.warns(pp.InferenceWarning, match="place = isle clearly violate"):
        assert not pp.moment_inequality_test(y, x, **FEW).reject
