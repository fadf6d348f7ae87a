"""Local randomization, against enumeration and rdlocrand."""

import itertools
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.studies.peers import run_peer
from tests.chance import margin

RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, 2000)
OUTSIDE = X - np.clip(X, -0.1, 0.1)
Y, TRAITS = OUTSIDE + 0.3 * (X >= 0) + RNG.normal(size=2000), RNG.normal(size=(2000, 2))
SMALL_X, SMALL_Y = np.arange(-5, 8), np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9])


def enumerated(y, effect, alternative):
    untreated, sign = y - effect * (SMALL_X >= 0), {"less": -1, "greater": 1}.get(alternative)
    labels = [np.isin(range(13), rows) for rows in itertools.combinations(range(13), 8)]
    gaps = np.array([untreated[t].mean() - untreated[~t].mean() for t in [SMALL_X >= 0, *labels]])
    gaps = sign * gaps if sign else np.abs(gaps)
    return np.mean(gaps[1:] >= gaps[0] - 1e-10)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("effect", [0.0, 2.0])
def test_the_pvalue_by_enumeration(alternative, effect):
    found = pp.rd_randomization(
        SMALL_Y, SMALL_X, window=7, null_value=effect, alternative=alternative
    )
    assert found.exact and found.pvalue == pytest.approx(enumerated(SMALL_Y, effect, alternative))


def test_the_set_by_enumeration():
    ((low, high),) = pp.rd_randomization(SMALL_Y, SMALL_X, window=7).confidence_set(0.9)
    near = [low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6]
    assert [enumerated(SMALL_Y, each, "two-sided") > 0.1 for each in near] == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("studentize", [False, True])
def test_the_set_inverts_the_random_test(studentize):
    options = {"window": 0.1, "n_resamples": 999, "rng": 1, "studentize": studentize}
    ((low, high),) = pp.rd_randomization(Y, X, **options).confidence_set()
    near = [low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6]
    kept = [pp.rd_randomization(Y, X, null_value=each, **options).pvalue > 0.05 for each in near]
    assert kept == [False, True, True, False]


def test_rdrandinf():
    found = pp.rd_randomization(Y, X, window=(0.05, 0.08), rng=0)
    theirs = run_peer("rdlocrand", "rdrandinf", Y, X, wl=-0.05, wr=0.08, reps=4000)
    assert found.window == (0.05, 0.08) and found.n_effective == tuple(theirs["sumstats"][1])
    assert_allclose(found.estimate, theirs["obs.stat"], rtol=1e-6)
    assert_allclose(found.normal_pvalue, theirs["asy.pvalue"], rtol=1e-6)
    assert abs(found.pvalue - theirs["p.value"]) < margin(found.pvalue, 2857)


def test_rdwinselect():
    """The covariates are balanced exactly within 0.1, so no p-value is near the level."""
    x = np.linspace(0.002, 1, 500)
    x, traits = np.append(-x, x), np.tile(TRAITS[:500], (2, 1))
    traits[:, 1] += 30 * (x - np.clip(x, -0.101, 0.101))
    options = {"wmin": 0.025, "wstep": 0.04, "nwindows": 6, "reps": 500}
    theirs = run_peer("rdlocrand", "rdwinselect", x, traits, **options)
    windows = theirs["wlist_right"]
    found = pp.rd_randomization(Y[:1000], x, covariates=traits, windows=windows, rng=0)
    assert_allclose([found.window, theirs["w_right"]], 0.105)
    assert_allclose(
        found.balance[["n_left", "n_right"]], theirs["results"][["Obs<c", "Obs>=c"]][:4]
    )


def test_a_factor_is_one_covariate():
    kind = np.where(np.abs(X) < 0.05, "a", np.where(X > 0, "b", "c"))
    found = pp.rd_randomization(Y, X, covariates={"kind": kind}, n_resamples=499, rng=0)
    assert 0.04 < found.window < 0.065 and set(found.balance["covariate"]) == {"kind"}
    assert "chosen by balance" in repr(found)


def test_units_order_and_side_do_not_matter():
    options = {"n_resamples": 499, "rng": 0}
    found = pp.rd_randomization(Y, X, window=0.1, **options)
    moved = pp.rd_randomization(
        1e-8 * Y[::-1] + 1, 1e3 * X[::-1] + 1.7e9, cutoff=1.7e9, window=100, **options
    )
    assert moved.pvalue == found.pvalue
    assert_allclose(moved.confidence_set(), 1e-8 * np.array(found.confidence_set()), rtol=1e-5)
    assert pp.rd_randomization(Y, X, window=0.1, treated="below").estimate == pytest.approx(
        -found.estimate
    )
    assert (
        repr(pickle.loads(pickle.dumps(found))) == repr(found) and pp.table(found) and found.plot()
    )


def test_the_edges_are_inside():
    steps = np.floor(40 * X)
    expected = (np.sum((steps >= -2) & (steps < 0)), np.sum((steps >= 0) & (steps <= 2)))
    dates = pd.Timestamp("2010-03-01") + pd.to_timedelta(steps, unit="D")
    scores = np.round(0.7 + steps / 10, 1)
    for x, cutoff, window in (
        (scores, 0.7, 0.2),
        (scores.astype(np.float32).astype(float), 0.7, 0.2),
        (dates, "2010-03-01", pd.Timedelta(days=2)),
    ):
        found = pp.rd_randomization(Y, x, cutoff=cutoff, window=window, n_resamples=99)
        assert found.n_effective == expected


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y + 20 * X, {"window": 0.1}, "changes with x inside the window"),
        (Y, {"window": 0.1, "covariates": X}, "differs between the sides"),
        (Y * np.where(X < 0, 5, 1), {"window": (0.03, 0.1)}, "studentize=True"),
    ],
)
def test_doubts(y, options, message):
    with pytest.warns(pp.InferenceWarning, match=message):
        assert pp.rd_randomization(y, X, n_resamples=499, rng=0, **options).warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give a window, or covariates"),
        ({"window": 1e-5}, "each side needs two"),
        ({"window": (-0.1, 0.1)}, "window must be a finite number above 0"),
        ({"window": 1, "cutoff": 5}, "no observations above"),
        ({"covariates": X}, "No window is balanced"),
        ({"covariates": TRAITS, "windows": []}, "windows must hold"),
        ({"window": 1, "windows": [1]}, "not both"),
        ({"window": 1, "n_resamples": 10**9}, "n_resamples"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd_randomization(Y, X, **options)


@pytest.mark.slow
def test_size_after_choosing_the_window():
    rng, pvalues = np.random.default_rng(0), []
    while len(pvalues) < 2000:
        x, (trait, noise) = rng.uniform(-1, 1, 600), rng.normal(size=(2, 600))
        trait += 10 * (x - np.clip(x, -0.2, 0.2))
        with collect_warnings(), suppress(pp.InputError):  # by chance no window may be balanced
            options = {"covariates": trait, "n_resamples": 199, "rng": rng}
            pvalues.append(pp.rd_randomization(np.exp(noise), x, **options).pvalue)
    assert abs(np.mean(np.array(pvalues) <= 0.05) - 0.05) < margin(0.05, 2000)
