"""What the estimators share: safe fitting, storage, warnings and criteria."""

import inspect
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._fitting.outcome import Status
from .._fitting.settings import Report
from .._persistence import stamp, unstamp
from .._typing import Array, Seed
from ..exceptions import BoundaryWarning, DegenerateDataWarning
from .tables import Table, check_features, map_rows
from .validation import check_number, column_labels


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the caller of the public method."""
    frame, level = inspect.currentframe(), 1
    while (
        frame and frame.f_globals.get("__name__", "").partition(".")[0] == "skewlearn"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_about(report: Report, names: Sequence[Any] | None, subject: str = "") -> None:
    """Warn about whatever makes a fit unsound; ``subject`` may name a class."""

    def say(message: str, category: type[Warning]) -> None:
        warn(
            f"{subject}{message}" if subject else message[0].upper() + message[1:],
            category,
        )

    faults = []
    if report.constant_columns:
        faults.append(f"constant {column_labels(report.constant_columns, names)}")
    if report.collinear_columns:
        faults.append(f"collinear {column_labels(report.collinear_columns, names)}")
    if faults:
        say(
            f"the scale matrix is singular, with {' and '.join(faults)}, so the fit "
            "was regularised by reg_covar. Drop redundant columns, or add rows if "
            "there are no more rows than columns.",
            DegenerateDataWarning,
        )
    if report.remedy:
        say(
            "tied or too few rows let the scale collapse, which makes the likelihood "
            f"unbounded, so {report.remedy}.",
            DegenerateDataWarning,
        )
    if report.status is Status.COLLAPSED:
        say(
            "the scale collapsed onto tied or too few rows, where the likelihood is "
            "unbounded. Choose a lighter tail (a larger nu), or leave nu=None.",
            ConvergenceWarning,
        )
    elif report.status is Status.UNFINISHED:
        say(
            f"the fit did not converge in {report.n_iter} iterations. Raise max_iter "
            "or tol, or look for extreme values in the data.",
            ConvergenceWarning,
        )
    elif report.status is Status.BOUNDARY:
        say(
            "the likelihood has its supremum on the boundary, at infinite skewness. "
            "The fit stopped at a large finite alpha, and its density is nearly zero "
            "on one "
            'side of a plane. Use penalty="auto" for a fit that generalises.',
            BoundaryWarning,
        )


class SkewEstimator(BaseEstimator):
    """An estimator fitted by maximum likelihood."""

    n_features_in_: int

    @contextmanager
    def _fitting(self) -> Iterator[dict[str, Any]]:
        """Clear the last fit and provide it; put it back if this fit fails."""
        state = self.__dict__
        before = dict(state)
        previous = {name: state.pop(name) for name in before if _is_fitted_name(name)}
        try:
            yield previous
        except BaseException:
            state.clear()
            state.update(before)
            raise

    def _store_report(self, report: Report) -> None:
        self.log_likelihood_ = report.log_likelihood
        self.n_parameters_ = report.n_parameters
        self.converged_ = report.status in (Status.CONVERGED, Status.BOUNDARY)
        self.n_iter_ = report.n_iter
        self.boundary_ = report.boundary
        self.penalty_ = report.penalty
        if len(report.trace):
            self.log_likelihood_trace_ = report.trace

    def _store_parameters(
        self,
        *laws: Any,
        names: Sequence[str] = ("location", "scale_matrix", "alpha", "nu", "gamma"),
        stack: bool = False,
    ) -> None:
        """Copy the named parameters of a law, or stack those of several."""
        for name in names:
            values = [getattr(law, name, None) for law in laws]
            if values[0] is not None:
                value = np.array(values if stack else values[0])
                setattr(self, name + "_", value if value.ndim else float(value))

    def _feature_names(self) -> Sequence[str] | None:
        return getattr(self, "feature_names_in_", None)

    def _table(self, X: Any, y: Any, sample_weight: Any, *, reset: bool) -> Table:
        """Check the data of a fit or a score; the default ignores y."""
        return Table.of(check_features(self, X, reset=reset), None, sample_weight)

    def _log_density(self, X: Array, *y: Array) -> Array:
        """Return what each row of a checked table adds to the log-likelihood."""
        raise NotImplementedError

    def _log_likelihood(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[float, float]:
        """Return the log-likelihood of the data, and their total weight."""
        return self._table(X, y, sample_weight, reset=False).weighted_total(
            self._log_density
        )

    def aic(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return Akaike's information criterion, 2k − 2 log L; lower is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows on which the estimator was fitted.
        y : array-like, optional
            Their targets, for an estimator that has them.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.

        Returns
        -------
        float
            The criterion.
        """
        total, _ = self._log_likelihood(X, y, sample_weight)
        return 2.0 * (self.n_parameters_ - total)

    def bic(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return the Bayesian criterion, k log n − 2 log L; lower is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows on which the estimator was fitted.
        y : array-like, optional
            Their targets, for an estimator that has them.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; n is their sum.

        Returns
        -------
        float
            The criterion.
        """
        total, weight = self._log_likelihood(X, y, sample_weight)
        return self.n_parameters_ * math.log(weight) - 2.0 * total

    def __getstate__(self) -> dict[str, Any]:
        return stamp(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(unstamp(state, type(self)))


def _is_fitted_name(name: str) -> bool:
    return name.endswith("_") and not name.startswith("__")


class DensityEstimator(DensityMixin, SkewEstimator):
    """An estimator whose fit is a law for the rows of X."""

    distribution_: Any

    def _log_density(self, X: Array, *y: Array) -> Array:
        return self.distribution_.logpdf(X)

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log-density of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log-densities.
        """
        return map_rows(self._log_density, check_features(self, X, reset=False))

    def score(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean log-density of the rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the mean.

        Returns
        -------
        float
            The weighted mean log-density.
        """
        total, weight = self._log_likelihood(X, y, sample_weight)
        return total / weight

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw rows from the fitted law.

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw.
        random_state : int, Generator or RandomState, optional
            The source of randomness. Without it, every call draws different rows.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The rows.
        """
        check_is_fitted(self)
        n_samples = check_number(n_samples, "n_samples", 1, integer=True)
        return self.distribution_.rvs(n_samples, random_state)
