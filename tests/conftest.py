import gc
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
