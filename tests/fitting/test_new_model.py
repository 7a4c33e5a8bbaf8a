"""A model that the library has never seen gets the search and inference."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from skewlearn._estimators.composite import CompositeEstimator, CompositeSpecification
from skewlearn._estimators.density_estimator import DensityEstimator
from skewlearn._estimators.quantities import Quantity
from skewlearn._estimators.structure import Structure
from skewlearn._fitting.likelihoods.canonical import Canonical
from skewlearn._fitting.likelihoods.linear import Likelihood
from skewlearn._fitting.models.base import Model, Starts
from skewlearn._fitting.models.parameters import Parameters, to_canonical, to_direct
from skewlearn._fitting.solve.reparametrised import Reparametrised
from skewlearn.exceptions import BoundaryWarning
from skewlearn.inference import bootstrap, summary

from ..inference.checks import assert_inverts_hessian, law_like
from ..laws import every_law, make_density, make_law


class KnownScaleModel(Model):
    """One column, whose scale is known from a calibration."""

    def __init__(self, rows, settings, scale):
        super().__init__(rows, settings)
        self.precision = 1 / (scale * self.frame.matrix[1, 1])

    @property
    def n_parameters(self):
        return 2 + len(self.tail.indices)

    def starts(self, sample, penalty):
        points = [
            Canonical(family, np.array([[0.7, side * self.precision]]), 2.0)
            for family in self.starting_families()
            for side in (1, -1)
        ]
        return Starts(points, [])

    def objective(self, point, data, penalty, *, held=(), regular=False):
        whole = Likelihood(point, data, self.tail, penalty, held=held, regular=regular)
        # The first two variables shift the column and stretch it.
        return Reparametrised(whole, np.delete(np.arange(len(whole.start)), 1))

    def export(self, point, centred=False):
        frame = self.frame.centred() if centred else self.frame
        return Parameters([to_direct(frame, point)[0]])

    def restore(self, parameters):
        return to_canonical(self.frame, parameters.laws[0])


class KnownScaleSpecification(CompositeSpecification):
    def model(self, rows, settings, n_laws=1):
        return KnownScaleModel(rows, settings, self.options.scale)

    def structure(self, parameters):
        return Structure(constraint="a law of known scale")

    def quantities(self, parameters, form):
        known = Quantity(parameters.laws[0].scale_matrix, (["x"], ["x"]), fixed=True)
        return super().quantities(parameters, form) | {"scale_matrix": known}


class KnownScale(DensityEstimator, CompositeEstimator):
    _specification = KnownScaleSpecification

    def __init__(self, density=None, scale=2**0.5):
        self.density, self.scale = density, scale

    def fit(self, X, y=None, sample_weight=None):
        return self._fit(X, y, sample_weight)


@every_law
def test_fit_is_the_maximum_and_summary_inverts_its_hessian(name):
    X = make_law(name, 1).rvs(800, 0)
    fit = KnownScale(make_density(name)).fit(X)
    law = fit.distribution_
    assert fit.scale_matrix_.item() == pytest.approx(2)
    assert fit.log_likelihood_ == pytest.approx(law.logpdf(X).sum())

    def log_likelihood(named):
        return (
            law_like(law, {"scale_matrix": np.array([[2.0]])} | named).logpdf(X).sum()
        )

    best = optimize.minimize(
        lambda v: -log_likelihood({"location": v[:1], "alpha": v[1:]}), [1.0, 3.0]
    )
    assert fit.log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)
    assert assert_inverts_hessian(summary(fit, X), log_likelihood) == fit.n_parameters_


def test_boundary_policy():
    X = make_law("sn", 1, alpha=[-1e5]).rvs(60, 0)
    fit = KnownScale().fit(X)
    assert (fit.boundary_, fit.penalty_) == (True, 1)
    assert -100 < fit.alpha_[0] < -3
    with pytest.warns(BoundaryWarning):
        plain = KnownScale(make_density("sn", penalty=0)).fit(X)
    assert plain.location_[0] == pytest.approx(X.max(), abs=1e-4)


def test_dask():
    X = make_law("sni-t", 1).rvs(70_000, 0)
    lazy = da.from_array(X, (20_000, 1))
    local, fit = (KnownScale(make_density("sni-t")).fit(rows) for rows in (X, lazy))
    assert fit.log_likelihood_ == pytest.approx(local.log_likelihood_, abs=1e-4)
    assert_allclose(summary(fit, lazy).to_frame(), summary(local, X).to_frame(), 1e-3)


@pytest.mark.parametrize("parametric", [False, True])
def test_bootstrap(parametric):
    X = make_law("sn", 1).rvs(3000, 0)
    fit = KnownScale().fit(X)
    found = bootstrap(fit, X, parametric=parametric, n_resamples=300).to_frame()
    expected = summary(fit, X).to_frame()
    assert_allclose(found["standard_error"], expected["standard_error"], rtol=0.15)
