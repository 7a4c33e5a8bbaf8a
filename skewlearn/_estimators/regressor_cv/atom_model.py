"""The probability of each atom in each row.

Two classifiers and a linear prediction of y are cross-fitted. A logistic regression
then blends their held-out outputs with the centre's. The atoms are taken in order: each
has its own blend, fitted to the rows that have none of the earlier atoms.
"""

from typing import Any

import numpy as np
from scipy import linalg, special
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import RidgeCV

from ..._typing import Array
from ..features import Features, percentiles, ranks, spread_of
from .stack import by_tree, canonical

_ALPHAS, _LEAST_PENALTY = np.logspace(-3, 4, 15), 0.05
_N_TREES, _MOST_STEPS = 20, 50
_MOST_COLUMNS = 1000  # beyond them, Newton's method is slow and the ridge stands in
_SMOOTHING = 0.01  # added to a probability before its log is taken
# The precisions of the blend's priors: of the intercept, of the classifiers' slopes
# about a half each, and of the other slopes about 0.
_PRECISIONS = np.array([0.3, 5.0, 5.0, 10.0, 10.0])
_PRIOR = np.array([0.0, 0.5, 0.5, 0.0, 0.0])


def _logistic(
    X: Array,
    flags: Array,
    weights: Array,
    ridge: Array,
    prior: Any = 0.0,
    powers: Any = 1.0,
) -> Array:
    """Fit P(flag) = expit(X @ b) ** powers by Fisher scoring, with normal priors on b.

    scikit-learn's logistic regression has neither the powers nor such priors.
    """

    def terms(b: Array) -> tuple[float, Array, Array]:
        logs = np.minimum(powers * special.log_expit(X @ b), -1e-300)
        others = -np.expm1(logs)
        value = weights @ np.where(flags, logs, np.log(others))
        return value - 0.5 * ridge @ (b - prior) ** 2, np.exp(logs), others

    b = np.zeros(X.shape[1]) + prior
    value, chances, others = terms(b)
    for _ in range(_MOST_STEPS):
        slopes = powers * special.expit(-X @ b)  # of the log of the chance
        scores = weights * slopes * (flags - chances) / others
        gradient = scores @ X - ridge * (b - prior)
        information = (X.T * (weights * slopes**2 * chances / others)) @ X
        information += np.diag(ridge)
        step = linalg.lstsq(information, gradient, lapack_driver="gelsy")[0]
        while (trial := terms(b + step))[0] < value - 1e-9 * abs(value):
            step /= 2
        b, (value, chances, others) = b + step, trial
        if gradient @ step < 1e-6:
            break
    return b


