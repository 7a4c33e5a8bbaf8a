"""The test that no instrument is biased against the others."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.tables import Table
from .._fitting.measurement import Factor, FactorLikelihood
from .._fitting.newton import Evaluation, Objective, maximize
from .._fitting.outcome import Status
from .._persistence import public
from .._typing import Array, Seed
from ._charts import NoStandardErrors, factor_likelihood
from ._hypothesis import HypothesisTest, check_resamples, choose_resamples, conclude
from ._models import MeasurementModel, model_of
from ._printing import MODULE
from ._refitting import Resampler, configured, count_rows, in_memory, refit


class _Unbiased(Objective):
    """A factor likelihood whose columns share one location and one loading.

    The variables are the changes in those two, then the others of ``whole``.
    """

    def __init__(self, whole: FactorLikelihood, scales: Array) -> None:
        self.whole, self.patience = whole, whole.patience
        dim, size = len(scales), len(whole.start)
        self.shared = 2 * dim
        self.basis = np.eye(size)[:, self.shared - 2 :]
        self.basis[: self.shared, :2] = np.kron(
            np.eye(2), scales.min() / scales[:, None]
        )
        self.offset = whole.start * (np.arange(size) < self.shared)
        self.start = np.append([0.0, 0.0], whole.start[self.shared :])
        assert whole.bounds is not None
        lower, upper = (bound[self.shared - 2 :] for bound in whole.bounds)
        self.bounds = lower, upper

    def expand(self, x: Array) -> Array:
        """Return the variables of the whole likelihood."""
        return self.offset + self.basis @ x

    def scale(self, x: Array) -> Array:
        steps = self.whole.scale(self.expand(x))
        return np.append([1.0, 1.0], steps[self.shared :])

    def __call__(self, x: Array, order: int) -> Evaluation:
        here = self.whole(self.expand(x), order)
        if here.gradient.size:
            here.gradient = here.gradient @ self.basis
        if here.information.size:
            here.information = self.basis.T @ here.information @ self.basis
        return here


def _starts(factor: Factor) -> list[Factor]:
    """Trust each of the three best instruments in turn; the others' bias is noise."""
    starts = []
    for j in np.argsort(factor.noise / np.maximum(factor.loadings**2, 1e-300))[:3]:
        location, loadings = (
            np.full(len(factor.noise), each[j])
            for each in (factor.location, factor.loadings)
        )
        bias = (factor.location - location) ** 2 + (factor.loadings - loadings) ** 2
        noise = factor.noise + bias + 1e-3 * loadings**2
        delta = float(np.clip(factor.delta, -0.95, 0.95))
        starts.append(Factor(factor.family, location, loadings, noise, delta))
    return starts


@np.errstate(all="ignore")
def _compare(
    template: Any, table: Table, warn: bool
) -> tuple[float, Factor, list[str]]:
    """Return the likelihood ratio, the fit without bias, and why χ² may fail."""
    fit = refit(template, table, warn=warn)
    model = model_of(fit)
    assert isinstance(model, MeasurementModel)
    density = model.density
    try:
        with model.problem(table) as problem:
            free, frame = factor_likelihood(problem, model.factor()), problem.frame
            tol = problem.rows.scaled_tolerance(density.tol)
            nulls = [
                _Unbiased(factor_likelihood(problem, start), frame.scales)
                for start in _starts(model.factor())
            ]
            ends = [(maximize(null, tol, density.max_iter), null) for null in nulls]
            end, null = max(ends, key=lambda pair: pair[0].value)
            gain = (free(free.start, 0).value - end.value) * problem.rows.unit
    except NoStandardErrors as reason:
        raise ValueError(f"The bias cannot be tested: {reason}") from None
    faults = []
    if end.status is not Status.CONVERGED:
        faults.append(
            "The fit without bias did not converge; the statistic may be lower."
        )
    if fit.boundary_:
        faults.append("The latent skewness runs to infinity, so chi-square is rough.")
    factor = null.whole.point(null.expand(end.point)).rescaled(
        frame.origin[1:], frame.scales
    )
    return max(2.0 * float(gain), 0.0), factor, faults


def _simulate(template: Any, law: Any, n_rows: int, rng: np.random.Generator) -> float:
    return _compare(template, Table(law.rvs(n_rows, rng)), False)[0]


@public(MODULE)
def bias_test(
    estimator: Any,
    X: ArrayLike,
    *,
    sample_weight: Any = None,
    n_resamples: int = 0,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> HypothesisTest:
    """Test that instruments agree: every intercept is 0 and every slope is 1.

    It is the likelihood-ratio test between plain maximum likelihood fits, and does not
    depend on the reference. :func:`summary` shows which instrument is biased, and how.

    Parameters
    ----------
    estimator : fitted MeasurementErrorModel
        The model. It is not changed.
    X : array-like of shape (n_samples, n_features)
        The measurements.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.
    n_resamples : int, default=0
        How many samples to simulate from the fit without bias, for the p-value. 0 uses
        the χ² law with 2 (n_features − 1) degrees of freedom.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the simulation.
    n_jobs : int, optional
        How many samples to fit at once. It does not change the result.
    verbose : int, default=0
        1 prints progress.

    Returns
    -------
    HypothesisTest
        The ``statistic`` and its ``pvalue``.

    Examples
    --------
    >>> import numpy as np
    >>> from skewlearn import MeasurementErrorModel
    >>> from skewlearn.distributions import SkewNormal
    >>> from skewlearn.inference import bias_test
    >>> truth = SkewNormal(10, 9, 4).rvs(200, random_state=0)
    >>> X = truth + [0, 0, 0.5] + np.random.default_rng(1).normal(0, 0.5, (200, 3))
    >>> bias_test(MeasurementErrorModel().fit(X), X).pvalue < 0.001
    True
    """
    model = model_of(estimator)
    if not isinstance(model, MeasurementModel):
        raise ValueError(
            f"bias_test needs a MeasurementErrorModel; got {type(estimator).__name__}."
        )
    count = choose_resamples(check_resamples(n_resamples), "", [])
    resampler = Resampler(count, random_state, n_jobs, verbose)
    table = in_memory(model.table(X, None, sample_weight))
    template, dim = configured(estimator, penalty=0), len(model.features)
    statistic, null, notes = _compare(template, table, True)
    simulate = None
    if count:
        weight = len(table.X) if table.weights is None else table.weights.sum()
        latent = model.density._law(model.latent(null))
        law = latent.add_noise(np.diag(null.noise), np.zeros(dim), np.ones((dim, 1)))
        simulate = partial(_simulate, template, law, count_rows(weight, dim))
    name = "Likelihood-ratio test of no bias between instruments"
    return conclude(name, statistic, 2 * (dim - 1), notes, resampler, simulate)
