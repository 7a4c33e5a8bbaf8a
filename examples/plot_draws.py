"""
Draws that look like the frame
==============================

:class:`~skewlearn.SkewDensityCV` fits one density to a whole frame. In its draws zeros
are zeros, counts are whole, and dates are dates.
"""

# %%
# Simulate some patients
# ----------------------
# Older patients and smokers visit more often, and only a visit has a cost.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skewlearn import SkewDensityCV, SkewMixture
from skewlearn.plotting import DrawsDisplay

rng, n = np.random.default_rng(0), 2000
age, smoker = rng.integers(18, 80, n), rng.random(n) < 0.25
visits = rng.poisson(np.exp(0.03 * (age - 50) + 0.8 * smoker))
days = rng.triangular(0, 1200, 1500, n).round()
frame = pd.DataFrame(
    {
        "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
        "plan": rng.choice(["basic", "family", "premium"], n, p=[0.6, 0.3, 0.1]),
        "smoker": smoker,
        "age": age,
        "visits": visits,
        "cost": visits * rng.lognormal(5, 1, n),
    }
)

# %%
# Draws beside the real columns
# -----------------------------
# The dot is the real share of zero costs, and the ring is their share in the draws.
density = SkewDensityCV().fit(frame)
print(density.sample(5, random_state=0))
display = DrawsDisplay.from_estimator(density, frame)

# %%
# A continuous mixture draws fractions of a visit, and patients younger than 18.
numbers = frame[["age", "visits"]]
mixture = SkewMixture(n_components=3).fit(numbers)
display = DrawsDisplay.from_estimator(mixture, numbers, color="C1")

# %%
# Fix some cells
# --------------
# ``given`` keeps some cells, and draws the rest of each row from its conditional law.
for count in (0, 1, 4):
    drawn = density.sample(2000, random_state=0, given={"visits": count})
    real = frame[frame.visits == count]
    print(
        f"visits = {count}: median cost {drawn.cost.median():.0f} drawn, "
        f"{real.cost.median():.0f} real; smokers {drawn.smoker.mean():.0%} drawn, "
        f"{real.smoker.mean():.0%} real"
    )

# %%
# The law of one column
# ---------------------
# ``predict_distribution`` gives any column's law, given the other cells of each row.
# Here only the age and the habit are known, and the other cells are holes.
ages = np.arange(20, 80)
fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for colour, label, smokes in [("C0", "non-smoker", False), ("C3", "smoker", True)]:
    rows = pd.DataFrame({"age": ages, "smoker": smokes}).reindex(columns=frame.columns)
    law = density.predict_distribution(rows, "visits")
    truth = 1 - np.exp(-np.exp(0.03 * (ages - 50) + 0.8 * smokes))
    ax.plot(ages, law.sf(0), c=colour, label=f"{label}, predicted")
    ax.plot(ages, truth, ":", c=colour, label=f"{label}, true")
ax.set(xlabel="age", ylabel="probability of a visit", ylim=(0, 1))
ax.legend()
plt.show()
