"""Each option on the Upgrading page gives the behaviour that the page promises."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skewlearn import (
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
    SNIDensity,
)

rng = np.random.default_rng(5)
FRAME = pd.DataFrame(rng.gamma(5, size=(120, 2)), columns=["a", "b"])
FLAG, Y = rng.random(120) < 0.5, np.arange(120) % 2
pytestmark = pytest.mark.filterwarnings("ignore::skewlearn.exceptions.BoundaryWarning")


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (SkewMixture(), "score_samples"),
        (SkewDiscriminantCV(), "predict_proba"),
        (SkewImputer(SNIDensity(nu=5)), "predict_interval"),
        (SkewOutlierDetector(SNIDensity(nu=5)), "score_samples"),
    ],
)
def test_flags_and_codes_can_be_numbers(estimator, method):
    frame = FRAME.assign(flag=FLAG, code=pd.Categorical(np.arange(120) % 5))
    numbers = frame.astype(float)
    restored = clone(estimator).set_params(categorical_features=None).fit(frame, Y)
    expected = getattr(clone(estimator).fit(numbers, Y), method)(numbers)
    assert_allclose(getattr(restored, method)(frame), expected)


def test_a_detectors_binary_column_can_be_a_number():
    X = np.column_stack([FRAME, FLAG])
    assert SkewOutlierDetector().fit(X).categories_[2] is not None
    assert SkewOutlierDetector(categorical_features=None).fit(X).categories_[2] is None


def test_the_imputer_can_choose_one_mixture():
    density = SkewMixture(SNIDensity(shrinkage="auto", warp=True, tol=0.1), (1, 3, 6))
    assert SkewImputer(density).fit(FRAME).density_.n_components_ == 1


def test_as_floats_integers_and_ids_get_fractional_fills():
    frame = FRAME.assign(id=range(120), count=(3 * FRAME.a).round()).convert_dtypes()
    frame.loc[0, ["id", "count"]] = None
    imputer = SkewImputer(SNIDensity(nu=5)).set_output(transform="pandas")
    filled = imputer.fit_transform(frame.astype(float))
    assert (filled.dtypes == "float64").all()
    assert (filled.loc[0, ["id", "count"]] % 1 > 0).all()


@pytest.mark.parametrize("kind", [SkewMixture, SkewImputer, SkewOutlierDetector])
def test_a_listed_flag_is_left_out_of_the_means(kind):
    model = kind(categorical_features=["flag"]).fit(FRAME.assign(flag=FLAG))
    assert getattr(model, "density_", model).means_.shape[1] == 2


@pytest.mark.parametrize(
    ("name", "kind"), [("year", "integer"), ("id", "id"), ("year_id", "id")]
)
def test_a_name_sets_consecutive_integers_aside(name, kind):
    frame = FRAME.assign(**{name: range(1900, 2020)})
    with pytest.warns(match="sets aside") if kind == "id" else nullcontext():
        assert SkewImputer(SNIDensity(nu=5)).fit(frame).column_kinds_[2] == kind


def test_listed_text_keeps_its_levels():
    frame = FRAME.assign(b=FRAME.b.round(1).astype(str))
    levels = SkewMixture(categorical_features=["b"]).fit(frame).categories_[1]
    assert set(levels) == set(frame.b)


def test_a_given_density_takes_a_nearby_float_for_a_new_level():
    detector = SkewOutlierDetector(SkewMixture(SNIDensity()), categorical_features=[2])
    detector.fit(np.column_stack([FRAME, FLAG]))
    assert detector.predict([[4, 4, 1], [4, 4, 0.98]]).tolist() == [1, -1]


def test_floats_stay_floats_in_polars_and_get_fills_between_the_codes():
    frame = FRAME.assign(pack=np.where(FLAG, 6.0, 24.0))
    frame.loc[:9, "pack"] = np.nan
    imputer = SkewImputer(SNIDensity(nu=5), strategy="mean")
    filled = imputer.set_output(transform="polars").fit_transform(frame)["pack"]
    assert filled.dtype.is_float()
    assert set(filled.round()) - {6, 24}
