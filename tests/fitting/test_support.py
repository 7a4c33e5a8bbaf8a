"""``support=``: a warped law that keeps between given ends."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.exceptions import DataConversionWarning

from skewlearn import (
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    SNIDensity,
    censored,
)
from skewlearn.distributions import Warp

from ..laws import NAMES, make_density
from ..sweeps import by_default

RNG = np.random.default_rng(0)
PAY, SHARE = RNG.lognormal(8, 1, 300), RNG.beta(0.8, 2, 300)
BONUS = RNG.exponential(500, 300) * (RNG.random(300) < 0.4)
FRAME = pd.DataFrame({"pay": PAY, "share": SHARE, "bonus": BONUS})
SUPPORT = {0: (0, None), "share": (0, 1), -1: (0, None)}
LABELS = RNG.random(300) < SHARE


def bounded(support=SUPPORT, **options):
    return SNIDensity(warp=True, shrinkage="auto", support=support, **options)


def is_inside(rows):
    return (rows >= 0).all() and (rows[..., 1] <= 1).all()


@pytest.mark.parametrize("ends", [(1, np.inf), (-np.inf, 4), (1, 4)])
def test_the_link_has_its_derivative_and_its_inverse(ends):
    warp = Warp(1, 0.5, 2, 1, 1, support=ends, end_widths=0.7, end_margins=0.01)
    x = np.array([1.001, 1.3, 2.5, 3.999])
    slopes = (warp(x + 1e-7) - warp(x - 1e-7)) / 2e-7
    assert_allclose(warp.derivative(x), slopes, rtol=1e-6)
    assert_allclose(warp.inverse(warp(x)), x, rtol=1e-10)
    assert warp.inverse([-np.inf, np.inf]).tolist() == list(ends)


@by_default(one_in=3)
@pytest.mark.parametrize("name", NAMES)
def test_the_density_integrates_to_one_on_the_support(name):
    fit = make_density(name, warp=True, support=(0, 1)).fit(SHARE[:100, None])
    law, logits = fit.distribution_, np.linspace(-200, 30, 20001)
    x = 1 / (1 + np.exp(-logits))
    total = integrate.trapezoid(law.pdf(x) * x * (1 - x), logits)
    assert total == pytest.approx(1, abs=1e-4)
    assert law.cdf([-1, 0, 1, 2]).tolist() == [0, 0, 1, 1]
    assert law.ppf([0, 1]).tolist() == [0, 1]
    scores = fit.score_samples([[-1e-9], [1.5], [0], [1]])
    assert np.isneginf(scores[:2]).all() and np.isfinite(scores[2:]).all()


def test_it_comes_close_to_the_true_law():
    law = bounded((0, None)).fit(PAY[:, None]).distribution_
    truth = stats.lognorm(1, scale=np.exp(8))
    assert stats.kstest(truth.rvs(5000, random_state=0), law.cdf).statistic < 0.06
    assert law.mean() == pytest.approx(PAY.mean(), rel=0.1)
    assert 0 < law.tail_mean(0.05) < law.ppf(0.05)


@pytest.mark.parametrize("model", [bounded(), SkewMixture(bounded(), "auto")], ids=repr)
def test_draws_stay_inside_though_most_of_a_column_is_on_an_end(model):
    fit = model.fit(FRAME)
    draws = fit.sample(5000, 0)
    assert is_inside(draws)
    assert np.mean(draws[:, 2] < 20) == pytest.approx(np.mean(BONUS < 20), abs=0.15)
    assert fit.score(FRAME) * 300 == pytest.approx(fit.log_likelihood_)


def test_weights_repeat_rows_and_dask_agrees():
    X, counts, model = FRAME.to_numpy()[:80], np.arange(80) % 3, bounded((0, None))
    expected = model.fit(X.repeat(counts, axis=0)).score_samples(X)
    outside = np.where(counts[:, None], X, -1.0)
    fit = model.fit(da.from_array(outside, 30), sample_weight=counts)
    assert_allclose(fit.score_samples(X), expected, atol=1e-2)


def test_fills_stay_inside():
    holed = FRAME.mask(np.random.default_rng(1).random(FRAME.shape) < 0.2)
    holed.insert(0, "id", np.arange(300))
    density = bounded({1: (0, None), 2: (0, 1), "bonus": (0, None)})
    with pytest.warns(DataConversionWarning, match="'id'"):
        imputer = SkewImputer(density, random_state=0).fit(holed)
    assert imputer.density_.warp_.support[:, 1].tolist() == [np.inf, 1, np.inf]
    for strategy in ("median", "mean", "sample"):
        filled = imputer.set_params(strategy=strategy).transform(holed)
        assert is_inside(filled[:, 1:]), strategy
    assert is_inside(imputer.predict_interval(holed, 0.9999)[:, 1:].swapaxes(1, 2))


@pytest.mark.parametrize("as_records", [False, True])
def test_a_tobit_fit_predicts_no_negative_concentration(as_records):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 1))
    y = np.exp(x[:, 0] + 0.5 * rng.normal(size=400))
    density = SkewNormalDensity(warp=True, support=(0, None))
    if as_records:
        y = censored(y * (y > 0.7), np.maximum(y, 0.7))
    else:
        y, density = np.maximum(y, 0.7), density.set_params(limits=(0.7, None))
    fit, new = SkewRegressor(density).fit(x, y), np.array([[-1.5], [0.0], [1.0]])
    assert_allclose(fit.predict(new), np.exp(new[:, 0] + 0.125), atol=0.15, rtol=0.1)
    assert (fit.predict_interval(3 * new, 0.999) >= 0).all()
    assert fit.log_density(x, y).sum() == pytest.approx(fit.log_likelihood_)
    assert np.isneginf(fit.log_density(new[:1], censored([-2.0], [-1.0])))


@pytest.mark.parametrize(
    "model",
    [SkewDiscriminant(bounded(), pooled=False), SkewDiscriminantCV(bounded())],
    ids=["likelihood", "cv"],
)
def test_classes_keep_to_it(model):
    fit = model.fit(FRAME, LABELS)
    assert all(is_inside(law.rvs(1000, 0)) for law in fit.distributions_)
    assert_allclose(fit.predict_proba(FRAME[:3].assign(share=2.0)).sum(axis=1), 1)


def test_a_value_outside_is_flagged_and_named():
    detector, new = SkewOutlierDetector(bounded()).fit(FRAME), FRAME[:2].copy()
    new.loc[0, "pay"] = np.nan
    new["share"] = 1.01
    assert detector.pvalues(new).tolist() == [0, 0]
    assert detector.predict(new).tolist() == [-1, -1]
    assert detector.explain(new).argmax(axis=1).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (bounded((0, 1)), "support of column 'pay'.*has the value.*Widen"),
        (bounded({"bonus": (1, None)}), "column 'bonus'.*value 0.0"),
        (bounded({"age": (0, 1)}), "support has 'age', which is no column"),
        (bounded({3: (0, 1)}), "position below 3"),
        (bounded((1, 0)), "support must be"),
        (bounded("positive"), "support must be"),
        (SNIDensity(support=(0, None)), "warp=True"),
        (SkewMixture(bounded(), categorical_features=[2]), "'bonus', which is categ"),
    ],
)
def test_a_wrong_support_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(FRAME)
    assert not hasattr(model, "n_features_in_")
