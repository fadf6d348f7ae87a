import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.studies.awkward_study import AWKWARD_DESIGNS, awkward_outcomes
from prepivot.studies.curve_study import BandDesign, band_outcomes, comparison_outcomes
from prepivot.studies.designs import JUMP_DESIGNS, CurveDesign
from prepivot.studies.extension_study import FeatureDesign
from tests.chance import margin

pytestmark = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")


def rates(intervals, truth):
    low, high = np.reshape(intervals, (-1, 2)).T
    assert np.isfinite([low, high]).all() and (low < high).all()
    return np.mean((low <= truth) & (truth <= high)), np.mean(high - low)


@pytest.mark.parametrize(
    ("name", "coverage", "length"),
    [
        ("lee", 0.934, 0.262),
        ("ludwig-miller", 0.936, 0.391),
        ("curved", 0.947, 0.282),
        ("noise", 0.938, 0.231),
    ],
)
def test_the_default_answers_on_ten_thousand_samples(name, coverage, length):
    """The reference values come from 2,000 samples and dense matrices."""
    design, rng = JUMP_DESIGNS[name], np.random.default_rng(0)
    found = rates(
        [pp.rd(*design.draw(rng)).confidence_interval for _ in range(10_000)], design.truth
    )
    assert abs(found[0] - coverage) < margin(coverage, 1 / (1 / 2000 + 1 / 10_000))
    assert found[1] == pytest.approx(length, rel=0.03)


@pytest.mark.parametrize("place", ["interior", "boundary"])
@pytest.mark.parametrize("dgp", [1, 2])
def test_default_regression_answers_on_ten_thousand_samples(dgp, place):
    design, rng = CurveDesign(dgp, place, 500), np.random.default_rng(0)
    fits = (pp.local_regression(*design.draw(rng), at=design.at) for _ in range(10_000))
    coverage, _ = rates([fit.confidence_interval for fit in fits], design.truth)
    assert 0.90 < coverage < 0.97


@pytest.mark.parametrize("name", AWKWARD_DESIGNS)
def test_few_clusters_and_many_covariates_cover(name):
    design, rng = AWKWARD_DESIGNS[name], np.random.default_rng(0)
    if design.kind == "unequal clusters":
        found = pd.DataFrame([awkward_outcomes(design, rng, False) for _ in range(2000)]).mean()
        assert (
            found["coverage: ours"] >= 0.93 and found["length: ours"] <= found["length: rdrobust"]
        )
    else:
        samples = (design.draw(rng) for _ in range(2000))
        assert rates([pp.rd(y, x, **o).confidence_interval for y, x, o in samples], 1)[0] >= 0.93


@pytest.mark.parametrize("name", ["20 unequal clusters", "25 covariates, 500 rows"])
def test_a_curve_covers_with_few_clusters_and_many_covariates(name):
    rng, intervals = np.random.default_rng(0), []
    for _ in range(1000):
        y, x, options = AWKWARD_DESIGNS[name].draw(rng)
        curve = pp.local_regression(y - (x >= 0), x, at=0.5, bandwidth=0.25, **options)
        intervals.append(curve.confidence_interval)
    assert rates(intervals, 0.5 - 0.25 * 0.5**2)[0] > 0.95 - margin(0.95, 1000)


@pytest.mark.parametrize("donut", [0.03, 0.1])
def test_a_donut_covers_and_is_about_as_long_as_rdrobusts(donut):
    rng = np.random.default_rng(0)
    fits = [pp.rd(*FeatureDesign("sharp").draw(rng)[:2], donut=donut) for _ in range(2000)]
    coverage, length = rates([fit.confidence_interval for fit in fits], 1)
    assert coverage > 0.95 - margin(0.95, 2000)
    assert length < 1.1 * rates([fit.rbc.confidence_interval for fit in fits], 1)[1]


@pytest.mark.parametrize("feature", ["sharp", "clusters along x", "discrete"])
def test_the_search_for_a_second_jump_rarely_finds_one_that_is_not_there(feature):
    rng, pvalues = np.random.default_rng(0), []
    only = {"multiples": [], "donuts": [], "placebos": [], "n_permutations": 2}
    for _ in range(300):
        y, x, options = FeatureDesign(feature).draw(rng)
        table = pp.rd_diagnostics(y, x, **only, **options).table
        pvalues += table["pvalue"][table["check"] == "second jump"].dropna().tolist()
    assert len(pvalues) > 500 and np.mean(np.less(pvalues, 0.05)) < 0.05 + margin(0.05, 600)


@pytest.mark.parametrize(
    "design",
    [
        BandDesign("DGP1"),
        BandDesign("peak", "count"),
        BandDesign("line", "binary", "normal"),
        BandDesign("cubic", "lognormal"),
    ],
)
def test_the_default_band_covers(design):
    rng, runs = np.random.default_rng(0), 150
    found = pd.DataFrame([band_outcomes(design, rng) for _ in range(runs)]).mean()
    assert found["band"] > 0.95 - margin(0.95, runs)
    assert 0.93 < found.filter(like="point").mean() < 0.985


def test_the_comparison_of_curves_has_its_level_and_power():
    rng, runs = np.random.default_rng(0), 80
    found = pd.DataFrame([comparison_outcomes(BandDesign("line"), rng) for _ in range(runs)]).mean()
    assert found["size"] < 0.05 + margin(0.05, runs) and found["power"] > 0.5
