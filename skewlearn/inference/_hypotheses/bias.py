"""The test that no instrument is biased against the others."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._estimators.fit import Fit
from ..._estimators.fitted import checked_fit
from ..._estimators.resampling import Resampler, expanded
from ..._fitting.models.measurement_error import FactorModel, UnbiasedModel
from ..._fitting.models.parameters import Parameters
from ..._fitting.search.policy import fit_model
from ..._input.table import Table
from ..._typing import Seed
from .._wald.information import SINGULAR_SCALE, fitted_point
from .result import HypothesisTest, check_resamples, conclude


def _compare(
    fit: Fit, table: Table, warns: bool
) -> tuple[float, Parameters, list[str]]:
    """Return the likelihood ratio, the fit without bias, and any notes on them."""
    free = fit.refit(table, warns=warns, penalty=0)
    with free.model(table) as model:
        biased = fitted_point(free, model)
        if biased is None:
            raise ValueError(f"The bias cannot be tested: {SINGULAR_SCALE}")
        null = fit_model(UnbiasedModel(model.rows, model.settings, biased))
    faults = []
    if not null.converged:
        faults.append(
            "The fit without bias did not converge; the statistic may be lower."
        )
    if free.result.boundary:
        faults.append("The latent skewness runs to infinity, so chi-square is rough.")
    gain = free.result.log_likelihood - null.log_likelihood
    return max(2.0 * gain, 0.0), null.parameters, faults


def _simulate(fit: Fit, null: Fit, table: Table, rng: np.random.Generator) -> float:
    """Return the likelihood ratio of one sample drawn from the fit without bias."""
    return _compare(fit, null.simulate(table, rng), False)[0]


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

    This is the likelihood-ratio test between unpenalised maximum likelihood fits. It
    does not depend on which instrument is the reference. :func:`summary` shows which
    instrument is biased, and how.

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
        How many samples to fit at once. It does not change the samples.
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
    fit = checked_fit(estimator)
    if fit.structure.constraint != FactorModel.name:
        raise ValueError(
            f"bias_test needs a MeasurementErrorModel; got {type(estimator).__name__}."
        )
    count = check_resamples(n_resamples) or 0
    resampler = Resampler(count, random_state, n_jobs, verbose)
    table = fit.table(X, None, sample_weight).in_memory()
    statistic, null, notes = _compare(fit, table, True)
    simulate = partial(_simulate, fit, fit.at(null), expanded(table)) if count else None
    df = 2 * (len(fit.specification.features) - 1)
    name = "Likelihood-ratio test of no bias between instruments"
    return conclude(name, statistic, df, notes, resampler, simulate)
