import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score

from skewlearn import SkewMixture, SkewNormalDensity, SNIDensity
from skewlearn.distributions import FiniteMixture, SkewNormal, SkewT
from skewlearn.exceptions import BoundaryWarning, DegenerateDataWarning

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default


def two_clusters(name):
    second = make_law(name).affine([[-1, 0], [0.5, 1]], [14, 4])
    return FiniteMixture([0.35, 0.65], [make_law(name), second])


@by_default(one_in=3)
@every_law
def test_recovers_two_clusters(name):
    truth = two_clusters(name)
    X = truth.rvs(1200, 0)
    model = SkewMixture(make_density(name), 2, n_init=2).fit(X)
    assert_allclose(model.weights_, truth.weights, atol=0.04)
    assert model.log_likelihood_ > truth.logpdf(X).sum()
    assert model.log_likelihood_ == pytest.approx(
        model.score_samples(X).sum(), abs=1e-5
    )
    joint = (
        np.column_stack([law.pdf(X) for law in model.distributions_]) * model.weights_
    )
    assert_allclose(
        model.predict_proba(X), joint / joint.sum(axis=1, keepdims=True), atol=1e-12
    )
    assert_allclose(model.predict_proba(X[:5] * 1e200).sum(axis=1), 1)


def test_bic_picks_two_components():
    X = two_clusters("sn").rvs(800, 1)
    assert (
        np.argmin([SkewMixture(n_components=k).fit(X).bic(X) for k in (1, 2, 3)]) == 1
    )


def test_one_component_is_the_density():
    X = make_law("sni-t").rvs(300, 0)
    mixture, density = SkewMixture(SNIDensity()).fit(X), SNIDensity().fit(X)
    assert mixture.distributions_ == [density.distribution_]
    assert mixture.bic(X) == pytest.approx(density.bic(X))


def test_tails_shared_or_separate():
    X = FiniteMixture([0.5, 0.5], [SkewT(0, 1, -2, nu=2), SkewT(10, 1, 2, nu=20)]).rvs(
        6000, 0
    )
    shared, separate = (
        SkewMixture(SNIDensity(), 2, shared_tail=flag, n_init=2).fit(X)
        for flag in (True, False)
    )
    assert shared.nu_[0] == shared.nu_[1]
    assert separate.nu_[0] < 2.5 < 8 < separate.nu_[1]
    assert separate.n_parameters_ == shared.n_parameters_ + 1 == 9


@by_default("sn", "msn")
@pytest.mark.parametrize("name", ["sn", "msn", "ssmn-t"])
def test_em_agrees(name):
    X = two_clusters(name).rvs(500, 2)
    default, em = (
        SkewMixture(make_density(name, solver=solver), 2, n_init=1).fit(X)
        for solver in ("auto", "em")
    )
    assert em.log_likelihood_ == pytest.approx(default.log_likelihood_, abs=1e-3)
    assert em.log_likelihood_trace_[-1] == pytest.approx(em.log_likelihood_)


def test_weights_repeat_rows():
    X, weights = two_clusters("sn").rvs(600, 3), np.arange(600) % 3
    weighted = SkewMixture(n_components=2).fit(X, sample_weight=weights)
    repeated = SkewMixture(n_components=2)
    labels = repeated.fit_predict(X.repeat(weights, axis=0))
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_, abs=1e-4)
    assert_array_equal(weighted.predict(X).repeat(weights), labels)


def test_collapsing_component_does_not_win():
    X = np.r_[two_clusters("sn").rvs(400, 4), np.full((2, 2), [7.0, 12.0])]
    model = SkewMixture(n_components=3, n_init=10).fit(X)
    assert np.linalg.eigvalsh(model.scale_matrix_).min() > 1e-3


def test_ties_do_not_abort_the_fit():
    X = np.r_[np.zeros(100), SkewNormal(5, 1, 2).rvs(100, 0)[:, 0]][:, None]
    with pytest.warns(DegenerateDataWarning, match="prior"):
        model = SkewMixture(n_components=2).fit(X)
    assert_allclose(model.weights_, 0.5, atol=0.02)
    assert model.scale_matrix_.min() > 1e-5


def test_boundary_policy():
    X = FiniteMixture([0.5, 0.5], [SkewNormal(0, 1, 1e6), SkewNormal(8, 1, 1e6)]).rvs(
        100, 0
    )
    model = SkewMixture(n_components=2).fit(X)
    assert (model.boundary_, model.penalty_) == (True, 2)
    assert np.abs(model.alpha_).max() < 100
    with pytest.warns(BoundaryWarning):
        plain = SkewMixture(SkewNormalDensity(penalty=0), 2).fit(X)
    assert plain.log_likelihood_ > model.log_likelihood_


def test_mixture_law_agrees_with_its_samples():
    law = two_clusters("sn")
    draws = law.rvs(200_000, 0)
    assert_allclose(law.mean(), draws.mean(axis=0), atol=0.05)
    assert_allclose(law.cov(), np.cov(draws.T), rtol=0.02)
    first = law.marginal(0)
    assert first.cdf(5.0) == pytest.approx(integrate.quad(first.pdf, -20, 5)[0])
    with pytest.raises(ValueError, match="sum to 1"):
        FiniteMixture([0.5, 0.6], law.components)


@by_default("2")
@pytest.mark.parametrize("count", [1, 2, 3])
def test_auto_takes_the_number_of_components_of_least_bic(count):
    X = make_law("sn").rvs(300, 0) + 9 * (np.arange(300) % count)[:, None]
    auto = SkewMixture(n_components="auto").fit(X)
    bics = [SkewMixture(n_components=k).fit(X).bic(X) for k in range(1, count + 2)]
    assert auto.n_components_ == count == 1 + np.argmin(bics)
    assert auto.bic(X) == pytest.approx(min(bics))
    assert auto.n_components == "auto"


