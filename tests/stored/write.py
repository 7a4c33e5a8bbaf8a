"""Write the stored objects that guard a format: ``python -m tests.stored.write``.

Run it once for each new format number. A file that exists is never written again.
"""

import pickle
import warnings
from pathlib import Path

import numpy as np
from sklearn.base import clone

from skewlearn import (
    MeasurementErrorModel,
    SkewDensityCV,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
    SkewRegressor,
    SkewRegressorCV,
)
from skewlearn._persistence import FORMAT
from skewlearn.distributions import PredictiveLaw, SkewSlashT, SkewT
from skewlearn.exceptions import DegenerateDataWarning

from ..laws import NAMES, make_density, make_law

FOLDER = Path(__file__).parent
Y = np.arange(120) % 2


def simulate():
    law = make_law("sni-t", 1).add_noise(0.3 * np.eye(3), 0, np.ones((3, 1)))
    return law.rvs(120, 0) + 8 * Y[:, None]


def build():
    """Return one of everything that can be stored, by name."""
    X = simulate()
    skew_t = make_density("sni-t")
    warped = make_density("sni-t", warp=True, shrinkage="auto")
    bent, holed = (
        np.sinh(X / 3),
        np.where(np.arange(360).reshape(X.shape) % 7, X, np.nan),
    )
    estimators = {name: make_density(name).fit(X[Y == 0]) for name in NAMES} | {
        "em": make_density("sn", solver="em").fit(X[Y == 0]),
        "pooled": SkewDiscriminant(skew_t).fit(X, Y),
        "unpooled": SkewDiscriminant(pooled=False, rule="fisher").fit(X, Y),
        "regressor": SkewRegressor(skew_t).fit(X, np.sin(X[:, 0]) + Y),
        "measurement": MeasurementErrorModel(skew_t).fit(X - 8 * Y[:, None]),
        "mixture": SkewMixture(skew_t, 2).fit(X),
        "warped": clone(warped).fit(bent),
        "partly pooled": SkewDiscriminant(warped, pooled=0.3).fit(bent, Y),
        "cross-validated": SkewDiscriminantCV(warped).fit(bent, Y),
        "warped regressor": SkewRegressor(warped).fit(
            X, np.exp(X[:, 0] / 3 + np.sin(X[:, 1]))
        ),
        "automatic mixture": SkewMixture(warped, "auto").fit(bent),
        "imputer": SkewImputer(SkewMixture(skew_t, (1, 2))).fit(holed),
        "detector": SkewOutlierDetector().fit(holed),
        "tobit": SkewRegressor(make_density("sn", limits=(2, None))).fit(
            X[:, ::-1] ** 2, X[:, 0]
        ),
        "fixed": make_density("sn", fixed={"alpha": [1, 0, 2]}).fit(X[Y == 0]),
    }
    with warnings.catch_warnings(action="ignore", category=DegenerateDataWarning):
        estimators["empty column"] = clone(skew_t).fit(X * [1, np.nan, 1])
    binary = np.column_stack([X[:, :2], np.arange(120) % 3 == 0])
    estimators["ranking detector"] = SkewOutlierDetector().fit(binary)
    coded, option = bent.copy(), {"categorical_features": [0]}
    coded[:, 0], coded[:, 1] = np.where(X[:, 0] > 4, 9, 1), X[:, 1].round()
    for kind in (SkewDiscriminantCV, SkewImputer, SkewMixture, SkewOutlierDetector):
        estimators[f"{kind.__name__} of levels"] = kind(**option).fit(coded, Y)
    positive = clone(warped).set_params(support={0: (0, None)})
    estimators["support"] = positive.fit(np.abs(X))
    y = np.exp(X[:, 0] / 8 + np.sin(50 * X[:, 1]))
    varying = SkewRegressor(skew_t, scale_features="all", skewness_features=[0])
    estimators["varying regressor"] = varying.fit(X, np.log(y) * X[:, 0])
    # scikit-learn's own estimators would tie the file to one version of it.
    centre = SkewRegressor(make_density("sn", fixed={"alpha": 0}))
    estimators["cross-fitted"] = SkewRegressorCV(centre).fit(X, y)
    estimators["counts"] = SkewRegressorCV(centre, atoms=None).fit(X, (3 * y).round())
    estimators["offset"] = SkewRegressor(skew_t, offset_feature=1).fit(X, y + X[:, 1])
    tied = np.column_stack([coded[:, :2], np.maximum(holed[:, 2], 1.5)])
    estimators["frame density"] = frame = SkewDensityCV(**option).fit(tied)
    laws = {f"law {name}": make_law(name, 3) for name in NAMES} | {
        "skew-t": SkewT(0, 1, 2, nu=3),
        "slash-t": SkewSlashT(0, 1, 2, 3, 4),
        "marginal": make_law("msn").marginal(0),
        "conditional": make_law("sni-t").conditional(0, [1.0]),
        "conditional mixture": estimators["mixture"].distribution_.conditional(
            0, [1.0]
        ),
        "predictive": estimators["cross-fitted"].predict_distribution(X[:2]),
        "tied": PredictiveLaw(
            SkewT(0, 1, 0, nu=4),
            [1, 3],
            2,
            1,
            factor=2,
            step=0.5,
            bounds=(0.5, 20),
            atoms=[0],
            shares=[0.3, 0.7],
        ),
        "column": frame.predict_distribution(tied[:2], 2),
        "categorical": frame.predict_distribution(tied[:2], 0),
        "distance": make_law("ssmn-slash").distance_law(),
        "warped conditional": estimators["warped"].distribution_.conditional(0, [1.0]),
    }
    return estimators | laws


def behaviour(thing):
    """Return what an object computes from a few fixed rows."""
    rows = np.array([[1.0, 2.0, 1.5], [9.0, 8.5, 10.0], [4.0, 5.0, 4.0]])
    methods = ["score_samples", "predict", "predict_proba", "transform", "pvalues"]
    if not hasattr(thing, "fit"):
        methods = ["logpdf" if hasattr(thing, "logpdf") else "cdf"]
        rows = rows[:, : getattr(thing, "dim", 1)]
    elif isinstance(thing, SkewImputer):
        np.fill_diagonal(rows, np.nan)
    results = {
        name: getattr(thing, name)(rows) for name in methods if hasattr(thing, name)
    }
    return {name: result.tolist() for name, result in results.items()}


if __name__ == "__main__":
    records = {
        name: {
            "pickle": pickle.dumps(thing, protocol=4),
            "attributes": sorted(key for key in vars(thing) if key[0] != "_"),
            "behaviour": behaviour(thing),
        }
        for name, thing in build().items()
    }
    with open(FOLDER / f"format-{FORMAT}.pickle", "xb") as file:
        pickle.dump(records, file, protocol=4)
