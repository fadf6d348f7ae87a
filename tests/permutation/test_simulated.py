import numpy as np
import pytest

import prepivot as pp
from prepivot.studies.permutation_study import GroupDesign, rival_pvalues
from tests.chance import margin

pytestmark = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
KINDS = ["means", "quantiles", "ratios", "rd", "rd quantile", "density"]


def run(kind, effect, rng, n=1200):
    """A test with a selected bandwidth, outside the sharp null, and the true parameter."""
    options = {"n_resamples": 59 if effect else 99, "rng": rng}
    x = rng.uniform(-1, 1, n)
    if kind == "density":
        x = rng.normal(0.3, 1, 3 * n)
        return pp.density_test(
            x[(x >= 0) | (rng.random(3 * n) < 1 / (1 + effect))], **options
        ), 1 + effect
    group = x >= 0 if kind.startswith("rd") else rng.random(n) < 0.35
    y = np.sin(x) + effect * group + np.where(group, 0.9, 0.6) * rng.normal(size=n)
    if kind.startswith("rd"):
        return pp.rd_permutation_test(
            y, x, quantile=None if kind == "rd" else 0.5, **options
        ), effect
    if kind == "ratios":
        return pp.compare_ratios(y, rng.normal(2, 1, n), x, group, at=0, **options), effect / 2
    return getattr(pp, f"compare_{kind}")(y, x, group, at=0, **options), effect


@pytest.mark.parametrize("kind", KINDS)
def test_size(kind):
    rng = np.random.default_rng(0)
    rate = np.mean([run(kind, 0.0, rng)[0].pvalue <= 0.05 for _ in range(600)])
    assert abs(rate - 0.05) < margin(0.05, 600)


@pytest.mark.parametrize("kind", KINDS)
def test_power_and_coverage(kind):
    rng, rejected, covered = np.random.default_rng(1), [], []
    for _ in range(200):
        result, truth = run(kind, 1.5, rng, 500 if "quantile" in kind else 1200)
        rejected.append(result.pvalue <= 0.05)
        covered.append(any(low <= truth <= high for low, high in result.confidence_set(0.8)))
    assert np.mean(rejected) > 0.8
    assert abs(np.mean(covered) - 0.8) < margin(0.8, 200)


def test_only_the_studentised_test_keeps_its_size():
    rng, design = np.random.default_rng(0), GroupDesign((250, 2000), (5, 1))
    found = [rival_pvalues(design.draw(rng), rng, 0.3, 99, rivals=False) for _ in range(1000)]
    plain, studentised = (np.mean([p[test] <= 0.05 for p in found]) for test in ("NSP", "SP"))
    assert plain > 0.15 and abs(studentised - 0.05) < margin(0.05, 1000)


def test_the_rivals_keep_their_size_in_a_large_sample():
    rng, design = np.random.default_rng(0), GroupDesign((600, 600))
    found = [rival_pvalues(design.draw(rng), rng, 0.2, 99) for _ in range(400)]
    for test in ("t", "SB", "SS"):
        assert abs(np.mean([p[test] <= 0.1 for p in found]) - 0.1) < margin(0.1, 400)


def heaped(x, spacing, rng):
    return np.where(rng.random(len(x)) < 0.2, spacing * np.round(x / spacing), x)


RUNNING = {
    "whole months": lambda rng: rng.integers(-24, 24, 10_000),
    "rounded scores": lambda rng: rng.normal(5, 10, 5000).round(),
    "coarse scores": lambda rng: rng.normal(3, 5, 50_000).round(),
    "counts": lambda rng: rng.geometric(0.08, 5000) - 10,
    "a panel": lambda rng: np.repeat(rng.normal(size=600), 5),
    "an unbalanced panel": lambda rng: np.repeat(rng.normal(size=600), rng.geometric(0.4, 600)),
    "heaps": lambda rng: heaped(rng.normal(size=3000), 0.25, rng),
    "heaped scores": lambda rng: heaped(rng.normal(0, 15, 5000), 10, rng).round(),
}


@pytest.mark.parametrize("kind", RUNNING)
def test_the_density_test_keeps_its_size_on_tied_values(kind):
    rng = np.random.default_rng(0)
    found = [pp.density_test(RUNNING[kind](rng), n_resamples=99, rng=rng) for _ in range(500)]
    assert abs(np.mean([each.pvalue <= 0.05 for each in found]) - 0.05) < margin(0.05, 500)


OUTCOMES = {
    "rating": lambda x, rng: np.clip(np.round(3 + 2 * x + rng.normal(size=len(x))), 1, 5),
    "count": lambda x, rng: rng.poisson(np.exp(0.5 + x)),
    "heaped": lambda x, rng: heaped(x + rng.normal(size=len(x)), 0.5, rng),
    "steep": lambda x, rng: 4 * x + 0.3 * rng.normal(size=len(x)),
    "cauchy": lambda x, rng: np.sin(3 * x) + 0.3 * rng.standard_cauchy(len(x)),
}


