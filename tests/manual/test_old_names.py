"""An argument's older name does what its newer one does."""

import inspect
import json
import pickle
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import prepivot as pp
from tests.manual.public import CALLS, FUNCTIONS, METHODS

pytestmark = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")

TESTS = [name for name, each in FUNCTIONS.items() if "eta" in inspect.signature(each).parameters]
CALLERS = CALLS | {
    "sensitivity": lambda **options: CALLS["moment_inequality_test"]().sensitivity(**options),
    "wald_test": lambda **options: CALLS["average_derivative"]().wald_test(**options),
}
RENAMED = [
    *((name, "power", "exponent", 2) for name in [*TESTS, "sensitivity"]),
    *((name, "critical", "calibration", "least-favorable") for name in TESTS),
    ("auction_test", "by", "of", "distribution"),
    ("rd_diagnostics", "n_permutations", "n_test_resamples", 19),
    ("wald_test", "value", "null_value", [0.1, 0.2]),
]
every_old_name = pytest.mark.parametrize(("name", "old", "new", "value"), RENAMED)


@every_old_name
def test_both_names_give_one_result(name, old, new, value):
    call = CALLERS[name]
    first, second, default = call(**{old: value}), call(**{new: value}), call()
    assert_frame_equal(
        *(each if name == "sensitivity" else each.tidy() for each in (first, second))
    )
    assert repr(first) == repr(second) != repr(default)


@every_old_name
def test_a_refusal_uses_the_name_that_was_typed(name, old, new, value):
    for typed in (old, new):
        with pytest.raises(pp.InputError, match=rf"^{typed}\b"):
            CALLERS[name](**{typed: "?"})
    with pytest.raises(pp.InputError, match=f"{old} is the older name of {new}"):
        CALLERS[name](**{old: value, new: "?"})


def test_a_value_by_position_conflicts_too():
    found = CALLS["average_derivative"]()
    assert found.wald_test(None, 0.1).pvalue == found.wald_test(value=0.1).pvalue
    with pytest.raises(pp.InputError, match="older name"):
        found.wald_test(None, 0.1, value=0.2)


@pytest.mark.parametrize("name", ["auction_test", "rd_diagnostics", "rd_groups", "rd_cutoffs"])
def test_the_signature_that_is_shown_can_be_called(name):
    call = CALLS[name]
    bound = inspect.signature(call.func).bind(*call.args, **call.keywords)
    bound.apply_defaults()
    assert repr(call.func(*bound.args, **bound.kwargs)) == repr(call())
    assert pickle.loads(pickle.dumps(call.func)) is call.func


def test_the_glossary_lists_every_old_name():
    documented = {
        line.partition(" : ")[0]
        for each in (FUNCTIONS | METHODS).values()
        for line, text in zip(
            *(inspect.getdoc(each).splitlines()[k:] for k in (0, 1)), strict=False
        )
        if text.startswith("    The older name of")
    }
    assert len(TESTS) == 9 and documented == {old for _, old, _, _ in RENAMED}
    glossary = (Path(__file__).parents[2] / "nbs/guide/glossary.ipynb").read_text(encoding="utf-8")
    assert [old for _, old, new, _ in RENAMED if f"| `{new}` | `{old}` |" not in glossary] == []


@pytest.mark.slow
def test_the_retirement_report_takes_its_older_parameter(tmp_path):
    tables = []
    for name in ("n_permutations", "n_resamples"):
        folder = pp.run_report(
            "retirement", profile="smoke", parameters={name: 49}, out=tmp_path, progress=False
        )
        assert json.loads((folder / "run.json").read_text())["parameters"][name] == 49
        tables.append((folder / "diagnostics.csv").read_text())
    assert tables[0] == tables[1]
