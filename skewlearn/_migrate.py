"""Complete the stored state of an estimator from an earlier release.

Each format added to the one before:

2. A fitted estimator keeps the options of its fit, and its notes.
3. Densities have a shrinkage and a warp, and a mixture has ``n_components_``.
4. Densities have limits.
5. A fit knows its empty columns. The CV classifier has a background law, and a detector
   may have reference rows.
6. Fits have categories, and densities a support. An imputer knows the kinds of its
   columns and the bounds of its fills.
7. A regression's scale and skewness may vary by row.
8. One schema describes the columns. A regression may have an offset. The CV regressor
   has a scale forest, and may have atoms, a step and an exposure. A column may hold
   dates, and the default imputer has a `SkewDensityCV`.

A frozen law needs nothing here: what a later format added is an optional argument.
"""

from typing import Any

import numpy as np

State = dict[str, Any]

# The options that an older format lacks, at the values that give its fits.
_LATER_OPTIONS: dict[str, State] = {
    "SkewDensity": {
        "fixed": None,
        "shrinkage": 0.0,
        "warp": False,
        "limits": None,
        "support": None,
    },
    "SkewMixture": {
        "means_init": None,
        "warm_start": False,
        "verbose": 0,
        "categorical_features": None,
    },
    "SkewRegressor": dict.fromkeys(
        ["scale_features", "skewness_features", "offset_feature"]
    ),
    "SkewRegressorCV": {
        "atoms": None,
        "step": None,
        "exposure_feature": None,
        "categorical_features": "from_dtype",
    },
    "SkewDiscriminantCV": {"categorical_features": None, "correction": None},
    "SkewImputer": {"verbose": 0, "categorical_features": None},
    "SkewOutlierDetector": {"categorical_features": None},
}


def _options_of_fit(state: State, classes: set[str]) -> State:
    """Infer the options of a format 1 fit from its attributes and current options."""
    options = {k: v for k, v in state.items() if k[0] != "_" and k[-1] != "_"}
    if "SkewMixture" in classes:
        options["n_components"] = len(state["weights_"])
    if "SkewDiscriminant" in classes:
        options["pooled"] = "densities_" not in state
    if "MeasurementErrorModel" in classes:
        is_unbiased = (state["coef_"] == 1) & (state["intercept_"] == 0)
        places = np.flatnonzero(is_unbiased).tolist()
        known = state.get("feature_names_in_")
        names = [] if known is None else [known[j] for j in places]
        if options["reference"] not in [*places, *names]:
            options["reference"] = places[0]
    return options


def _later_attributes(state: State, classes: set[str]) -> State:
    """Return the fitted attributes that an older format lacks, as its fits had them."""
    added: State = {}
    if "SkewEstimator" in classes:
        added |= {"shrinkage_": 0.0, "_empty_columns_": []}
    if "Classifier" in classes:
        added["_present_"] = np.ones(len(state["classes_"]), bool)
    if "densities_" in state:
        added["shrinkage_"] = np.zeros(len(state["densities_"]))
    if "SkewMixture" in classes:
        added["n_components_"] = len(state["weights_"])
        added |= {"level_probabilities_": [], "_level_counts_": []}
    if "SkewDiscriminantCV" in classes:
        added |= {"background_": None, "background_weight_": 0.0, "discount_": 0.0}
        added |= {"_background_levels_": [], "_ties_": (), "_correction_": None}
        added["blend_"] = {"densities": 1.0, "boosting": 0.0, "logistic": 0.0}
        added["_tables_"] = [[] for _ in state["classes_"]]
    if "SkewRegressorCV" in classes:
        added |= dict.fromkeys(
            ["_scale_forest_", "_atom_model_", "_grid_", "_exposure_", "step_"]
        )
        warp = state["warp_"]
        added["support_"] = (
            (-np.inf, np.inf) if warp is None else tuple(warp.support[0].tolist())
        )
        added |= {"atoms_": np.empty(0), "_adjustment_": (), "_shape_forest_": None}
    if "SkewOutlierDetector" in classes:
        added |= {"_reference_": None, "_tails_": None}
    if "SkewImputer" in classes:
        added |= {"_codes_": (), "_level_trees_": {}, "_frame_density_": None}
    if "SkewImputer" in classes and "_bounds_" not in state:
        width = state["n_features_in_"]
        added["column_kinds_"] = np.full(width, "numeric", object)
        added["_bounds_"] = bounds = np.outer([-np.inf, np.inf], np.ones(width))
        bounds[:, list(vars(state["density_"])["_empty_columns_"])] = 0.0
    return added


def _columns(state: State) -> list[tuple[Any, ...]]:
    """Return the name, the kind and the levels of each column, as a schema has them."""
    # A SkewRegressorCV that could read nothing of its X has no columns.
    width = 0 if "estimator_" in state else state["n_features_in_"]
    levels = state.pop("_categories_", ()) or [None] * width
    names = state.get("feature_names_in_", [None] * len(levels))
    kinds = ["numeric" if found is None else "categorical" for found in levels]
    kinds = state.get("column_kinds_", kinds)
    return [
        (name, kind, found if kind == "categorical" else None)
        for name, kind, found in zip(names, kinds, levels, strict=True)
    ]


def migrate(state: State, cls: type) -> State:
    """Return the state of an estimator of that class, as the current format has it."""
    classes = {base.__name__ for base in cls.__mro__}
    later = {k: v for name in classes for k, v in _LATER_OPTIONS.get(name, {}).items()}
    if cls.__name__ == "SkewNormalDensity" and "penalty" not in state:
        # The normal baseline of a comparison in format 1 had no options.
        later = vars(cls(fixed={"alpha": 0}))
    state = later | state
    if not state.keys() & {"n_parameters_", "density_", "distribution_"}:
        return state  # it was not fitted
    if "SkewEstimator" in classes:
        if "_fitted_options_" not in state:
            state |= {"notes_": [], "_fitted_options_": _options_of_fit(state, classes)}
        state["_fitted_options_"] = later | state["_fitted_options_"]
    state = _later_attributes(state, classes) | state
    if "_stack_" in state:
        state["_stack_"] = {"is_long": False} | state["_stack_"]
    if "_schema_" not in state:
        state["_schema_"] = _columns(state)
    return state
