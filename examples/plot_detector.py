"""
Which rows are odd, and why
===========================

:class:`~skewlearn.SkewOutlierDetector` ranks rows by their density, gives each a
p-value, and says which of its cells are to blame.
"""

# %%
# Three errors in a table of wines
# --------------------------------
# We misplace one decimal point, and give two cells another wine's value. Those two
# values lie inside their columns' ranges, and are odd only given the rest of their row.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine

from skewlearn import SkewOutlierDetector

X = load_wine(as_frame=True).data
slips = {
    (100, "malic_acid"): X.loc[100, "malic_acid"] * 10,
    (160, "flavanoids"): X.loc[10, "flavanoids"],
    (80, "color_intensity"): X.loc[170:, "color_intensity"].max(),
}
for cell, value in slips.items():
    X.loc[cell] = value

# %%
# The detector fits the table as it is
# ------------------------------------
# The density's heavy tails give the wrong rows little weight, so nothing needs cleaning
# first. The table also has some wines that are unusual without being errors.
detector = SkewOutlierDetector(contamination=0.1).fit(X)
flagged = np.flatnonzero(detector.predict(X) < 0)
pvalues, gains = detector.pvalues(X), detector.explain(X)
flagged = flagged[pvalues[flagged].argsort()]
for row in flagged:
    column = X.columns[gains[row].argmax()]
    remark = "(a slip)" if (row, column) in slips else ""
    print(f"row {row:>3}   p = {pvalues[row]:.0e}   {column} {remark}")

# %%
# What each cell costs its row
# ----------------------------
# ``explain`` gives the rise in log-density if one cell alone took its likeliest value.
fig, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
fig.colorbar(ax.imshow(gains[flagged], cmap="Reds", aspect="auto"), label="nats")
ax.set_xticks(range(X.shape[1]), X.columns, rotation=40, ha="right")
ax.set_yticks(range(len(flagged)), [f"row {row}" for row in flagged])
plt.show()
