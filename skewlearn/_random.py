"""One reading of ``random_state`` for the whole library."""

from numbers import Integral

import numpy as np

from ._typing import Seed


def check_seed(random_state: Seed) -> Seed:
    """Return ``random_state`` if it is valid, without drawing from it."""
    if (
        random_state is None
        or isinstance(random_state, (np.random.Generator, np.random.RandomState))
        or (isinstance(random_state, Integral) and random_state >= 0)
    ):
        return random_state
    raise ValueError(
        "random_state must be None, a non-negative integer, a NumPy Generator or a "
        f"RandomState; got {random_state!r}."
    )


def make_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator; a Generator or RandomState that is passed in advances."""
    seed = check_seed(random_state)
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31 - 1, size=4))
    return np.random.default_rng(seed)
