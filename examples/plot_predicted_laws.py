"""
A whole law for each row
========================

How large will a tumour's largest nuclei be, given the size and the texture of an
average one? In the Wisconsin data of Wolberg, Street and Mangasarian, the relation is
curved, and the errors are skewed and grow with the size. We compare three regressions:
a line with one spread, a line with a varying spread, and ``SkewRegressorCV``.
"""

# %%
# Fit half of the rows
# --------------------
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from skewlearn import SkewRegressor, SkewRegressorCV, SNIDensity
from skewlearn.model_selection import crps_scorer, log_likelihood_scorer
from skewlearn.plotting import PITDisplay, QuantileFanDisplay

data = load_breast_cancer(as_frame=True).data
X, X_new, y, y_new = train_test_split(
    data[["mean radius", "mean texture"]],
    data["worst area"],
    test_size=0.5,
    random_state=0,
)
models = {
    "one spread": SkewRegressor(SNIDensity()),
    "scale_features": SkewRegressor(SNIDensity(), scale_features=["mean radius"]),
    "SkewRegressorCV": SkewRegressorCV(),
}

# %%
# Score the other half
# --------------------
# With one spread, the intervals are too wide for small tumours, and too narrow for
# large ones.
is_small, scores = X_new["mean radius"] < 15, {}
for name, model in models.items():
    lower, upper = model.fit(X, y).predict_interval(X_new, coverage=0.9).T
    is_covered = (lower < y_new) & (y_new < upper)
    scores[name] = {
        "log-density": log_likelihood_scorer(model, X_new, y_new),
        "CRPS": -crps_scorer(model, X_new, y_new),
        "small covered": is_covered[is_small].mean(),
        "large covered": is_covered[~is_small].mean(),
    }
print(pd.DataFrame(scores).T.round(2))

# %%
# Look at the laws
# ----------------
# The top plots show the predicted quantiles, with the held-out rows. Below each is a
# histogram of the predicted cdf at each observed value. If the predicted laws are
# right, the histogram is flat and stays within its band.
fig, axes = plt.subplots(2, 3, figsize=(11, 6), sharey="row", layout="constrained")
for (top, bottom), (name, model) in zip(axes.T, models.items(), strict=True):
    QuantileFanDisplay.from_estimator(
        model, X_new, y_new, feature="mean radius", ax=top
    )
    PITDisplay.from_estimator(model, X_new, y_new, ax=bottom)
    top.set_title(name)
plt.show()

# %%
# Ask each law a question
# -----------------------
laws = models["SkewRegressorCV"].predict_distribution(X_new[:5])
answers = {
    "median": laws.median(),
    "P(over 1,000)": laws.sf(1000),
    "mean of the top 5%": laws.tail_mean(0.05, side="upper"),
    "observed": np.asarray(y_new[:5]),
}
print(pd.DataFrame(answers).round(2))
