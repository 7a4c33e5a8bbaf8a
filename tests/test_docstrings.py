"""Every public object has a numpydoc docstring that agrees with its signature."""

import inspect
from pkgutil import resolve_name

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import skewlearn

from .stored.signatures import public_signatures

IGNORED = {
    "GL01",  # the summary starts on the line of the quotes
    "ES01",  # a summary is often enough
    "EX01",  # the guide has the examples that a docstring lacks
    "SA01",  # only the estimators must have See Also, which is tested below
}
ESTIMATORS = [name for name in skewlearn.__all__ if name[0].isupper()]
# The walk leaves out special methods, and the members of what is not a class.
UNWALKED = [
    "skewlearn.distributions.Warp.__call__",
    "skewlearn.model_selection.neg_aic_scorer.get_metadata_routing",
    "skewlearn.model_selection.neg_aic_scorer.set_score_request",
]


def has_own_docstring(path):
    """Tell code from subpackages, constants and the fields of named tuples."""
    thing = resolve_name(path)
    return callable(thing) or isinstance(thing, property)


@pytest.mark.parametrize(
    "path", [*filter(has_own_docstring, public_signatures()), *UNWALKED]
)
def test_docstring_is_valid(path):
    # numpydoc would accept an inherited docstring, which ``__doc__`` does not show.
    assert resolve_name(path).__doc__
    errors = [error for error in validate(path)["errors"] if error[0] not in IGNORED]
    assert not errors


@pytest.mark.parametrize("name", ESTIMATORS)
def test_estimator_has_see_also_and_references(name):
    sections = NumpyDocString(inspect.getdoc(getattr(skewlearn, name)))
    assert sections["References"]
    assert sections["See Also"]
    for targets, _ in sections["See Also"]:
        for target, _ in targets:
            if not target.startswith("sklearn."):
                resolve_name("skewlearn." + target.removeprefix("skewlearn."))
