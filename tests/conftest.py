import gc
import os
from pathlib import Path

# The workers of `pytest -n` already fill the cores, and idle OpenMP and BLAS threads
# would spin against them. The limit must be set before NumPy loads. It also holds for
# the doctests of a whole run, and every subprocess inherits it.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pandas as pd
import pytest
from hypothesis import settings

from .sweeps import mark_long_sweep

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    """Apply `sweeps.by_default` to the cases of each test function."""
    cases = yield
    is_test = cases and isinstance(cases, list)
    if is_test and (choice := cases[0].get_closest_marker("by_default")):
        mark_long_sweep(cases, **choice.kwargs)
    return cases


def pytest_collection_finish():
    """Spare every later garbage collection the thousands of collected tests."""
    gc.freeze()


@pytest.fixture(scope="session")
def load_data():
    """Return a reader of the papers' data sets, as DataFrames, by file stem."""
    folder = os.environ.get("SKEWLEARN_DATA")
    if not folder:
        pytest.skip("SKEWLEARN_DATA is unset; it names the folder of the papers' data")
    return lambda name: pd.read_csv(Path(folder) / f"{name}.csv")
