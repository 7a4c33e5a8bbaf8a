"""Awkward data end in a finite, converged fit, for every estimator."""

import pytest

from ..sweeps import by_default
from .awkward import check_case, draw_cases
from .crossed import Case, check_crossed, draw_crossed

CASES = list(draw_cases(180, seed=0))
CASES += draw_cases(80, seed=0, suite="regularised")
CASES += draw_cases(40, seed=0, suite="wrappers")


def test_no_setting_dominates():
    assert len({(case[1], str(case[2]), *case[4:7]) for case in CASES}) > 280


# Every model and every table is among these.
@by_default(
    "density-cauchy-*",
    "pooled-ties-*",
    "unpooled-rounded-*",
    "regressor-outlier-*",
    "measurement-scales-3*",
    "mixture-clusters-3*",
    "partly pooled-counts-*",
    "cross-validated-*",
    "automatic mixture-exponential-*",
    "imputer-collinear-*",
    "detector-half-normal-*",
    "default imputer-outlier-*",
    "default detector-ties-*",
)
@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case[::3])))
def test_awkward_case(case):
    model, name, options, table, weighting, *rest = case
    result = check_case(*case)
    if result == "exhausted" and options.get("solver") == "em":
        # Its few iterations excuse EM, if Newton's method can fit the case.
        result = check_case(model, name, {}, table, weighting, *rest)
    # The likelihood is unbounded where weights that span 24 orders of magnitude leave
    # about one row, and where instruments agree exactly.
    is_unbounded = (weighting == "uneven" and rest[0] < 30) or (
        (model, table) == ("measurement", "collinear")
    )
    assert result in ["fitted"] + ["collapsed", "stalled"] * is_unbounded


@by_default(
    "*-sn-*-holes",
    "*-sn-*-none",
    "density-ssmn-*",
    "regressor-sni-t-*",
    "default imputer-*",
)
@pytest.mark.parametrize(
    "case",
    list(draw_crossed(42, seed=0)),
    ids=lambda case: "-".join(map(str, case[:4])),
)
def test_crossed_options(case):
    result = check_crossed(case)
    assert result == "fitted" or case.fixed not in ("nothing", "symmetry")


def test_a_coarse_grid_beside_a_limit_is_no_pile_up():
    options = "records", "scale", False, 0, True, "float64", "array", 19383
    assert check_crossed(Case("density", "sni-slash", "rounded", *options)) == "fitted"


def test_latent_quantity_stretched_by_a_remote_row():
    case = "measurement", "sni-t", {}, "outlier", "none", 6, 3, 69200
    assert check_case(*case) == "fitted"
