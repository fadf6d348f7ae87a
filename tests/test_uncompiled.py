"""Every loop gives in Python what it gives compiled."""

import importlib
import pkgutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core import budgets
from prepivot.core.compiling import Loop
from prepivot.core.errors import collect_warnings
from prepivot.core.threads import in_threads
from prepivot.studies.permutation_study import GroupDesign, rival_pvalues
from tests.same_results.calls import DESIGNS, SHAPES, table_of

MODULES = [found.name for found in pkgutil.walk_packages(pp.__path__, "prepivot.")]
LOOPS = {
    value.__name__: value
    for name in MODULES
    for value in vars(importlib.import_module(name)).values()
    if isinstance(value, Loop)
}
TABLE, FEW = table_of("clean"), {"n_resamples": 19, "rng": 0, "progress": False}
SMALL, LARGE = TABLE[:200], np.random.default_rng(0).normal(size=(5000, 3))


def on(table, method, *variables, **options):
    return partial(method, *variables, data=table, **FEW | options)


# Each call, with the loops that it is there for.
CALLS = {
    "dot extremes _pack _untangle locate add_power_sums read_out fill_weights quick_trial "
    "fit_block spread_block "
    "fill_neighbour_residuals _fill_period_means": partial(pp.rd, "y", "x", data=TABLE),
    "factor_gram": partial(pp.rd, "y", "x", data=TABLE, covariates=["z", "village"]),
    "_area": partial(pp.rd, "y", "x", data=TABLE, method="honest"),
    "_add_chosen": on(TABLE, pp.rd, "y", "x", n_resamples=199),
    "_draw_labels _fit_samples _fill_fit_weights": on(SMALL, pp.rd_permutation_test, "y", "x"),
    "_fit_quantiles fit_from_guess residual_quantile fit_merged fit_quantile weighted_select": on(
        TABLE, pp.rd_permutation_test, "rating", "x", quantile=0.3, clusters="village"
    ),
    "_signed_sums": on(TABLE, pp.density_test, "x"),
    "_tally _fill_pairs _accumulate": on(SMALL, pp.average_derivative, "y", ["x", "z"]),
    "_fill_kernel": on(SMALL, pp.single_index, "y", ["x", "z"]),
    "_spread _add_rows _add_squares": partial(
        pp.average_derivative, LARGE.sum(axis=1), LARGE[:, :2], n_resamples=None
    ),
    "_add_sums": on(SMALL, pp.dominance_test, "y", "x", "group"),
    "_sweep": on(SMALL, pp.monotonicity_test, "y", "x"),
    "_sweep_ranks": on(SMALL, pp.monotonicity_test, "y", "x", of="rank"),
    "_refit": on(SMALL, pp.monotonicity_test, "rating", "x", of="quantile", quantiles=[0.5]),
}


def outcome(call):
    with collect_warnings() as doubts:
        try:
            result = call()
        except pp.InputError as error:
            return str(error), 0, 0
    draws = getattr(result, "null_distribution", 0)
    return (repr(result), doubts), result.tidy().select_dtypes("number").astype(float), draws


def compare(call, monkeypatch):
    """Make the call both ways, and return the names of the loops that it ran."""
    expected, ran = outcome(call), set()

    def in_python(name, *arguments):
        ran.add(name)
        return LOOPS[name].uncompiled(*arguments)

    for name, loop in LOOPS.items():
        monkeypatch.setattr(loop, "__call__", partial(in_python, name))
    found = outcome(call)
    assert found[0] == expected[0]
    for ours, theirs in zip(found[1:], expected[1:], strict=True):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11)
    return ran


def test_every_loop_has_a_pace_and_a_call():
    assert {*" ".join(CALLS).split(), "_fit_resamples"} == set(LOOPS)
    assert None not in [loop.pace for loop in LOOPS.values()]


@pytest.mark.parametrize("loops", CALLS, ids=lambda loops: loops.split()[0])
def test_each_loop(loops, monkeypatch):
    assert compare(CALLS[loops], monkeypatch) >= set(loops.split())


def test_the_loop_of_the_rival_tests(monkeypatch):
    def pvalues():
        rng = np.random.default_rng(0)
        return rival_pvalues(GroupDesign((60, 90), denominator=2).draw(rng), rng, 0.3, 99)

    loop, found = LOOPS["_fit_resamples"], []
    for form in (loop.uncompiled, loop.machine_code()):
        monkeypatch.setattr(loop, "__call__", form)
        found.append(pvalues()["SB"])
    assert found[0] == found[1] > 0.02


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("design", DESIGNS[:10], ids=str)
def test_rd_on_awkward_data(shape, design, monkeypatch):
    compare(partial(pp.rd, "y", "x", data=table_of(shape), **design), monkeypatch)


def test_a_result_holds_the_same_types(monkeypatch):
    def types():
        return pd.Series(vars(pp.rd("y", "x", data=TABLE))).map(type)

    expected = types()
    for loop in LOOPS.values():
        monkeypatch.setattr(loop, "__call__", loop.uncompiled)
    assert types().equals(expected)


@pytest.mark.parametrize(("is_cached", "calls"), [(False, 25), (True, 2)])
def test_a_budget_lasts_longer_when_there_is_no_cache(is_cached, calls, monkeypatch):
    monkeypatch.setattr(budgets, "holds_code", lambda family: is_cached)
    budget = budgets.Budget("test", is_open=True)
    assert [budget.allows(0.099) for _ in range(30)] == [True] * calls + [False] * (30 - calls)


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize(("seconds", "in_python"), [(0.001, True), (0.1, False)])
def test_all_the_tasks_of_a_resampling_take_one_path(threads, seconds, in_python, monkeypatch):
    monkeypatch.setattr(budgets.RESAMPLES, "is_open", True)
    monkeypatch.setattr(budgets.RESAMPLES, "spent", 0.0)
    with pp.use_threads(threads):
        paths = set(in_threads(budgets.RESAMPLES.allows, [seconds] * 40, 40, "tasks", False))
    assert paths == {in_python}
