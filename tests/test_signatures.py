"""A call that worked in a released version means the same today."""

import json

import pytest

from .stored.signatures import PATH, public_signatures


def split(words):
    """Return the parameters that have a position, and the others."""
    star = words.index("*") if "*" in words else len(words)
    return words[:star], words[star + 1 :]


def accepts_every_call(now, released):
    if now is None or released is None:
        return now == released
    (positional, _), (old_positional, old_named) = split(now), split(released)
    added = set(now) - set(released) - {"*"}
    return (
        positional[: len(old_positional)] == old_positional
        and set(old_named) <= set(now)
        and all("=" in word or word.startswith("**") for word in added)
    )


def test_released_signatures_hold():
    current = public_signatures()
    for path, released in json.loads(PATH.read_text()).items():
        assert path in current
        assert accepts_every_call(current[path], released), path


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        (["X", "y=None", "*", "more=0", "tol=1"], True),
        (["X", "y=None", "*", "tol=1", "**more"], True),
        (["X", "more=0", "y=None", "*", "tol=1"], False),
        (["X", "*", "y=None", "tol=1"], False),
        (["X", "y=None", "*", "tol=2"], False),
        (["X", "y=None", "*", "tol=1", "needed"], False),
        (["X", "y=None"], False),
    ],
)
def test_breaks_are_noticed(now, holds):
    assert accepts_every_call(now, ["X", "y=None", "*", "tol=1"]) == holds
