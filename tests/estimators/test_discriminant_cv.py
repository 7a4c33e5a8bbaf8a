"""The discriminant that chooses its own options."""

from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special
from sklearn.datasets import load_digits, load_wine, make_moons
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewDiscriminantCV, SkewMixture, SNIDensity
from skewlearn._estimators.discriminant_cv.log_loss import calibrate
from skewlearn._families import resolve
from skewlearn._fitting.data.rows import Block
from skewlearn._fitting.em.class_laws import ClusterLaws, Distances
from skewlearn._fitting.em.class_mixtures import ClassMixtures
from skewlearn._fitting.em.units import Units
from skewlearn.distributions import SkewNormal

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

WINE, CULTIVARS = load_wine(return_X_y=True)


@cache
def on_wine():
    return SkewDiscriminantCV().fit(WINE, CULTIVARS)


def two_classes(n_rows, shape=np.asarray, seed=0):
    y = np.arange(n_rows) % 2
    return shape(np.random.default_rng(seed).normal(size=(n_rows, 3)) + y[:, None]), y


@by_default(one_in=3)
@every_law
def test_it_is_the_tempered_likelihood_rule_on_laws_of_the_family(name):
    law, y = make_law(name), np.arange(3000) % 3 == 0
    X = law.rvs(3000, 0) + 1.5 * y[:, None]
    fit = SkewDiscriminantCV(make_density(name), correction=None)
    fit.fit(X[:1500], y[:1500])
    joint = np.column_stack([own.logpdf(X) for own in fit.distributions_])
    expected = special.softmax(joint / fit.temperature_ + np.log([2 / 3, 1 / 3]), 1)
    broad = fit.background_weight_ * fit.background_.pdf(X)
    own = (1 - fit.background_weight_) * np.exp(joint) @ [2 / 3, 1 / 3]
    # The rarer class keeps any lead, which going this share of the way would end.
    lead = np.diff(expected)[:, 0]
    most = np.divide(lead, lead + 1 / 3, out=np.ones(3000), where=lead > 0)
    moves = fit.discount_ * most * broad / (broad + own)
    expected += moves[:, None] * ([2 / 3, 1 / 3] - expected)
    assert_allclose(fit.predict_proba(X), expected, atol=1e-10)
    truth = special.expit(law.logpdf(X - 1.5) - law.logpdf(X) - np.log(2))
    default = SkewDiscriminantCV(make_density(name)).fit(X[:1500], y[:1500])
    for found in (expected[1500:], default.predict_proba(X[1500:])):
        assert log_loss(y[1500:], found) < log_loss(y[1500:], truth[1500:]) + 0.025
    assert fit.log_likelihood_ == pytest.approx(
        joint[np.arange(1500), 1 * y[:1500]].sum()
    )
    inner = getattr(fit.distributions_[0], "law", fit.distributions_[0])
    assert type(getattr(inner, "components", [inner])[0]) is type(law)


def test_it_beats_logistic_regression_on_digits():
    X, y = load_digits(return_X_y=True)
    peer = make_pipeline(StandardScaler(), LogisticRegression())
    ours, theirs = (model.fit(X[::2], y[::2]) for model in (SkewDiscriminantCV(), peer))
    assert ours.score(X[1::2], y[1::2]) > 0.975 > theirs.score(X[1::2], y[1::2])
    losses = [log_loss(y[1::2], fit.predict_proba(X[1::2])) for fit in (ours, theirs)]
    assert losses[0] < 0.6 * losses[1]


def test_it_chooses_what_the_classes_call_for():
    def chosen(X, y, density=None):
        return SkewDiscriminantCV(density).fit(X, y)

    plain = chosen(*two_classes(2000))
    assert plain.pooled_ > 0.8 and plain.n_components_ == 1 and plain.warp_ is None
    assert plain.temperature_ == pytest.approx(1, abs=0.2)
    assert chosen(*two_classes(2000, np.exp)).warp_.bent.all()
    assert chosen(*make_moons(600, noise=0.15, random_state=0)).n_components_ > 1
    X, y = two_classes(2000)
    assert chosen(X * (1 + 2 * y[:, None]), y).pooled_ < 0.2
    heavy = X + (X - y[:, None]) / np.random.default_rng(1).uniform(size=(2000, 1)) / 3
    assert chosen(heavy, y, SkewMixture(SNIDensity())).nu_ < 10
    # Only their skewness tells these classes apart.
    law = SkewNormal([0, 0], np.eye(2), [5, 0])
    X = (law.rvs(2000, 0) - law.mean()) * (1 - 2 * y[:, None])
    skewed = chosen(X, y, SkewMixture(SNIDensity()))
    assert skewed.skewness_ > 0 and skewed.score(X, y) > 0.56


