"""An estimator that another one holds was fitted by its own ``fit``, and says so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skewlearn import (
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    SNIDensity,
)
from skewlearn._estimators.fitted import checked_fit
from skewlearn._input.table import Table
from skewlearn.distributions import SkewT
from skewlearn.inference import outlier_scores

X = SkewT([0, 0], [[1, 0.5], [0.5, 1]], [3, 0], nu=8).rvs(300, 0)
Y = np.arange(300) % 2
APART = X + 12.0 * Y[:, None]
TABLES = {
    "one law": X,
    "two clusters": APART,
    "a few outliers": np.where(np.arange(300)[:, None] < 15, 0.1 * X - 9.0, X),
    "levels": pd.DataFrame({"x": APART[:, 0], "kind": np.array(["a", "b"])[Y]}),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("kind", [SkewImputer, SkewOutlierDetector])
def test_a_clone_of_a_default_density_fits_the_same_law(kind, table):
    rows = TABLES[table]
    density = kind().fit(rows).density_
    again = clone(density).fit(rows)
    assert_allclose(again.score_samples(rows), density.score_samples(rows), rtol=1e-9)
    assert density.log_likelihood_ == pytest.approx(density.score_samples(rows).sum())
    assert (again.n_iter_, again.converged_) == (density.n_iter_, density.converged_)


def test_the_density_of_a_class_is_that_of_its_rows():
    density = SNIDensity(nu=8)
    model = SkewDiscriminant(density, pooled=False).fit(APART, Y)
    for label, member in enumerate(model.densities_):
        alone = clone(density).fit(APART[label == Y])
        assert member.log_likelihood_ == pytest.approx(alone.log_likelihood_)
        assert_allclose(member.score_samples(APART), alone.score_samples(APART), 1e-4)


def test_a_subclass_whose_fit_reads_x_still_serves_the_classes():
    class Checked(SkewNormalDensity):
        def fit(self, X, y=None, sample_weight=None):
            return super().fit(np.asarray(X, float), y, sample_weight)

    assert SkewDiscriminant(Checked(), pooled=False).fit(APART, Y).score(APART, Y) == 1


def test_a_scorer_may_keep_the_estimators_of_the_folds():
    kept = []

    def scorer(estimator, rows, labels):
        kept.append((estimator, rows, estimator.predict_proba(rows)))
        return estimator.score(rows, labels)

    density = SkewMixture(SNIDensity(nu=8, shrinkage=0.1), 1)
    model = SkewDiscriminantCV(density, cv=2, scoring=scorer).fit(X + Y[:, None], Y)
    assert len({id(estimator) for estimator, *_ in kept} - {id(model)}) == len(kept)
    for estimator, rows, probabilities in kept:
        assert_allclose(estimator.predict_proba(rows), probabilities)


def test_predictions_follow_a_fitted_attribute_that_the_caller_sets():
    classifier = SkewDiscriminant().fit(APART, Y)
    classifier.classes_ = np.array(["near", "far"])
    assert classifier.predict(APART[:2]).tolist() == ["near", "far"]
    regressor = SkewRegressor().fit(X[:, :1], X[:, 1])
    regressor.coef_ = np.zeros(1)
    assert np.ptp(regressor.predict_distribution(X[:, :1]).median()) == 0


def test_outlier_scores_of_a_classifier_leave_out_its_levels():
    frame = TABLES["levels"].assign(rounded=X[:, 1].round())
    model = SkewDiscriminantCV(SkewMixture(SNIDensity(), 1)).fit(frame, Y)
    numbers = frame[["x", "rounded"]].to_numpy()
    distances = outlier_scores(model, frame, Y).mahalanobis
    for label, law in enumerate(model.distributions_):
        assert_allclose(distances[label == Y], law.mahalanobis(numbers[label == Y]))


def test_a_clone_of_the_detectors_mixture_takes_another_family():
    mixture = clone(SkewOutlierDetector().fit(APART).density_)
    found = mixture.set_params(density=SkewNormalDensity()).fit(APART)
    expected = SkewMixture(None, mixture.n_components).fit(APART)
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)


def test_the_refits_of_a_plot_choose_by_the_classifiers_scorer():
    sizes = []

    def scorer(estimator, rows, labels):
        sizes.append(len(rows))
        return estimator.score(rows, labels)

    density = SNIDensity(nu=8, shrinkage=0.1, warp=True, support={"a": (-50, None)})
    frame = pd.DataFrame(APART, columns=["a", "b"])
    model = SkewDiscriminantCV(SkewMixture(density), cv=2, scoring=scorer).fit(frame, Y)
    sizes.clear()
    checked_fit(model).refit(Table(APART[:100], Y[:100]))
    assert set(sizes) == {50}
