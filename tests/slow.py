"""Leave the dearest cases of a test to the release check."""

import pytest


def slow_if(is_slow, *values):
    return pytest.param(*values, marks=[pytest.mark.slow] if is_slow else [])
