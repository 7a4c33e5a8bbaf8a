"""``SkewDensityCV`` takes a table as it comes, and draws one of the same form."""

import pickle
from datetime import date, timedelta

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold

from skewlearn import SkewDensityCV, SkewImputer

RNG, N = np.random.default_rng(0), 150
SIZE, DAYS = RNG.integers(3, size=N), RNG.integers(0, 900, N)
WHOLE = pd.DataFrame(
    {
        "id": np.arange(N) + 500,
        "size": pd.Categorical(np.array([*"SML"])[SIZE], [*"SMLX"], True),
        "weight": RNG.gamma(2 + 5 * SIZE).astype("float32"),
        "big": SIZE == 2,
        "sold": pd.Timestamp("2020-01-01") + pd.to_timedelta(DAYS, "D"),
        "seen": pd.to_datetime(
            1.6e9 + 60 * RNG.integers(1e6, size=N), unit="s", utc=True
        ),
        "wait": pd.to_timedelta(RNG.poisson(3 + SIZE), "h"),
        "count": pd.array(RNG.poisson(1 + 4 * SIZE), "UInt8"),
        "note": [f"note {i}" for i in range(N)],
        "share": RNG.beta(1, 1, N),
        "debt": -RNG.lognormal(size=N) * (RNG.random(N) < 0.5),
    }
)
WHOLE["seen"] = WHOLE.seen.dt.tz_convert("Asia/Tokyo")
FRAME = WHOLE.mask((RNG.random(WHOLE.shape) < 0.1) & ~WHOLE.columns.isin(["id", "big"]))
SMALL = WHOLE[["size", "weight", "count", "debt"]]


def fitted(frame, **options):
    with pytest.warns(match="sets aside column 'id' .*; column 'note'"):
        return SkewDensityCV(**options).fit(frame)


@pytest.fixture(scope="module")
def density():
    return fitted(FRAME)


def test_draws_have_the_columns_and_the_ties_of_the_frame(density):
    kinds = (
        "id categorical numeric categorical date date date integer text numeric numeric"
    )
    assert density.column_kinds_.tolist() == kinds.split()
    drawn = density.sample(3000, random_state=0)
    assert drawn.dtypes.equals(FRAME.dtypes) and drawn.notna().all(axis=None)
    assert drawn.id.is_unique and not drawn.note.isin(FRAME.note).any()
    assert (drawn.sold == drawn.sold.dt.normalize()).all()
    assert abs(drawn.sold.median() - FRAME.sold.median()) < pd.Timedelta(days=60)
    assert abs(drawn.seen.median() - FRAME.seen.median()) < pd.Timedelta(days=60)
    assert (drawn.wait.dt.seconds % 3600 == 0).all() and drawn.wait.min().days == 0
    assert drawn.share.between(0, 1).all() and drawn.weight.min() > 0
    assert drawn.debt.max() == 0 and 0.4 < (drawn.debt == 0).mean() < 0.6
    assert ((drawn["size"] == "L") == drawn.big).mean() > 0.9
    assert drawn.equals(density.sample(3000, random_state=0))
    assert not density.sample(5).equals(density.sample(5))


@pytest.mark.parametrize("source", [pl.from_pandas, pa.Table.from_pandas])
def test_another_library_gets_the_same_draws_in_its_own_frame(source):
    frame = FRAME.astype({"size": "str"}).assign(day=FRAME.sold.dt.date)
    expected = fitted(frame).sample(20, random_state=0)
    drawn = fitted(given := source(frame)).sample(20, random_state=0)
    assert type(drawn) is type(given) and drawn.schema == given.schema
    assert drawn.equals(source(expected)) and type(expected.day[0]) is date


def test_a_dask_frame_is_scored_lazily():
    lazy, expected = dd.from_pandas(SMALL, 3), SkewDensityCV().fit(SMALL)
    density = SkewDensityCV().fit(lazy)
    assert_allclose(
        density.score_samples(lazy).compute(), expected.score_samples(SMALL)
    )
    assert density.score(lazy) == pytest.approx(expected.score(SMALL))
    assert density.sample(9).dtypes.equals(lazy.dtypes)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
def test_an_array_gives_an_array_of_its_dtype(dtype):
    X = np.c_[SIZE, WHOLE["count"]].astype(dtype)
    drawn = SkewDensityCV().fit(X).sample(500, random_state=0, given={0: 2})
    assert drawn.dtype == dtype and (drawn[:, 0] == 2).all() and not (drawn % 1).any()
    assert 7.5 < drawn[:, 1].mean() < 10


def test_a_date_may_be_given_and_predicted():
    frame = WHOLE[["sold"]].assign(price=RNG.normal(DAYS, 10))
    density = SkewDensityCV().fit(frame)
    for day in "2021-01-01", date(2021, 1, 1), pd.Timestamp("2021-01-01"):
        drawn = density.sample(200, random_state=0, given={"sold": day})
        assert (drawn.sold == "2021-01-01").all() and abs(drawn.price.mean() - 366) < 8
    law = density.predict_distribution(pd.DataFrame({"price": [366.0]}), "sold")
    found = pd.to_datetime(law.median(), unit="s")
    assert abs(found[0] - pd.Timestamp("2021-01-01")) < timedelta(days=8)


@pytest.mark.parametrize("seed", range(3))
def test_margins_do_not_bend_a_tight_line(seed):
    rng, points = np.random.default_rng(seed), np.arange(50.0, 900, 100)
    x = rng.integers(0, 900, 500)
    density = SkewDensityCV().fit(np.c_[x, rng.normal(x, 10)])
    law = density.predict_distribution(np.c_[points, points], 1)
    assert_allclose(law.mean(), points, atol=5)


