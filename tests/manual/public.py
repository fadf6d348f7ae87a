"""What is public, found from the package itself, and one small call of each method."""

import dataclasses
import inspect
from functools import partial

import numpy as np

import prepivot as pp
from prepivot.core.results import Result

_NAMES = {name: getattr(pp, name) for name in pp.__all__}
for _module in ("datasets", "designs"):
    _NAMES |= {f"{_module}.{n}": getattr(_NAMES[_module], n) for n in _NAMES[_module].__all__}


def _descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *_descendants(child))}


FUNCTIONS = {name: each for name, each in _NAMES.items() if inspect.isfunction(each)}
_CLASSES = [each for each in _NAMES.values() if inspect.isclass(each)]
_RESULTS = [each for each in _descendants(Result) if each.__module__.startswith("prepivot.")]
CLASSES = {
    each.__name__: each
    for each in sorted({*_CLASSES, *_RESULTS}, key=lambda each: each.__name__)
    if each.__name__ not in ("SubsetsResult", "EffectCurve")  # only bases of others
}


def fields_of(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    return list(getattr(kind, "_fields", ()))


def members_of(kind):
    """The methods and properties that we wrote."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("prepivot.")]
    names = {name for base in ours for name in vars(base) if name[0] != "_"}
    return {name: getattr(kind, name) for name in sorted(names - set(fields_of(kind)))}


METHODS = {
    f"{title}.{name}": member
    for title, kind in CLASSES.items()
    for name, member in members_of(kind).items()
    if inspect.isfunction(member)
}

_rng = np.random.default_rng(0)
X, _W, _NOISE = _rng.uniform(-1, 1, 900), _rng.normal(size=900), _rng.normal(size=900)
Y, _HALF, _PANEL = X + _NOISE, np.arange(900) % 2, np.column_stack([X, _W])
_SALE = np.repeat(np.arange(360), 2 + np.arange(360) % 2)
_FEW = {"n_resamples": 39, "rng": 0}


def _mean(sample):
    return sample.mean(), sample.var() / len(sample)


CALLS = {
    "rd": partial(pp.rd, Y, X),
    "rd_groups": partial(pp.rd_groups, Y, X, _HALF),
    "rd_cutoffs": partial(pp.rd_cutoffs, Y, X + _HALF, _HALF),
    "rd_outcomes": partial(pp.rd_outcomes, {"y": Y, "w": _W}, X),
    "rd_balance": partial(pp.rd_balance, {"w": _W, "half": _HALF}, X),
    "rd_difference": partial(pp.rd_difference, Y, X, _HALF),
    "rd_compliers": partial(
        pp.rd_compliers, Y, X, treatment=_W + 2 * (X > 0) > 1, characteristics=_W
    ),
    "rd_quantiles": partial(pp.rd_quantiles, Y, X, quantiles=[0.4, 0.6]),
    "rd_bounds": partial(pp.rd_bounds, Y, X),
    "rd_boundary": partial(pp.rd_boundary, Y, np.c_[X, _W], X >= 0, at=[(0, -0.3), (0, 0.3)]),
    "rd_diagnostics": partial(pp.rd_diagnostics, Y, X, rng=0),
    "rd_power": lambda **options: pp.rd_power(pp.rd(Y, X), **options),
    "rd_randomization": partial(pp.rd_randomization, Y, X, window=0.1, **_FEW),
    "local_regression": partial(pp.local_regression, Y, X, at=[0, 0.5]),
    "compare_curves": partial(pp.compare_curves, Y, X, _HALF, at=[0, 0.5]),
    "prepivoted_interval": partial(pp.prepivoted_interval, 1.0, _W, spread_ratio=1),
    "permutation_test": partial(pp.permutation_test, Y, _W, _mean, **_FEW),
    "rd_permutation_test": partial(pp.rd_permutation_test, Y, X, **_FEW),
    "density_test": partial(pp.density_test, X, **_FEW),
    "compare_means": partial(pp.compare_means, Y, X, _HALF, at=0, **_FEW),
    "compare_quantiles": partial(pp.compare_quantiles, Y, X, _HALF, at=0, **_FEW),
    "compare_ratios": partial(pp.compare_ratios, Y, 9 + _W, X, _HALF, at=0, **_FEW),
    "average_derivative": partial(pp.average_derivative, Y, _PANEL, **_FEW),
    "single_index": partial(pp.single_index, Y, _PANEL, **_FEW),
    "inequality_test": partial(pp.inequality_test, lambda s: s.mean(axis=0), _PANEL, **_FEW),
    "moment_inequality_test": partial(pp.moment_inequality_test, Y, X, **_FEW),
    "monotonicity_test": partial(pp.monotonicity_test, Y, X, **_FEW),
    "convexity_test": partial(pp.convexity_test, Y, X, **_FEW),
    "dominance_test": partial(pp.dominance_test, Y, X, _HALF, **_FEW),
    "polarization_test": partial(pp.polarization_test, Y, X, _HALF, **_FEW),
    "auction_test": partial(pp.auction_test, 9 + Y, X[_SALE], _SALE, **_FEW),
    "interval_iv_test": partial(pp.interval_iv_test, Y, X, X + 1, X, slope=1, **_FEW),
    "censored_panel_test": partial(
        pp.censored_panel_test, _PANEL + _NOISE[:, None], _PANEL < 9, _PANEL, slope=1, **_FEW
    ),
    "confidence_region": partial(pp.confidence_region, lambda b: 0.5 * (b == 1), [0, 1, 2]),
    "monte_carlo": partial(
        pp.monte_carlo, lambda _, rng: {"u": rng.random()}, ["a"], replications=3, n_jobs=1
    ),
    "table": lambda **options: pp.table(pp.rd(Y, X), **options),
    "run_report": partial(pp.run_report, "efficiency"),
}
