"""Power, detectable effects and sample sizes."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.studies.peers import run_peer

LEE = pp.datasets.load("lee2008")[["voteshare", "margin"]]
DESIGNS = ["sharp", "honest", "clusters", "fuzzy", "covariates", "kink"]


def lee(**options):
    return pp.rd("voteshare", "margin", data=LEE, **options)


def simulate(design, effect, rng, n=2000, **options):
    x, y = rng.uniform(-1, 1, n), rng.normal(0, 0.5, n)
    taken = np.maximum(x, 0) if design == "kink" else x >= 0
    if design == "fuzzy":
        options["treatment"] = taken = rng.random(n) < np.where(x >= 0, 0.9, 0.1)
    elif design == "clusters":
        options["clusters"] = school = rng.integers(n // 25, size=n)
        y += (x >= 0) * rng.normal(0, 0.3, n // 25)[school]
    elif design == "covariates":
        options["covariates"] = rng.normal(size=n)
        y += options["covariates"]
    options |= {"honest": {"method": "honest"}, "kink": {"derivative": 1}}.get(design, {})
    with collect_warnings():
        return pp.rd(y + 0.5 * x + 0.3 * x**2 + effect * taken, x, **options)


@pytest.mark.parametrize("effect", [None, 1.0, -3.0])
def test_rdpower(effect):
    theirs = run_peer("rdpower", "rdpower", LEE, tau=effect)
    found = pp.rd_power(lee(method="rbc", residuals="nn"), effect=effect)
    assert_allclose(
        [found.power, found.standard_error], [theirs["power_rbc"], theirs["se_rbc"]], rtol=1e-6
    )
    assert_allclose(found.effect, theirs["tau"], rtol=1e-6)


def test_rdsampsi():
    theirs = run_peer("rdpower", "rdsampsi", LEE, tau=3)
    found = pp.rd_power(lee(method="rbc", residuals="nn"), effect=3)
    assert abs(found.sample_size - theirs["sampsi.tot"]) <= 1


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("target", [0.2, 0.8, 0.99])
def test_the_three_answers_agree(design, target):
    result = simulate(design, 0.3, np.random.default_rng(0))
    least = pp.rd_power(result, power=target).detectable_effect
    found = pp.rd_power(result, effect=-least, power=target)
    assert found.power == pytest.approx(target)
    assert found.sample_size == found.sample_size_reselected == result.n
    assert (
        repr(pickle.loads(pickle.dumps(found))) == repr(found) and pp.table(found) and found.plot()
    )


def test_no_sample_beats_the_bias_at_a_held_bandwidth():
    result = lee(method="honest")
    found = pp.rd_power(result, effect=0.9 * result.max_bias)
    assert found.sample_size == math.inf > found.sample_size_reselected and "no number" in repr(
        found
    )
    assert pp.rd_power(lee(), effect=0).power == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": 80}, "power must be"),
        ({"power": 0.01}, "above 0.05"),
        ({"effect": "3"}, "effect"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd_power(lee(), **options)
    with pytest.raises(pp.InputError, match="result of rd"):
        pp.rd_power(LEE)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("errors", [1.5, 2.8])
def test_against_simulated_power(design, errors):
    rng = np.random.default_rng(0)
    effect = errors * np.mean([simulate(design, 0, rng).standard_error for _ in range(50)])
    results = [simulate(design, effect, rng) for _ in range(3000)]
    with collect_warnings():
        promised = np.mean([pp.rd_power(result, effect=effect).power for result in results])
    actual = np.mean([result.pvalue < 0.05 for result in results])
    print(f"promised {promised:.4f}, simulated {actual:.4f}")
    assert abs(promised - actual) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "honest", "curvature": 2}])
def test_the_sample_size_gives_its_power(options):
    rng, options = np.random.default_rng(0), {"bandwidth": 0.5, **options}
    pilots = [simulate("sharp", 0, rng, **options) for _ in range(100)]
    n = round(np.mean([pp.rd_power(each, effect=0.2).sample_size for each in pilots]))
    rejected = [simulate("sharp", 0.2, rng, n, **options).pvalue < 0.05 for _ in range(2500)]
    assert abs(np.mean(rejected) - 0.8) < 0.03


@pytest.mark.parametrize("constant", [0, 0.1, 1e6 / 3, np.tile([0.3, 0.1 + 0.2], 200)])
def test_an_untreated_side_without_spread_sets_no_effect(constant):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 400)
    found = pp.rd_power(pp.rd(np.where(x < 0, constant, rng.normal(1, 1, 400)), x))
    assert found.effect == found.detectable_effect and found.sample_size == 400
