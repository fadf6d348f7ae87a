"""Local randomization, against enumeration and rdlocrand."""

import itertools
import pickle
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.discontinuity.fuzzy_window import PValues
from prepivot.discontinuity.window_doubts import check_slope
from prepivot.intervals.variables import read_variables
from prepivot.smoothing.assignment import Assignment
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


def test_the_slope_around_the_senate_window_is_noted():
    senate = pp.datasets.load("senate")
    wide, narrow = (
        pp.rd_randomization("vote", "margin", data=senate, window=window, n_resamples=99)
        for window in (7, 0.75)
    )
    assert "vote changes with margin" in wide.notes[-1] and "changes" not in repr(narrow)


@pytest.mark.parametrize(
    ("curve", "bias", "least", "most"),
    [("line", 0, 0, 0.01), ("bent", 3, 0, 0.01), ("bent", 20, 0, 0.01), ("line", 5, 0.9, 1)],
)
def test_how_often_a_slope_is_warned_of(curve, bias, least, most):
    """The bias is in standard errors. The bent line is flat in the window, so it has none."""
    rng, count = np.random.default_rng(0), 0
    for _ in range(300):
        x = rng.uniform(-4, 4, 400)
        y = 0.2 * bias * (x if curve == "line" else x - np.clip(x, -1, 1)) + rng.normal(size=400)
        with collect_warnings() as doubts:
            check_slope(read_variables(None, y, x), 0.0, (1, 1), Assignment(), 0.0, 0.2)
        count += len(doubts)
    assert least - margin(least, 300) <= count / 300 <= most + margin(most, 300)


# Fuzzy designs.

RELUCTANCE, NOISE = RNG.random(2000), RNG.normal(size=2000)
TAKEN = 0.2 + 0.6 * (X >= 0) > RELUCTANCE
FUZZY_Y = 2 * TAKEN + RELUCTANCE + NOISE
WEAK = RELUCTANCE + 0.02 * (X >= 0)
SMALL = {
    "strong": (SMALL_Y, np.array([0, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1, 1])),
    "weak": (SMALL_Y, np.array([0, 1, 0, 1, 0, 1, 1, 0, 1, 0, 0, 1, 0])),
    "dose": (SMALL_Y + 9 * (SMALL_X >= 0), np.sqrt([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 2])),
    "binary": (1.0 * (SMALL_Y > 4), np.array([0, 0, 0, 0, 1, 1, 1, 0, 1, 1, 1, 1, 1])),
}
ASSIGNMENTS = np.array(
    [SMALL_X >= 0, *(np.isin(range(13), rows) for rows in itertools.combinations(range(13), 8))]
)
CLUSTERS = {"none": None, "nested": np.floor(200 * X), "spanning": np.arange(2000) % 30}


def fuzzy(y=FUZZY_Y, x=X, **options):
    defaults = {"treatment": TAKEN, "window": 0.1, "n_resamples": 199, "rng": 0}
    with collect_warnings():
        return pp.rd_randomization(y, x, **defaults | options)


def direct_pvalue(outcome, alternative, studentize):
    rows = np.broadcast_to(outcome, ASSIGNMENTS.shape)
    first, second = rows[ASSIGNMENTS].reshape(-1, 8), rows[~ASSIGNMENTS].reshape(-1, 5)
    gaps = first.mean(axis=1) - second.mean(axis=1)
    if studentize:
        with np.errstate(divide="ignore"):
            gaps /= np.sqrt(first.var(axis=1, ddof=1) / 8 + second.var(axis=1, ddof=1) / 5)
    gaps = {"two-sided": np.abs(gaps), "greater": gaps, "less": -gaps}[alternative]
    return np.mean(gaps[1:] >= gaps[0] - 1e-11 * np.abs(outcome).max() ** (not studentize))


def holds(pieces, effect):
    return any(low <= effect <= high for low, high in pieces)


def probes(pieces):
    """Effects on both sides of each end, and others near and far."""
    ends = [end for end in np.ravel(pieces) if np.isfinite(end)]
    near = [end + step * (1 + abs(end)) for end in ends[:3] + ends[-3:] for step in (-1e-6, 1e-6)]
    return [*near, 0.0, 1.0, -1.0, 2.345, -17.3, 17.3, -1e4, 1e4]


