"""
Values below a detection limit
==============================

A value reported as "below the limit" is often replaced by the limit, or by half of it,
which biases a fit. With ``limits``, the likelihood uses the probability of a value
below the limit instead.
"""

# %%
# An assay that cannot read low values
# ------------------------------------
# We take the HDL cholesterol of 442 patients, and pretend that nothing up to 42 could
# be measured. The full column shows what each method should have found.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from skewlearn import SkewNormalDensity, SkewRegressor

data = load_diabetes(as_frame=True, scaled=False).data
hdl, limit = data[["s3"]].to_numpy(), 42.5
reported = np.maximum(hdl, limit)
print(f"{np.mean(hdl <= limit):.0%} of the values are censored")

fits = {
    "all values known": SkewNormalDensity().fit(hdl),
    "Gaussian, half the limit": SkewNormalDensity(fixed={"alpha": 0}).fit(
        np.where(hdl <= limit, limit / 2, hdl)
    ),
    "limits=": SkewNormalDensity(limits=(limit, None)).fit(reported),
}
for name, fit in fits.items():
    law = fit.distribution_
    print(f"{name:<26}mean {law.mean()[0]:.1f}   10% point {law.ppf(0.1):.1f}")

fig, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.hist(hdl, np.arange(18.5, 102, 4), density=True, color="0.85")
ax.axvspan(5, limit, color="0.5", alpha=0.15, label="not measured")
grid = np.linspace(5, 100, 300)
for name, fit in fits.items():
    ax.plot(grid, fit.distribution_.pdf(grid), label=name)
ax.set(xlabel="HDL (mg/dL)", ylabel="density", xlim=(5, 100))
ax.legend()
plt.show()

# %%
# A Tobit regression
# ------------------
# Now LDL is the response, with a limit of 100. Least squares on the reported values
# biases the slopes toward 0. A regression with ``limits`` avoids that bias.
X, ldl = data[["s1", "s3"]], data["s2"]
reported = ldl.clip(lower=100)
models = {
    "all values known": SkewRegressor().fit(X, ldl),
    "least squares": LinearRegression().fit(X, reported),
    "limits=": SkewRegressor(SkewNormalDensity(limits=(100, None))).fit(X, reported),
}
for name, model in models.items():
    print(
        f"{name:<18}total cholesterol {model.coef_[0]:.2f}   HDL {model.coef_[1]:.2f}"
    )
