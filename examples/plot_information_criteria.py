"""
Choose a family by AIC or BIC
=============================

An information criterion penalises a fit for its number of parameters, so it needs one
fit for each candidate and no folds. The data are the fractal dimensions of cell nuclei.
"""

# %%
# Every family at once
# --------------------
# :func:`~skewlearn.model_selection.compare_families` fits each law and the normal.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV

from skewlearn import SNIDensity
from skewlearn.model_selection import (
    InSample,
    compare_families,
    neg_aic_scorer,
    neg_bic_scorer,
)

X = load_breast_cancer(as_frame=True).data[["worst fractal dimension"]]
ranking = compare_families(X, criterion="bic")
print(ranking)

# %%
# The heavy-tailed laws are close to one another, and all are far ahead of the normal.
# Here, allowing for skewness and heavy tails matters more than the choice of family.
names = [row["model"] for row in ranking]
bic = np.array([row["bic"] for row in ranking])
values = np.linspace(0.03, X.max().item(), 300)
points = pd.DataFrame(values, columns=X.columns)

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.bar_label(left.barh(names, bic - bic.min()), fmt="%.1f", padding=3)
left.invert_yaxis()
left.margins(x=0.15)
left.set(xlabel="BIC above the best")
right.hist(X, bins=45, density=True, color="0.85")
for name in names[0], "skew-normal", "normal":
    right.plot(
        values, np.exp(ranking.estimators[name].score_samples(points)), label=name
    )
right.set(xlabel=X.columns[0], ylabel="density")
right.legend()
plt.show()

# %%
# Your own grid
# -------------
# AIC and BIC are also available as scorers. They must be computed on the training rows,
# so use :class:`~skewlearn.model_selection.InSample` as the splitter.
search = GridSearchCV(
    SNIDensity(),
    {"family": ["t", "slash", "contaminated"]},
    scoring={"aic": neg_aic_scorer, "bic": neg_bic_scorer},
    refit="bic",
    cv=InSample(),
).fit(X)

results = search.cv_results_
for family, aic, bic in zip(
    results["param_family"],
    -results["mean_test_aic"],
    -results["mean_test_bic"],
    strict=True,
):
    print(f"{family:<14}AIC {aic:.1f}   BIC {bic:.1f}")
print(f"chosen: {search.best_params_['family']}")
