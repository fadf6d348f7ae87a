import numpy as np
import pytest

import prepivot as pp
from prepivot.studies.designs import JUMP_DESIGNS, CurveDesign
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
