"""Covariate adjustment by a cross-fitted learner."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures

import prepivot as pp
from tests.discontinuity.reference import DESIGNS, E1, E2, E3, D, N, T, V, X, numbers

Y, Z = X + 0.5 * T + E2 * E3 + 0.5 * E1, np.column_stack([E2, E3])
QUADRATIC = make_pipeline(PolynomialFeatures(2), Ridge(1e-3))
WITHOUT_COVARIATES = {name: each for name, each in DESIGNS.items() if name != "covariates"}


class Product:
    """It knows the truth, and is no estimator of scikit-learn's."""

    def fit(self, features, y, sample_weight):
        return None

    def predict(self, features):
        return features[:, 3] * features[:, 4]


class Spy(LinearRegression):
    """It notes the last covariate of what it is trained on, and of what it then predicts."""

    seen = []

    def fit(self, features, y, sample_weight):
        self.trained = set(features[:, -1])
        return super().fit(features, y, sample_weight)

    def predict(self, features):
        self.seen.append((self.trained, set(features[:, -1])))
        return super().predict(features)


def without_x():
    return make_pipeline(FunctionTransformer(lambda f: np.delete(f, [1, 2], 1)), LinearRegression())


def test_the_reference_values():
    options = {"covariates": np.column_stack([Z, E2 * E3]), "learner": without_x()}
    options |= {"folds": np.arange(N) % 5, "training_bandwidth": 0.5, "bandwidth": 0.5}
    theirs = pp.rd(Y, X, method="rdrobust", **options)
    assert_allclose(numbers(theirs)[:3], [0.542696, 0.522198, 0.079522], atol=1e-6)
    assert_allclose(numbers(pp.rd(Y, X, **options))[1:3], [0.537231, 0.062140], atol=1e-6)


@pytest.mark.parametrize("is_fuzzy", [False, True])
def test_it_equals_doubleml(is_fuzzy):
    import doubleml.rdd

    class LinearProbability(LogisticRegression):
        def fit(self, features, y, sample_weight=None):
            self.line, self.classes_ = LinearRegression().fit(features, y, sample_weight), [0, 1]
            return self

        def predict_proba(self, features):
            return np.column_stack([1 - (p := self.line.predict(features)), p])

    covariates = np.column_stack([E2 * E3, V])
    y, treatment = Y - 0.5 * T + D, D if is_fuzzy else T
    data = doubleml.DoubleMLRDDData.from_arrays(covariates, y, treatment, score=X)
    peer = doubleml.rdd.RDFlex(
        data,
        LinearRegression(),
        LinearProbability() if is_fuzzy else None,
        fuzzy=is_fuzzy,
        h_fs=0.6,
        fs_specification="interacted cutoff and score",
    )
    folds = np.zeros(N)
    for fold, (_, own) in enumerate(peer._smpls[0]):
        folds[own] = fold
    peer.fit(n_iterations=1)
    # rdrobust's fuzzy bandwidth depends on the origin of y, and we centre the predictions.
    h, b = peer._rdd_obj[0].bws["left"]
    widths = {"bandwidth": h, "pilot_bandwidth": b} if is_fuzzy else {}
    ours = pp.rd(
        y,
        X,
        treatment=D if is_fuzzy else None,
        covariates=covariates,
        learner=LinearRegression(),
        folds=folds,
        training_bandwidth=0.6,
        method="rdrobust",
        repairs=False,
        **widths,
    )
    assert_allclose(numbers(ours)[:3], [peer.coef[0], peer.coef[2], peer.se[2]], atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [*WITHOUT_COVARIATES.values(), {"method": "honest"}, {"n_resamples": 999, "rng": 1}],
    ids=[*WITHOUT_COVARIATES, "honest", "bootstrap"],
)
def test_the_adjusted_outcome_is_an_ordinary_one(options):
    found = pp.rd(Y, X, covariates=Z, learner=Product(), **options)
    assert_allclose(numbers(found), numbers(pp.rd(Y - E2 * E3, X, **options)), rtol=1e-7)
    widths = {"bandwidth": found.bandwidth, "pilot_bandwidth": found.pilot_bandwidth}
    plain = pp.rd(Y, X, **options, **widths)
    assert found.mean_below == pytest.approx(plain.mean_below)
    saved = 1 - (found.standard_error / plain.standard_error) ** 2
    assert found.variance_saved == pytest.approx(saved) == found.tidy()["variance_saved"][0]
    assert f"saves {saved:.0%} of the variance" in " ".join(repr(found).split())


