"""One reading of ``random_state`` for the whole library."""

from numbers import Integral

import numpy as np

from ._typing import Seed


def make_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator; a Generator or RandomState that is passed in advances."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    if (
        random_state is None
        or isinstance(random_state, np.random.Generator)
        or (isinstance(random_state, Integral) and random_state >= 0)
    ):
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, a NumPy Generator or a "
        f"RandomState; got {random_state!r}."
    )
