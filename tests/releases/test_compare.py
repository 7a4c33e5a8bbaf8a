"""The comparison notices each kind of break, and nothing else."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

from .compare import Accepted, differences, review
from .outcomes import outcomes_of


def outcomes(code):
    variables = {"np": np, "pd": pd, "da": da}
    program = lambda: ({"f": lambda: eval(code, variables)}, ["f()"])  # noqa: E731
    return {"program": outcomes_of(program)}


def aspects(now, *earlier):
    releases = {f"r{k}": outcomes(code) for k, code in enumerate(earlier)}
    return [(d.aspect, d.release) for d in differences(outcomes(now), releases)]


@pytest.mark.parametrize(
    ("old", "new", "aspect"),
    [
        ("np.ones(2)", "np.ones(2) + 1e-5", None),
        ("np.array([np.nan, np.inf])", "np.array([np.nan, np.inf])", None),
        ("1 / 0", "1", None),
        ("{'a': 1}", "{'a': 1, 'b': 2}", None),
        ("1", "1 / 0", "raises"),
        ("{'a': 1}", "{}", "raises"),
        ("np.ones(2)", "np.ones(2) + 0.01", "values"),
        ("np.array([1, np.inf])", "np.array([1, 1e9])", "values"),
        ("np.array([1, np.nan])", "np.array([np.nan, 1])", "values"),
        ("['a', 'b']", "['a', 'c']", "values"),
        ("da.ones(2)", "da.zeros(2)", "values"),
        ("pd.DataFrame([1], [5])", "pd.DataFrame([1], [6])", "values"),
        ("np.ones(2)", "np.ones((2, 1))", "form"),
        ("np.ones(2)", "np.ones(2, 'float32')", "form"),
        ("np.ones(2)", "np.array([1, np.nan])", "form"),
        ("np.ones(2)", "pd.Series([1.0, 1.0])", "form"),
        ("da.ones(2)", "np.ones(2)", "form"),
        ("pd.DataFrame([1])", "pd.DataFrame([1], dtype='Int64')", "form"),
        ("[1, 2]", "[1]", "form"),
    ],
)
def test_each_kind_of_difference(old, new, aspect):
    assert aspects(new, old) == ([(aspect, "r0")] if aspect else [])


def test_values_follow_the_newest_release_that_ran_and_forms_follow_all():
    assert aspects("1.0", "1.0", "2.0") == []
    assert aspects("1.0", "1 / 0", "2.0") == [("values", "r1")]
    assert aspects("1.0", "1.0", "1") == [("form", "r1")]
    assert aspects("1 / 0", "1 / 0", "1") == [("raises", "r1")]


def test_a_failed_fit_is_reported_once():
    found = differences({"program": outcomes_of(lambda: 1 / 0)}, {"r": outcomes("[1]")})
    assert [(d.call, d.aspect) for d in found] == [("program | ", "raises")]


def test_an_entry_accepts_only_what_it_names():
    found = list(differences(outcomes("2"), {"r0": outcomes("1")}))
    right = Accepted("program", "values", "corrected")
    wrong = [
        right._replace(calls="other"),
        right._replace(aspects="form"),
        right._replace(releases="r1"),
        right._replace(up_to=0.5),
    ]
    assert review(found, wrong) == (found, wrong)
    assert review(found, [right, *wrong]) == ([], wrong)