@pytest.mark.parametrize("studentize", [False, True])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("kind", SMALL)
def test_anderson_rubin_by_enumeration(kind, alternative, studentize):
    y, dose = SMALL[kind]
    options = {"alternative": alternative, "studentize": studentize, "n_resamples": 9999}
    found = fuzzy(y, SMALL_X, treatment=dose, window=7, null_value=0.5, **options)
    assert found.exact and found.null_value == 0.5
    assert found.pvalue == pytest.approx(direct_pvalue(y - 0.5 * dose, alternative, studentize))
    for level in (0.5, 0.8, 0.95):
        pieces = found.confidence_set(level)
        for effect in probes(pieces):
            pvalue = direct_pvalue(y - effect * dose, alternative, studentize)
            assert holds(pieces, effect) == (pvalue > 1 - level), (level, effect)


@pytest.mark.parametrize("studentize", [False, True])
@pytest.mark.parametrize("clusters", CLUSTERS)
@pytest.mark.parametrize("dose", [TAKEN, WEAK], ids=["strong", "weak"])
def test_the_fuzzy_set_inverts_the_random_test(dose, clusters, studentize):
    options = {"treatment": dose, "clusters": CLUSTERS[clusters], "studentize": studentize}
    pieces = fuzzy(**options).confidence_set()
    for effect in probes(pieces):
        assert holds(pieces, effect) == (fuzzy(null_value=effect, **options).pvalue > 0.05), effect


@pytest.mark.parametrize("studentize", [False, True])
def test_the_mirror_image_of_the_assignment_counts_in_one_tail(studentize):
    y, dose = (each[:10] for each in SMALL["dose"])
    options = {"window": 7, "alternative": "less", "studentize": studentize, "n_resamples": 999}
    for effect in (-5, 0, 2, 5, 9, 40):
        found = fuzzy(y, SMALL_X[:10], treatment=dose, null_value=effect, **options)
        levels = np.clip(1 - found.pvalue + np.array([-1e-4, 1e-4]), 0.5, 1 - 1e-6)
        for level in levels:
            assert holds(found.confidence_set(level), effect) == (found.pvalue > 1 - level)


def test_an_effect_that_only_ties_keep_is_in_the_set():
    y, dose = SMALL["binary"]
    found = fuzzy(y, SMALL_X, treatment=dose, window=7, n_resamples=9999)
    beside = max(direct_pvalue(y - step * dose, "two-sided", False) for step in (-1e-6, 1e-6))
    level = 1 - (beside + found.pvalue) / 2
    assert beside < found.pvalue and (0.0, 0.0) in found.confidence_set(level)