def test_options_replace_what_is_found():
    options = {
        "support": {"weight": (0, 40)},
        "atoms": {"debt": None},
        "step": {2: None},
    }
    frame = SMALL.astype({"count": float})
    density = SkewDensityCV(**options).fit(frame)
    drawn = density.sample(5000, random_state=0)
    assert density.support_["weight"] == (0, 40) and drawn.weight.max() <= 40
    assert (drawn.debt < 0).all() and (drawn["count"] % 1).any()
    assert SkewDensityCV(support=None).fit(frame).sample(5000, 0).weight.min() < 0
    shared = SkewDensityCV(atoms=[0]).fit(frame).atoms_
    assert [x.tolist() for x in shared.values()] == [[], [0], [0]]


def test_what_was_found_can_be_given_to_another_fit(density):
    found = {
        name: getattr(density, f"{name}_") for name in ("support", "atoms", "step")
    }
    again = fitted(FRAME, **found)
    assert_allclose(again.score_samples(FRAME), density.score_samples(FRAME))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"support": {"debt": (0, None)}}, "support of column 'debt'.*Widen"),
        ({"support": "positive"}, "support must be"),
        ({"support": {"size": (0, 1)}}, "'size', which is of the kind 'categorical'"),
        ({"atoms": {"weight": [0]}}, "no row of column 'weight'"),
        ({"atoms": "zero"}, "atoms must be"),
        ({"step": {"count": 2}}, "'count' has the values .* whole number of steps"),
        ({"step": {"age": 1}}, "step has 'age', which is no column"),
        ({"step": -1}, "step must be"),
        ({"cv": 1}, "cv must be"),
    ],
)
def test_a_wrong_option_is_named_and_leaves_no_fit(options, message):
    density = SkewDensityCV(**options)
    with pytest.raises(ValueError, match=message):
        density.fit(SMALL)
    assert not [name for name in vars(density) if name.endswith("_")]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"age": 3}, "given has 'age', which is no column"),
        ({"size": "XL"}, "'XL' in column 'size', which is no level"),
        ({"count": 1.5}, "whole numbers"),
        ({"weight": [1, 2]}, "one value, or n_samples=3"),
        ({"weight": np.inf}, "infinity in column 'weight'"),
        ({"sold": 7}, "must hold dates"),
        ({"sold": timedelta(1)}, "must hold dates"),
        ({"wait": date(2020, 1, 1)}, "must hold durations"),
        ([1, 2], "given must be a dict"),
    ],
)
def test_wrong_given_cells_are_named(density, given, message):
    with pytest.raises(ValueError, match=message):
        density.sample(3, given=given)


def test_a_given_cell_beyond_a_bound_is_kept_with_a_warning(density):
    with pytest.warns(UserWarning, match="5 in column 'debt', which lies beyond"):
        assert (density.sample(3, given={"debt": 5}).debt == 5).all()


def test_a_column_that_was_set_aside_has_no_law(density):
    with pytest.raises(ValueError, match="'id' was set aside"):
        density.predict_distribution(FRAME, "id")
    assert density.sample(given=FRAME[["id"]]).id.equals(FRAME.id)


def test_weights_count_rows():
    weights = np.arange(N) % 3
    weighted = SkewDensityCV().fit(SMALL, sample_weight=weights)
    repeated = SkewDensityCV().fit(SMALL.loc[SMALL.index.repeat(weights)[::-1]])
    assert_allclose(weighted.score_samples(SMALL), repeated.score_samples(SMALL))


def test_folds_that_keep_groups_whole_prefer_fewer_components():
    rng, groups = np.random.default_rng(1), np.arange(480) // 12
    X = rng.normal(size=(40, 2))[groups] + 0.03 * rng.normal(size=(480, 2))
    splits = list(GroupKFold(3).split(X, groups=groups))
    mixed, whole = (SkewDensityCV(cv=cv).fit(X) for cv in (3, splits))
    new = rng.normal(size=(1000, 2))
    assert whole.score(new) > mixed.score(new) + 0.5 and mixed.score(X) > whole.score(X)


def test_a_grid_search_survives_odd_rows():
    frame = SMALL.astype({"size": object, "count": float})
    frame.loc[0, ["size", "count", "debt"]] = "XL", 2.5, 3.0
    search = GridSearchCV(SkewDensityCV(), {"support": ["auto", None]}, cv=KFold(2))
    assert (search.fit(frame).cv_results_["mean_test_score"] > -9).all()


def test_a_pickle_draws_and_predicts_the_same(density):
    law = density.predict_distribution(FRAME[:3], "debt")
    copy, its_law = pickle.loads(stored := pickle.dumps((density, law)))
    assert copy.sample(9, 0).equals(density.sample(9, 0)) and its_law == law
    assert_array_equal(copy.score_samples(FRAME), density.score_samples(FRAME))
    assert b"skewlearn._" not in stored


def test_the_imputer_draws_from_the_density():
    frame = pd.DataFrame({"debt": RNG.lognormal(8, 1, 600) * (RNG.random(600) < 0.5)})
    frame["visits"] = RNG.poisson(1 + (frame.debt > 0)).astype(float)
    holed = frame.mask(RNG.random(frame.shape) < 0.3)
    imputer = SkewImputer(strategy="sample", random_state=0).fit(holed)
    debt, visits = imputer.transform(holed).T
    assert 0.4 < np.mean(debt[holed.debt.isna()] == 0) < 0.6 and debt.min() == 0
    assert not (visits % 1).any() and visits.min() == 0
    bounded = SkewImputer(SkewDensityCV(support={"visits": (0, 9)})).fit(holed)
    assert bounded.predict_interval(holed, 1 - 1e-9)[:, 1].max() == 9
    assert bounded.density_.support_["visits"] == (0, 9)
