"""
Prediction intervals with skewed errors
=======================================

How large are a tumour's largest nuclei, given the mean radius of all of them? They can
be far above the usual size, but never below that mean. Least squares puts a symmetric
band round its line; :class:`~skewlearn.SkewRegressor` fits the law of the errors as
well.
"""

# %%
# Two intervals
# -------------
# By default all rows have one spread, so we take logs, which makes the errors
# relative. Coverage is measured on held-out rows.
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

from skewlearn import SkewRegressor, SNIDensity

data = np.log(load_breast_cancer(as_frame=True).data[["mean radius", "worst radius"]])
X, y = data[["mean radius"]].to_numpy(), data["worst radius"].to_numpy()
coverage = 0.9


def gaussian_interval(X, y, X_new):
    model = LinearRegression().fit(X, y)
    spread = np.std(y - model.predict(X), ddof=2)
    return np.column_stack(stats.norm.interval(coverage, model.predict(X_new), spread))


def skew_t_interval(X, y, X_new):
    model = SkewRegressor(SNIDensity(family="t")).fit(X, y)
    return model.predict_interval(X_new, coverage, parameter_uncertainty=True)


methods = {"Gaussian": gaussian_interval, "skew-t": skew_t_interval}
print(f"aim: {(1 - coverage) / 2:.1%} of the rows on each side of the interval")
for name, interval in methods.items():
    bounds = np.empty((len(y), 2))
    for train, test in KFold(5, shuffle=True, random_state=0).split(X):
        bounds[test] = interval(X[train], y[train], X[test])
    lower, upper = bounds.T
    print(
        f"{name:<10}below {np.mean(y < lower):.1%}   above {np.mean(y > upper):.1%}   "
        f"mean width {np.mean(upper - lower):.3f}"
    )

# %%
# Where the misses fall
# ---------------------
# The Gaussian band wastes room below the data, and most of its misses are above. The
# figure shows the fits to all rows, with the ratio of the two radii as the height.
order = X[:, 0].argsort()
radius = np.exp(X[order, 0])
ratio = np.exp(y[order]) / radius

fig, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, (name, interval) in zip(axes, methods.items(), strict=True):
    lower, upper = np.exp(interval(X, y, X[order])).T / radius
    missed = (ratio < lower) | (ratio > upper)
    ax.fill_between(radius, lower, upper, alpha=0.2, label=f"{coverage:.0%} interval")
    ax.scatter(radius[~missed], ratio[~missed], s=6, c="0.45")
    ax.scatter(radius[missed], ratio[missed], s=12, c="C3", label="outside")
    ax.set(title=name, xlabel="mean radius")
axes[0].set_ylabel("worst radius / mean radius")
axes[0].legend(loc="upper left")
plt.show()