@pytest.mark.parametrize("clusters", CLUSTERS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_full_compliance_is_the_sharp_design(alternative, clusters):
    options = {"clusters": CLUSTERS[clusters], "alternative": alternative, "null_value": 1.1}
    sharp, found = fuzzy(treatment=None, **options), fuzzy(treatment=X >= 0, **options)
    names = ["estimate", "standard_error", "statistic", "pvalue"]
    assert_allclose(found.tidy()[names], sharp.tidy()[names])
    for uniform in (1.0, 0.3):
        assert_allclose(*(each.confidence_set(uniform=uniform) for each in (found, sharp)), 1e-7)
    assert found.first_stage.standard_error == 0 and sharp.first_stage is None and repr(found)


def test_the_estimates_are_those_of_two_stage_least_squares():
    found, inside = fuzzy(), np.abs(X) <= 0.1
    y, (z, d) = FUZZY_Y[inside], (np.vander(1.0 * v[inside], 2) for v in (X >= 0, TAKEN))
    weights = np.linalg.solve(z.T @ d, z.T)
    residuals, leverages = y - d @ (weights @ y), np.sum(z * np.linalg.pinv(z).T, axis=1)
    error = np.sqrt(weights[0] ** 2 @ (residuals**2 / (1 - leverages)))
    assert_allclose([found.estimate, found.standard_error], [weights[0] @ y, error])
    for part, outcome in ((found.first_stage, TAKEN), (found.reduced_form, FUZZY_Y)):
        sharp = fuzzy(outcome, treatment=None)
        assert_allclose(
            [part.estimate, part.standard_error, part.pvalue],
            [sharp.estimate, sharp.standard_error, sharp.normal_pvalue],
        )


def test_fuzzy_rdrandinf():
    def theirs(statistic, **options):
        options |= {"wl": -0.1, "wr": 0.1, "fuzzy": [1.0 * TAKEN, statistic]}
        return run_peer("rdlocrand", "rdrandinf", FUZZY_Y, X, **options)

    found, test = fuzzy(null_value=1.7, n_resamples=9999), theirs("ar", nulltau=1.7, reps=2000)
    assert_allclose(found.statistic, test["obs.stat"], rtol=1e-6)
    assert abs(found.pvalue - test["p.value"]) < margin(found.pvalue, 1666)
    assert_allclose(found.estimate, (wald := theirs("tsls"))["obs.stat"], rtol=1e-6)
    # Their variances divide by a side's n, and ours by n - 1.
    ours = np.abs([ndtri(found.normal_pvalue / 2), found.estimate / found.standard_error])
    ratios = -ndtri(np.append(test["asy.pvalue"], wald["asy.pvalue"]) / 2) / ours
    least, most = sorted(np.sqrt(n / (n - 1)) for n in found.n_effective)
    assert np.all((least <= ratios) & (ratios <= most))


@pytest.mark.parametrize("dose", [TAKEN, WEAK], ids=["strong", "weak"])
def test_units_and_order_do_not_matter_when_fuzzy(dose):
    y, x = np.round(FUZZY_Y), np.round(X, 2) + 0.005  # with ties that only the treatment breaks
    found = fuzzy(y, x, treatment=dose)
    moved = fuzzy(1e-6 * y[::-1] + 1, x[::-1], treatment=1e5 * dose[::-1] + 1e8)
    assert moved.pvalue == found.pvalue
    assert_allclose(moved.confidence_set(), 1e-11 * np.array(found.confidence_set()), rtol=1e-5)


def test_a_first_stage_of_almost_nothing():
    inside = np.abs(X) <= 0.1
    gap = RELUCTANCE[inside & (X >= 0)].mean() - RELUCTANCE[inside & (X < 0)].mean()
    options = {"treatment": RELUCTANCE - (gap - 1e-7) * (X >= 0), "studentize": True}
    pieces = fuzzy(**options).confidence_set()
    assert len(pieces) > 1
    for effect in probes(pieces):
        assert holds(pieces, effect) == (fuzzy(null_value=effect, **options).pvalue > 0.05)


@pytest.mark.parametrize("treated", ["above", "below"])
def test_a_one_sided_test_is_about_the_effect_whichever_side_is_treated(treated):
    greater, less = (fuzzy(treated=treated, alternative=each) for each in ("greater", "less"))
    ((low, high),) = greater.confidence_set()
    assert greater.pvalue < 0.01 < 0.99 < less.pvalue and 0 < low < greater.estimate
    assert high == np.inf and greater.estimate == pytest.approx(fuzzy().estimate)
    assert (
        (greater.first_stage.estimate < 0) == ("reversed" in repr(greater)) == (treated == "below")
    )


def test_covariates_choose_the_same_window_when_fuzzy():
    options = {"window": None, "covariates": 30 * OUTSIDE + TRAITS[:, 0], "balance_level": 0.01}
    found, sharp = fuzzy(**options), fuzzy(treatment=None, **options)
    assert found.window == sharp.window and found.reduced_form.estimate == sharp.estimate


def test_a_missing_treatment_is_dropped_and_counted():
    taken = pd.array(TAKEN, dtype="boolean")
    taken[::100] = pd.NA
    found, kept = fuzzy(treatment=taken), np.arange(2000) % 100 > 0
    without = fuzzy(FUZZY_Y[kept], X[kept], treatment=1.0 * TAKEN[kept])
    assert found.n_dropped == 20 and found.confidence_set() == without.confidence_set()


def test_what_a_strong_result_shows():
    found = fuzzy()
    row, ((low, high),) = found.tidy().iloc[0], found.confidence_set()
    assert (row["anderson_rubin_low"], row["anderson_rubin_high"]) == (low, high)
    assert np.isnan([row["anderson_rubin_gap_low"], row["anderson_rubin_gap_high"]]).all()
    assert row["reduced_form"] / row["first_stage"] == found.estimate and not found.warnings
    assert f"| Anderson-Rubin set | [{low:.3f}, {high:.3f}] |  |" in pp.table(
        [found, fuzzy(treatment=None)]
    )
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert found.plot().get_ylabel() == "p-value"
    assert found.plot(permutations=True).get_ylabel() == "density"
    assert all(
        f"`{name}`" in type(found).tidy.__doc__ + pp.PermutationResult.tidy.__doc__
        for name in row.index
    )


def test_what_a_weak_result_shows():
    found = fuzzy(treatment=WEAK, n_resamples=999)
    row, pieces = found.tidy().iloc[0], found.confidence_set()
    assert "first stage is weak" in found.warnings[0] and "inf] |" in pp.table(found)
    assert (row["anderson_rubin_low"], row["anderson_rubin_high"]) == (-np.inf, np.inf)
    gap = row["anderson_rubin_gap_low"], row["anderson_rubin_gap_high"]
    assert gap in zip(np.ravel(pieces)[1::2], np.ravel(pieces)[2::2], strict=False)
    assert gap[0] < 0 < gap[1] and found.plot()


@pytest.mark.parametrize(
    ("values", "outline"),
    [
        ([0, 0.1, 0.04, 1, 0], [(0, 3)]),
        ([0.1, 0.04, 0.1, 0, 1], [(-np.inf, 2), (3, np.inf)]),
        ([0.04, 1, 0, 0.1, 0.04], [(0, 1), (2, 3)]),
        ([0, 0, 0.05, 0, 0], []),
    ],
)
def test_the_outline_keeps_the_deepest_gap(values, outline):
    assert (
        PValues(np.array([-np.inf, 0, 1, 2, 3, np.inf]), np.array(values)).outline(0.95) == outline
    )


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (FUZZY_Y + 20 * X, {}, "y, less the effect of treatment, changes with x"),
        (FUZZY_Y + 9 * NOISE * (X < 0), {"window": (0.03, 0.1)}, "studentize=True"),
        (NOISE, {"treatment": WEAK, "alternative": "less"}, "weak.*change treated"),
    ],
)
def test_fuzzy_doubts(y, options, message):
    assert re.search(message, " ".join(fuzzy(y, **options).warnings))


