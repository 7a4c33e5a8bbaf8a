"""Draw readme.png, beside this file, from the results of two benchmarks.

Its arguments are the files that ``--save`` wrote in ``benchmarks.classifiers`` and in
``benchmarks.densities``.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image

TARGET = Path(__file__).with_name("readme.png")
COLOURS = "#d95f02", "#1f6fb4"


def compare(ax, table, ours, peers, title, better):
    """Plot our score on each table against that of each peer."""
    for (peer, label), colour in zip(peers.items(), COLOURS, strict=True):
        ax.scatter(table[peer], table[ours], s=20, color=colour, alpha=0.8, label=label)
    ax.axline((1, 1), (2, 2), color="0.5", linewidth=1)
    ax.set_title(title, fontweight="bold", loc="left")
    ax.set_xlabel(f"scikit-learn's (ours is better {better} the line)")
    ax.legend(frameon=False, loc="upper left" if better == "below" else "lower right")
    ax.spines[["top", "right"]].set_visible(False)


losses, gains = (pd.read_csv(path, index_col=0) for path in sys.argv[1:])
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
compare(
    left,
    losses,
    "SkewDiscriminantCV",
    {"logistic": "logistic regression", "forest": "random forest"},
    f"Held-out log-loss on {len(losses)} tables",
    "below",
)
left.set(ylabel="SkewDiscriminantCV", xlim=(0, 1.3), ylim=(0, 1.3))
compare(
    right,
    gains,
    "warped mixture",
    {"Yeo-Johnson": "PowerTransformer", "mixture": "GaussianMixture"},
    f"Nats a row above a Gaussian, {len(gains)} tables",
    "above",
)
right.set_ylabel("SkewMixture of warped skew-t laws")
ticks = [-3, -1, 0, 1, 3, 10, 30, 100]
for scale, mark in (
    (right.set_xscale, right.set_xticks),
    (right.set_yscale, right.set_yticks),
):
    scale("asinh")
    mark(ticks, map(str, ticks))
right.minorticks_off()
figure.savefig(TARGET, dpi=130)

# A palette keeps the file small.
Image.open(TARGET).convert("RGB").quantize(96).save(TARGET, optimize=True)