def test_one_rng_gives_one_answer_in_any_order_of_the_rows():
    forest, order = ExtraTreesRegressor(5, min_samples_leaf=5), np.argsort(V)
    x = X.round(2)
    fits = [pp.rd(Y, x, covariates=Z, learner=forest, rng=rng) for rng in (None, 0, 1)]
    shuffled = pp.rd(Y[order], x[order], covariates=Z[order], learner=forest, rng=1)
    assert numbers(fits[0]) == numbers(fits[1]) != numbers(fits[2])
    assert_allclose(numbers(shuffled), numbers(fits[2]))
    assert forest.random_state is None and not hasattr(forest, "estimators_")


def test_a_generators_seed_is_printed():
    found = pp.rd(Y, X, covariates=Z, learner=QUADRATIC, rng=np.random.default_rng(3))
    seed = int(repr(found).partition("rng=")[2].partition(")")[0])
    assert numbers(pp.rd(Y, X, covariates=Z, learner=QUADRATIC, rng=seed)) == numbers(found)


def test_the_units_of_x_and_y_do_not_matter():
    found = pp.rd(Y, X, covariates=Z, learner=QUADRATIC)
    other = pp.rd(1e3 * Y + 5e4, 7 * X + 65, cutoff=65, covariates=Z, learner=QUADRATIC)
    assert_allclose(numbers(other), 1e3 * np.array(numbers(found)), rtol=1e-6)