def test_a_slope_in_the_treatment_alone_is_no_cause_for_doubt():
    dose = (X >= 0) + 10 * X + RELUCTANCE
    assert not fuzzy(5 * dose + NOISE, treatment=dose).warnings


def test_the_treatment_shows_on_which_side_the_cutoff_belongs():
    x = np.round(40 * X)
    found = fuzzy(NOISE, x, treatment=0.1 + 0.8 * (x > 0) > RELUCTANCE, window=4)
    assert "at_cutoff='untreated'" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": np.ones(2000)}, "treatment is constant"),
        ({"treatment": X > 0.5}, "no first stage"),
        ({"treatment": 0.1 + (X > 0.5), "clusters": CLUSTERS["spanning"]}, "no first stage"),
        (
            {"treatment": np.arange(2000) % 2, "x": np.arange(2000) - 999.5, "window": 50},
            "no first",
        ),
        ({"treatment": np.where(TAKEN, "yes", "no")}, "treatment"),
        ({"treatment": TAKEN[1:]}, "treatment"),
        ({"y": 3 * TAKEN + 0.1}, "fixed by treatment"),
        ({"y": 0.1 + (X > 0.5)}, "constant in the window"),
    ],
)
def test_fuzzy_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        fuzzy(**options)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["strong", "weak", "one-sided", "varying", "nested", "spanning"])
def test_fuzzy_level_and_coverage(design):
    """The compliers' mean effect is 1, and those who take the treatment differ from the others."""
    rng, missed = np.random.default_rng(0), []
    x = np.linspace(-1, 2, 240)
    clusters = {"nested": np.arange(240) // 5, "spanning": np.arange(240) % 40}.get(design)
    for _ in range(1000):
        reluctance, noise, gains = rng.normal(size=(3, 240))
        if clusters is not None:  # a shock for each side of each cluster
            reluctance, noise = [reluctance, noise] + rng.normal(size=(2, 96))[
                :, 2 * clusters + (x >= 0)
            ]
        below, above = {"weak": (-0.1, 0.1), "one-sided": (-np.inf, 0.3)}.get(design, (-1, 1))
        dose = reluctance < np.where(x >= 0, above, below)
        dose = dose + 0.01 * rng.random(240) * (design == "weak")  # never exactly no first stage
        effects = 1 + (2 * gains + 3 * (reluctance < below)) * (design == "varying")
        options = {"clusters": clusters, "studentize": design == "varying", "rng": rng}
        found = fuzzy(
            effects * dose + reluctance + noise,
            x,
            treatment=dose,
            window=2,
            null_value=1,
            **options,
        )
        assert holds(found.confidence_set(), 1) == (found.pvalue > 0.05)
        missed.append(found.pvalue <= 0.05)
    assert abs(np.mean(missed) - 0.05) < margin(0.05, 1000)