@pytest.mark.parametrize("share", [0.0, 0.3])
def test_the_quick_distances_give_the_densities_of_the_laws(share):
    X, y = two_classes(200, np.sinh)
    X[np.random.default_rng(0).random(X.shape) < share] = np.nan
    rows = Units(None, None, 0.0, 1.0, 0.0)(Block(X, y, None, 2))
    clusters = ClassMixtures(rows, np.full(3, 0.1)).fitted(2)
    family = resolve("SNI", "slash", 5.0, None)[0]
    for pooling, amount in [(0.3, 0.01), (1.0, 0.5)]:
        quick = Distances.of(clusters, rows, pooling, np.array([amount]))
        laws = ClusterLaws.of(clusters, family, pooling, amount, 0.0)
        assert_allclose(
            quick.log_densities(family)[:, 0], laws.log_densities(rows), atol=1e-9
        )


def test_the_grid_is_reported():
    fit = on_wine()
    assert len({len(column) for column in fit.cv_results_.values()}) == 1
    place = fit.cv_results_["params"].index(fit.best_params_)
    assert fit.best_score_ == fit.cv_results_["mean_test_score"][place]
    assert fit.best_score_ > fit.cv_results_["mean_test_score"].max() - 10 / len(WINE)
    assert (
        fit.best_params_["nu"] == fit.nu_ and fit.best_params_["pooled"] == fit.pooled_
    )


def test_the_temperature_is_the_best_one():
    rng = np.random.default_rng(0)
    codes, weights, log_priors = (
        rng.integers(3, size=300),
        rng.random(300),
        np.log([0.2, 0.3, 0.5]),
    )
    scores = rng.normal(size=(3, 300)) + (codes == np.arange(3)[:, None])

    def loss(temperature):
        probabilities = special.softmax(20 * scores.T / temperature + log_priors, 1)
        return log_loss(codes, probabilities, sample_weight=weights)

    best = optimize.minimize_scalar(loss, bounds=(1, 100))
    found = calibrate(20 * scores[:, None], log_priors, codes, weights, 1.0, (1, 1e4))
    assert found[0] == pytest.approx(best.fun, abs=1e-4)
    assert found[1] == pytest.approx(best.x, rel=0.03)


def test_what_the_density_sets_is_held():
    density = SNIDensity(nu=4.5, shrinkage=0.3, warp=True, fixed={"alpha": 0})
    fit = SkewDiscriminantCV(SkewMixture(density, 2)).fit(WINE, CULTIVARS)
    assert (fit.nu_, fit.shrinkage_, fit.skewness_, fit.n_components_) == (
        4.5,
        0.3,
        0,
        2,
    )
    assert fit.distributions_[0].law.components[1].nu == 4.5
    assert SkewDiscriminantCV().set_params(density__nu=6).density.family == "t"


def test_the_same_fit_whatever_the_run_order_units_threads_or_container():
    expected = on_wine().predict_proba(WINE)
    order, units = (
        np.random.default_rng(0).permutation(178),
        np.geomspace(1e-9, 1e9, 13),
    )
    moved = SkewDiscriminantCV().fit((WINE[order] + 50) * units, CULTIVARS[order])
    assert_allclose(moved.predict_proba((WINE + 50) * units), expected, atol=1e-6)
    frame, labels = (
        pd.DataFrame(WINE).add_prefix("c"),
        np.array(["a", "b", "c"])[CULTIVARS],
    )
    assert_allclose(
        SkewDiscriminantCV().fit(frame, labels).predict_proba(frame),
        expected,
        atol=1e-9,
    )
    X, y = two_classes(1500, np.exp)
    one, two = (SkewDiscriminantCV(n_jobs=n).fit(X, y).predict_proba(X) for n in (1, 2))
    assert_array_equal(one, two)


