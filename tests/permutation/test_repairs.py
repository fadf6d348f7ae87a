"""With repairs=False a test is the paper's, and it warns where the paper's can fail."""

import numpy as np
import pytest

import prepivot as pp
from tests.chance import margin

RNG = np.random.default_rng(0)
X, NOISE = RNG.uniform(-1, 1, 3000), RNG.normal(size=3000)
FEW = {"n_resamples": 199, "rng": 0}
MEDIAN = {"quantile": 0.5, "bandwidth": 0.4} | FEW
UNRELIABLE = "may not keep its level. Leave out repairs=False"


def test_on_ordinary_data_nothing_changes():
    calls = [
        lambda **options: pp.density_test(X, **FEW, **options),
        lambda **options: pp.rd_permutation_test(NOISE, X, **MEDIAN, **options),
        lambda **options: pp.compare_quantiles(
            NOISE, X, np.arange(3000) % 2, at=0, **FEW, **options
        ),
    ]
    for call in calls:
        assert repr(call(repairs=False)) == repr(call())


def test_a_steep_curve_is_not_flattened():
    y = 5 * X + 0.1 * NOISE
    default = pp.rd_permutation_test(y, X, **MEDIAN)
    with pytest.warns(pp.InferenceWarning, match=f"differ in shape.*{UNRELIABLE}"):
        plain = pp.rd_permutation_test(y, X, **MEDIAN, repairs=False)
    assert "made flat" in repr(default) and "made flat" not in repr(plain)
    assert plain.statistic == pytest.approx(default.statistic)
    assert np.std(plain.null_distribution) < 0.9 * np.std(default.null_distribution)


def test_tied_outcomes_are_not_spread():
    rating = np.round(NOISE)
    with pytest.warns(pp.InferenceWarning, match=f"y is tied.*{UNRELIABLE}"):
        plain = pp.rd_permutation_test(rating, X, **MEDIAN, studentize=False, repairs=False)
    assert plain.estimate == 0 and "spread" not in repr(plain)


@pytest.mark.parametrize("share_rounded", [0.08, 0.2, 1])
def test_the_density_is_the_boundary_kernel_estimate_of_x_as_it_came(share_rounded):
    x = np.where(np.arange(3000) < 3000 * share_rounded, np.round(20 * X) / 20, X)
    with pytest.warns(pp.InferenceWarning) as caught:
        plain = pp.density_test(x, bandwidth=0.5, degree=0, repairs=False, **FEW)
    assert any(UNRELIABLE in str(each.message) for each in caught)
    heights = 2 * np.maximum(1 - np.abs(x) / 0.5, 0) / 0.5
    assert plain.estimate == pytest.approx(np.mean(np.where(x >= 0, heights, -heights)))


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_a_refusal_for_ties_names_the_repair():
    rng = np.random.default_rng(0)
    x, group = rng.uniform(-1, 1, 2000), np.arange(2000) % 2
    y = np.round(2 + x + 0.3 * rng.normal(size=2000))
    with pytest.raises(pp.InputError, match="leave out repairs=False"):
        pp.compare_quantiles(y, x, group, at=0, bandwidth=0.2, repairs=False, n_resamples=19)


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_a_steep_curve_in_a_small_window_keeps_its_level():
    design, rng = pp.designs.JUMP_DESIGNS["ludwig-miller"], np.random.default_rng(0)
    options = {"quantile": 0.5, "null_value": design.truth, "n_resamples": 99, "rng": rng}
    found = [
        pp.rd_permutation_test(*design.draw(rng), bandwidth=0.08, **options) for _ in range(400)
    ]
    assert np.mean([each.pvalue <= 0.05 for each in found]) < 0.05 + margin(0.05, 400)
    assert (
        np.mean(["differ in shape, so the permuted" in " ".join(each.notes) for each in found])
        > 0.5
    )
