"""
How bad is the worst 1%?
========================

A quantile says where a tail begins. The tail's mean, or expected shortfall, says how
far out the values in the tail lie. A Gaussian understates both for a long tail.
"""

# %%
# The highest cholesterol ratios
# ------------------------------
# A high ratio of total to HDL cholesterol marks risk, and high values have a long tail.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from skewlearn import SkewNormalDensity, SNIDensity
from skewlearn.distributions import SkewT

data = load_diabetes(as_frame=True, scaled=False).data
ratio = (data["s1"] / data["s3"]).to_numpy()
laws = {
    "Gaussian": SkewNormalDensity(fixed={"alpha": 0}).fit(ratio[:, None]).distribution_,
    "skew-t": SNIDensity().fit(ratio[:, None]).distribution_,
}

# %%
# A law from a published summary
# ------------------------------
# Often a few quantiles are all there is. ``from_quantiles`` turns them into a law.
levels = [0.05, 0.25, 0.5, 0.75, 0.95]
laws["skew-t from 5 quantiles"] = SkewT.from_quantiles(
    levels, np.quantile(ratio, levels)
)

highest = np.sort(ratio)[::-1]
counts = np.arange(1, len(ratio) // 3)
observed, shares = highest.cumsum()[counts - 1] / counts, counts / len(ratio)
print(f"{'mean of the highest':<25}  5%     1%")
print(f"{'observed':<25}{highest[:22].mean():.2f}   {highest[:4].mean():.2f}")
for name, law in laws.items():
    print(
        "{:<25}{:.2f}   {:.2f}".format(name, *law.tail_mean([0.05, 0.01], side="upper"))
    )

# %%
# Beyond the data
# ---------------
# A fitted law extrapolates to events rarer than any in the sample. The result is only
# as reliable as the fitted tail.
fig, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.plot(shares, observed, ".", c="0.4", label="observed")
grid = np.geomspace(1e-4, shares[-1], 50)
for name, law in laws.items():
    ax.plot(grid, law.tail_mean(grid, side="upper"), label=name)
ax.set(xscale="log", xlabel="highest share", ylabel="mean ratio in that share")
ax.invert_xaxis()
ax.legend()
plt.show()
