import pickle
from contextlib import nullcontext

import dask.array as da
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
    SkewRegressor,
    SNIDensity,
    censored,
)
from skewlearn.model_selection import (
    InSample,
    _compare,
    compare_families,
    log_likelihood_scorer,
    neg_aic_scorer,
    neg_bic_scorer,
)

from ..laws import make_law
from ..sweeps import by_default

X = make_law("sni-t", 1).add_noise(0.2 * np.eye(3), 0, np.ones((3, 1))).rvs(400, 0)
NUS = [1.5, 5, np.inf]
SCORERS = {"aic": neg_aic_scorer, "bic": neg_bic_scorer}


def test_held_out_likelihood_selects_nu():
    assert GridSearchCV(SNIDensity(), {"nu": NUS}).fit(X).best_params_ == {"nu": 5}


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("scaled", [False, True])
def test_in_sample_criteria_equal_direct_fits(scaled, n_jobs):
    model = make_pipeline(StandardScaler(), SNIDensity()) if scaled else SNIDensity()
    grid = {"snidensity__nu" if scaled else "nu": NUS}
    search = GridSearchCV(
        model, grid, scoring=SCORERS, refit="bic", cv=InSample(), n_jobs=n_jobs
    )
    results = pickle.loads(pickle.dumps(search.fit(X))).cv_results_
    rows = StandardScaler().fit_transform(X) if scaled else X
    for name in SCORERS:
        direct = [-getattr(SNIDensity(nu=nu).fit(rows), name)(rows) for nu in NUS]
        assert_allclose(results[f"mean_test_{name}"], direct)


@pytest.mark.parametrize(
    "model", [SkewDiscriminant, SkewRegressor, MeasurementErrorModel, SkewMixture]
)
def test_nu_of_a_nested_density_is_searchable(model):
    y = np.arange(400) % 2
    if model is SkewRegressor:
        y = X[:, 0] + make_law("sni-t", 1).rvs(400, 1)[:, 0]
    estimator = model(SNIDensity())
    search = GridSearchCV(
        estimator, {"density__nu": NUS}, scoring=neg_bic_scorer, cv=InSample()
    )
    # The heaviest tail of the grid gives a regression biased means.
    biased = pytest.warns(UserWarning, match="predicted means are")
    with biased if model is SkewRegressor else nullcontext():
        best = search.fit(X, y).best_estimator_
    assert best.density.nu == 5
    assert search.best_score_ == pytest.approx(-best.bic(X, y))
    assert log_likelihood_scorer(best, X, y) == pytest.approx(
        best.log_likelihood_ / 400
    )


def test_scorers_take_weights_and_other_estimators():
    weights = np.arange(400) % 3
    model = SNIDensity().fit(X)
    assert neg_aic_scorer(model, X, sample_weight=weights) == pytest.approx(
        -model.aic(X.repeat(weights, 0))
    )
    gaussian = GaussianMixture().fit(X)
    assert neg_bic_scorer(gaussian, X) == -gaussian.bic(X)
    with pytest.raises(TypeError, match="no likelihood"):
        neg_bic_scorer(LinearRegression().fit(X, X[:, 0]), X)


@by_default("bic", "held_out")
@pytest.mark.parametrize("criterion", ["bic", "aic", "held_out"])
def test_compare_families(criterion):
    folds = KFold(2)
    ranking = compare_families(X[:, :2], criterion, cv=folds)
    table = ranking.to_frame()
    assert len(table) == 10
    assert (
        table[criterion] * (-1 if criterion == "held_out" else 1)
    ).is_monotonic_increasing
    assert table.index[-1] == "normal"
    normal = stats.multivariate_normal(
        X[:, :2].mean(axis=0), np.cov(X[:, :2].T, bias=True)
    )
    assert table.loc["normal", "aic"] == pytest.approx(
        10 - 2 * normal.logpdf(X[:, :2]).sum()
    )
    best = ranking.best_estimator
    scores = [
        clone(best).fit(X[train, :2]).score(X[test, :2])
        for train, test in folds.split(X)
    ]
    assert table["held_out"].iloc[0] == pytest.approx(np.mean(scores))
    assert len(str(ranking).splitlines()) == 11
    assert str(pickle.loads(pickle.dumps(ranking))) == str(ranking)


@pytest.mark.parametrize("model", [SkewImputer, SkewOutlierDetector])
@pytest.mark.parametrize("scorer", [log_likelihood_scorer, neg_bic_scorer])
def test_scorers_point_to_the_density_inside(model, scorer):
    with pytest.raises(TypeError, match="Score its density_"):
        scorer(model(), X)


COLUMN, GROUPS = X[:90, :1], np.repeat([0, 1, 2], [15, 25, 50])


@pytest.fixture
def two_families(monkeypatch):
    """Leave only the quickest models to compare."""
    every = _compare._candidates

    def two(*arguments, **options):
        return dict(list(every(*arguments, **options).items())[:2])

    monkeypatch.setattr(_compare, "_candidates", two)


def assert_as_cross_val_score(ranking, rows, splits):
    for row in ranking:
        model = ranking.estimators[row["model"]]
        expected = cross_val_score(model, rows, cv=splits).mean()
        assert row["held_out"] == pytest.approx(expected)


@pytest.mark.usefixtures("two_families")
@pytest.mark.parametrize("cv", [None, 3, LeaveOneGroupOut()])
@pytest.mark.parametrize("lazy", [False, True])
def test_groups_are_held_out_whole_and_folds_count_alike(cv, lazy):
    rows, groups = (da.from_array(a, 40) if lazy else a for a in (COLUMN, GROUPS))
    ranking = compare_families(rows, cv=cv, groups=groups)
    splits = list(LeaveOneGroupOut().split(COLUMN, groups=GROUPS))
    assert_as_cross_val_score(ranking, COLUMN, splits)


@pytest.mark.usefixtures("two_families")
def test_groups_are_routed_or_else_named():
    expected = compare_families(COLUMN, cv=GroupKFold(3), groups=GROUPS).rows[0]
    with sklearn.config_context(enable_metadata_routing=True):
        aliased = GroupKFold(3).set_split_request(groups="site")
        for cv, name in ((GroupKFold(3), "groups"), (aliased, "site")):
            found = compare_families(COLUMN, cv=cv, params={name: GROUPS}).rows[0]
            assert found["held_out"] == expected["held_out"]
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        compare_families(COLUMN, cv=aliased, params={"site": GROUPS})
    with pytest.warns(UserWarning, match="groups is ignored"):
        compare_families(COLUMN, cv=list(KFold(2).split(COLUMN)), groups=GROUPS)


@by_default("held_out")
@pytest.mark.usefixtures("two_families")
@pytest.mark.parametrize("criterion", ["bic", "aic", "held_out"])
def test_censored_values_rank_as_with_limits(criterion):
    limit = np.quantile(COLUMN, 0.2)
    seen = np.maximum(COLUMN[:, 0], limit)
    values = censored(np.where(seen > limit, seen, -np.inf), seen)
    expected = compare_families(seen[:, None], criterion, cv=2, limits=(limit, None))
    scipys = stats.CensoredData.left_censored(seen, seen == limit)
    for given in (values, scipys):
        ranking = compare_families(given, criterion, cv=2)
        bics = [own.to_frame()["bic"].sort_index() for own in (ranking, expected)]
        assert_allclose(*bics)
    if criterion == "held_out":
        folds = KFold(2, shuffle=True, random_state=0)
        ranking = compare_families(da.from_array(values, 40), criterion, cv=2)
        assert_as_cross_val_score(ranking, values, folds)
