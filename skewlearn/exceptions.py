"""The warnings that skewlearn issues, beside scikit-learn's ConvergenceWarning."""

__all__ = ["BoundaryWarning", "DegenerateDataWarning", "UndefinedMomentWarning"]


class BoundaryWarning(UserWarning):
    """The likelihood has its supremum on the edge of the parameter space."""


class DegenerateDataWarning(UserWarning):
    """The data do not determine every parameter, so the fit was regularised."""


class UndefinedMomentWarning(UserWarning):
    """The fitted tails are so heavy that a moment was replaced by something else."""