@pytest.mark.parametrize("clusters", [None, np.arange(N) % 60, np.arange(N) // 10])
def test_no_unit_is_predicted_by_a_model_that_saw_it(clusters):
    Spy.seen.clear()
    label = np.arange(N) if clusters is None else clusters
    pp.rd(Y, X, covariates=np.column_stack([E2 * E3, label]), learner=Spy(), clusters=clusters)
    assert len(Spy.seen) == 5 and not any(trained & predicted for trained, predicted in Spy.seen)
    assert set().union(*(predicted for _, predicted in Spy.seen)) == set(label)


def test_a_poor_learner_is_shrunk_and_named():
    options = {"covariates": V, "learner": KNeighborsRegressor(1), "bandwidth": 0.5}
    with pytest.warns(pp.InferenceWarning, match="worse than no adjustment.*shrunk"):
        shrunk = pp.rd(Y, X, **options)
    with pytest.warns(pp.InferenceWarning, match="worse than no adjustment"):
        as_it_is = pp.rd(Y, X, repairs=False, **options)
    assert as_it_is.variance_saved < -0.3 and shrunk.variance_saved > -0.03
    assert "takes no sample weights" in " ".join(repr(shrunk).split())


def test_predictions_that_jump_are_named():
    changed = E2 + 0.8 * T
    with pytest.warns(pp.InferenceWarning, match="predictions jump at the cutoff"):
        pp.rd(changed + E1, X, covariates=changed, learner=LinearRegression())


def test_factors_classifiers_and_rare_events():
    level = pd.Series(np.arange(N) % 7).map("abcdefg".__getitem__)
    y = X + T + 2 * (level == "c") + 0.3 * E1
    assert pp.rd(y, X, covariates=level, learner=LinearRegression()).variance_saved > 0.7
    binary = pp.rd(E2 + 0.3 * E1 > 0, X, covariates=E2, learner=LogisticRegression())
    assert binary.variance_saved > 0.6
    assert pp.rd(E2 + E1 > 3, X, covariates=E2, learner=LinearRegression()).pooled_variance


class Broken:
    def __init__(self, prediction=None):
        self.prediction = prediction

    def fit(self, features, y):
        if self.prediction is None:
            raise RuntimeError("no convergence")

    def predict(self, features):
        return self.prediction(features)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learner": Broken()}, "Broken failed to fit.*RuntimeError: no convergence"),
        ({"learner": Broken(lambda f: f[:, 9])}, "failed to predict.*IndexError"),
        ({"learner": Broken(lambda f: f[:, 0] * np.nan)}, "predicts NaN"),
        ({"learner": Broken(lambda f: f)}, "one number for each row"),
        ({"learner": "forest"}, "methods fit and predict"),
        ({"learner": Ridge}, r"instance: learner=Ridge\(\)"),
        ({"covariates": None}, "needs covariates"),
        ({"covariates": {"z": E2, "eligible": T}}, "eligible determines the side"),
        ({"covariates": np.arange(N).astype(str)}, "determines the side"),
        ({"covariates": (np.arange(N) % 1500).astype(str)}, "past the limit"),
        ({"covariates": {"z": E2, "copy": Y}}, "copy is the outcome itself"),
        ({"folds": 1}, "folds must be"),
        ({"folds": np.zeros(N)}, "from 2 to 100 folds"),
        ({"folds": np.arange(N) % 5, "clusters": np.arange(N) % 7}, "divides a cluster"),
        ({"training_bandwidth": 1e-6}, "holds no observation"),
        ({"learner": None, "folds": 10}, "are for a learner"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd(Y, X, **{"covariates": Z, "learner": QUADRATIC} | options)


def test_the_relatives_take_a_learner():
    options, group = {"covariates": Z, "learner": QUADRATIC}, np.arange(N) % 2
    alone = pp.rd(Y, X, **options)
    outcomes = pp.rd_outcomes({"y": Y, "other": Y + E1}, X, **options)
    assert_allclose(numbers(outcomes.results["y"]), numbers(alone))
    groups = pp.rd_groups(Y, X, group, **options)
    own = pp.rd(Y[1::2], X[1::2], covariates=Z[1::2], learner=QUADRATIC)
    assert_allclose(numbers(groups.results[1]), numbers(own))
    cutoffs = pp.rd_cutoffs(Y, X + group, group, **options)
    assert_allclose(numbers(cutoffs.results[1]), numbers(own))
    assert cutoffs.pooled.variance_saved > 0.6
    for result in (alone, outcomes, groups, cutoffs):
        assert "Ridge" in repr(result) and "Ridge" in pp.table(result, layout="journal")
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert pp.rd_power(alone).detectable_effect < 0.6 * pp.rd_power(pp.rd(Y, X)).detectable_effect


def test_the_diagnostics_train_once():
    Spy.seen.clear()
    options = {"covariates": {"product": E2 * E3, "v": V}, "learner": Spy(), "rng": 4}
    checks = pp.rd_diagnostics(Y, X, n_test_resamples=19, **options)
    assert len(Spy.seen) == 5
    assert numbers(checks.main) == numbers(pp.rd(Y, X, **options))
    table = checks.tidy()
    assert table.query("setting == 'x 1'")["estimate"].item() == pytest.approx(checks.main.estimate)
    assert table["pvalue"].notna().all() and list(checks.balance.results) == ["product", "v"]


def test_the_compliers_identities_hold():
    y, options = Y - 0.5 * T + D, {"treatment": D, "covariates": np.column_stack([Z, V])}
    found = pp.rd_compliers(y, X, learner=QUADRATIC, characteristics=E1, **options)
    assert numbers(found.effect) == numbers(pp.rd(y, X, learner=QUADRATIC, **options))
    means = np.subtract(numbers(found.treated_mean), numbers(found.untreated_mean))
    assert_allclose(means[:2], numbers(found.effect)[:2])
    assert sum(found.shares.values()) == pytest.approx(1)
    plain = pp.rd_compliers(y, X, treatment=D, bandwidth=found.effect.bandwidth)
    assert found.treated_mean.standard_error < plain.treated_mean.standard_error


@pytest.mark.parametrize("kind", ["balanced", "unbalanced", "cross-sections", "fuzzy"])
def test_a_difference_learns_what_does_not_cancel(kind):
    lasting, after = 3 * np.sin(3 * E2), np.repeat([False, True], N)
    y = np.append(X + T + 0.3 * V, Y + T) + np.tile(lasting * (kind != "cross-sections"), 2)
    options = {"unit": None if kind == "cross-sections" else np.tile(np.arange(N), 2)}
    x = np.append(X if options["unit"] is not None else X * 0.9999, X)
    if kind == "unbalanced":
        y[::7] = np.nan
    if kind == "fuzzy":
        options["treatment"] = np.append(0 * D, T * (V < 0.8))
    covariates = np.tile(Z, (2, 1))
    found = pp.rd_difference(y, x, after, covariates=covariates, learner=QUADRATIC, **options)
    plain = pp.rd_difference(y, x, after, bandwidth=found.bandwidth, **options)
    assert found.variance_saved == pytest.approx(
        1 - (found.standard_error / plain.standard_error) ** 2
    )
    assert found.variance_saved > (0.1 if kind == "unbalanced" else 0.6)
    assert abs(found.corrected_estimate - plain.corrected_estimate) < 3 * plain.standard_error


def test_scikit_learn_is_not_needed():
    script = """
import sys, numpy as np, prepivot as pp
class Last:
    def fit(self, features, y): pass
    def predict(self, features): return features[:, -1]
x, z, e = np.random.default_rng(0).normal(size=(3, 500))
assert pp.rd(z + e, x, covariates=z, learner=Last()).variance_saved > 0.2
assert "sklearn" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_table_tells_two_learners_apart():
    fits = [pp.rd(Y, X, covariates=Z, learner=QUADRATIC, folds=folds) for folds in (5, 10)]
    table = pp.table(fits, layout="journal")
    assert "PolynomialFeatures() then Ridge(alpha=0.001), 10 folds" in table and "5 folds" in table
