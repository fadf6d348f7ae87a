"""Does a change leave every result as it was? `make same AS=<commit>` runs this.

`record FILE` makes the calls of `calls.py` with whichever prepivot is imported, and writes down all
that a user can see of each: fields, tables, printed text, plots, warnings and errors.
`compare OLD NEW` lists what differs: any number by more than 1e-10, those within a text too. It
fails on those. Texts that differ in their words alone are listed, each change once.
"""

import dataclasses
import difflib
import json
import math
import re
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from calls import all_calls
from matplotlib import pyplot

import prepivot as pp

TOLERANCE = 1e-10
METHODS = ("tidy", "confidence_set", "band", "verdict", "index_coefficients")
PUBLIC_SETTINGS = ("method", "degree", "derivative", "residuals", "serial", "critical")


def as_json(value):
    if isinstance(value, pd.DataFrame):
        return {str(name): as_json(column) for name, column in value.reset_index().items()}
    if isinstance(value, (np.ndarray, np.generic, pd.Series, pd.Index)):
        return as_json(value.tolist())
    if isinstance(value, (list, tuple)):
        return [as_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if type(value).__name__ == "Settings":
        return {name: getattr(value, name, None) for name in PUBLIC_SETTINGS}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {name: as_json(getattr(value, name)) for name in names}
    return value if isinstance(value, (bool, int, float, type(None))) else str(value)


def drawn(result):
    """The lines and the text of a result's plot."""
    figure = np.ravel(result.plot())[0].figure
    found = [
        [ax.get_title("left"), ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim(), ax.get_ylim()]
        + [line.get_xydata() for line in ax.lines]
        for ax in figure.axes
    ]
    pyplot.close(figure)
    return found


def observe(call, with_plot):
    seen = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pp.InferenceWarning)
        try:
            seen["result"] = result = call()
            if hasattr(result, "tidy"):
                seen["printed"], seen["paper"] = repr(result), pp.table(result)
                for name in METHODS:
                    if hasattr(result, name):
                        seen[name] = getattr(result, name)()
                if with_plot:
                    seen["plot"] = drawn(result)
        except pp.InputError as error:
            seen["error"] = str(error)
    seen["warnings"] = [str(w.message) for w in caught if w.category is pp.InferenceWarning]
    return as_json(seen)


def record(file):
    found = {}
    for number, (name, call) in enumerate(all_calls()):
        is_one_of_many = name.startswith(("rd ", "local_regression "))
        found[name] = observe(call, with_plot=not is_one_of_many or number % 11 == 0)
    Path(file).write_text(json.dumps(found))


def differences(old, new, place):
    """The place, the old value and the new. A field or a column that is new does not count."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from differences(old[key], new.get(key, "absent"), f"{place} / {key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, (was, now) in enumerate(zip(old, new, strict=True)):
            yield from differences(was, now, f"{place}[{position}]")
    elif isinstance(old, float) and isinstance(new, float):
        is_close = math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        if not is_close and not (math.isnan(old) and math.isnan(new)):
            yield place, old, new
    elif old != new:
        yield place, old, new


def numbers_in(text):
    return re.findall(r"(?<![\w.])-?\d+(?:[.,]\d+)*", text)


def is_reworded(old, new):
    return isinstance(old, str) and isinstance(new, str) and numbers_in(old) == numbers_in(new)


def changed_words(old, new):
    was, now = (re.sub("-{3,}", "", text).split() for text in (old, new))
    for kind, i, j, k, m in difflib.SequenceMatcher(None, was, now, False).get_opcodes():
        if kind != "equal":
            yield f"{' '.join(was[i:j])!r} is now {' '.join(now[k:m])!r}"


def compare(old_file, new_file):
    old, new = (json.loads(Path(file).read_text()) for file in (old_file, new_file))
    changed, words = {}, Counter()
    for name in old:
        for place, was, now in differences(old[name], new.get(name), name):
            if is_reworded(was, now):
                words.update(changed_words(was, now))
            else:
                changed.setdefault(name, f"{place}: {was!r:.300} is now {now!r:.300}")
    print(*(f"{count:,} times, {change}" for change, count in words.most_common()), sep="\n")
    print(*list(changed.values())[:20], sep="\n")
    print(f"{len(changed):,} of {len(old):,} calls differ in more than their wording.")
    sys.exit(bool(changed))


if __name__ == "__main__":
    {"record": record, "compare": compare}[sys.argv[1]](*sys.argv[2:])
