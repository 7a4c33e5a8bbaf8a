"""
Choose ν by cross-validation
============================

The skew-t's ν sets how heavy its tails are: a small ν makes remote rows likely, and
ν = ∞ gives the skew-normal. A density's ``score`` is its mean log-likelihood, so
:class:`~sklearn.model_selection.GridSearchCV` can choose ν with no scorer and no
labels.
"""

# %%
# A pipeline and a grid
# ---------------------
# Both measurements of these cell nuclei have a long right tail.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SNIDensity

X = load_breast_cancer(as_frame=True).data[["texture error", "smoothness error"]]
folds = KFold(5, shuffle=True, random_state=0)
grid = [1, 2, 3, 5, 8, 15, 30, np.inf]

pipeline = Pipeline([("scale", StandardScaler()), ("density", SNIDensity(family="t"))])
search = GridSearchCV(pipeline, {"density__nu": grid}, cv=folds).fit(X)
print(f"best nu: {search.best_params_['density__nu']}")

# %%
# A Gaussian baseline
# -------------------
# A pipeline scores the transformed rows and adds no Jacobian. So the baseline needs the
# same scaler, as well as the same folds.
gaussian = make_pipeline(StandardScaler(), GaussianMixture(random_state=0))
baseline = cross_val_score(gaussian, X, cv=folds).mean()
print(f"held-out log-likelihood per row, skew-t:   {search.best_score_:.3f}")
print(f"held-out log-likelihood per row, Gaussian: {baseline:.3f}")

# %%
# The height of the curve's right end above the dashed line is what skewness alone
# gains. The rise from there to the peak is what the heavy tails add.
scores = search.cv_results_["mean_test_score"]
fig, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
ax.plot(scores, "o-", label="skew-t")
ax.plot(search.best_index_, search.best_score_, "C1*", markersize=16, label="chosen")
ax.axhline(baseline, color="0.4", linestyle="--", label="Gaussian")
ax.set_xticks(range(len(grid)), [f"{nu:g}".replace("inf", "∞") for nu in grid])
ax.set(xlabel="ν", ylabel="held-out log-likelihood per row")
ax.legend()
plt.show()

# %%
# Without a search
# ----------------
# Left at ``None``, ν is estimated with the other parameters, in one fit.
print(f"maximum likelihood nu: {pipeline.fit(X)['density'].nu_:.1f}")