@pytest.mark.parametrize("value", ["bic", 0, 2.0, None])
def test_a_bad_number_of_components_is_named(value):
    with pytest.raises(ValueError, match='n_components must be "auto" or an integer'):
        SkewMixture(n_components=value).fit(make_law("sn").rvs(30, 0))


def three_clusters(n_rows=300, dim=2):
    labels = np.arange(n_rows) % 3
    centres = np.array([[9.0, 0, 3], [-9, 5, 0], [0, -9, 9]])[:, :dim]
    return make_law("sn", dim).rvs(n_rows, 0) + centres[labels], labels, centres


@pytest.mark.parametrize("warp", [False, True])
def test_the_moments_are_those_of_labelled_draws(warp):
    X, *_ = three_clusters()
    X = np.sinh(X / 4) if warp else X
    fit = SkewMixture(make_density("sn", warp=warp), 3).fit(X)
    draws, labels = fit.sample(300_000, 1, return_labels=True)
    assert_allclose(draws, fit.sample(300_000, 1))
    assert_allclose(np.bincount(labels) / len(labels), fit.weights_, atol=0.005)
    for k, (mean, covariance) in enumerate(
        zip(fit.means_, fit.covariances_, strict=True)
    ):
        spreads = np.sqrt(covariance.diagonal())
        own = (draws[labels == k] - mean) / spreads
        assert_allclose(own.mean(axis=0), 0, atol=0.015)
        assert_allclose(
            np.cov(own.T), covariance / np.outer(spreads, spreads), atol=0.03
        )
    assert not hasattr(SkewMixture(), "means_")


@by_default("False-2", "True-3")
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("warp", [False, True])
def test_a_given_start_decides_the_clusters_and_their_order(dim, warp):
    X, labels, centres = three_clusters(dim=dim)
    density = make_density("sn", warp=warp)
    by_means = SkewMixture(density, 3, means_init=centres).fit(X)
    by_labels = SkewMixture(density, 3).fit(
        X, labels_init=np.array(list("abc"))[labels]
    )
    for fit in (by_means, by_labels):
        assert (fit.predict(X) == labels).mean() > 0.99
    # With two components, the start says which clusters go together.
    for alone in range(3):
        fit = SkewMixture(n_components=2).fit(X, labels_init=labels == alone)
        assert (fit.predict(X) == (labels == alone)).mean() > 0.99


@pytest.mark.parametrize(
    ("options", "labels", "message"),
    [
        ({"means_init": np.zeros((2, 2))}, None, r"must have shape \(3, 2\)"),
        ({"means_init": np.zeros((3, 2))}, None, "No row of X is nearest"),
        ({"means_init": np.full((3, 2), np.nan)}, None, "means_init"),
        ({"means_init": np.eye(3, 2)}, np.arange(300) % 3, "either means_init or"),
        ({"n_components": "auto"}, np.arange(300) % 3, 'not "auto"'),
        ({}, np.arange(300) % 2, "labels_init has 2 distinct"),
        ({}, np.arange(30) % 3, "labels_init"),
        ({}, np.zeros(300), "labels_init"),
        ({"warm_start": "yes"}, None, "warm_start"),
    ],
)
def test_a_bad_start_is_named(options, labels, message):
    model = SkewMixture(**{"n_components": 3} | options)
    with pytest.raises(ValueError, match=message):
        model.fit(three_clusters()[0], labels_init=labels)


def test_a_warm_start_goes_on_from_the_last_fit():
    X, labels, _ = three_clusters(900)
    fit = SkewMixture(make_density("sni-t", penalty=1), 3, warm_start=True)
    first = fit.fit(X, labels_init=labels).log_likelihood_
    assert fit.fit(X).n_iter_ <= 2 and fit.log_likelihood_ == pytest.approx(first)
    assert (fit.predict(X) == labels).mean() > 0.99
    assert fit.set_params(density__nu=3).fit(X).nu_.tolist() == [3, 3, 3]
    assert fit.set_params(n_components=2).fit(X).n_components_ == 2


def test_progress_is_shown_and_an_interrupt_changes_nothing(capsys, monkeypatch):
    X, *_ = three_clusters()
    fit = SkewMixture(n_components="auto", verbose=1).fit(X)
    assert "with 4 component(s)" in capsys.readouterr().out
    before = dict(vars(fit))

    def interrupt(message, **options):
        if "BIC" in message:
            raise KeyboardInterrupt

    monkeypatch.setattr("builtins.print", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit.fit(X[:, :1])
    assert vars(fit).keys() == before.keys()
    assert all(vars(fit)[name] is value for name, value in before.items())


@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_the_wines_fall_into_their_cultivars(name):
    X, y = load_wine(return_X_y=True)
    labels = SkewMixture(make_density(name), 3).fit_predict(X)
    assert adjusted_rand_score(y, labels) > 0.9


def test_a_list_of_counts_is_tried_until_bic_stops_falling():
    rows = np.random.default_rng(0).normal(20.0 * (np.arange(300) % 3))[:, None]
    assert SkewMixture(n_components=[1, 3, 5]).fit(rows).n_components_ == 3
    assert SkewMixture(n_components=(1, 2)).fit(rows).n_components_ == 2
    for counts in ([3, 1], [0, 1], []):
        with pytest.raises(ValueError, match="n_components"):
            SkewMixture(n_components=counts).fit(rows)
