"""Awkward data end in finite results or a clear error, for every estimator."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .awkward import MODELS, OPTIONS, SIZES, TABLES, WEIGHTS, check_case
from .laws import NAMES


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=3)
@given(
    name=st.sampled_from(NAMES),
    options=st.sampled_from(OPTIONS),
    weighting=st.sampled_from(list(WEIGHTS)),
    n_rows=st.sampled_from(SIZES),
    n_columns=st.sampled_from([3, 2, 1]),
    seed=st.integers(0, 10**6),
)
def test_awkward_case(model, name, options, table, weighting, n_rows, n_columns, seed):
    result = check_case(model, name, options, table, weighting, n_rows, n_columns, seed)
    assert result != "refused" or model in ("pooled", "unpooled", "measurement")


def test_latent_quantity_stretched_by_a_remote_row():
    case = "measurement", "sni-t", {}, "outlier", "none", 6, 3, 69200
    assert check_case(*case) != "refused"
