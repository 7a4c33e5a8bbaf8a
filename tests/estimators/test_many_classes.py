"""Many classes, the limits on their number, and the label −1."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from sklearn.model_selection import GroupKFold, StratifiedKFold, cross_validate
from sklearn.semi_supervised import SelfTrainingClassifier

from skewlearn import (
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewMixture,
    SkewRegressorCV,
    SNIDensity,
)
from skewlearn._estimators.discriminant_cv import grid_search, sample_splits, selection

CLASSIFIERS = {
    "pooled": SkewDiscriminant(),
    "partly pooled": SkewDiscriminant(pooled=0.5),
    "unpooled": SkewDiscriminant(pooled=False),
    "CV": SkewDiscriminantCV(cv=2),
}
every_classifier = pytest.mark.parametrize(
    "model", CLASSIFIERS.values(), ids=CLASSIFIERS
)


def blobs(n_classes, n_rows, seed=0):
    centres = np.random.default_rng(0).normal(size=(n_classes, 3))
    y = np.arange(n_rows) % n_classes
    return centres[y] + 0.2 * np.random.default_rng(seed + 1).normal(
        size=(n_rows, 3)
    ), y


@pytest.mark.parametrize("cv", [None, StratifiedKFold(3)])
def test_a_search_on_thinned_rows_predicts_as_well_as_the_true_model(cv, monkeypatch):
    monkeypatch.setattr(sample_splits, "MOST_CELLS", 50_000)
    shapes, calibrated = [], grid_search.HeldOutLoss.calibrated

    def spy(loss, parts, *others):
        shapes.append((parts[0].shape[1], sum(part.shape[2] for part in parts)))
        return calibrated(loss, parts, *others)

    monkeypatch.setattr(grid_search.HeldOutLoss, "calibrated", spy)
    (X, y), (new, labels) = blobs(40, 4000), blobs(40, 4000, seed=1)
    model = SkewDiscriminantCV(cv=cv).fit(X, y)
    n_choices, n_rows = np.max(shapes, axis=0)
    assert n_choices == 1 and 1250 <= n_rows <= 1253
    best = log_loss(labels, LinearDiscriminantAnalysis().fit(X, y).predict_proba(new))
    assert log_loss(labels, model.predict_proba(new)) < best + 0.01
    assert -model.best_score_ == pytest.approx(best, abs=0.06)


def test_thinning_keeps_the_weight_of_each_class_and_fold():
    rng, splits = np.random.default_rng(0), []
    for size in (3000, 0, 1000):
        codes = rng.integers(2000, size=size)
        test = sample_splits.Block(rng.normal(size=(size, 2)), codes, 1.0 + codes, 2000)
        splits.append(sample_splits.Split(test, test, np.arange(2000), None))
    thinned = sample_splits.with_affordable_tests(splits, 2000)
    assert [len(split.test) for split in thinned] == [750, 0, 250]
    for before, after in zip(splits, thinned, strict=True):
        tests = before.test, after.test
        whole, part = (np.bincount(t.covariates // 500, t.counts, 4) for t in tests)
        assert_allclose(part, whole, atol=0.01 * whole.sum())


@pytest.mark.filterwarnings("ignore:The number of unique classes")
@pytest.mark.parametrize("lazy", [False, True])
@every_classifier
def test_an_id_for_y_is_refused(model, lazy):
    X, y = np.random.default_rng(0).normal(size=(100_001, 2)), np.arange(100_001)
    if lazy:
        X, y = da.from_array(X, (60_000, 2)), da.from_array(y, 60_000)
    with pytest.raises(ValueError, match=r"100,001 classes.*If y is an ID"):
        sklearn.clone(model).fit(X, y)


def test_a_search_too_large_for_memory_is_refused():
    X = np.random.default_rng(0).normal(size=(30, 4600))
    with pytest.raises(ValueError, match=r"4,600 columns need .* in 10 folds.*PCA"):
        SkewDiscriminantCV().fit(X, np.arange(30) % 2)
    X, y = blobs(5000, 90_000)
    frame = pd.DataFrame({"x": X[:, 0], "id": pd.Categorical(np.arange(len(y)))})
    with pytest.raises(ValueError, match=r"90,000 levels need .*IDs"):
        SkewDiscriminantCV().fit(frame, y)


def test_the_default_centre_refuses_too_many_columns():
    with pytest.raises(ValueError, match=r"100,001 columns.*PCA"):
        SkewRegressorCV().fit(np.eye(10, 100_001), np.arange(10.0))


def warnings_of_minus_one(model, labels, **arguments):
    X, y = blobs(len(labels), 40 * len(labels))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = sklearn.clone(model).fit(X, np.array(labels)[y], **arguments)
    return model, [each for each in caught if "label -1" in str(each.message)]


@pytest.mark.parametrize("labels", [[-1, 0, 1], [-1.0, 0.0, 2.0, 7.0]])
@every_classifier
def test_the_mark_of_unlabelled_rows_gets_one_warning(model, labels):
    fitted, (warning,) = warnings_of_minus_one(model, labels)
    assert "SelfTrainingClassifier" in str(warning.message)
    assert warning.filename == __file__
    assert_array_equal(fitted.classes_, labels)


@pytest.mark.parametrize(
    "labels", [[-1, 1], [-1, 0], [-2, -1, 0, 1], ["-1", "0", "1"], [False, True]]
)
def test_other_labels_get_none(labels):
    assert not warnings_of_minus_one(SkewDiscriminant(), labels)[1]


def test_the_remedies_end_the_warning():
    model, labels = SkewDiscriminant(), [-1, 0, 1]
    weights = np.tile([0.0, 1.0, 1.0], 40)
    assert not warnings_of_minus_one(model, labels, sample_weight=weights)[1]
    fitted, caught = warnings_of_minus_one(SelfTrainingClassifier(model), labels)
    assert not caught and fitted.classes_.tolist() == [0, 1]


def test_partial_pooling_reports_the_pooled_fit_too():
    y = np.arange(240) % 3
    X = np.random.default_rng(0).gamma(2, size=(240, 2)) + y[:, None]
    with pytest.warns(ConvergenceWarning):
        model = SkewDiscriminant(SNIDensity(max_iter=5), pooled=0.5).fit(X, y)
    assert all(density.converged_ for density in model.densities_)
    assert model.n_iter_ == 5 and not model.converged_


def test_metadata_reaches_the_splitter_under_its_alias():
    (X, y), sites = blobs(3, 120), np.arange(120) // 10
    expected = SkewDiscriminantCV(cv=GroupKFold(2)).fit(X, y, groups=sites).best_score_
    with sklearn.config_context(enable_metadata_routing=True):
        model = SkewDiscriminantCV(cv=GroupKFold(2).set_split_request(groups="site"))
        everything = [(np.arange(120), np.arange(120))]
        options = {"params": {"site": sites}, "cv": everything}
        found = cross_validate(model, X, y, return_estimator=True, **options)
    assert found["estimator"][0].best_score_ == expected
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        SkewDiscriminantCV().fit(X, y, site=sites)


def test_some_of_many_classes_suffice_to_find_the_warp(monkeypatch):
    monkeypatch.setattr(selection, "_WARP_CLASSES", 8)
    logs, y = blobs(24, 720)
    X = np.exp(logs)
    model = SkewDiscriminantCV(SkewMixture(n_components=1), cv=2).fit(X, y)
    for warped, plain, true in zip(model.warp_(X).T, X.T, logs.T, strict=True):
        assert np.corrcoef(warped, true)[0, 1] > 0.99 > np.corrcoef(plain, true)[0, 1]
