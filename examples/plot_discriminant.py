"""
The skew discriminant beside LDA and QDA
========================================

:class:`~skewlearn.SkewDiscriminant` is Bayes's rule with skewed classes. With
``pooled=True`` the classes share one shape, as in LDA. With ``pooled=False`` each has
its own, as in QDA. The task is to tell malignant tumours from benign ones.
"""

# %%
# Held-out scores
# ---------------
import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.inspection import DecisionBoundaryDisplay
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewDiscriminant, SNIDensity

cancer = load_breast_cancer(as_frame=True)
X, y = cancer.data[["worst area", "worst concave points"]], cancer.target
classifiers = {
    "LDA": LinearDiscriminantAnalysis(),
    "skew-t, pooled": SkewDiscriminant(SNIDensity(), pooled=True),
    "QDA": QuadraticDiscriminantAnalysis(),
    "skew-t, by class": SkewDiscriminant(SNIDensity(), pooled=False),
}
models = {
    name: make_pipeline(StandardScaler(), classifier)
    for name, classifier in classifiers.items()
}

folds = StratifiedKFold(5, shuffle=True, random_state=0)
for name, model in models.items():
    scores = cross_validate(model, X, y, cv=folds, scoring=["accuracy", "neg_log_loss"])
    print(
        f"{name:<18}accuracy {scores['test_accuracy'].mean():.3f}   "
        f"log-loss {-scores['test_neg_log_loss'].mean():.3f}"
    )

# %%
# Skewness is no cure for a wrong model. The malignant tumours are much more spread out
# than the benign ones, so one shared shape fits neither, and the pooled skew-t does
# worse than LDA. With a shape for each class, the skew-t does better than QDA.
#
# The boundaries
# --------------
# The shading is the probability of each class, and the line is where they are equal.
# Far from the data, classes that share a heavy tail have nearly the same density. So
# there the pooled skew-t predicts the priors, while the other models stay confident.
fig, axes = plt.subplots(
    2, 2, figsize=(8, 6.5), sharex=True, sharey=True, layout="constrained"
)
for ax, (name, model) in zip(axes.flat, models.items(), strict=True):
    display = DecisionBoundaryDisplay.from_estimator(
        model.fit(X, y),
        X,
        response_method="predict_proba",
        plot_method="pcolormesh",
        grid_resolution=200,
        eps=0.01,
        cmap="RdBu",
        vmin=-1,
        vmax=2,
        ax=ax,
    )
    ax.contour(display.xx0, display.xx1, display.response, [0.5], colors="black")
    for label, color in enumerate(["C3", "C0"]):
        ax.scatter(
            *X[y == label].T.values, s=6, c=color, label=cancer.target_names[label]
        )
    ax.set_title(name)
    ax.label_outer()
axes[0, 0].legend(loc="lower right", markerscale=2)
plt.show()
