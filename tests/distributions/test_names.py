"""A law that knows the names of its columns reads labelled arguments by them."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skewlearn as sl
from skewlearn.distributions import FiniteMixture, SkewT, Warp, WarpedLaw
from skewlearn.inference import likelihood_ratio_test

_RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "gold": _RNG.lognormal(0, 0.8, 200),
        "oil": _RNG.normal(30, 5, 200),
        "tin": _RNG.normal(-4, 1, 200),
    }
)
ROWS, CLASSES = FRAME[:3], np.arange(200) % 2
_LAWS = {
    "plain": lambda: sl.SkewNormalDensity().fit(FRAME).distribution_,
    "warped": lambda: sl.SkewNormalDensity(warp=True).fit(FRAME).distribution_,
    "mixture": lambda: sl.SkewMixture(None, 2).fit(FRAME).distribution_,
    "component": lambda: sl.SkewMixture(None, 1).fit(FRAME).distributions_[0],
    "levels": lambda: (
        sl.SkewMixture(sl.SkewNormalDensity(warp=True), 2)
        .fit(FRAME.assign(pit=pd.Categorical(np.arange(200) % 3)).iloc[:, [3, 0, 1, 2]])
        .distribution_
    ),
    "class": lambda: sl.SkewDiscriminant().fit(FRAME, CLASSES).distributions_[1],
    "cv": lambda: sl.SkewDiscriminantCV().fit(FRAME, CLASSES).distributions_[1],
    "errors": lambda: sl.SkewRegressor().fit(CLASSES[:, None], FRAME).distribution_,
    "detector": lambda: sl.SkewOutlierDetector().fit(FRAME).density_.distribution_,
    "imputer": lambda: sl.SkewImputer().fit(FRAME).density_.distribution_,
    "background": lambda: sl.SkewDiscriminantCV().fit(FRAME, CLASSES).background_,
    "flag": lambda: (
        sl.SkewMixture(sl.SkewNormalDensity(warp=True), 1)
        .fit(FRAME.assign(flag=CLASSES == 1))
        .distribution_.marginal(list(FRAME))
    ),
    "modified": lambda: sl.MSNDensity().fit(FRAME).distribution_,
}


@cache
def fitted(kind):
    return pickle.loads(pickle.dumps(_LAWS[kind]()))


def containers(frame):
    """Yield the rows with their columns reversed, and with one more."""
    turned = frame.iloc[:, ::-1]
    columns = {name: turned[name].to_numpy() for name in turned}
    yield from (turned, turned.assign(note="text"), pl.DataFrame(columns), columns)


@pytest.mark.parametrize("kind", _LAWS)
def test_points_and_columns(kind):
    law, values = fitted(kind), ROWS.to_numpy()
    pair = pickle.loads(pickle.dumps(law.marginal(["tin", 0])))
    assert pair == law.marginal([2, 0])
    for rows in containers(ROWS):
        assert_allclose(law.logpdf(rows), law.logpdf(values))
        assert_allclose(pair.pdf(rows), pair.pdf(values[:, [2, 0]]))
        assert_allclose(
            pair.marginal("gold").sf(rows), law.marginal(0).sf(values[:, 0])
        )
    for row in (ROWS.iloc[1, ::-1], ROWS.iloc[1, ::-1].to_dict()):
        assert_allclose(law.logpdf(row), law.logpdf(values[1]))


@pytest.mark.parametrize("kind", ["plain", "warped", "mixture", "levels"])
def test_conditionals(kind):
    law, values = fitted(kind), ROWS.to_numpy()
    one, two = law.conditional([0, 2], values[:, ::2]), law.conditional(1, values[:, 1])
    for rows in containers(ROWS):
        given = pickle.loads(pickle.dumps(law.conditional(["gold", "tin"], rows)))
        assert_array_equal(given.cdf(rows), one.cdf(values[:, 1]), strict=True)
        rest = law.conditional("oil", rows)[:]
        assert_allclose(rest.logpdf(rows), two.logpdf(values[:, ::2]))


def test_other_methods_and_the_warp():
    law, turned = fitted("plain"), ROWS.iloc[:1, ::-1]
    warp = sl.SkewNormalDensity(warp=True).fit(FRAME).warp_
    methods = law.cdf, law.mahalanobis, fitted("warped").mahalanobis, warp, warp.inverse
    for method in (*methods, warp.derivative, warp.log_jacobian):
        assert_allclose(method(turned), method(ROWS[:1].to_numpy()))
    for each in (law, fitted("mixture")):
        assert_allclose(each.mgf(turned / 99), each.mgf(ROWS[:1].to_numpy() / 99))
    noise = FRAME.cov()
    noisy = law.add_noise(noise.iloc[[1, 0, 2], ::-1], {"tin": 1.0})
    assert noisy == law.add_noise(noise.to_numpy(), [0, 0, 1])
    assert noisy.marginal("tin") == noisy.marginal(2)


@pytest.mark.parametrize("kind", ["plain", "mixture", "modified"])
def test_weights(kind):
    law = fitted(kind)
    for weights in ({"tin": 2, "gold": 1}, pd.Series({"tin": 2, "oil": 0, "gold": 1})):
        assert law.affine(weights) == law.affine([1, 0, 2])
    books = pd.DataFrame({"tin": [1, 2], "oil": [3, -1]}, ["long", "spread"])
    image = law.affine(books, pd.Series({"spread": 5, "long": 7}))
    assert_allclose(image.marginal("spread").mean(), law.mean() @ [0, -1, 2] + 5)
    with pytest.raises(ValueError, match="'lead'"):
        law.affine({"tin": 1, "lead": 1})


@pytest.mark.parametrize("kind", ["plain", "warped", "mixture"])
def test_other_labels_are_read_by_position(kind):
    law, values = fitted(kind), ROWS.to_numpy()
    with pytest.warns(UserWarning, match="by position") as said:
        renamed = law.logpdf(ROWS.add_prefix("new_"))
    assert len(said) == 1
    assert_allclose(renamed, law.logpdf(values))
    assert_allclose(law.logpdf(pd.DataFrame(values)), renamed)
    assert_allclose(law.logpdf(pd.Series(values[0])), renamed[:1])
    oil = law.marginal("oil")
    assert_allclose(oil.cdf(ROWS.oil.set_axis(list("abc"))), oil.cdf(values[:, 1]))
    with pytest.raises(ValueError, match="'tin'"):
        law.logpdf(ROWS[["gold", "oil"]])
    with pytest.raises(ValueError, match="'lead'"):
        law.marginal("lead")


def test_labelled_parameters_name_a_law():
    mean, cov, slant = FRAME.mean(), FRAME.cov(), FRAME.skew() / 20
    arrays = mean.to_numpy(), cov.to_numpy(), slant.to_numpy()
    for build in (SkewT, SkewT.from_delta, SkewT.from_lachos, SkewT.from_centred):
        law, bare = (
            build(mean, cov.iloc[::-1, ::-1], slant[::-1], nu=9),
            build(*arrays, nu=9),
        )
        assert law == bare
        assert FiniteMixture([0.5, 0.5], [law, bare]).marginal("oil").dim == 1
    assert_allclose(
        bare.logpdf(ROWS.iloc[:, ::-1]), bare.logpdf(ROWS.to_numpy()[:, ::-1])
    )
    with pytest.raises(ValueError, match="no names"):
        bare.marginal("oil")


def test_labelled_options():
    def fit(frame=FRAME, **options):
        return sl.SkewNormalDensity(**options).fit(frame).distribution_

    assert_array_equal(
        fit(fixed={"alpha": {"tin": 1, "oil": 2, "gold": 3}}).alpha, [3, 2, 1]
    )
    ends = {"tin": (-9, 0), "gold": (0, 99)}
    for support in (pd.Series(ends), pd.DataFrame(ends), pl.DataFrame(ends)):
        assert fit(warp=True, support=support) == fit(warp=True, support=ends)
    limits, oil = FRAME.oil.quantile([0.1, 0.9]), FRAME[["oil"]]
    assert fit(oil, limits=limits) == fit(oil, limits=tuple(limits))


class TestAffineUnderAWarp:
    """The first two columns are bent, and the last two straight."""

    inner = SkewT(np.ones(4), 0.6 * np.eye(4) + 0.4, [2, -1, 0, 1], nu=7)
    warp = Warp(
        [0.5, 0, 1, -2],
        [0.2, 1, 2, 0.5],
        np.ones((4, 1)),
        np.ones((4, 1)),
        [[1], [0], [0], [0]],
        support=[[-np.inf, np.inf], [0, 3], [-np.inf, np.inf], [-np.inf, np.inf]],
        end_widths=np.ones(4),
        end_margins=np.full(4, 1e-6),
    )
    law = WarpedLaw(inner, warp)

    def test_density_of_an_invertible_map(self):
        matrix = np.array([[0, -3, 0, 0], [0, 0, 1, 2], [0.5, 0, 0, 0], [0, 0, -1, 4]])
        shift, x = np.array([1, 2, 3, 4]), self.law.rvs(20, 0)
        expected = self.law.logpdf(x) - np.linalg.slogdet(matrix)[1]
        image = self.law.affine(matrix, shift)
        assert_allclose(image.logpdf(x @ matrix.T + shift), expected)

    def test_a_loss_mirrors_the_quantiles(self):
        loss, gain = self.law.affine([-100, 0, 0, 0], 5), self.law.marginal(0)
        assert_allclose(loss.ppf([0.01, 0.7]), 5 - 100 * gain.isf([0.01, 0.7]))

    def test_a_sum_says_how_to_simulate(self):
        with pytest.raises(ValueError, match=r"columns \[1\].*rvs"):
            self.law.affine([0, 1, 1, 0])


def test_the_columns_of_a_nested_regression():
    X, y = FRAME[["gold", "tin"]], FRAME.oil
    fits = [sl.SkewRegressor().fit(part, y) for part in (X[["tin"]], X)]
    test = likelihood_ratio_test(*fits, X, y, null_columns=["tin"], n_resamples=0)
    placed = likelihood_ratio_test(*fits, X, y, null_columns=[1], n_resamples=0)
    assert test.statistic == pytest.approx(placed.statistic)
