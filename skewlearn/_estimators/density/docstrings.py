"""The parts of a docstring that the four densities share."""

import inspect
from typing import TypeVar

_OPTIONS = """penalty : "auto" or float, default="auto"
        The weight w of the penalty w · 0.87591 · log(1 + 0.85625 α*²). With "auto" the
        fit is plain maximum likelihood unless the skewness is then infinite or nearly
        so. In that case w counts the columns and any covariates, classes or components.
        0 never penalises, and warns on the boundary.
    solver : {"auto", "em"}, default="auto"
        Newton's method, or the slower EM algorithm of the family's paper. EM does not
        apply to missing or censored values, nor with a fixed scale or a fixed α ≠ 0.
    n_init : "auto" or int, default="auto"
        The least number of starts to optimise from. "auto" takes all that a screening
        finds promising, or on a wide table the best few. A larger number adds the next
        best, and then random ones.
    reg_covar : float, default=1e-9
        The least variance in any direction, after each column is scaled to unit spread.
        It acts only on constant or collinear columns; with 0 they are an error.
    tol : float, default=1e-6
        Stop when a Newton step would gain less total log-likelihood than this. A
        mixture with categories stops when a step gains a row less than 1000 times this.
    max_iter : int, default=1000
        The most iterations from one start.
    warm_start : bool, default=False
        Start from the last fit, if there is one with as many columns.
    random_state : int, Generator or RandomState, optional
        Seeds the random starts of a numeric ``n_init``. Without it a fixed seed is
        used, so every run gives the same fit.
    n_jobs : int, optional
        Threads that share the rows of a large fit; -1 uses every core.
    verbose : int, default=0
        1 prints each start; 2 prints each iteration too.
    fixed : dict, optional
        Values at which to fix any of "location", "scale_matrix" and "alpha", in the
        units of X; one number stands for a whole vector, and a dict, Series or frame
        is read by name if X has names. ``{"alpha": 0}`` gives the family's symmetric
        law. In a mixture they apply to every component. With ``warp`` the location
        passes through it, and the scale matrix cannot be fixed.
    shrinkage : "auto" or float, default=0
        The share, from 0 to 1, by which the scale matrix is pulled toward its diagonal.
        "auto" takes the share under which each row is likeliest, given the others.
        Anything but 0 also adds step² / 12 to the variance of a column on a grid, and
        is fitted by Newton's method, whatever the ``solver``.
    warp : bool, default=False
        Pass each column through a fitted increasing map, unless that gains too little.
        Scores and ``distribution_`` are in the units of X, with the Jacobian; the
        direct parameters are those of the warped columns.
    limits : (lower, upper), optional
        For one column: a value at or past a limit is known only to lie there or beyond,
        in the fit and in every score; it may be infinite. Either limit may be None. The
        fitted law is that of the uncensored values. For a limit that differs from row
        to row, see :func:`censored`.
    support : (lower, upper) or dict, optional
        With ``warp``: the ends between which the law lies, either of which may be None.
        One pair serves every column, and a dict, Series or frame gives pairs by name or
        position; in a regression, of y. A value beyond an end is an error in ``fit``,
        and has density 0 afterwards. One on an end, up to rounding, is scored as if
        just inside; see :doc:`/columns`."""

_TAIL_OPTIONS = """nu : float, optional
        A fixed tail parameter ν; None estimates it. For "t" and "slash",
        ``np.inf`` gives the skew-normal. For "contaminated" it is the share of
        outliers.
    gamma : float, optional
        For "contaminated", a fixed value of the outliers' precision relative to the
        other rows; None estimates it."""

_ATTRIBUTES = """location_ : ndarray of shape (n_features,)
        The location ξ, which is not the mean.
    scale_matrix_ : ndarray of shape (n_features, n_features)
        The scale matrix Ω, which is not the covariance.
    alpha_ : ndarray of shape (n_features,)
        The slant α, in Azzalini's direct parameters.
    distribution_ : law from :mod:`skewlearn.distributions`
        The fitted law; with ``warp``, a :class:`~skewlearn.distributions.WarpedLaw`.
    log_likelihood_ : float
        The total log-likelihood of the training rows, without the penalty.
    log_likelihood_trace_ : ndarray
        With ``solver="em"``, the log-likelihood less the penalty at each iteration.
    n_parameters_ : int
        The number of free parameters. Shrunk parameters count as fractions, and a warp
        counts as many as the rows determine.
    converged_ : bool
        Whether the stopping rule was met.
    n_iter_ : int
        The iterations of the longest Newton or EM run that led to the fit.
    boundary_ : bool
        Whether plain maximum likelihood gave an infinite skewness or, with "auto", one
        too large for the rows to determine. With a positive ``penalty`` it is False,
        unless the penalty is too small to keep α finite.
    penalty_ : float
        The weight of the penalty that was used.
    shrinkage_ : float
        The shrinkage that was used.
    warp_ : Warp
        With ``warp``, the map of each column. Without a ``support`` it keeps the median
        and the IQR.
    notes_ : list of str
        What was done about ties or redundant columns, and any tail that ended on its
        bound. It is empty for a plain fit.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings."""

_TAIL_ATTRIBUTES = """nu_ : float
        The tail parameter ν.
    gamma_ : float
        For "contaminated", γ."""

_Class = TypeVar("_Class", bound=type)


def documented(cls: _Class) -> _Class:
    """Fill in the parts of the docstring that the densities share."""
    parts = {
        "{options}": _OPTIONS,
        "{tail_options}": _TAIL_OPTIONS,
        "{attributes}": _ATTRIBUTES,
        "{tail_attributes}": _TAIL_ATTRIBUTES,
    }
    # From Python 3.13 on, the compiler strips a docstring's indentation.
    text = inspect.cleandoc(cls.__doc__ or "")
    for key, part in parts.items():
        text = text.replace(key, part.replace("\n    ", "\n"))
    cls.__doc__ = text + "\n"
    return cls