def test_weights_repeat_rows_and_do_not_leak_across_folds():
    counts = np.arange(178) % 4
    weighted = SkewDiscriminantCV().fit(WINE, CULTIVARS, counts)
    repeated = SkewDiscriminantCV().fit(
        WINE.repeat(counts, 0), CULTIVARS.repeat(counts)
    )
    assert_allclose(
        weighted.predict_proba(WINE), repeated.predict_proba(WINE), atol=1e-9
    )
    noise, y = np.random.default_rng(0).normal(size=(100, 10)), np.arange(100) % 2
    fit = SkewDiscriminantCV().fit(noise, y, np.full(100, 20))
    assert fit.best_score_ < -0.6


def test_a_table_of_few_cells_gets_their_frequencies():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(3000, 2))
    chances = special.expit(2.0 * X[:, 0] - X[:, 1] - 0.5)
    fit = SkewDiscriminantCV().fit(X, rng.random(3000) < chances)
    assert_allclose(fit.predict_proba(X)[:, 1], chances, atol=0.05)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_tiny_classes(size):
    X, y = two_classes(100)
    X[:size], y[:size] = X[:size] + 12, 2
    fit = SkewDiscriminantCV().fit(X, y)
    assert fit.predict([[12.5, 12.5, 12.5]]) == 2 and fit.score(X, y) > 0.7
    few = SkewDiscriminantCV().fit(X[size - 1 : size + 1], y[size - 1 : size + 1])
    assert few.predict(X[:1]) == 2


def test_constant_and_copied_columns_and_remote_rows():
    X, y = two_classes(300)
    X = np.column_stack([X, X[:, 0], np.full(300, 7.0)])
    X[0, 1] = 1e12
    fit = SkewDiscriminantCV().fit(X, y)
    X[:, -1] = 7.5
    assert fit.score(X, y) > 0.75
    assert np.isfinite(fit.predict_log_proba([[1e300, -1e300, 0, 0, 0]])).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_long_input_is_chosen_on_a_sample_and_fitted_whole(lazy):
    X, y = two_classes(60_000)
    X[5:8], y[5:8] = X[5:8] - 15, 2
    data = (da.from_array(X, (9000, 3)), da.from_array(y, 9000)) if lazy else (X, y)
    fit = SkewDiscriminantCV(SkewMixture(SNIDensity(fixed={"alpha": 0}))).fit(*data)
    # The sample's mean would be about 0.02 off.
    assert_allclose(fit.distributions_[1].mean(), X[y == 1].mean(axis=0), atol=0.005)
    assert (np.asarray(fit.predict(data[0]))[5:8] == 2).all()


def subjects(n_columns=3, width=0.05, count=20, n_classes=2):
    """Return tight clusters of meaningless classes, and rows of new clusters."""
    rng, groups = np.random.default_rng(11), np.arange(20 * count) // 20
    X = rng.normal(size=(count, n_columns))[groups]
    X += width * rng.normal(size=X.shape)
    return X, groups % n_classes, rng.normal(size=(1000, n_columns))


@by_default(one_in=2)
@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({}, 1.0),
        ({"n_columns": 10}, 1.0),
        ({"width": 0.005}, 1.2),
        ({"n_columns": 10, "count": 4}, 1.0),
        ({"count": 21, "n_classes": 3}, 1.7),
    ],
)
def test_rows_far_from_every_component_are_not_certain(options, most):
    X, y, new = subjects(**options)
    fit = SkewDiscriminantCV().fit(X, y)
    assert log_loss(np.arange(1000) % (y.max() + 1), fit.predict_proba(new)) < most
    assert log_loss(y, fit.predict_proba(X)) < 0.01


def test_a_remote_row_keeps_its_class_but_not_its_certainty():
    y = np.arange(2000) % 20 == 0
    X = np.random.default_rng(0).normal(size=(2000, 3)) + 3 * y[:, None]
    fit = SkewDiscriminantCV(SkewMixture(SNIDensity(nu=np.inf))).fit(X, y)
    remote = [[30, 30, 30], [30, np.nan, 30], [-30, -30, -30]]
    assert fit.predict(remote).tolist() == [True, True, False]
    assert_allclose(fit.predict_proba(remote)[:, 1], [0.5, 0.5, 0.05], atol=0.01)


