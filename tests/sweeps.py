"""Sample the dear cases of a sweep; the release check runs them all."""

import pytest

_ONE_IN = 4


def sampled(cases, is_dear):
    """Mark all but every fourth of the dear ones among tuples of arguments."""
    marked, n_dear = [], 0
    for case in cases:
        is_left = is_dear(*case) and (n_dear := n_dear + 1) % _ONE_IN
        marked.append(
            pytest.param(*case, marks=[pytest.mark.long_sweep] if is_left else [])
        )
    return marked