def test_the_median_test_keeps_its_size_on_a_score_in_steps():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(1500):
        x = np.round(5 * rng.normal(size=500))
        y = x / 5 + rng.normal(size=500)
        pvalues.append(pp.rd_permutation_test(y, x, quantile=0.5, n_resamples=59, rng=rng).pvalue)
    assert abs(np.mean(np.array(pvalues) <= 0.05) - 0.05) < margin(0.05, 1500)


@pytest.mark.parametrize("kind", OUTCOMES)
def test_the_median_test_keeps_its_size_on_awkward_outcomes(kind):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(500):
        x = rng.uniform(-1, 1, 1500)
        y = OUTCOMES[kind](x, rng)
        pvalues.append(pp.rd_permutation_test(y, x, quantile=0.5, n_resamples=59, rng=rng).pvalue)
    assert abs(np.mean(np.array(pvalues) <= 0.05) - 0.05) < margin(0.05, 500)


@pytest.mark.parametrize("kind", ["nested", "spanning", "quantiles", "rd", "randomization"])
def test_schools_that_share_shocks(kind):
    """Pupils differ in x, so no warning could notice their schools."""
    rng, school, runs = np.random.default_rng(0), np.repeat(np.arange(60), 12), 400

    def rejects(effect):
        x = rng.uniform(-0.7, 0.7, 60)[school] + rng.uniform(-0.3, 0.3, 720)
        group = (
            school % 2 == 0 if kind == "nested" else rng.random(720) < rng.beta(1, 1, 60)[school]
        )
        group = x >= 0 if kind in ("rd", "randomization") else group
        shocks = rng.normal(size=(2, 60))
        y = (shocks[0, school] + shocks[1, school] * group + rng.normal(size=720)) / 2
        y, options = y + effect * group, {"clusters": school, "n_resamples": 99, "rng": rng}
        if kind == "randomization":
            return pp.rd_randomization(y, x, window=0.5, **options).pvalue <= 0.05
        if kind == "rd":
            return pp.rd_permutation_test(y, x, **options).pvalue <= 0.05
        test = pp.compare_quantiles if kind == "quantiles" else pp.compare_means
        return test(y, x, group, at=0, **options).pvalue <= 0.05

    assert np.mean([rejects(0) for _ in range(runs)]) < 0.05 + margin(0.05, runs)
    assert np.mean([rejects(1.2) for _ in range(40)]) > 0.7


def sites(rng):
    site = np.repeat(np.arange(300), 10)
    return rng.normal(0.3, 1, 300)[site] + 0.05 * rng.normal(size=3000), site


SMOOTH = {
    "normal": lambda rng: (rng.normal(-1, 1, 3000), None),
    "skewed": lambda rng: (rng.gamma(2, size=1500) - 3, None),
    "two modes": lambda rng: (rng.normal(rng.choice([-1.2, 0.8], 2000), 0.55), None),
    "finely rounded": lambda rng: (rng.normal(0.5, 1, 4000).round(2), None),
    "clustered": sites,
}


@pytest.mark.parametrize("method", ["cjm", "binomial"])
@pytest.mark.parametrize("kind", SMOOTH)
def test_the_other_density_tests_keep_their_size_and_seldom_warn(method, kind):
    rng = np.random.default_rng(0)
    samples = (SMOOTH[kind](rng) for _ in range(600))
    found = [pp.density_test(x, method=method, clusters=clusters) for x, clusters in samples]
    rate = np.mean([each.pvalue <= 0.05 for each in found])
    assert rate < 0.05 + margin(0.05, 600)
    assert method == "binomial" or rate > 0.05 - margin(0.05, 600)  # a count is discrete
    assert np.mean([bool(each.warnings) for each in found]) < 0.05


@pytest.mark.parametrize("method", ["cjm", "binomial"])
@pytest.mark.parametrize("kind", RUNNING)
def test_on_tied_values_they_keep_their_size_or_warn(method, kind):
    rng = np.random.default_rng(0)
    found = [pp.density_test(RUNNING[kind](rng), method=method) for _ in range(200)]
    unwarned = np.mean([each.pvalue <= 0.05 and not each.warnings for each in found])
    assert unwarned < 0.05 + margin(0.05, 200)


@pytest.mark.parametrize("method", ["cjm", "binomial"])
def test_their_power_and_coverage(method):
    rng = np.random.default_rng(0)
    samples = (rng.normal(0.3, 1, 5000) for _ in range(400))
    found = [
        pp.density_test(x[(x >= 0) | (rng.random(5000) < 0.5)], method=method) for x in samples
    ]
    assert np.mean([each.pvalue <= 0.05 for each in found]) > 0.8
    covered = [any(low <= 2 <= high for low, high in each.confidence_set()) for each in found]
    assert abs(np.mean(covered) - 0.95) < margin(0.95, 400)
