"""Classify breast tumours with skew-t classes, beside LDA and QDA.

The data are the Wisconsin diagnostic set of Wolberg, Street and Mangasarian, which
scikit-learn bundles. A grid search picks the tail weight nu inside each training fold,
so no model is scored on rows that it has seen.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewDiscriminant, SNIDensity

FEATURES = ["worst area", "worst smoothness", "mean texture"]
# A small nu is a heavy tail; infinity is the skew-normal.
NU_GRID = [3, 8, 20, np.inf]

cancer = load_breast_cancer()
X = cancer.data[:, [list(cancer.feature_names).index(name) for name in FEATURES]]
y = cancer.target


def scaled(classifier):
    return Pipeline([("scale", StandardScaler()), ("classify", classifier)])


def skew_t(pooled):
    return GridSearchCV(
        scaled(SkewDiscriminant(SNIDensity(family="t"), pooled=pooled)),
        {"classify__density__nu": NU_GRID},
        scoring="neg_log_loss",
        cv=StratifiedKFold(3, shuffle=True, random_state=0),
    )


models = {
    "Gaussian, shared shape (LDA)": scaled(LinearDiscriminantAnalysis()),
    "skew-t, shared shape": skew_t(pooled=True),
    "Gaussian, shape by class (QDA)": scaled(QuadraticDiscriminantAnalysis()),
    "skew-t, shape by class": skew_t(pooled=False),
}
folds = StratifiedKFold(5, shuffle=True, random_state=0)

print(f"Breast cancer: {len(X)} tumours; {', '.join(FEATURES)}")
print(f"Mean (standard deviation) over the same {folds.n_splits} held-out folds\n")
print(f"{'model':<32}{'accuracy':<15}{'log-loss':<15}nu chosen in each fold")

log_losses = {}
for name, model in models.items():
    result = cross_validate(
        model,
        X,
        y,
        cv=folds,
        scoring=["accuracy", "neg_log_loss"],
        return_estimator=True,
    )
    accuracy, log_loss = result["test_accuracy"], -result["test_neg_log_loss"]
    chosen = " ".join(
        f"{fitted.best_params_['classify__density__nu']:g}"
        for fitted in result["estimator"]
        if isinstance(fitted, GridSearchCV)
    )
    print(
        f"{name:<32}{accuracy.mean():.3f} ({accuracy.std():.3f})  "
        f"{log_loss.mean():.3f} ({log_loss.std():.3f})  {chosen or '-'}"
    )
    log_losses[name] = log_loss.mean()

print(f"\nLowest log-loss: {min(log_losses, key=log_losses.get)}")
