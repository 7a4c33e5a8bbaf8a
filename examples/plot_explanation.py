"""
Why was this loan refused?
==========================

:meth:`~skewlearn.SkewDiscriminantCV.explain` gives what each cell adds to the log-odds
of the predicted class. It integrates that cell out, and sees how far the odds move.
"""

# %%
# Simulate some loans
# -------------------
# Debt and late payments raise the risk, and so does a rule: renters with a short
# employment. The region has no effect, and a tenth of the incomes are missing.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit

from skewlearn import SkewDiscriminantCV
from skewlearn.plotting import ExplanationDisplay

rng, n = np.random.default_rng(0), 6000
loans = pd.DataFrame(
    {
        "income": rng.lognormal(10.8, 0.5, n).round(-2),
        "debt": rng.lognormal(9.5, 0.8, n).round(-2),
        "late payments": rng.poisson(0.6, n),
        "years employed": rng.exponential(6, n).round(1),
        "home": rng.choice(["rents", "owns"], n),
        "region": rng.choice(["north", "south", "east", "west"], n),
    }
)
is_unsettled = (loans.home == "rents") & (loans["years employed"] < 2)
risk = 1.5 * np.log(loans.debt / loans.income) + 0.8 * loans["late payments"]
outcome = np.where(rng.random(n) < expit(risk + 2 * is_unsettled), "default", "repaid")
loans.loc[rng.random(n) < 0.1, "income"] = np.nan

model = SkewDiscriminantCV().fit(loans[:5000], outcome[:5000])
print({name: round(weight, 2) for name, weight in model.blend_.items()})

# %%
# One decision
# ------------
# Blue cells speak for the predicted class, and red ones against it.
new = loans[5000:]
refused = new[(model.predict(new) == "default") & is_unsettled[5000:]]
display = ExplanationDisplay.from_estimator(model, refused, row=0)

# %%
# All decisions
# -------------
# The mean size of a column's contributions says how much the predictions rest on it.
sizes = pd.Series(np.abs(model.explain(new)).mean(axis=0), new.columns).sort_values()
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.barh(sizes.index, sizes)
ax.set_xlabel("mean absolute contribution to the log-odds")
plt.show()
