"""Classify and model two whole tables, beside scikit-learn's own tools.

The data are the Wisconsin breast cancer set of Wolberg, Street and Mangasarian, and
Forina's wines, which scikit-learn bundles. Every choice is made inside the training
folds, so no model is scored on rows that it has seen. But both tables were in view when
skewlearn's defaults were tuned.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import (
    GridSearchCV,
    StratifiedKFold,
    cross_validate,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewDiscriminantCV, SNIDensity

tables = {"breast cancer": load_breast_cancer(), "wine": load_wine()}
classifiers = {
    "logistic regression": make_pipeline(StandardScaler(), LogisticRegression()),
    "random forest": RandomForestClassifier(random_state=0),
    "SkewDiscriminantCV": SkewDiscriminantCV(),
}
for title, table in tables.items():
    print(f"{title:<22}accuracy  log-loss  ({table.data.shape[1]} columns)")
    for name, classifier in classifiers.items():
        scores = cross_validate(
            classifier,
            table.data,
            table.target,
            cv=StratifiedKFold(5, shuffle=True, random_state=0),
            scoring=["accuracy", "neg_log_loss"],
        )
        accuracy, loss = scores["test_accuracy"], -scores["test_neg_log_loss"]
        print(f"  {name:<20}{accuracy.mean():<10.3f}{loss.mean():.3f}")

# A density's score is its mean log-density, so a search needs no scorer.
train, test = train_test_split(tables["wine"].data, random_state=0)
density = SNIDensity(family="t", shrinkage="auto", warp=True)
grid = {"nu": [3, 10, 30, np.inf]}  # a small nu is a heavy tail
search = GridSearchCV(density, grid, cv=3).fit(train)
print(f"\nAs a density of the wines, a grid search chooses {search.best_params_}")
for name, fit in {"Gaussian": GaussianMixture().fit(train), "skew-t": search}.items():
    print(f"  {name:<20}{fit.score(test):.2f} held-out nats per row")
