"""SkewDiscriminantCV's splitters, scorers and groups, against ``cross_val_score``."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import load_iris, make_classification
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import accuracy_score, get_scorer, make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    StratifiedKFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

from skewlearn import SkewDiscriminantCV, SkewMixture, SNIDensity
from skewlearn.model_selection import log_likelihood_scorer

from ..laws import every_law, make_density
from ..sweeps import by_default

IRIS, SPECIES = load_iris(return_X_y=True)
X, Y = make_classification(300, 4, weights=[0.8], flip_y=0.1, random_state=0)
WEIGHTS = np.where(Y, 5.0, 1.0) * (np.arange(300) % 7 > 0)
GROUPS = np.arange(300) // 15
# It leaves only the pooling to choose.
PLAIN = SkewMixture(SNIDensity(nu=8, shrinkage=0.1, fixed={"alpha": 0}))


def model(**options):
    return SkewDiscriminantCV(PLAIN, **options)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


class Spy:
    """A scorer that keeps what it is given."""

    def __init__(self):
        self.calls = []

    def __call__(self, estimator, X, y, sample_weight=None):
        self.calls.append((estimator, X, y, sample_weight))
        return 0.0


class AtChoices(ClassifierMixin, BaseEstimator):
    """The estimator that a search gave its scorer for these training rows."""

    def __init__(self, params=None):
        self.params = params

    def fit(self, X, y):
        spy, rows = Spy(), np.arange(len(y))
        model(cv=[(rows, rows)], scoring=spy).fit(X, y)
        pooled = {own.pooled_: own for own, *_ in spy.calls if own.warp_ is None}
        self.fit_ = pooled[self.params["pooled"]]
        self.fit_.temperature_ = self.params["temperature"]
        self.fit_.discount_ = self.params["discount"]
        self.classes_ = self.fit_.classes_
        return self

    def predict_proba(self, X):
        return self.fit_.predict_proba(X)


@pytest.mark.parametrize("cv", [KFold(3), TimeSeriesSplit(3)])
def test_the_log_loss_is_that_of_separate_fits_of_the_training_rows(cv):
    results = model(cv=cv).fit(X, Y).cv_results_
    alone = AtChoices(results["params"][0])
    expected = cross_val_score(alone, X, Y, cv=cv, scoring="neg_log_loss").mean()
    assert results["mean_test_score"][0] == pytest.approx(expected, rel=1e-9)


def assert_log_loss_is_the_scorers(density, rows, weights, **options):
    def scorer(*arguments, **params):
        return get_scorer("neg_log_loss")(*arguments, **params)

    fit = SkewDiscriminantCV(density, cv=KFold(2), scoring=scorer, **options)
    results = fit.fit(rows, Y, weights).cv_results_
    assert_allclose(results["mean_test_score"], -results["log_loss"], rtol=1e-6)


@by_default(one_in=3)
@every_law
def test_the_log_loss_is_the_scorers_in_every_family(name):
    density = SkewMixture(make_density(name, shrinkage=0.1, warp=True), 2)
    assert_log_loss_is_the_scorers(density, np.exp(X), None)


@by_default(one_in=2)
@pytest.mark.parametrize("name", ["sn", "sni-t", "sni-slash", "sni-contaminated"])
def test_it_is_so_with_holes_weights_and_priors(name):
    holed = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
    holed[1] = np.nan
    density = SkewMixture(make_density(name, shrinkage=0.1))
    assert_log_loss_is_the_scorers(density, holed, WEIGHTS, priors=[0.4, 0.6])


def test_held_out_rows_do_not_reach_the_estimator():
    density, cv = SkewMixture(SNIDensity(warp=True)), [(range(200), range(200, 300))]
    laws = []
    for factor in (1, 3):
        rows, spy = np.exp(np.r_[X[:200], factor * X[200:]]), Spy()
        SkewDiscriminantCV(density, cv=cv, scoring=spy).fit(rows, Y)
        laws.append(spy.calls[0][0].distributions_[1].logpdf(np.exp(X)))
    assert_array_equal(*laws)


FRAME = pd.DataFrame(X, np.arange(300) + 1000).add_prefix("c")
CONTAINERS = {
    "list": (X.tolist(), list),
    "pandas": (FRAME, pd.DataFrame),
    "polars": (pl.DataFrame(X, schema=list(FRAME)), pl.DataFrame),
    "dask array": (da.from_array(X, (70, 4)), np.ndarray),
    "dask frame": (dd.from_pandas(FRAME, 4), pd.DataFrame),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_the_scorer_gets_the_callers_rows_and_the_folds_estimator(container):
    (rows, kind), spy, cv = CONTAINERS[container], Spy(), LeaveOneGroupOut()
    labels, groups = np.array(["no", "yes"])[Y], GROUPS % 3
    model(cv=cv, scoring=spy).fit(rows, labels, WEIGHTS, groups)
    for (train, test), (fit, held, y, weights) in zip(
        cv.split(X, Y, groups), spy.calls, strict=False
    ):
        assert type(held) is kind and type(fit) is SkewDiscriminantCV
        assert_array_equal(held, X[test])
        assert_array_equal(y, labels[test])
        assert_array_equal(weights, WEIGHTS[test])
        assert fit.priors_[1] == pytest.approx(np.average(Y[train], 0, WEIGHTS[train]))
        copy = pickle.loads(pickle.dumps(fit))
        assert_array_equal(copy.predict(held[::-1]), fit.predict(held)[::-1])
        assert np.isfinite(log_likelihood_scorer(fit, held, y))


@pytest.mark.parametrize("lazy", [False, True])
def test_long_tables_are_split_in_order_and_scored_whole(lazy, monkeypatch):
    monkeypatch.setattr(
        "skewlearn._estimators.discriminant_cv.row_splits._SCORED_ROWS", 9000
    )
    y, spy = np.arange(18_000) % 10 == 0, Spy()
    frame = pd.DataFrame({"a": np.random.default_rng(0).normal(size=18_000) + y})
    rows = dd.from_pandas(frame, 5) if lazy else frame
    fit = model(cv=KFold(2), scoring=spy).fit(rows, y)
    pd.testing.assert_frame_equal(spy.calls[1][1], frame[9000:])
    assert_allclose(spy.calls[1][0].priors_, [0.9, 0.1])
    truth = 1 / (1 + 9 * np.exp(0.5 - frame["a"]))
    expected = np.log(np.where(y, truth, 1 - truth)).mean()
    assert -fit.cv_results_["log_loss"].min() == pytest.approx(expected, abs=0.003)


def test_a_shuffled_dask_frame_keeps_its_labels_and_groups():
    frame = FRAME.assign(y=Y, group=GROUPS, key=np.arange(300) * 7 % 11)
    lazy, spy = dd.from_pandas(frame, 4).shuffle("key", shuffle_method="disk"), Spy()
    model(cv=2, scoring=spy).fit(lazy[list(FRAME)], lazy["y"], groups=lazy["group"])
    (_, held, y, _), (_, other, _, _) = spy.calls[:2]
    assert_array_equal(y, frame["y"][held.index])
    assert set(frame["group"][held.index]).isdisjoint(frame["group"][other.index])


def test_held_out_rows_are_not_resampled_to_the_priors():
    spy = Spy()
    model(cv=3, scoring=spy, priors=[0.9999, 0.0001]).fit(X, Y)
    assert_array_equal(
        np.sort(np.concatenate([c[2] for c in spy.calls[:3]])), np.sort(Y)
    )
    assert_allclose(spy.calls[0][0].priors_, [0.9999, 0.0001])


def test_a_class_that_a_fold_lacks_is_not_predicted():
    assert model(cv=KFold(3), scoring="accuracy").fit(IRIS, SPECIES).best_score_ == 0
    with pytest.warns(UserWarning, match="In 3 of 3 splits.*No row is left"):
        fit = model(cv=KFold(3)).fit(IRIS, SPECIES)
    assert np.isnan(fit.best_score_) and fit.score(IRIS, SPECIES) > 0.9
    with pytest.warns(UserWarning, match="leaves those rows out"):
        assert model(cv=KFold(2)).fit(IRIS, SPECIES).best_score_ < 0


def test_a_label_of_no_weight_keeps_its_column():
    spy = Spy()
    model(cv=StratifiedKFold(2), scoring=spy).fit(IRIS, SPECIES, SPECIES != 1)
    assert spy.calls[0][0].classes_.tolist() == [0, 1, 2]
    assert_allclose(spy.calls[0][0].priors_, [0.5, 0, 0.5])


@by_default("2")
@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_default_folds_suit_a_scorer_that_needs_every_class(size):
    fit = model(scoring="roc_auc_ovr").fit(IRIS[: 100 + size], SPECIES[: 100 + size])
    assert fit.best_score_ > 0.9 and len(fit.classes_) == 3


@pytest.mark.parametrize(
    ("scorer", "cause"),
    [(lambda *_: np.nan, "non-finite"), (lambda *_: 1 / 0, "ZeroDivisionError")],
)
def test_an_undefined_score_warns_and_the_log_loss_decides(scorer, cause):
    with pytest.warns(UserWarning, match=cause):
        fit = model(cv=KFold(2), scoring=scorer).fit(X, Y)
    assert np.isnan(fit.best_score_)
    assert fit.best_params_ == model(cv=KFold(2)).fit(X, Y).best_params_


def test_a_scorer_that_takes_no_weights_warns():
    with pytest.warns(UserWarning, match="does not support sample_weight"):
        fit = model(cv=KFold(2), scoring=lambda e, X, y: len(y)).fit(X, Y, WEIGHTS)
    assert fit.best_score_ == 150


def test_equal_rows_stay_in_one_fold_for_a_scorer_too():
    spy = Spy()
    model(cv=2, scoring=spy).fit(np.tile(X, (2, 1)), np.tile(Y, 2))
    first, second = ({*call[1][:, 0]} for call in spy.calls[:2])
    assert first.isdisjoint(second)


@by_default("4-10")
@pytest.mark.parametrize(("cv", "repeats"), [(None, 10), (4, 10), (2, 350)])
def test_the_default_folds_keep_groups_whole(cv, repeats):
    rng, groups = np.random.default_rng(11), np.arange(20 * repeats) // repeats
    rows = rng.normal(size=(20, 3))[groups] + 0.05 * rng.normal(size=(len(groups), 3))
    rows, spy = np.c_[rows, groups], Spy()
    weights = 1.0 * (groups != 3)
    model(cv=cv, scoring=spy).fit(rows, groups % 2, weights, groups.astype(str))
    held = np.concatenate([np.unique(call[1][:, 3]) for call in spy.calls[: cv or 5]])
    assert sorted(held[:19]) == [group for group in range(20) if group != 3]
    fit = SkewDiscriminantCV(cv=cv).fit(rows[:, :3], groups % 2, groups=groups)
    assert fit.best_score_ < -0.5


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (GROUPS[1:], "one group for each row"),
        (np.where(GROUPS, GROUPS, np.nan), "missing labels"),
        ([None, *GROUPS[1:]], "missing labels"),
        (0 * GROUPS, "only 1 group"),
        (Y, "rows in two groups"),
    ],
)
def test_bad_groups_are_named(groups, cause):
    fit = model()
    with pytest.raises(ValueError, match=cause):
        fit.fit(X, Y, groups=groups)
    assert vars(fit).keys() == vars(model()).keys()


@pytest.mark.parametrize("cv", [KFold(2), list(KFold(2).split(X))])
def test_groups_that_cv_cannot_use_are_not_ignored_in_silence(cv):
    with pytest.warns(UserWarning, match="groups.* is ignored"):
        model(cv=cv).fit(X, Y, groups=GROUPS)
    with (
        sklearn.config_context(enable_metadata_routing=True),
        pytest.raises(TypeError, match="not routed"),
    ):
        model(cv=cv).fit(X, Y, groups=GROUPS)


@by_default("cv1")
@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize("cv", [None, GroupKFold(2), KFold(2)])
def test_groups_and_weights_are_routed_from_a_search(cv):
    inner = model(cv=cv, scoring="accuracy").set_fit_request(sample_weight=True)
    inner.set_score_request(sample_weight=True)
    search = GridSearchCV(
        inner, {"priors": [None]}, cv=GroupKFold(2), error_score="raise"
    )
    search.fit(X, Y, groups=GROUPS, sample_weight=WEIGHTS)
    direct = inner.fit(X, Y, WEIGHTS, None if type(cv) is KFold else GROUPS)
    assert search.best_estimator_.best_score_ == direct.best_score_


@pytest.mark.usefixtures("routing")
def test_the_scorer_and_the_splitter_get_what_they_ask_for():
    def scorer(request):
        return make_scorer(accuracy_score).set_score_request(sample_weight=request)

    def fitted(scoring, fit_request=True, **params):
        cv = GroupKFold(2)
        inner = model(cv=cv, scoring=scoring).set_fit_request(sample_weight=fit_request)
        return make_pipeline(inner).fit(X, Y, groups=GROUPS, **params)[0]

    weighted, plain = (
        fitted(scorer(on), sample_weight=WEIGHTS) for on in (True, False)
    )
    blind = fitted(
        lambda *given: accuracy_score(given[2], given[0].predict(given[1])),
        sample_weight=WEIGHTS,
    )
    assert blind.best_score_ == plain.best_score_ != weighted.best_score_
    assert weighted.best_score_ == fitted("accuracy", sample_weight=WEIGHTS).best_score_
    unfitted = fitted(scorer(True), False, sample_weight=WEIGHTS)
    assert unfitted.priors_[1] == pytest.approx(Y.mean())
    with pytest.raises(UnsetMetadataPassedError):
        fitted(scorer(None), sample_weight=WEIGHTS)
