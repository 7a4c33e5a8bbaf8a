"""The cross-fitted regressor on zeros, caps, counts and exposures."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.exceptions import DataConversionWarning
from sklearn.linear_model import LinearRegression

from skewlearn import SkewRegressorCV, SNIDensity
from skewlearn._input.ties import learn_ties
from skewlearn.exceptions import DegenerateDataWarning

from ..laws import every_law, make_density
from ..sweeps import by_default
from ..test_persistence import PublicOnly

LINE, INF = LinearRegression(), np.inf
RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(800, 2)), RNG.normal(size=(1000, 2))
NORMAL, UNIFORM = RNG.normal(size=800), RNG.random(800)
COUNTS = RNG.poisson(np.exp(0.6 * X[:, 0]))


def spending(X):
    """Return each row's chance of spending, and the law of what is spent."""
    return special.expit(2 * X[:, 1]), stats.lognorm(0.8, scale=np.exp(4 + X[:, 0] / 2))


SPENT = spending(X)[1].ppf(special.ndtr(NORMAL)) * (spending(X)[0] > UNIFORM)


@pytest.mark.parametrize(
    ("y", "atoms", "step", "support"),
    [
        (NORMAL, [], None, (-INF, INF)),
        (np.exp(NORMAL), [], None, (-INF, INF)),
        (np.exp(NORMAL)[RNG.integers(800, size=800)], [], None, (-INF, INF)),
        (NORMAL.round(6), [], None, (-INF, INF)),
        (SPENT, [0], None, (0, INF)),
        (-SPENT, [0], None, (-INF, 0)),
        (NORMAL * (UNIFORM < 0.7), [0], None, (-INF, INF)),
        ((0.5 + NORMAL / 3).clip(0, 1), [0, 1], None, (0, 1)),
        (np.minimum(np.exp(NORMAL), 5.5), [5.5], None, (-INF, 5.5)),
        (1.0 * (UNIFORM < 0.01), [0, 1], None, (0, 1)),
        (
            np.sqrt(np.arange(800) % 4),
            np.sqrt([0, 1, 2, 3]).tolist(),
            None,
            (0, 3**0.5),
        ),
        (COUNTS, [0], 1, (0, INF)),
        (COUNTS + 1, [1], 1, (1, INF)),
        (50 * COUNTS, [0], 50, (0, INF)),
        (np.float32(0.1) * COUNTS.astype(np.float32), [0], 0.1, (0, INF)),
        (COUNTS / 3, [0], 1 / 3, (0, INF)),
        (RNG.poisson(30, 800), [], 1, (0, INF)),
        ((2 * NORMAL).round(), [], 1, (-INF, INF)),
        (RNG.integers(1, 6, 800), [1, 5], 1, (1, 5)),
    ],
)
def test_ties_are_found(y, atoms, step, support):
    ties = learn_ties(y.astype(float), np.ones(800), "auto", "auto", (-INF, INF), "y")
    assert ties.atoms.tolist() == atoms and ties.support == support
    assert (ties.grid and ties.grid.step) == pytest.approx(step)


def test_a_continuous_y_gets_the_same_law_as_without_the_options():
    y = np.exp(X[:, 0] + NORMAL / 2)
    auto, plain = (
        SkewRegressorCV(LINE, atoms=option, step=option).fit(X, y)
        for option in ("auto", None)
    )
    assert auto.predict_distribution(NEW) == plain.predict_distribution(NEW)
    assert not len(auto.atoms_) and auto.step_ is None


@pytest.mark.parametrize("centre", [None, LINE])
def test_spending_comes_near_its_true_law(centre):
    model = SkewRegressorCV(centre, cv=3).fit(X, SPENT)
    (chances, amounts), laws = spending(NEW), model.predict_distribution(NEW)
    y = amounts.rvs(random_state=1) * stats.bernoulli.rvs(chances, random_state=2)
    truth = np.where(y > 0, np.log(chances) + amounts.logpdf(y), np.log1p(-chances))
    assert np.mean(truth - model.log_density(NEW, y)) < 0.06
    assert np.abs(laws.pmf(0) - (1 - chances)).mean() < 0.04
    assert laws.mean().mean() == pytest.approx((chances * amounts.mean()).mean(), 0.1)
    far = model.predict_distribution(10 * NEW)
    assert far.ppf(1e-9).min() == far.rvs(random_state=0).min() == 0 < far.mean().min()
    assert model.support_ == (0, INF)


