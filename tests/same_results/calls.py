"""Seeded calls of every public function, which `compare.py` makes on two versions of the package.

They use the public interface alone, so that any commit can run them.
"""

import tempfile
from functools import partial
from inspect import signature
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import prepivot as pp

QUIET = {"rng": 3, "progress": False}
SHAPES = ("clean", "steps", "heaps", "code", "skew", "panel", "hole", "small")


def table_of(shape):
    """A table with every kind of column. `shape` says what is awkward about its x."""
    rng, n = np.random.default_rng(SHAPES.index(shape)), 90 if shape == "small" else 900
    x = rng.uniform(-1, 1, n)
    if shape == "steps":
        x = np.round(x * 12) / 12
    elif shape == "heaps":
        x = np.where(rng.random(n) < 0.3, np.round(x * 4) / 4, x)
    elif shape == "skew":
        x = rng.lognormal(0, 0.8, n) - 1
    elif shape == "panel":
        x = np.repeat(x[: n // 5], 5)
    elif shape == "hole":
        x = x + 0.15 * np.sign(x)
    z, w, noise = rng.normal(size=(3, n))
    school, treated = rng.integers(30, size=n), rng.random(n) < 0.2 + 0.6 * (x >= 0)
    y = np.sin(2 * x) + treated + 0.5 * z + 0.3 * np.cos(school) + 0.5 * noise
    if shape == "code":
        x[:3], y[5] = 9999, np.nan
    return pd.DataFrame(
        {"y": y, "x": x, "z": z, "w": w, "twice": 2 * z, "t": treated, "school": school}
        | {"cohort": rng.integers(12, size=n), "region": rng.choice(list("abcde"), n)}
        | {"village": rng.integers(150, size=n).astype(str), "mass": rng.uniform(0.5, 2, n)}
        | {"group": rng.integers(2, size=n), "rating": np.round(y), "positive": 3 + rng.random(n)}
    )


DESIGNS = [
    {},
    {"treatment": "t"},
    {"covariates": ["z", "twice", "region"]},
    {"covariates": ["village", "region", "z"]},
    {"clusters": "school"},
    {"clusters": ["school", "cohort"], "treatment": "t", "covariates": "z"},
    {"weights": "mass", "treated": "below"},
    {"donut": 0.05},
    {"derivative": 1},
    {"kernel": ("uniform", "biweight"), "degree": 2},
    {"n_resamples": 499, "clusters": "school", "covariates": "z"},
    {"n_resamples": 499, "multiplier": "mammen", "critical": "t"},
]
METHODS = ("auto", "ll", "lq", "rbc", "conventional")
RD_BANDWIDTHS = ("mse", "mse-two", "coverage", "ik", "length", 0.5, (0.4, 0.6))
RESIDUALS = ("loo", "nn", "hc0", "hc1", "hc2", "hc3", "studentized", "jackknife")
BAD_OPTIONS = [
    {"bandwidth": "mes"}, {"bandwidth": -1}, {"bandwidth": 1e-4}, {"bandwidth": (1, 2, 3)},
    {"pilot_bandwidth": "mse"}, {"method": "rcb"}, {"kernel": "gauss"}, {"degree": 9},
    {"degree": 0, "derivative": 1}, {"residuals": "hc4"}, {"confidence_level": 95},
    {"clusters": ["school", "cohort", "group"]}, {"covariates": "nothing"}, {"weights": "z"},
]  # fmt: skip


def rd_options():
    for design, method, bandwidth in product(DESIGNS, METHODS, RD_BANDWIDTHS):
        yield "clean", design | {"method": method, "bandwidth": bandwidth}
    for design, method, residuals in product(DESIGNS[:6], ("auto", "rbc"), RESIDUALS):
        yield "clean", design | {"method": method, "residuals": residuals}
    for design, method, bandwidth in product(DESIGNS[::7], METHODS, ("mse", "length", 0.4)):
        yield "clean", design | {"method": method, "bandwidth": bandwidth, "pilot_bandwidth": 0.7}
    for shape, design, method in product(SHAPES[1:], DESIGNS[:9], ("auto", "rbc")):
        for bandwidth in ("mse", "mse-two", "ik", "length"):
            yield shape, design | {"method": method, "bandwidth": bandwidth}
    for options in [*BAD_OPTIONS, {"cutoff": 5}, {"donut": -1}, {"donut": 3}, {"treated": "up"}]:
        yield "clean", options


def curve_options():
    designs = [each for each in DESIGNS if not {"treatment", "treated", "donut"} & set(each)]
    designs += [{"weights": "mass"}, {"clusters": ["school", "cohort"]}, {"degree": 2}]
    at = {"at": [-1, -0.9, 0.1]}
    for design, method, bandwidth in product(designs, METHODS, ("mse", "coverage", 0.5)):
        yield "clean", design | at | {"method": method, "bandwidth": bandwidth}
    for design, method, residuals in product(designs[:4], ("auto", "rbc"), RESIDUALS):
        yield "clean", design | at | {"method": method, "residuals": residuals}
    for shape, bandwidth in product(SHAPES, ("mse", 0.4)):
        yield shape, {"bandwidth": bandwidth}
    for method in METHODS:
        yield "clean", at | {"method": method, "pilot_bandwidth": [0.5, 0.6, 0.7]}
    for options in BAD_OPTIONS:
        yield "clean", at | options


def interval_calls(tables):
    for shape, options in rd_options():
        yield (
            f"rd {shape} {options}",
            partial(pp.rd, "y", "x", data=tables[shape], **options, **QUIET),
        )
    for shape, options in curve_options():
        call = partial(pp.local_regression, "y", "x", data=tables[shape], **options, **QUIET)
        yield f"local_regression {shape} {options}", call
    checked = [("clean", each) for each in DESIGNS] + [(shape, {}) for shape in SHAPES[1:]]
    checked += [("clean", {"method": "rbc"}), ("clean", {"bandwidth": "length"})]
    checked += [
        ("clean", {"bandwidth": 0.4, "pilot_bandwidth": 0.6, "donuts": [0.1], "placebos": [0.5]})
    ]
    for shape, options in checked:
        call = partial(pp.rd_diagnostics, "y", "x", data=tables[shape], n_permutations=99)
        yield f"rd_diagnostics {shape} {options}", partial(call, **options, **QUIET)

    dated = tables["clean"].assign(
        x=pd.Timestamp("2010-03-01") + pd.to_timedelta(np.round(200 * tables["clean"]["x"]), "D")
    )
    dates = {"data": dated, "cutoff": "2010-03-01", **QUIET}
    yield "rd on dates", partial(pp.rd, "y", "x", bandwidth=pd.Timedelta(weeks=9), **dates)
    yield (
        "rd_diagnostics on dates",
        partial(pp.rd_diagnostics, "y", "x", n_permutations=99, **dates),
    )
    yield "density_test on dates", partial(pp.density_test, "x", n_resamples=99, **dates)
    yield "local_regression on dates", partial(pp.local_regression, "y", "x", data=dated, **QUIET)
    draws = np.random.default_rng(0).normal(0.1, 0.5, 999)
    yield "prepivoted_interval", partial(pp.prepivoted_interval, 2.0, draws, spread_ratio=1.2)
    yield "efficiency_constants", pp.efficiency_constants


def mean_and_variance(sample):
    return sample.mean(), sample.var(ddof=1) / len(sample)


def permutation_calls(table):
    shared = {"data": table, "n_resamples": 99, **QUIET}
    for options in (
        {},
        {"bandwidth": "ik"},
        {"degree": 1},
        {"bandwidth": 0.5, "studentize": False},
    ):
        groups = shared | options | {"at": 0.3}
        yield f"compare_means {options}", partial(pp.compare_means, "y", "x", "group", **groups)
        yield (
            f"compare_ratios {options}",
            partial(pp.compare_ratios, "y", "positive", "x", "group", **groups),
        )
        for y in ("y", "rating"):
            yield (
                f"compare_quantiles {y} {options}",
                partial(pp.compare_quantiles, y, "x", "group", **groups),
            )
        for quantile in (None, 0.3):
            call = partial(pp.rd_permutation_test, "y", "x", quantile=quantile, **shared, **options)
            yield f"rd_permutation_test {quantile} {options}", call
    for options in ({}, {"bandwidth": 0.5, "alternative": "less"}, {"cutoff": 50_000}):
        yield f"density_test {options}", partial(pp.density_test, "x", **shared, **options)
    samples = table["y"][:40], table["z"]
    yield (
        "permutation_test",
        partial(pp.permutation_test, *samples, mean_and_variance, n_resamples=99, **QUIET),
    )


def derivative_calls(table):
    choices = [{}, {"bandwidth": 0.6, "variance": "pss"}, {"kernel_order": 4, "scale": False}]
    choices += [{"bandwidth": "mse", "bias_correction": True}, {"subsample_size": 60}]
    for options in choices:
        call = partial(pp.average_derivative, "y", ["x", "z"], data=table, n_resamples=99)
        yield f"average_derivative {options}", partial(call, **options, **QUIET)


def inequality_calls(table):
    table = table.assign(low=np.floor(table["x"] + table["w"]), auction=np.arange(len(table)) // 3)
    table["auction"] = np.where(table.index % 2, table["auction"] // 2, -1 - table["auction"])
    table = table.assign(high=table["low"] + 1, size=np.sin(table["auction"]))
    panel = np.maximum(table[["y", "w"]], -1), table[["y", "w"]] > -1, table[["x", "z"]]
    for options in ({}, {"clusters": "village", "weights": "mass", "power": 2, "combine": "sum"}):
        shared = {"data": table, "n_resamples": 39, **options, **QUIET}
        calls = {
            "moment_inequality_test": partial(pp.moment_inequality_test, "y", "x"),
            "moment_inequality_test by cells": partial(
                pp.moment_inequality_test, ["y", "w"], ["x", "region"]
            ),
            "dominance_test": partial(pp.dominance_test, "y", "x", "group"),
            "polarization_test": partial(pp.polarization_test, "y", "x", "group"),
            "interval_iv_test": partial(pp.interval_iv_test, "y", "low", "high", "x", slope=1.0),
            "censored_panel_test": partial(pp.censored_panel_test, *panel, slope=1.0),
        }
        for of in ("mean", "rank", "distribution", "quantile", "spread"):
            calls[f"monotonicity_test {of}"] = partial(pp.monotonicity_test, "y", "x", of=of)
        for name, call in calls.items():
            yield f"{name} {options}", partial(call, **shared)
    for by in ("quantile", "distribution"):
        call = partial(pp.auction_test, "positive", "size", "auction", data=table, by=by)
        yield f"auction_test {by}", partial(call, n_resamples=39, **QUIET)
    columns = table[["z", "w"]].to_numpy()
    yield (
        "inequality_test",
        partial(
            pp.inequality_test, lambda rows: rows.mean(axis=0), columns, n_resamples=39, **QUIET
        ),
    )

    def test(centre):
        moments = np.column_stack([table["z"] - centre, centre - table["z"]])
        return pp.moment_inequality_test(moments, table["x"], n_resamples=39, **QUIET)

    yield "confidence_region", partial(pp.confidence_region, test, np.linspace(-1, 1, 5))


def replicate(design, rng):
    return {"estimate": pp.rd(*design.draw(rng)).corrected_estimate}


def read_back(table, suffix, write):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"table{suffix}")
        write(table.head(50), path)
        return pp.read_table(path, missing={"cohort": [3]})


def run_a_report():
    with tempfile.TemporaryDirectory() as out:
        folder = pp.run_report("rd_examples", profile="smoke", out=out, progress=False)
        return {path.name: pd.read_csv(path) for path in sorted(Path(folder).glob("*.csv"))}


def other_calls(table):
    yield (
        "monte_carlo",
        partial(pp.monte_carlo, replicate, pp.designs.JUMP_DESIGNS, replications=5, n_jobs=1),
    )
    writers = {
        ".csv": partial(pd.DataFrame.to_csv, sep=";", decimal=","),
        ".dta": pd.DataFrame.to_stata,
        ".parquet": pd.DataFrame.to_parquet,
        ".xlsx": pd.DataFrame.to_excel,
    }
    for suffix, write in writers.items():
        yield f"read_table {suffix}", partial(read_back, table, suffix, write)
    for name in pp.datasets.NAMES:
        yield f"datasets {name}", lambda name=name: pp.datasets.load(name).describe()
    yield "run_report", run_a_report


def more_rd_calls(table):
    if not hasattr(pp, "rd_groups"):  # a commit from before these
        return
    named, marks = {"data": table, "progress": False}, table["school"] % 2 / 10
    for name, options in {
        "sharp": {},
        "fuzzy": {"treatment": "t"},
        "adjusted": {"covariates": "z", "clusters": "school"},
    }.items():
        options |= named
        yield f"honest {name}", partial(pp.rd, "y", "x", method="honest", **options)
        yield f"rd_groups {name}", partial(pp.rd_groups, "y", "x", table["w"] > 0, **options)
        yield f"rd_cutoffs {name}", partial(pp.rd_cutoffs, "y", "x", marks, **options)
        yield f"rd_power {name}", lambda options=options: pp.rd_power(pp.rd("y", "x", **options))
    yield "honest curve", partial(pp.local_regression, "y", "x", method="honest", **named)
    drawing = {"covariates": "w", "n_resamples": 199, "rng": 3}
    yield "rd_randomization", partial(pp.rd_randomization, "y", "x", **drawing, **named)


def curve_and_slope_calls(table):
    if not hasattr(pp, "compare_curves"):  # a commit from before these
        return
    for options in ({}, {"clusters": "village", "weights": "mass"}):
        named, drawing = {"data": table} | options, {"n_resamples": 99} | QUIET
        calls = {
            "compare_curves": partial(pp.compare_curves, "y", "x", "group", at=[0, 0.5]),
            "compare_means": partial(pp.compare_means, "y", "x", "group", at=0, **drawing),
            "single_index": partial(pp.single_index, "y", ["x", "z", "region"], **drawing),
            "convexity_test": partial(pp.convexity_test, "y", "x", **drawing),
            "second order": partial(pp.dominance_test, "y", "group", order=2, **drawing),
        }
        for name, call in calls.items():
            yield f"{name} with {list(options)}", partial(call, **named)


def with_comparisons(call):
    """A result of `rd`, and the estimates that it works out only when asked."""
    found = call()
    return found, found.conventional, found.rbc, found.rdrobust


def calls_of_every_method(table):
    """Each method with each kind of noise, through every function that takes a method."""
    if not hasattr(pp, "compare_curves") or "serial" not in signature(pp.rd).parameters:
        return
    table = table.assign(rare=table["w"] > 2, skewed=np.exp(2 * table["w"]), third=table.index % 3)
    noises = [{}, {"covariates": ["z", "w"]}, {"clusters": "school"}, {"serial": True}]
    noises += [{"clusters": ["school", "cohort"], "covariates": "z"}, {"critical": "normal"}]
    noises += [{"clusters": "village", "residuals": kind} for kind in ("loo", "nn", "studentized")]
    noises += [{"covariates": "z", "residuals": kind} for kind in ("hc2", "jackknife")]
    gaps = table.assign(z=table["z"].where(table.index % 7 > 0))
    for method, noise in product(("auto", "rbc", "rdrobust", "honest", "conventional"), noises):
        options = {"data": table, "method": method, **noise, **QUIET}
        name, at = f"{method} {noise}", {"at": [-0.9, 0, 0.5]}
        for y, bandwidth in product(("y", "rare"), ("mse", "length", (0.4, 0.6))):
            call = partial(pp.rd, y, "x", bandwidth=bandwidth, **options)
            yield f"comparisons {y} {bandwidth} {name}", partial(with_comparisons, call)
        yield f"groups {name}", partial(pp.rd_groups, "y", "x", "third", **options)
        yield f"cutoffs {name}", partial(pp.rd_cutoffs, "y", "x", table["third"] / 10, **options)
        checks = partial(pp.rd_diagnostics, "y", "x", n_test_resamples=19, multiples=[1, 2])
        yield f"checks {name}", partial(checks, **options | {"data": gaps})
        for y in ("y", "skewed"):
            yield f"curve {y} {name}", partial(pp.local_regression, y, "x", **at, **options)
            yield f"curves {y} {name}", partial(pp.compare_curves, y, "x", "group", **at, **options)


def all_calls():
    """Pairs of a name and a function to call."""
    tables = {shape: table_of(shape) for shape in SHAPES}
    yield from interval_calls(tables)
    families = (more_rd_calls, permutation_calls, derivative_calls, inequality_calls)
    for (shape, table), family in product(tables.items(), (*families, curve_and_slope_calls)):
        for name, call in family(table):
            yield f"{name} {shape}", call
    yield from calls_of_every_method(tables["clean"])
    yield from other_calls(tables["clean"])
