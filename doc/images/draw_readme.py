"""Draw readme.png, beside this file: a skew-t and a Gaussian fit to one table."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from sklearn.datasets import load_breast_cancer
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold, cross_val_score

from skewlearn import SNIDensity

FEATURES = ["worst fractal dimension", "worst compactness"]
PROBABILITIES = np.array([0.99, 0.9, 0.5])
TARGET = Path(__file__).with_name("readme.png")

X = load_breast_cancer(as_frame=True).data[FEATURES].to_numpy()
models = {
    "Gaussian": (GaussianMixture(reg_covar=0, random_state=0), "#d95f02"),
    "skewlearn's skew-t": (SNIDensity(family="t"), "#1f6fb4"),
}
mesh = np.meshgrid(np.linspace(0.02, 0.215, 300), np.linspace(-0.3, 1.15, 300))
points = np.column_stack([axis.ravel() for axis in mesh])
folds = KFold(5, shuffle=True, random_state=0)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.9), sharey=True, layout="constrained")
for ax, (name, (model, color)) in zip(axes, models.items(), strict=True):
    held_out = cross_val_score(model, X, cv=folds).mean()
    model.fit(X)
    draws = (
        model.sample(200_000, 0)
        if isinstance(model, SNIDensity)
        else model.sample(200_000)[0]
    )
    # The region of highest density that holds p lies above this quantile of the draws.
    levels = np.quantile(model.score_samples(draws), 1 - PROBABILITIES)
    surface = model.score_samples(points).reshape(mesh[0].shape)
    for level in levels:
        ax.contourf(*mesh, surface, [level, surface.max()], colors=color, alpha=0.13)
    ax.contour(*mesh, surface, levels, colors=color, linestyles="solid")
    ax.scatter(*X.T, s=5, c="0.15", linewidths=0)
    ax.set_title(name, color=color, fontweight="bold", loc="left")
    ax.text(
        0.98,
        0.03,
        f"held-out log-likelihood\n{held_out:.2f} a row",
        ha="right",
        transform=ax.transAxes,
    )
    ax.set_xlabel(FEATURES[0])
    ax.spines[["top", "right"]].set_visible(False)
axes[0].set_ylabel(FEATURES[1])
shares = ", ".join(f"{p:.0%}" for p in PROBABILITIES[::-1])
figure.supxlabel(
    f"{len(X)} tumours of the Wisconsin breast cancer data. "
    f"The contours hold {shares} of each fitted law.",
    fontsize=9,
    color="0.35",
)
figure.savefig(TARGET, dpi=140)

# A palette keeps the file small.
Image.open(TARGET).convert("RGB").quantize(96).save(TARGET, optimize=True)
