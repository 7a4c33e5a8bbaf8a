"""Run the README's example, and draw its results into readme.png, beside this file."""

import doctest
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

TARGET = Path(__file__).resolve().with_name("readme.png")
README = TARGET.parents[2] / "README.md"
COLOURS = "#d95f02", "#1f6fb4"
# Each class's contours enclose these shares of its probability.
SHARES = np.array([0.9, 0.7, 0.4])


def run_example():
    """Return the variables that the README's example defines."""
    examples = doctest.DocTestParser().get_examples(README.read_text(encoding="utf-8"))
    variables = {}
    exec("".join(example.source for example in examples), variables)
    return variables


def draw_search(ax, search):
    """Plot the held-out score of each ν, and mark the best."""
    scores, grid = search.cv_results_["mean_test_score"], search.param_grid["nu"]
    ax.plot(scores, "o-", color="0.3")
    ax.plot(search.best_index_, search.best_score_, "*", color="k", markersize=18)
    ax.set_xticks(range(len(grid)), map(str, grid))
    ax.set(xlabel="ν", ylabel="held-out log-likelihood per row")
    ax.set_title(f"The search chooses ν = {search.best_params_['nu']}", loc="left")


def draw_classes(ax, classifier, X, y, names):
    """Plot the rows, the contours of each class's density, and the boundary."""
    mesh = np.meshgrid(*(np.linspace(0, 1.05 * top, 300) for top in X.max()))
    points, shape = np.column_stack([axis.ravel() for axis in mesh]), mesh[0].shape
    for label, law in enumerate(classifier.distributions_):
        colour = COLOURS[label]
        ax.scatter(*X[y == label].to_numpy().T, s=12, color=colour, label=names[label])
        heights = np.quantile(law.logpdf(law.rvs(20_000, random_state=0)), 1 - SHARES)
        logs = law.logpdf(points).reshape(shape)
        ax.contour(*mesh, logs, heights, colors=colour, linestyles="-", linewidths=0.7)
    odds = classifier.decision_function(pd.DataFrame(points, columns=X.columns))
    ax.contour(*mesh, odds.reshape(shape), [0], colors="k", linestyles="--")
    ax.plot([], [], "k--", label="decision boundary")
    ax.set(xlabel=X.columns[0], ylabel=X.columns[1])
    ax.set_title("A skew-t for each class, and the held-out rows", loc="left")
    ax.legend(loc="upper left", framealpha=1)


example = run_example()
figure, axes = plt.subplots(
    1, 2, figsize=(10, 3.5), width_ratios=(1, 2), layout="constrained"
)
draw_search(axes[0], example["search"])
draw_classes(
    axes[1],
    example["classifier"],
    example["X_new"],
    example["y_new"],
    example["cancer"].target_names,
)
for ax in axes:
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(TARGET, dpi=130)

# A palette keeps the file small.
Image.open(TARGET).convert("RGB").quantize(96).save(TARGET, optimize=True)