@by_default(one_in=3)
@every_law
def test_counts_in_any_family(name):
    model = SkewRegressorCV(LINE, make_density(name, warp=True)).fit(X, COUNTS)
    truth, laws = (
        stats.poisson(np.exp(0.6 * NEW[:, 0])),
        model.predict_distribution(NEW),
    )
    y = truth.rvs(random_state=1)
    assert np.mean(truth.logpmf(y) - model.log_density(NEW, y)) < 0.04
    lower, upper = laws.interval(0.9)
    assert np.mean(truth.cdf(upper) - truth.cdf(lower - 1)) > 0.9
    assert_array_equal(upper, upper.round())
    assert model.predict(X).mean() == pytest.approx(COUNTS.mean(), rel=0.02)


def test_a_response_of_zeros_and_ones_has_no_other_value():
    model = SkewRegressorCV(cv=3).fit(X, special.expit(2 * X[:, 0]) > UNIFORM)
    laws = model.predict_distribution(NEW)
    assert_allclose(laws.pmf([[0], [1]]).sum(axis=0), 1)
    assert np.abs(model.predict(NEW) - special.expit(2 * NEW[:, 0])).mean() < 0.04
    assert set(model.sample_y(NEW, 5, random_state=0).ravel()) == {0, 1}


def test_a_share_has_an_atom_at_each_end():
    model = SkewRegressorCV(LINE).fit(X, (0.5 + X[:, 0] / 3 + NORMAL / 4).clip(0, 1))
    laws, latent = (
        model.predict_distribution(NEW),
        stats.norm(0.5 + NEW[:, 0] / 3, 0.25),
    )
    assert np.abs(laws.pmf([[0], [1]]) - [latent.cdf(0), latent.sf(1)]).mean() < 0.03
    assert np.abs(laws.cdf(0.6) - latent.cdf(0.6)).mean() < 0.04


def test_an_atom_inside_a_grid_is_not_counted_twice():
    y = np.where(UNIFORM < 0.4, 0, (3 * NORMAL).round())
    laws = SkewRegressorCV(LINE).fit(X, y).predict_distribution(NEW[:200])
    assert laws.pmf(0).mean() == pytest.approx(np.mean(y == 0), abs=0.02)


def test_a_count_that_x_determines_is_predicted_exactly():
    parts = np.random.default_rng(0).poisson(0.7, (600, 3))
    model = SkewRegressorCV(cv=3).fit(parts[:400], parts[:400].sum(axis=1))
    assert model.log_density(parts[400:], parts[400:].sum(axis=1)).mean() > -0.05


def portfolio(size, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"years": rng.uniform(0.1, 2, size), "risk": rng.normal(size=size)}
    )
    frame["region"] = pd.Categorical(rng.choice(["north", "south", None], size))
    rates = np.exp(0.5 * frame["risk"].to_numpy() - 0.7) * frame["years"].to_numpy()
    claims = rng.poisson(rates)
    return frame, rates, claims, rng.gamma(2 * claims + 1e-300, 500) * (claims > 0)


@pytest.mark.parametrize("kind", ["counts", "amounts", "no zeros"])
def test_the_mean_is_proportional_to_the_exposure(kind):
    (frame, rates, claims, amounts), (new, truth, *_) = (
        portfolio(1000, 0),
        portfolio(150, 1),
    )
    y = {"counts": claims, "amounts": amounts / 1000}.get(kind)
    y = rates * np.random.default_rng(0).gamma(5, 0.2, 1000) if y is None else y
    model = SkewRegressorCV(cv=3, exposure_feature="years").fit(frame, y)
    laws = model.predict_distribution(new)
    assert np.abs(laws.mean() - truth).mean() < 0.2 * truth.mean()
    for times in (0.1, 2, 30):
        longer = model.predict_distribution(new.assign(years=times * new["years"]))
        assert_allclose(longer.mean(), times * laws.mean(), rtol=1e-5)
        if kind != "no zeros":
            assert ((longer.pmf(0) < laws.pmf(0)) == (times > 1)).all()
    if kind != "no zeros":
        assert np.abs(laws.pmf(0) - np.exp(-truth)).mean() < 0.05
    copy = PublicOnly(io.BytesIO(pickle.dumps(model))).load()
    as_polars = pl.from_pandas(new)
    assert_allclose(copy.predict(as_polars), laws.mean())