def _scores(knots: Array, values: Array) -> Array:
    """Standardise predictions by their percentiles, and pull in the far ones."""
    spread = max(spread_of(knots, knots), 1e-9 * np.abs(knots).max())
    standard = (values.clip(knots[0], knots[-1]) - knots[len(knots) // 2]) / spread
    return 1.5 * np.arcsinh(standard)


def _designs(rows: Features) -> tuple[Array, Array]:
    """Return the columns of the linear models, and those of the trees."""
    by_rank = np.hstack([np.ones((len(rows.flags), 1)), rows.ranks, rows.flags])
    return np.hstack([by_rank, rows.numbers]), by_rank


def _log_odds(
    X: Array, flags: Array, weights: Array, alpha: float, coef: Array
) -> Array:
    """Return a logistic regression's coefficients, given the ridge's of the flags."""
    rate = np.average(flags, weights=weights).clip(1e-3, 0.999)
    variance = rate * (1.0 - rate)
    if X.shape[1] > _MOST_COLUMNS:
        slopes = coef[1:] / variance
        shift = np.average(X[:, 1:] @ slopes, weights=weights)
        return np.append(special.logit(rate) - shift, slopes)
    # The ridge's leave-one-out penalty carries over, in units of the log-odds.
    penalties = np.full(X.shape[1], max(alpha * variance, _LEAST_PENALTY))
    penalties[0] = 0.01
    return _logistic(X, flags, weights, penalties)


def fit_classifiers(
    rows: Features, y: Array, codes: Array, weights: Array, n_atoms: int, seed: int
) -> dict[str, Any]:
    """Fit the models to rows whose atoms are numbered by ``codes``."""
    rows, (y, codes), counts = canonical(rows, np.column_stack([y, codes]), weights)
    (X, by_rank), weights = _designs(rows), counts / counts.mean()
    flags, knots = 1.0 * (codes[:, None] == np.arange(n_atoms)), percentiles(y, counts)
    standard = (y - knots.mean()) / (np.ptp(y) or 1.0)
    # Equal rows are merged, so leave-one-out misses an atom that one kind of row has. A
    # penalty of at most the number of rows leaves the blend some slope to scale up.
    ridge = RidgeCV(_ALPHAS[: np.searchsorted(_ALPHAS, len(y))], alpha_per_target=True)
    ridge.fit(X, np.column_stack([flags, standard]), weights)
    *fits, (_, line) = zip(ridge.alpha_, ridge.coef_, strict=True)
    logistic = [_log_odds(X, flags[:, j], weights, *fits[j]) for j in range(n_atoms)]
    trees = ExtraTreesRegressor(_N_TREES, min_samples_leaf=5, random_state=seed)
    # The ranks of y tell the trees which splits matter where an atom is rare.
    trees.fit(by_rank, np.column_stack([flags, ranks(knots, y).round(6)]), weights)
    model = {"logistic": np.array(logistic), "trees": trees, "line": line}
    return model | {"knots": percentiles(X @ line, counts)}


def classifier_outputs(model: dict[str, Any], rows: Features) -> Array:
    """Return each classifier's chances of the atoms, then the line's score."""
    X, by_rank = _designs(rows)
    return np.column_stack(
        [
            special.expit(X @ model["logistic"].T),
            by_tree(model["trees"], by_rank).mean(axis=0)[:, :-1],
            _scores(model["knots"], X @ model["line"]),
        ]
    )


def _blend_design(outputs: Array, knots: Array, centre: Array, atom: int) -> Array:
    chances = outputs[:, :-1].reshape(len(outputs), 2, -1)
    later = (1.0 - chances[..., : atom + 1].sum(axis=2)).clip(0.0)
    odds = (chances[..., atom] + _SMOOTHING) / (later + _SMOOTHING)
    scores = outputs[:, -1], _scores(knots, centre)
    return np.column_stack([np.ones(len(odds)), np.log(odds), *scores])


def fit_blends(
    outputs: Array,
    centre: Array,
    codes: Array,
    counts: Array,
    exposures: Array,
    n_blends: int,
) -> dict[str, Any]:
    """Fit the blends to held-out rows; a chance is raised to the row's exposure."""
    knots, coefs = percentiles(centre, counts), []
    for atom in range(n_blends):
        design = _blend_design(outputs, knots, centre, atom)
        weights = counts * (codes >= atom)
        coefs.append(
            _logistic(design, codes == atom, weights, _PRECISIONS, _PRIOR, exposures)
        )
    return {"knots": knots, "coefs": coefs}


def atom_shares(model: dict[str, Any], rows: Features, centre: Array) -> Array:
    """Return each row's probability of each atom, and last that of all other values."""
    outputs, blends = classifier_outputs(model, rows), model["blends"]
    shares, left = np.zeros((len(centre), len(model["logistic"]) + 1)), 1.0
    for atom, coef in enumerate(blends["coefs"]):
        odds = (_blend_design(outputs, blends["knots"], centre, atom) @ coef).clip(
            -30, 30
        )
        shares[:, atom], left = left * special.expit(odds), left * special.expit(-odds)
    # If y has only atoms, the last of them has no blend.
    shares[:, len(blends["coefs"])] = left
    return shares