def test_remote_rows_stay_certain_where_held_out_ones_bear_that_out():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    X = rng.normal(size=(600, 10)) + 3 * y[:, None]
    X[y == 1] += 4 * rng.normal(size=(300, 10)) * (rng.random((300, 1)) < 0.1)
    fit = SkewDiscriminantCV(SkewMixture(SNIDensity(nu=np.inf))).fit(X, y)
    assert fit.discount_ < 0.5


def test_listed_numbers_of_components_are_tried_and_the_real_one_is_reported():
    moons = make_moons(600, noise=0.08, random_state=3)
    fit = SkewDiscriminantCV(SkewMixture(SNIDensity(), (3, 5, 7, 9))).fit(*moons)
    assert set(fit.cv_results_["param_n_components"]) == {3, 5, 7, 9}
    fit = SkewDiscriminantCV(SkewMixture(SNIDensity(), 40)).fit(*two_classes(300))
    sizes = [len(getattr(law, "law", law).components) for law in fit.distributions_]
    assert fit.n_components_ == max(sizes) <= 15
    assert fit.best_params_["n_components"] == 40


OF_A_DENSITY = {"penalty": 9, "solver": "em", "n_init": 20, "reg_covar": 10.0}
OF_A_DENSITY |= {"tol": 1e3, "max_iter": 2, "warm_start": True}
OF_A_MIXTURE = {"shared_tail": False, "n_init": 3, "warm_start": True}
OF_A_MIXTURE |= {"means_init": np.zeros((1, 3))}


@pytest.mark.parametrize(
    ("density", "name"),
    [(SNIDensity(**{name: own}), name) for name, own in OF_A_DENSITY.items()]
    + [(SkewMixture(**{name: own}), name) for name, own in OF_A_MIXTURE.items()]
    + [(SkewMixture(SNIDensity(tol=1.0)), "tol")],
)
def test_an_option_of_the_likelihood_search_gets_a_warning(density, name):
    with pytest.warns(UserWarning, match=f"ignores the density's {name}\\."):
        SkewDiscriminantCV(density).fit(*two_classes(30))


def test_the_density_can_seed_the_folds_and_ask_for_progress(capsys):
    X, y = two_classes(60)
    fit = SkewDiscriminantCV(SNIDensity(random_state=3, verbose=1, n_jobs=2)).fit(X, y)
    assert "score" in capsys.readouterr().out
    same, other = (SkewDiscriminantCV(random_state=k).fit(X, y) for k in (3, 0))
    assert fit.best_score_ == same.best_score_ != other.best_score_


def test_priors_move_the_probabilities():
    X, y = two_classes(2000)
    fit = SkewDiscriminantCV(priors=[0.9, 0.1]).fit(X, y)
    assert fit.predict_proba([[0.5, 0.5, 0.5]])[0, 1] == pytest.approx(0.1, abs=0.03)


@by_default("roc_auc_ovr")
@pytest.mark.parametrize("scoring", ["accuracy", "roc_auc_ovr", "neg_brier_score"])
def test_another_score_decides(scoring):
    X, y = two_classes(1500, np.exp)
    fit = SkewDiscriminantCV(scoring=scoring, cv=StratifiedKFold(4)).fit(X, y)
    assert fit.best_score_ == fit.cv_results_["mean_test_score"].max()
    expected = {"accuracy": 0.8, "roc_auc_ovr": 0.89, "neg_brier_score": -0.135}[
        scoring
    ]
    assert fit.best_score_ == pytest.approx(expected, abs=0.025)


def test_verbose_reports_progress(capsys):
    SkewDiscriminantCV(verbose=1).fit(WINE, CULTIVARS)
    assert "n_components=1" in capsys.readouterr().out
    SkewDiscriminantCV().fit(WINE, CULTIVARS)
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    "options",
    [
        {"cv": 1},
        {"cv": "five"},
        {"cv": 2.5},
        {"cv": []},
        {"scoring": "best"},
        {"scoring": ["accuracy"]},
        {"priors": [0.5, 0.5]},
        {"n_jobs": 0},
        {"verbose": -1},
        {"correction": True},
        {"random_state": "a"},
        {"density": LogisticRegression()},
    ],
)
def test_bad_options_are_named(options):
    fit = SkewDiscriminantCV(**options)
    with pytest.raises(ValueError, match=next(iter(options))):
        fit.fit(WINE, CULTIVARS)
    assert not hasattr(fit, "classes_")