def test_an_exposure_that_y_does_not_follow_is_named():
    rows = np.column_stack([X, np.exp(3 * NORMAL)])
    with pytest.warns(DegenerateDataWarning, match="in proportion to exposure_feature"):
        SkewRegressorCV(cv=2, exposure_feature=2).fit(rows[:400], COUNTS[:400])


def test_a_given_centre_does_not_see_the_exposure():
    frame, _, _, amounts = portfolio(400, 0)
    rows = frame[["years", "risk"]].to_numpy()
    model = SkewRegressorCV(LINE, exposure_feature=0).fit(rows, amounts)
    assert model.estimator_.n_features_in_ == 1
    assert_allclose(model.predict(rows * [2, 1]), 2 * model.predict(rows))


def test_weights_stand_for_repeats_and_a_weight_of_0_hides_a_row():
    weights, rows = np.arange(200) % 3, np.arange(200).repeat(np.arange(200) % 3)
    halves = [(rows < 100).nonzero()[0], (rows >= 100).nonzero()[0]]
    repeated = SkewRegressorCV(LINE, cv=[halves, halves[::-1]]).fit(
        X[rows], COUNTS[rows]
    )
    halves = [np.arange(100), np.arange(100, 200)]
    weighted = SkewRegressorCV(LINE, cv=[halves, halves[::-1]])
    weighted.fit(X[:200], np.where(weights, COUNTS[:200], -0.37), weights)
    assert_allclose(weighted.predict(NEW[:50]), repeated.predict(NEW[:50]), rtol=1e-3)


def test_groups_keep_the_chance_of_an_atom_honest():
    rows = np.arange(150).repeat(5)
    copies = X[rows] + 1e-3 * NEW[:750]
    y = np.exp(NEW[:750, 0]) * (UNIFORM[rows] < 0.5)
    chances = (
        SkewRegressorCV(LINE)
        .fit(copies, y, groups=rows)
        .predict_distribution(NEW)
        .pmf(0)
    )
    assert chances.std() < 0.12


def test_a_y_between_the_steps_is_scored_as_the_nearer():
    model = SkewRegressorCV(LINE).fit(X, COUNTS)
    with pytest.warns(DataConversionWarning, match="such as 2.25"):
        found = model.log_density(NEW[:2], [2.25, 0.1])
    assert_allclose(found, model.log_density(NEW[:2], [2, 0]))


def test_a_y_that_is_all_zeros_but_for_a_few_rows():
    y = np.where(np.arange(800) < 3, np.exp(NORMAL), 0.0)
    with pytest.warns(DegenerateDataWarning, match="All but 3 of the rows"):
        model = SkewRegressorCV(LINE).fit(X, y)
    assert model.predict(NEW).mean() == pytest.approx(y.mean(), rel=0.5)
    with pytest.raises(ValueError, match="All but 3 of the rows"):
        SkewRegressorCV(LINE, atoms=[0]).fit(X, y)


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({"atoms": "zero"}, SPENT, "atoms must be"),
        ({"atoms": [np.nan]}, SPENT, "atoms must be"),
        ({"atoms": [0, 7]}, SPENT, "atoms has 7, but no row"),
        ({"step": 0}, COUNTS, "step must be"),
        ({"step": True}, COUNTS, "step must be"),
        ({"step": 2}, COUNTS, "values 1 and 2, which are not a whole number of steps"),
        ({"step": 1}, SPENT, "not a whole number of steps"),
        ({"exposure_feature": "years"}, SPENT, "exposure_feature has 'years'"),
        ({"exposure_feature": 0}, SPENT, "column 0, must be positive"),
        ({"exposure_feature": 2}, NORMAL, "never negative"),
        ({"exposure_feature": 2, "atoms": [0, 1]}, COUNTS, "no atom but 0"),
        ({"exposure_feature": 2, "atoms": None}, COUNTS, "must be an atom"),
        ({"density": SNIDensity(warp=True, support=(1, None))}, COUNTS, "value 0"),
    ],
)
def test_bad_options_are_named(options, y, message):
    model = SkewRegressorCV(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(np.column_stack([X, UNIFORM]), y)
    assert not hasattr(model, "n_features_in_")


@pytest.mark.parametrize("exposure", [0.0, -1.0, np.nan])
def test_a_new_row_needs_a_positive_exposure(exposure):
    model = SkewRegressorCV(LINE, exposure_feature=1)
    model.fit(np.column_stack([X[:100, 0], UNIFORM[:100]]), SPENT[:100])
    with pytest.raises(ValueError, match="must be positive"):
        model.predict([[0.0, 1.0], [0.0, exposure]])
