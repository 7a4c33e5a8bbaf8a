"""Standard errors that hold where the model is wrong, or the rows are dependent."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.inference import summary

from ..laws import every_law, make_density, make_law
from .checks import class_data, instrument_data, law_like, regression_data

NORMAL = SkewNormalDensity(fixed={"alpha": 0})


def errors_of(*arguments, **options):
    return summary(*arguments, **options).to_frame()["standard_error"].to_numpy()


@pytest.mark.parametrize("n_groups", [None, 40])
def test_normal_errors_give_the_formula_of_least_squares(n_groups):
    X, y = regression_data()
    y = y * (1 + X[:, 0] ** 2)
    groups = np.arange(len(y)) % (n_groups or len(y))
    design = np.column_stack([np.ones(len(y)), X])
    scores = design * (y - design @ np.linalg.lstsq(design, y)[0])[:, None]
    sums = np.array([scores[groups == own].sum(axis=0) for own in set(groups)])
    bread = np.linalg.inv(design.T @ design)
    expected = bread @ sums.T @ sums @ bread * len(sums) / (len(sums) - 1)
    result = summary(
        SkewRegressor(NORMAL).fit(X, y),
        *(X, y),
        information="sandwich",
        groups=n_groups and groups.astype(str),
    )
    assert_allclose(result.covariance[:3, :3], expected, 1e-6)
    reach = stats.t.ppf(0.975, n_groups - 1) if n_groups else stats.norm.ppf(0.975)
    widths = np.diff(result.confidence_intervals["coef"]).ravel()
    assert_allclose(widths, 2 * reach * result.standard_errors["coef"])


@every_law
def test_any_family_gives_the_sandwich_of_its_own_scores(name):
    X = make_law(name, 1).rvs(1000, 0)
    fit = make_density(name).fit(X)
    plain, columns = summary(fit, X), []
    for own, error in plain.standard_errors.items():
        step = 1e-4 * error.item()
        up, down = (
            law_like(fit.distribution_, plain.estimates | {own: value}).logpdf(X)
            for value in (plain.estimates[own] + step, plain.estimates[own] - step)
        )
        columns.append((up - down) / (2 * step))
    influence = plain.covariance @ columns
    found = summary(fit, X, information="sandwich").covariance
    assert_allclose(found, influence @ influence.T * 1000 / 999, 1e-3)


def models():
    X, y = regression_data()
    holed = make_law("sni-t").rvs(400, 0)
    holed[::5, 0] = np.nan
    limits = np.quantile(y, 0.2), None
    return {
        "holes": (SNIDensity(), holed),
        "varying": (SkewRegressor(SNIDensity(), scale_features=[1]), X, y),
        "tobit": (SkewRegressor(SNIDensity(limits=limits)), X, y.clip(*limits)),
        "pooled": (SkewDiscriminant(SNIDensity()), *class_data()),
        "unpooled": (SkewDiscriminant(SNIDensity(), pooled=False), *class_data()),
        "mixture": (SkewMixture(SNIDensity(nu=5), 2), class_data(dim=1)[0]),
        "instruments": (MeasurementErrorModel(), instrument_data()),
    }


@pytest.mark.parametrize("name", models())
def test_copies_of_a_row_in_its_group_add_nothing(name):
    model, *data = models()[name]
    size = len(data[0])
    once = errors_of(model.fit(*data), *data, information="sandwich")
    assert_allclose(np.median(once / errors_of(model, *data)), 1, atol=0.15)
    twice = [own.repeat(2, axis=0) for own in data]
    found = errors_of(model.fit(*twice), *twice, groups=np.arange(2 * size) // 2)
    assert_allclose(found, once, 5e-3)


def test_classes_that_share_groups_covary():
    rng = np.random.default_rng(0)
    groups, y = np.arange(400) // 4, np.arange(400) % 2
    X = (rng.normal(size=100)[groups] + 0.1 * rng.normal(size=400) + y)[:, None]
    result = summary(
        SkewDiscriminant(NORMAL, pooled=False).fit(X, y), X, y, groups=groups
    )
    assert result.covariance[0, 1] > 0.9 * result.covariance[0, 0]


def test_weights_count_rows_in_memory_and_in_chunks():
    X, y = regression_data()
    weights, groups = np.arange(len(y)) % 3, np.arange(len(y)) // 2
    fit = SkewRegressor(SNIDensity()).fit(X, y, weights)
    rows = [own.repeat(weights, axis=0) for own in (X, y, groups)]
    found = errors_of(fit, X, y, sample_weight=weights, groups=groups)
    assert_allclose(found, errors_of(fit, *rows[:2], groups=rows[2]), 1e-5)
    lazy = [da.from_array(own, 150) for own in rows[:2]]
    found = errors_of(fit, X, y, sample_weight=weights, information="sandwich")
    assert_allclose(found, errors_of(fit, *lazy, information="sandwich"), 1e-5)


def test_blocks_of_a_series_mend_the_interval_of_a_trend():
    rng, time = np.random.default_rng(0), np.arange(200.0)[:, None]
    root = np.linalg.cholesky(0.8 ** np.abs(time - time.T))
    covered = []
    for y in rng.normal(size=(60, 200)) @ root.T:
        fit = SkewRegressor(NORMAL).fit(time, y)
        with pytest.warns(DegenerateDataWarning, match="only 8 groups"):
            results = summary(fit, time, y), summary(fit, time, y, groups=time // 25)
        covered.append([own.confidence_intervals["coef"].prod() < 0 for own in results])
    plain, clustered = np.mean(covered, axis=0)
    assert plain < 0.65 and clustered > 0.8


def test_bad_groups():
    X, y = regression_data()
    fit, groups = SkewRegressor().fit(X, y), np.arange(len(y))
    for options, message in (
        ({"groups": groups[1:]}, "one group for each row"),
        ({"groups": 0 * groups}, "only 1 group"),
        ({"groups": groups, "information": "expected"}, "sandwich"),
    ):
        with pytest.raises(ValueError, match=message):
            summary(fit, X, y, **options)
