"""The estimators that EM fits obey ``max_iter`` and ``tol``, and report truly."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skewlearn import SkewImputer, SkewMixture, SkewOutlierDetector, SNIDensity
from skewlearn._fitting.em.loop import Mixture


def make_frame(n_rows):
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 3, n_rows)
    numbers = rng.gamma(3, size=(n_rows, 2)) + 2 * codes[:, None]
    return pd.DataFrame(numbers, columns=["u", "v"]).assign(kind=pd.Categorical(codes))


FRAME = make_frame(250)
MAKERS = {
    "mixture": lambda: SkewMixture(SNIDensity(), 3),
    "imputer": lambda: SkewImputer().fit(FRAME).density_,
    "detector": lambda: SkewOutlierDetector().fit(FRAME).density_,
}


@pytest.fixture(scope="module", params=MAKERS)
def density(request):
    return MAKERS[request.param]()


def refitted(density, frame=FRAME, **options):
    """Return a fit with other options, and whether it warned of not converging."""
    options = {f"density__{name}": value for name, value in options.items()}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = clone(density).set_params(**options).fit(frame)
    return model, any(each.category is ConvergenceWarning for each in said)


@pytest.mark.parametrize("max_iter", [1, 3])
def test_max_iter_stops_the_fit(density, max_iter):
    model, _ = refitted(density, max_iter=max_iter)
    assert model.n_iter_ == max_iter and not model.converged_
    assert model.log_likelihood_ != refitted(density)[0].log_likelihood_


@pytest.mark.parametrize("n_rows", [250, 5200])
@pytest.mark.parametrize("name", ["mixture", "imputer"])
def test_a_fit_that_max_iter_stopped_warns(name, n_rows):
    model, has_warned = refitted(MAKERS[name](), make_frame(n_rows), max_iter=2)
    assert has_warned and model.n_iter_ == 2


def test_a_loose_tolerance_is_met_sooner(density):
    (usual, has_warned), (loose, _) = refitted(density), refitted(density, tol=1e-2)
    assert loose.converged_ and loose.n_iter_ < usual.n_iter_ and not has_warned


def test_a_tight_tolerance_gives_a_likelier_mixture():
    usual, tight = (refitted(MAKERS["mixture"](), tol=tol)[0] for tol in (1e-6, 1e-8))
    assert usual.converged_ and tight.converged_ and tight.n_iter_ > usual.n_iter_
    assert tight.log_likelihood_ > usual.log_likelihood_


def test_runs_that_are_short_by_design_do_not_claim_to_converge():
    model, has_warned = refitted(MAKERS["imputer"](), tol=1e-12)
    assert not (model.converged_ or has_warned)


def test_n_iter_counts_the_steps_after_the_start(monkeypatch):
    steps, step = [], Mixture.maximised
    monkeypatch.setattr(
        Mixture, "maximised", lambda *args: steps.append(1) or step(*args)
    )
    short = refitted(MAKERS["mixture"](), tol=1e-6)[0].n_iter_ - len(steps)
    steps.clear()
    assert refitted(MAKERS["mixture"](), tol=1e-8)[0].n_iter_ - len(steps) == short


def test_n_init_adds_seeded_starts_to_a_mixture_with_levels():
    def log_likelihood(**options):
        return SkewMixture(None, 5, **options).fit(FRAME).log_likelihood_

    several = [log_likelihood(n_init=8, random_state=seed) for seed in (1, 1, 2)]
    assert several[0] == several[1] != several[2]
    assert max(several) > log_likelihood()
