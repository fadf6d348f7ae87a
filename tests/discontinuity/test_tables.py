"""A new method or bandwidth rule is one line of a table, and then works wherever the others do."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import prepivot as pp
from prepivot.app.cli import main
from prepivot.discontinuity.bandwidths import RULES, Rule
from prepivot.intervals.methods import METHODS, Method
from prepivot.smoothing.bandwidths import Bandwidths, BothSides
from prepivot.smoothing.point_bandwidths import POINT_RULES

RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, 1500)
Y = np.sin(2 * X) + (X >= 0) + RNG.normal(0, 0.3, 1500)
DESIGNS = [
    {},
    {"treatment": (RNG.random(1500) < np.where(X >= 0, 0.9, 0.1)).astype(float)},
    {"covariates": RNG.normal(size=1500), "clusters": np.arange(1500) // 10},
    {"weights": RNG.exponential(size=1500), "donut": 0.02},
]


@pytest.fixture
def new_lines(monkeypatch):
    """A rule whose answer is known, and a method that is LQ under another name."""
    widths = BothSides(Bandwidths(0.4, 0.4), Bandwidths(0.5, 0.5))
    monkeypatch.setitem(RULES, "new", Rule(lambda design, settings: widths, critical="t"))
    monkeypatch.setitem(POINT_RULES, "new", lambda problem, point: Bandwidths(0.4, 0.4))

    def correct(fits):
        return replace(METHODS["lq"].correct(fits), method="new")

    monkeypatch.setitem(METHODS, "new", Method("brand new", correct, reach=max))


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: "-".join(design) or "sharp")
def test_rd_takes_a_new_rule_and_method(new_lines, design):
    found = pp.rd(Y, X, method="new", bandwidth="new", **design)
    same = pp.rd(Y, X, method="lq", bandwidth=(0.4, 0.5), critical="t", **design)
    assert found.confidence_interval == pytest.approx(same.confidence_interval, rel=1e-12)
    assert found.bandwidth_rule == "new" and "brand new" in repr(found).lower()


def test_a_curve_takes_them(new_lines):
    found = pp.local_regression(Y, X, at=[-0.5, 0.5], method="new", bandwidth="new")
    same = pp.local_regression(Y, X, at=[-0.5, 0.5], method="lq", bandwidth=0.4)
    np.testing.assert_allclose(found.confidence_interval, same.confidence_interval)


def test_the_diagnostics_and_the_command_take_them(new_lines, tmp_path, capsys):
    interval = pp.rd(Y, X, method="new", bandwidth="new").confidence_interval
    checks = pp.rd_diagnostics(Y, X, method="new", bandwidth="new", n_permutations=99, rng=0)
    assert checks.main.confidence_interval == interval
    np.savetxt(file := tmp_path / "data.csv", np.c_[Y, X], delimiter=",", header="y,x", comments="")
    flags = ["--y", "y", "--x", "x", "--method", "new", "--bandwidth", "new", "--json"]
    assert main(["rd", str(file), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["confidence_interval"] == pytest.approx(interval)


def test_every_method_and_rule_is_named_in_the_help(capsys):
    with pytest.raises(SystemExit):
        main(["rd", "--help"])
    command = re.sub(r"-\n\s+", "-", capsys.readouterr().out)
    for name in [*METHODS, *RULES]:
        assert re.search(rf" {name}[, \n]", command) and f'"{name}"' in pp.rd.__doc__, name
