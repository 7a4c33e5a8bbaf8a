"""The simulated tables of the benchmarks."""

import numpy as np

from skewlearn.distributions import SkewT


def simulate(model: str, n_rows: int, n_columns: int, seed: int) -> np.ndarray:
    """Draw rows with α* = 4 (and ν = 5 for the skew-t), under a random affine map."""
    rng = np.random.default_rng(seed)
    identity = np.eye(n_columns)
    nu = 5.0 if model == "skew-t" else np.inf
    standard = SkewT(np.zeros(n_columns), identity, 4.0 * identity[0], nu)
    left, _, right = np.linalg.svd(rng.normal(size=identity.shape))
    matrix = left * rng.uniform(0.5, 2.0, n_columns) @ right
    return standard.rvs(n_rows, rng) @ matrix + rng.normal(size=n_columns)


def simulate_clusters(
    n_rows: int, n_columns: int, n_clusters: int, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Draw skew-t clusters that overlap a little, and return their labels too."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(n_clusters, size=n_rows)
    X = rng.normal(0.0, 4.0, (n_clusters, n_columns))[labels]
    for k in range(n_clusters):
        X[labels == k] += simulate("skew-t", np.sum(labels == k), n_columns, seed + k)
    return X, labels
