"""The joint test of covariate balance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import f

import prepivot as pp
from prepivot.core.errors import collect_warnings
from tests.chance import margin

RNG = np.random.default_rng(0)
X, Y, Z = RNG.uniform(-1, 1, 1500), RNG.normal(size=1500), RNG.normal(size=(1500, 3))
Z = Z @ RNG.normal(size=(3, 3)) + 0.2 * (X[:, None] >= 0)


def checked(covariates, **options):
    with collect_warnings():
        return pp.rd_diagnostics(
            Y, X, covariates=covariates, bandwidth=0.5, n_permutations=19, rng=0, **options
        )


@pytest.mark.parametrize("options", [{}, {"clusters": np.arange(1500) // 5}, {"donut": 0.05}])
def test_hotellings_test_from_separate_estimates(options):
    """A jump is linear in its outcome, so the variance of a sum gives a covariance."""

    def jump(outcome):
        return pp.rd(outcome, X, bandwidth=0.5, **options)

    options = options | {"critical": "t"}
    covariance = (
        np.array(
            [
                [
                    jump(a + 2 * b).standard_error ** 2 - jump(a - 2 * b).standard_error ** 2
                    for a in Z.T
                ]
                for b in Z.T
            ]
        )
        / 8
    )
    jumps, eta = np.array([jump(z).corrected_estimate for z in Z.T]), jump(Y).degrees_of_freedom
    statistic = jumps @ np.linalg.solve(covariance, jumps) * (eta - 2) / (3 * eta)
    found = checked(Z, **options)
    assert_allclose(found.joint_balance.pvalue, f.sf(statistic, 3, eta - 2), rtol=1e-6)
    assert (
        found.tidy().set_index("term")["pvalue"]["joint balance test"] == found.joint_balance.pvalue
    )
    assert any("Taken together" in sentence for sentence in found.verdict())


def test_units_copies_and_constants_change_nothing():
    padded = np.column_stack([Z * [1e-8, 1, 1e9], Z[:, 0] - Z[:, 1], np.ones(1500)])
    assert_allclose(
        checked(padded).joint_balance.pvalue, checked(Z).joint_balance.pvalue, rtol=1e-6
    )


def test_one_covariate_needs_none_and_very_many_get_bonferroni():
    assert checked(Z[:, 0]).joint_balance is None
    factors = pd.DataFrame(RNG.integers(50, size=(1500, 2))).astype("category")
    assert "Bonferroni" in checked(factors).joint_balance.description


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "binary", "clustered"])
def test_size(kind):
    rng, runs, pvalues = np.random.default_rng(0), 1500, []
    for _ in range(runs):
        x, school = rng.uniform(-1, 1, 1500), rng.integers(150, size=1500)
        traits = np.sin(2 * x) + rng.normal(size=(8, 1500)) + rng.normal(size=1500)
        clusters = school if kind == "clustered" else None
        if kind == "clustered":
            traits += (x >= 0) * rng.normal(0, 0.5, (8, 150))[:, school]
        covariates = traits.T > 1 if kind == "binary" else traits.T
        rng.normal(size=1500)  # an outcome, on which the test does not depend
        with collect_warnings():
            pvalues.append(pp.rd_balance(covariates, x, clusters=clusters).pvalue)
    size = np.mean(np.array(pvalues) < 0.05)
    print(f"size {size:.4f}")
    assert abs(size - 0.05) < margin(0.05, runs)
