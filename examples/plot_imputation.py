"""
Filling holes, with intervals
=============================

:class:`~skewlearn.SkewImputer` fits a density to the cells that were observed, and
fills each missing cell from its conditional law, given the rest of the row.
"""

# %%
# Hide a fifth of the cells
# -------------------------
# The wines' 13 measurements are standardised, so that their errors can be averaged.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.preprocessing import scale

from skewlearn import SkewImputer

wine = load_wine()
truth = scale(wine.data)
is_hidden = np.random.default_rng(0).random(truth.shape) < 0.2
X = np.where(is_hidden, np.nan, truth)
print(f"{(~is_hidden.any(axis=1)).sum()} of {len(X)} rows are still complete")

ours = SkewImputer()
for imputer in (IterativeImputer(max_iter=100, tol=0.05), KNNImputer(), ours):
    error = np.abs(imputer.fit_transform(X) - truth)[is_hidden].mean()
    print(f"{type(imputer).__name__:<17}mean absolute error {error:.3f}")

# %%
# How certain is each value?
# --------------------------
# The intervals follow the column's shape: malic acid has a floor, and a long tail.
lower, upper = np.moveaxis(ours.predict_interval(X, coverage=0.9), -1, 0)
is_covered = (lower <= truth) & (truth <= upper)
print(f"the 90% intervals cover {is_covered[is_hidden].mean():.0%} of the hidden cells")

filled = ours.transform(X)
fig, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, name in zip(axes, ["malic_acid", "flavanoids"], strict=True):
    j = wine.feature_names.index(name)
    rows = np.flatnonzero(is_hidden[:, j])
    rows = rows[filled[rows, j].argsort()]
    places = np.arange(len(rows))
    ax.vlines(places, lower[rows, j], upper[rows, j], alpha=0.4, label="90% interval")
    ax.plot(places, filled[rows, j], "_", label="imputed")
    ax.plot(places, truth[rows, j], ".", c="black", label="true")
    ax.set(title=name, xlabel="hidden cells, by their imputed value")
axes[0].set_ylabel("standard deviations")
axes[1].legend()
plt.show()
