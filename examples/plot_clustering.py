"""
Cluster skewed data
===================

A Gaussian mixture spends extra components on a cluster's long tail and remote rows, so
its BIC counts too many clusters. In :class:`~skewlearn.SkewMixture` one component can
cover them. We cluster breast tumours without using their diagnoses, and then compare
the clusters with the diagnoses.
"""

# %%
# How many components?
# --------------------
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

from skewlearn import SkewMixture, SNIDensity

cancer = load_breast_cancer(as_frame=True)
features = ["area error", "worst concave points"]
X = scale(cancer.data[features])

sizes = [1, 2, 3]
mixtures = {
    "Gaussian": [GaussianMixture(k, n_init=6, random_state=0).fit(X) for k in sizes],
    "skew-t": [SkewMixture(SNIDensity(family="t"), k).fit(X) for k in sizes],
}

# %%
# The adjusted Rand index measures how well the clusters agree with the diagnoses;
# higher is better.
print("mixture   components     BIC   adjusted Rand index")
for name, fits in mixtures.items():
    for fit in fits:
        agreement = adjusted_rand_score(cancer.target, fit.predict(X))
        print(f"{name:<10}{fit.n_components:>10}{fit.bic(X):>8.0f}{agreement:>8.2f}")

# %%
# The clusters that BIC picks
# ---------------------------
# The Gaussian mixture's BIC is still falling at the largest size that we tried. The
# skew-t mixture's is lowest with as many components as there are diagnoses.
fig, axes = plt.subplots(1, 3, figsize=(10, 3.6), sharey=True, layout="constrained")
panels = {"diagnosis": 1 - cancer.target.to_numpy()}
for name, fits in mixtures.items():
    best = min(fits, key=lambda fit: fit.bic(X))
    panels[f"{name}, {best.n_components} components"] = best.predict(X)

for ax, (title, labels) in zip(axes, panels.items(), strict=True):
    # Colours go from left to right, so that they match across the panels.
    for label in sorted(np.unique(labels), key=lambda k: X[labels == k, 0].mean()):
        ax.scatter(*cancer.data.loc[labels == label, features].T.values, s=8)
    ax.set(title=title, xlabel=f"{features[0]} (log axis)", xscale="log")
axes[0].set_ylabel(features[1])
plt.show()
