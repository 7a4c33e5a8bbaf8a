"""Independent checks, and data, that the inference tests share."""

from itertools import combinations_with_replacement

import numpy as np

from ..laws import make_law


def law_like(law, named, prefix="", index=...):
    """Return a law of the same family at the parameters in a dict of arrays."""
    direct = [named[prefix + name] for name in ("location", "scale_matrix", "alpha")]
    tail = {
        name: float(named[name][index]) if name in named else getattr(law, name)
        for name in ("nu", "gamma")
        if getattr(law, name, None) is not None
    }
    if tail:
        tail["family"] = law.family
    return type(law)(*(part[index] for part in direct), **tail)


def assert_inverts_hessian(result, log_likelihood, ignore=(), tolerance=3e-3):
    """Check a summary's covariance against differences of a log-likelihood.

    Along the columns of a root of the covariance, the Hessian must be minus the
    identity. ``ignore`` names parameters that are functions of the others.
    """
    centre = result.to_frame()["estimate"].to_numpy()
    kept = np.array([not name.startswith(ignore) for name in result.parameter_names])
    errors = np.sqrt(result.covariance.diagonal()[kept])
    correlation = result.covariance[np.ix_(kept, kept)] / np.outer(errors, errors)
    values, vectors = np.linalg.eigh(correlation)
    root = (errors[:, None] * vectors * np.sqrt(np.abs(values)))[:, values > 1e-9]
    # Each entry of an array moves with the row of the table that has its value.
    matches = {
        name: (value[..., None] == centre[kept]).astype(float)
        for name, value in result.estimates.items()
    }

    def at(step):
        return log_likelihood(
            {
                name: value + matches[name] @ (root @ step)
                for name, value in result.estimates.items()
            }
        )

    size, step = root.shape[1], 0.005
    hessian, steps = np.empty((size, size)), step * np.eye(size)
    for i, j in combinations_with_replacement(range(size), 2):
        plus, minus = steps[i] + steps[j], steps[i] - steps[j]
        change = at(plus) + at(-plus) - at(minus) - at(-minus)
        hessian[i, j] = hessian[j, i] = change / (4 * step**2)
    np.testing.assert_allclose(-hessian, np.eye(size), atol=tolerance)
    return size


def regression_data(name="sni-t", dim=1, size=400, seed=0):
    """Return two features, and responses with errors from a law."""
    rng = np.random.default_rng(seed)
    X = rng.normal([3.0, -1.0], [1.0, 5.0], (size, 2))
    y = X @ np.array([[2.0, 0.5], [-1.0, 0.3]])[:, :dim]
    y += make_law(name, dim).rvs(size, rng)
    return X, y[:, 0] if dim == 1 else y


def class_data(name="sni-t", dim=2, size=300, seed=0):
    """Return two classes that differ in location."""
    y = np.repeat(["a", "b"], size)
    shifts = (y == "b")[:, None] * np.array([6.0, 2.0])[:dim]
    return make_law(name, dim).rvs(2 * size, seed) + shifts, y


def instrument_data(name="sn", size=400, seed=0, biased=True):
    """Return three noisy measurements of one quantity."""
    intercept, coef = ([0, 1, -0.5], [1, 1.3, 0.8]) if biased else ([0] * 3, [1] * 3)
    noise = np.diag([0.1, 0.2, 0.15])
    law = make_law(name, 1).add_noise(noise, intercept, np.array(coef)[:, None])
    return law.rvs(size, seed)
