"""
Pricing an insurance portfolio
==============================

Most policies have no claim, a few have a large one, and each is in force for a
different time: its exposure. ``TweedieRegressor`` predicts the mean cost of a policy.
``SkewRegressorCV`` predicts its whole law. We compare the two on a simulated portfolio,
whose true laws are known.
"""

# %%
# Simulate the policies
# ---------------------
# Young drivers and towns have more claims. Business cars have a fifth as many claims as
# private ones, each five times as large, so ``use`` changes the spread of the cost but
# not its mean. The colour changes nothing.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.inspection import permutation_importance
from sklearn.linear_model import TweedieRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skewlearn import SkewRegressorCV
from skewlearn.model_selection import crps_scorer
from skewlearn.plotting import PITDisplay, QuantileFanDisplay

rng, n = np.random.default_rng(0), 8000
policies = pd.DataFrame(
    {
        "age": rng.uniform(18, 80, n),
        "area": rng.choice(["country", "suburb", "town"], n),
        "use": rng.choice(["private", "business"], n),
        "colour": rng.choice(["black", "red", "white"], n),
        "years": rng.uniform(0.2, 1, n),
    }
)
size = np.where(policies["use"] == "business", 2500, 500)
by_area = policies["area"].map({"country": 300, "suburb": 500, "town": 900})
true_mean = (policies["years"] * by_area * np.exp((45 - policies["age"]) / 40)).values


def simulate(rows):
    """Draw a Poisson number of lognormal claims for each policy, and add them up."""
    owners = np.repeat(rows, rng.poisson(true_mean[rows] / size[rows]))
    claims = size[owners] * rng.lognormal(-0.32, 0.8, len(owners))
    return np.bincount(owners, claims, n)[rows]


old, new = np.split(np.arange(n), [6000])
X, y, X_new, y_new = (
    policies.iloc[old],
    simulate(old),
    policies.iloc[new],
    simulate(new),
)

# %%
# Fit both models
# ---------------
# ``SkewRegressorCV`` finds the atom at zero by itself. ``TweedieRegressor`` takes the
# cost per year, weighted by the exposure.
model = SkewRegressorCV(exposure_feature="years").fit(X, y)
laws = model.predict_distribution(X_new)
print("atoms:", model.atoms_)

power = 1.5
encoder = make_column_transformer(
    (StandardScaler(), ["age"]),
    (OneHotEncoder(drop="first"), ["area", "use", "colour"]),
)
tweedie = make_pipeline(encoder, TweedieRegressor(power=power, alpha=0))
tweedie.fit(X, y / X["years"], tweedieregressor__sample_weight=X["years"])

# %%
# ``TweedieRegressor`` has no law, but its model implies one. With the power 1.5, that
# is a Poisson number of exponential claims, whose sum is a scaled noncentral χ² with no
# degrees of freedom. It needs a dispersion, which the Pearson residuals estimate.
fitted, years = tweedie.predict(X), X_new["years"].values
dispersion = np.mean(X["years"] * (y / X["years"] - fitted) ** 2 / fitted**power)
yearly = tweedie.predict(X_new)
claim = dispersion * np.sqrt(yearly) / 2
frequency = years * yearly / claim
tweedie_laws = stats.ncx2(1e-9, 2 * frequency, scale=claim / 2)

# %%
# Price each policy
# -----------------
# Tweedie's means are closer to the true ones, which have exactly its log-linear form.
# But its one dispersion cannot suit both uses of a car, so its chances of no claim and
# its 99% quantiles score worse. In the table, lower scores, errors and losses are
# better, and 1% of the costs should exceed the quantile.
answers = {
    "SkewRegressorCV": (laws.pmf(0), laws.mean(), laws.ppf(0.99)),
    "Tweedie": (np.exp(-frequency), years * yearly, tweedie_laws.ppf(0.99)),
}
is_business, table = (X_new["use"] == "business").values, {}
for name, (no_claim, mean, high) in answers.items():
    table[name] = {
        "chance of no claim": no_claim.mean(),
        "its Brier score": np.mean((no_claim - (y_new == 0)) ** 2),
        "mean cost": mean.mean(),
        "its RMS error from the true mean": np.std(mean - true_mean[new], mean=0),
        "pinball loss at 99%": mean_pinball_loss(y_new, high, alpha=0.99),
        "% above 99% quantile, private": 100 * (y_new > high)[~is_business].mean(),
        "% above 99% quantile, business": 100 * (y_new > high)[is_business].mean(),
    }
print(f"observed: no claim {np.mean(y_new == 0):.3f}, mean cost {y_new.mean():.0f}")
print(pd.DataFrame(table).round(3))

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
QuantileFanDisplay.from_estimator(model, X_new, feature="use", ax=left)
left.set(ylabel="cost", title="Predicted cost of a typical policy")
PITDisplay.from_estimator(model, X_new, y_new, ax=right)
right.set_title("Calibration on new policies")
plt.show()

# %%
# The portfolio's total
# ---------------------
# Draw a cost for every new policy, add them up, and repeat. Here the two models do
# about equally well. Both treat the policies as independent, and leave out the error in
# the fitted means, which does not average out in a larger portfolio.
n_draws = 1000
shape = n_draws, len(new)
totals = {
    "truth": np.array([simulate(new).sum() for _ in range(n_draws)]),
    "SkewRegressorCV": laws.rvs(shape, random_state=rng).sum(axis=1),
    "Tweedie": rng.gamma(rng.poisson(frequency, shape), claim).sum(axis=1),
}
totals = pd.DataFrame(totals) / 1e6
print(totals.describe(percentiles=[0.99]).loc[["mean", "std", "99%"]].round(3))
ax = totals.plot.hist(bins=50, histtype="step", linewidth=2)
ax.set(xlabel="total cost, in millions", ylabel="draws")
plt.show()

# %%
# What drives the mean, and what drives the spread
# ------------------------------------------------
# The squared error depends on the predicted mean alone, and the CRPS on the whole law.
# So a feature that matters to the CRPS, but not to the squared error, drives the spread
# or the shape. Here that is ``use``. Age, area and exposure matter to both scores, and
# colour to neither. For steadier figures, use more rows and more repeats.
scorers = {"squared error": "neg_mean_squared_error", "CRPS": crps_scorer}
found = permutation_importance(
    model, X_new[:1200], y_new[:1200], scoring=scorers, n_repeats=1, random_state=0
)
fig, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, (name, each) in zip(axes, found.items(), strict=True):
    ax.barh(X.columns, each.importances_mean)
    ax.locator_params("x", nbins=5)
    ax.set_xlabel(f"rise in the {name} when shuffled")
plt.show()
