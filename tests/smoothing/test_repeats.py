"""The mark of a panel is found, and honest ties are left in peace."""

import numpy as np
import pytest

import prepivot as pp
from prepivot.smoothing.repeats import tied_rows_are_alike, values_recur

HONEST = {
    "rounded": lambda x, rng: (x.round(1), x + rng.normal(size=len(x))),
    "finely rounded": lambda x, rng: (x.round(3), rng.normal(size=len(x))),
    "heavy tails": lambda x, rng: (x.round(2), rng.standard_t(2, len(x))),
    "unequal variance": lambda x, rng: (x.round(1), np.exp(x) * rng.normal(size=len(x))),
    "rare events": lambda x, rng: (x.round(2), 1.0 * (rng.random(len(x)) < 0.03)),
    "a step": lambda x, rng: (x.round(1), 9 * (x.round(1) > 0) + rng.normal(size=len(x))),
    "no noise": lambda x, rng: (x.round(1), np.sin(x.round(1))),
}


@pytest.mark.parametrize("kind", HONEST)
def test_independent_rows_are_seldom_suspected(kind):
    rng = np.random.default_rng(0)
    samples = [HONEST[kind](np.sort(rng.normal(size=2000)), rng) for _ in range(100)]
    assert sum(tied_rows_are_alike([s]) or values_recur(s[0]) for s in samples) <= 2


@pytest.mark.parametrize("decimals", [1, 9])
@pytest.mark.parametrize("own_noise", [0, 1])
def test_intervals_name_an_undeclared_panel(decimals, own_noise):
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(600), rng.integers(2, 9, 600))
    x = rng.uniform(-4, 4, 600).round(decimals)[unit]
    y = x + rng.normal(size=600)[unit] + own_noise * rng.normal(size=len(x))
    for method in (pp.rd, lambda *given, **more: pp.local_regression(*given, at=0, **more)):
        with pytest.warns(pp.InferenceWarning, match="same x do not look independent.*clusters="):
            method(y, x)
        assert not method(y, x, clusters=unit).warnings
