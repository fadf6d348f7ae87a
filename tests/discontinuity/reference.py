"""One sample on which several peers' numbers are known. The bandwidth is 0.5."""

import numpy as np

_rng, N = np.random.default_rng(2026), 4000
X, V = _rng.uniform(-1, 1, N), _rng.uniform(0, 1, N)
E1, E2, E3 = _rng.standard_normal((3, N))
T = 1.0 * (X >= 0)
D = 1.0 * (V < 0.2 + 0.6 * T)
A = X + X**2 + E1 + T * (0.5 + 0.5 * E1)
B = A + 0.5 * T + 0.5 * E2
C = X + V + E1 + D * (0.5 + 0.5 * E1)

# Options that every relative of `rd` must pass on.
DESIGNS = {
    "plain": {},
    "covariates": {"covariates": np.column_stack([E3, V])},
    "clusters": {"clusters": np.arange(N) % 80},
    "two-way clusters": {"clusters": [np.arange(N) % 80, np.arange(N) // 100]},
    "weights and a donut": {"weights": np.exp(E3 / 2), "donut": 0.03},
    "below, within a support": {"treated": "below", "support": (-0.7, 0.8)},
    "rdrobust with clusters": {"method": "rdrobust", "clusters": np.arange(N) % 80},
    "quadratic": {"degree": 2, "kernel": "uniform", "residuals": "hc2"},
}


def numbers(result):
    found = [result.estimate, result.corrected_estimate, result.standard_error]
    return [*found, *result.confidence_interval]
