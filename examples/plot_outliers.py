"""
Outliers, or only a long tail?
==============================

A Gaussian mistakes the long tail of skewed data for many outliers. A law that
expects the tail raises fewer false alarms, and still finds a row that does not belong.
"""

# %%
# One wrong record
# ----------------
# We take two measurements of cell nuclei, and misplace the decimal point in one row.
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.datasets import load_breast_cancer

from skewlearn import SNIDensity
from skewlearn.inference import outlier_scores

X = load_breast_cancer(as_frame=True).data[["mean fractal dimension", "symmetry error"]]
slipped = 100
X.loc[slipped, "mean fractal dimension"] /= 10

# %%
# A p-value for each row
# ----------------------
# :func:`~skewlearn.inference.outlier_scores` compares each Mahalanobis distance with
# the distribution that distances have under the fit. For a Gaussian that is χ².
scores = outlier_scores(SNIDensity(family="t").fit(X), X)
distances = EmpiricalCovariance().fit(X).mahalanobis(X)
pvalues = {"Gaussian": stats.chi2.sf(distances, X.shape[1]), "skew-t": scores.pvalues}

level = 0.005
print(f"a right model flags about {level * len(X):.0f} clean rows at p < {level}")
for name, p in pvalues.items():
    print(
        f"{name:<9}flags {np.sum(np.delete(p, slipped) < level):>2} clean rows; "
        f"the wrong one has p = {p[slipped]:.1g}"
    )

fig, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, (name, p) in zip(axes, pvalues.items(), strict=True):
    ax.scatter(*X[p >= level].T.values, s=8, c="0.65")
    ax.scatter(*X[p < level].T.values, s=20, c="C3", label="flagged")
    ax.scatter(*X.loc[slipped], s=160, fc="none", ec="black", label="wrong record")
    ax.set(title=name, xlabel=X.columns[0])
axes[0].set_ylabel(X.columns[1])
axes[0].legend(loc="upper left")
plt.show()

# %%
# The fit protects itself
# -----------------------
# A heavy-tailed fit gives remote rows less weight, so you need not drop them first.
print(f"median weight:           {np.median(scores.weights):.2f}")
print(f"weight of the wrong row: {scores.weights[slipped]:.2f}")

# %%
# The distance is measured from the location, and ignores skewness. To catch a row that
# is only a little way out on the side of the short tail, pass ``by="density"``.
