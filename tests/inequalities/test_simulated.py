"""Each application where its null binds, and where it fails."""

import numpy as np
import pytest

import prepivot as pp
from tests.chance import margin

pytestmark = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
COARSE = {"grid": np.linspace(0.15, 0.85, 5), "quantiles": [0.25, 0.75]}


def run(kind, bad, rng, n=500):
    x, noise, group = rng.random(n), rng.normal(size=n), rng.random(n) < 0.5
    options = {"n_resamples": 99, "rng": rng}
    if kind == "moment":
        return pp.moment_inequality_test(noise * (0.5 + x) + 0.25 * bad, x, **options)
    if kind == "two regressors":
        return pp.moment_inequality_test(
            noise + 0.25 * bad, np.c_[x, rng.normal(size=n)], **options
        )
    if kind == "clusters and weights":
        cluster, weights = np.arange(n) // 5, rng.exponential(size=n)
        y = noise[cluster] + 0.5 * bad
        return pp.moment_inequality_test(
            y, x[cluster], clusters=cluster, weights=weights, **options
        )
    if kind in ("mean", "rank", "distribution", "quantile", "spread"):
        y = noise * (1 - 0.8 * bad * x) if kind == "spread" else noise - 1.5 * bad * x
        return pp.monotonicity_test(
            y, x, of=kind, **options, **COARSE if kind in ("quantile", "spread") else {}
        )
    if kind == "dominance":
        return pp.dominance_test(
            x + noise - 0.5 * bad * group, x ** (1 + 0.3 * group), group, **options
        )
    if kind == "polarization":
        return pp.polarization_test(
            x + noise - 0.8 * bad * group * abs(noise), x, group, **options, **COARSE
        )
    if kind.startswith("auction"):
        sizes = np.where(group[:200], 2, 4)
        auction = np.repeat(np.arange(200), sizes)
        bid = (
            (1 + x[auction])
            * rng.random(len(auction))
            * np.where(sizes == 4, 1 - 0.3 * bad, 1)[auction]
        )
        more = COARSE if kind.endswith("quantile") else {}
        return pp.auction_test(bid, x[auction], auction, by=kind.split()[1], **options, **more)
    if kind == "iv":  # brackets of no width, so that every inequality binds
        w = 3 * x + noise
        return pp.interval_iv_test(w + noise, w, w, x, slope=1 + bad, **options)
    x, errors = rng.uniform(-2, 2, (n, 2)), noise[:, None] + rng.normal(size=(n, 2))
    return pp.censored_panel_test(x + errors, np.ones((n, 2)), x, slope=1 + 0.5 * bad, **options)


@pytest.mark.parametrize(
    "kind",
    ["moment", "two regressors", "clusters and weights", "mean", "rank", "distribution", "quantile",
     "spread", "dominance", "polarization", "auction quantile", "auction distribution", "iv",
     "panel"],
)  # fmt: skip
def test_size_and_power(kind):
    rng = np.random.default_rng(0)
    pvalues = np.array([run(kind, 0, rng).pvalue for _ in range(250)])
    power = np.mean([run(kind, 1, rng).reject for _ in range(25)])
    print(kind, np.mean(pvalues <= 0.05), np.mean(pvalues <= 0.2), power)
    assert np.mean(pvalues <= 0.05) < 0.05 + margin(0.05, 250)
    assert np.mean(pvalues <= 0.2) > 0.04  # not valid merely by never rejecting
    assert power >= 0.7


@pytest.mark.parametrize("model", ["iv", "panel"])
def test_regions_cover_the_truth_and_exclude_far_values(model):
    rng, kept = np.random.default_rng(0), []
    for _ in range(30):
        x, u = rng.uniform(-2, 2, (1000, 2)), rng.normal(size=(1000, 2))
        if model == "iv":
            w = x[:, 0] + u.sum(axis=1)
            test, given = pp.interval_iv_test, (w + u[:, 0], np.floor(w), np.floor(w) + 1, x[:, 0])
        else:
            latent, floor = x + u + 0.5 * x.mean(axis=1, keepdims=True), 0.5 * u - 1.5
            test, given = pp.censored_panel_test, (np.maximum(latent, floor), latent >= floor, x)
        region = pp.confidence_region(
            lambda b, test=test, given=given: test(*given, slope=b, n_resamples=99, rng=0),
            [0, 1, 2.5],
        )
        kept.append(region.accepted)
    low, true, high = np.mean(kept, axis=0)
    assert true > 0.95 - margin(0.95, 30) and max(low, high) < 0.1


def run_awkward(kind, rng, n=1000):
    options, group = {"n_resamples": 99, "rng": rng}, rng.integers(0, 2, n)
    if kind.startswith("unlike"):
        x = rng.normal(size=(n, int(kind[-1]))) - 0.5 * group[:, None]
        return pp.dominance_test(x.sum(axis=1) + rng.normal(size=n), x, group, **options)
    if kind == "bigger tracts draw more bidders":
        sale = np.repeat(np.arange(500), 2 + group[:500])
        x = (rng.normal(size=n) - group)[sale]
        bids = 20 + 2 * x + rng.normal(size=len(x))
        return pp.auction_test(bids, x, sale, by="distribution", **options)
    x = rng.random(n)
    if kind == "cells":
        x = np.c_[x, rng.choice(3, n, p=[0.7, 0.2, 0.1])]
        return pp.dominance_test(x.sum(axis=1) + rng.normal(size=n), x, group, **options)
    if kind == "gap":
        return pp.monotonicity_test(rng.normal(size=n), x + 2 * group, **options)
    if kind == "thin windows":
        return pp.moment_inequality_test(rng.normal(size=n), x, bandwidth=0.005, **options)
    if kind == "counts":
        return pp.monotonicity_test(rng.poisson(2, n), x, of="quantile", **options, **COARSE)
    losses = (
        rng.lognormal(size=300) / np.exp(0.5)
        if kind == "lognormal losses"
        else 20 * (rng.random(300) < 0.05)
    )
    return pp.moment_inequality_test(1 - losses, x[:300], **options)


@pytest.mark.parametrize(
    "kind",
    ["unlike in 1", "unlike in 2", "unlike in 3", "bigger tracts draw more bidders", "cells", "gap",
     "thin windows", "counts", "lognormal losses", "rare losses"],
)  # fmt: skip
def test_size_on_awkward_data(kind):
    rng = np.random.default_rng(0)
    pvalues = np.array([run_awkward(kind, rng).pvalue for _ in range(300)])
    print(kind, np.mean(pvalues <= 0.05), np.mean(pvalues <= 0.2))
    assert np.mean(pvalues <= 0.05) < 0.05 + margin(0.05, 300)
    assert np.mean(pvalues <= 0.2) > 0.04
