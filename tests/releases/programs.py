"""What users may have written. Each call is an expression, which is also its name."""

# ruff: noqa: E501

import importlib
import pickle
from functools import partial, wraps

import numpy as np
import sklearn
from sklearn import base, linear_model, metrics, pipeline, preprocessing
from sklearn import model_selection as selection

from . import tables


def _public_names():
    names = {"np": np, "pickle": pickle, **vars(tables)}
    for module in base, linear_model, metrics, pipeline, preprocessing, selection:
        names |= vars(module)
    for part in "", ".distributions", ".inference", ".model_selection", ".plotting":
        module = importlib.import_module(f"skewlearn{part}")
        names |= {name: getattr(module, name) for name in module.__all__}
    return names


NAMES = _public_names()
CRITERIA = ["m.score(X, y)", "m.aic(X, y)", "m.bic(X, y)"]
DRAWS = ["m.score_samples(X)", "m.sample(4, random_state=0)", *CRITERIA]
DENSITY = [*DRAWS, "m.mahalanobis(X)", "outlier_scores(m, X)"]
MIXTURE = [
    *DRAWS,
    "m.predict(X)",
    "m.predict_proba(X)",
    "m.sample(4, 0, return_labels=True)",
    "m.distribution_.logpdf(np.asarray(X, float)).shape",
    "outlier_scores(m, X)",
    "bootstrap(m, X, n_resamples=2).standard_errors['location'].shape",
]
CLASSIFIER = [
    *CRITERIA,
    "m.predict(X)",
    "m.predict_proba(X)",
    "m.predict_log_proba(X)",
    "m.decision_function(X)",
]
REGRESSOR = [
    "m.score(X, y)",
    "m.predict(X)",
    "m.predict_interval(X, 0.8)",
    "m.predict_quantiles(X, [0.1, 0.5])",
    "m.predict_quantiles(X, 0.5)",
    "m.predict_distribution(X).cdf(y)",
    "m.log_density(X, y)",
    "m.sample_y(X, 2, random_state=0)",
]
IMPUTER = [
    "m.transform(X)",
    "m.transform(with_hole(X))",
    "m.predict_interval(X)",
    "m.get_feature_names_out()",
    "copy(m).set_output(transform='pandas').transform(X)",
    "copy(m).set_output(transform='pandas').transform(with_hole(X))",
    "copy(m).set_output(transform='polars').transform(X)",
]
DETECTOR = [
    "m.predict(X)",
    "m.score_samples(X)",
    "m.decision_function(X)",
    "m.pvalues(X)",
    "m.explain(X)",
    "m.density_.score_samples(X)",
    "m.density_.sample(4, random_state=0)",
    "m.density_.distribution_.logpdf(np.asarray(X, float)).shape",
    "outlier_scores(m, X)",
]

# Each of these is fitted to every table: the estimator, its y, and its calls.
ON_EVERY_TABLE = [
    ("SkewNormalDensity()", "None", DENSITY),
    ("SkewMixture(None, 2)", "None", MIXTURE),
    ("SkewDiscriminant()", "LABELS", CLASSIFIER),
    ("SkewDiscriminantCV()", "LABELS", CLASSIFIER),
    ("SkewRegressor()", "RESPONSE", REGRESSOR),
    ("SkewRegressorCV()", "RESPONSE", REGRESSOR),
    ("SkewImputer()", "None", IMPUTER),
    ("SkewImputer(SNIDensity(nu=5))", "None", IMPUTER),
    ("SkewOutlierDetector()", "None", DETECTOR),
    ("MeasurementErrorModel()", "None", [*DRAWS, "m.transform(X)"]),
]
# These are fitted to a frame.
OPTIONS = [
    ("MSNDensity()", "None", DENSITY),
    ("SNIDensity()", "None", DENSITY),
    ("SNIDensity('slash', nu=3)", "None", DENSITY),
    ("SNIDensity('contaminated', nu=0.1, gamma=0.3)", "None", DENSITY),
    ("SSMNDensity(nu=5)", "None", DENSITY),
    ("SkewNormalDensity(fixed={'alpha': 0})", "None", DENSITY),
    ("SkewNormalDensity(solver='em', max_iter=20)", "None", DENSITY),
    ("SNIDensity(shrinkage='auto', warp=True)", "None", DENSITY),
    ("SNIDensity(warp=True, support=(0, None))", "None", DENSITY),
    ("SkewMixture(None, 'auto')", "None", MIXTURE),
    ("SkewMixture(None, 2, means_init=ROWS[:2])", "None", MIXTURE),
    ("SkewDiscriminant(pooled=False)", "np.array(['no', 'yes'])[LABELS]", CLASSIFIER),
    ("SkewDiscriminant(priors=[0.2, 0.3, 0.5])", "pd.Series(CODES)", CLASSIFIER),
    ("SkewDiscriminant(rule='fisher')", "LABELS == 1", CLASSIFIER),
    ("SkewDiscriminantCV(cv=3)", "pd.Series(WORDS, dtype='category')", CLASSIFIER),
    ("SkewDiscriminantCV(scoring='accuracy')", "LABELS.tolist()", CLASSIFIER),
    ("SkewRegressor(SNIDensity(nu=5))", "RESPONSE[:, None]", REGRESSOR),
    ("SkewRegressor(fit_intercept=False)", "pd.Series(WHOLE + CODES)", REGRESSOR),
    ("SkewRegressor()", "np.column_stack([RESPONSE, CODES])", REGRESSOR),
    ("SkewRegressor(scale_features=['a'])", "RESPONSE", REGRESSOR),
    ("SkewRegressor(SkewNormalDensity(limits=(0, None)))", "RESPONSE.clip(0)", REGRESSOR),
    ("SkewRegressor()", "censored(RESPONSE // 1, RESPONSE // 1 + 1)", REGRESSOR),
    ("SkewRegressorCV(Ridge(), cv=3)", "RESPONSE.astype('float32')", REGRESSOR),
    ("SkewRegressorCV()", "WHOLE + CODES", REGRESSOR),
    ("SkewImputer(SNIDensity(nu=5), strategy='mean')", "None", IMPUTER),
    ("SkewImputer(strategy='sample', random_state=0)", "None", IMPUTER),
    ("SkewOutlierDetector(SNIDensity(), contamination=0.1)", "None", DETECTOR),
]  # fmt: skip

LAWS = [
    "SkewNormal({}, {}, {})",
    "ModifiedSkewNormal({}, {}, {})",
    "SkewT({}, {}, {}, 9)",
    "SNI({}, {}, {}, 'slash', 5)",
    "SNI({}, {}, {}, 'contaminated', 0.2, 0.4)",
    "SSMN({}, {}, {}, 't', 9)",
    "SSMN({}, {}, {}, 'power_exponential', 0.7)",
    "SkewSlashT({}, {}, {}, 9, 6)",
    "FiniteMixture([0.3, 0.7], [law := SkewT({}, {}, {}, 9), law.affine(2 * np.eye(law.dim))])",
    "WarpedLaw(law := SkewNormal({}, {}, {}), Warp(*np.ones((2, law.dim)), *np.ones((3, law.dim, 1))))",
]  # fmt: skip
SUMMARIES = "mean cov var std median mode skewness kurtosis entropy mardia_skewness"
FORMS = "to_centred to_delta to_lachos to_mondal to_dalla_valle canonical"
LAW = [
    "m",
    "copy(m) == m",
    *(f"m.{name}()" for name in f"{SUMMARIES} {FORMS}".split()),
    *(
        f"m.{name}({x})"
        for name in ("logpdf", "pdf", "cdf", "sf", "logcdf", "mahalanobis")
        for x in ("x", "x[0]", "x.tolist()", "x.astype(int)", "pd.DataFrame(x)")
    ),
    *(f"m.{name}({p})" for name in ("ppf", "isf", "interval") for p in (0.9, [0.1, 1])),
    "m.tail_mean(0.1)",
    "m.mgf(np.zeros(m.dim))",
    "m.rvs(random_state=0)",
    "m.rvs(3, 0)",
    "m.marginal([0]).cdf([0, 1])",
    "m.marginal(0).mean()",
    "m.affine(np.ones((1, m.dim)), 1).mean()",
    "m.conditional([0], [1.0]).mean()",
    "m.conditional([0], [1.0]).logpdf([0.5, 1])",
    "m.conditional([0], [[1.0], [2.0]]).mean()",
    "m.conditional([0], [1.0]).rvs(2, 0)",
    "m.distance_law().cdf([1, 2])",
    "m.as_scipy().cdf(1)",
]

INFERENCE = [
    "summary(m, X, y)",
    "summary(m, X, y).to_frame()",
    "summary(m, X, y, centred=True).standard_errors",
    "summary(m, X, y, information='expected').standard_errors",
    "summary(m, X, y, groups=GROUPS).standard_errors",
    "bootstrap(m, X, y, n_resamples=3).standard_errors",
    "bootstrap(m, X, y, n_resamples=3, parametric=True).standard_errors",
    "outlier_scores(m, X, y, by='density')",
    "graphical_model(m, X, y)",
    "profile_likelihood(m, X, y, parameter='nu', grid=[4, 9])",
    "stochastic_frontier(m, X, y)",
    "bias_test(m, X)",
    "log_likelihood_scorer(m, X, y)",
    "neg_aic_scorer(m, X, y, sample_weight=WEIGHTS)",
    "neg_bic_scorer(m, X, y)",
    "neg_crps_scorer(m, X, y)",
    "MahalanobisPPDisplay.from_estimator(m, X, y)",
    "MahalanobisQQDisplay.from_estimator(m, X, y, n_resamples=39).observed",
    "DensityDisplay.from_estimator(m, X, y)",
    "PairDisplay.from_estimator(m, X, y).names",
    "DiscriminantDisplay.from_estimator(m, X, y).points",
    "PITDisplay.from_estimator(m, X, y)",
    "QuantileFanDisplay.from_estimator(m, X, y)",
    "QuantileFanDisplay.from_estimator(m, X, y, feature='b')",
]
INFERRED = [
    ("SNIDensity()", "FRAME[['b', 'c']]", "None"),
    ("SkewMixture(None, 2)", "ROWS[:, :2]", "None"),
    ("SkewMixture()", "pandas(FLAG)", "None"),
    ("SkewDiscriminant()", "FRAME[['a', 'b']]", "LABELS"),
    ("SkewRegressor()", "FRAME", "RESPONSE"),
    ("MeasurementErrorModel()", "ROWS", "None"),
]
FUNCTIONS = [
    "normality_test(ROWS)",
    "normality_test(pandas(FLAG))",
    "normality_test(FRAME[['b']], sample_weight=WEIGHTS)",
    "likelihood_ratio_test(SkewNormalDensity().fit(ROWS), SNIDensity().fit(ROWS), ROWS, n_resamples=19)",
    "likelihood_ratio_test(SkewMixture().fit(X := pandas(FLAG)), SkewMixture(SNIDensity()).fit(X), X, n_resamples=19).df",
    "compare_families(FRAME[['b']]).to_frame()",
    "compare_families(ROWS[:, 1:2], criterion='aic').best_estimator",
    "cross_val_score(SkewNormalDensity(), FRAME, cv=3)",
    "cross_val_score(SkewRegressor(), FRAME, RESPONSE, cv=InSample(), scoring=neg_bic_scorer)",
    "GridSearchCV(SkewMixture(), {'density__penalty': [0.5, 1]}, cv=2).fit(ROWS).best_score_",
    "make_pipeline(SkewImputer(SNIDensity(nu=5)), SkewDiscriminant()).fit(X := TABLES['array, holes'], LABELS).predict(X)",
]  # fmt: skip

SEARCHES = [
    "SkewDiscriminantCV(scoring=lambda m, X, y: m.score(X, y)).fit(FRAME, LABELS)",
    "SkewDiscriminantCV(scoring=lambda m, X, y: m.predict_proba(X[['a', 'b', 'c']])[range(len(y)), y].mean()).fit(FRAME, LABELS)",
    "SkewDiscriminantCV(scoring=lambda m, X, y: np.mean(m.classes_[m.predict_log_proba(X).argmax(1)] == y)).fit(ROWS, WORDS)",
    "SkewDiscriminantCV(scoring=make_scorer(f1_score)).fit(ROWS, LABELS, WEIGHTS)",
    "SkewDiscriminantCV(cv=GroupKFold(3)).fit(ROWS, LABELS, WEIGHTS, groups=GROUPS)",
    "SkewDiscriminantCV(cv=list(KFold(3).split(ROWS))).fit(ROWS, LABELS)",
    "SkewRegressorCV(cv=GroupKFold(3)).fit(ROWS, RESPONSE, WEIGHTS, groups=GROUPS)",
    "SkewRegressorCV(Ridge()).fit(ROWS, RESPONSE, sample_weight=WEIGHTS)",
    "SkewRegressorCV(make_pipeline(StandardScaler(), Ridge())).fit(FRAME, RESPONSE)",
]  # fmt: skip
ROUTED = [
    "make_pipeline(m.set_fit_request(sample_weight=True)).fit(X, y, sample_weight=WEIGHTS)[0].n_features_in_",
    "cross_validate(m.set_fit_request(sample_weight=True).set_score_request(sample_weight=True), X, y, cv=GroupKFold(2), params={'sample_weight': WEIGHTS, 'groups': GROUPS}, error_score='raise')['test_score']",
    "make_pipeline(clone(m).set_params(cv=GroupKFold(3))).fit(X, y, groups=GROUPS)[0].n_features_in_",
    "make_pipeline(clone(m).set_params(cv=GroupKFold(3)).set_fit_request(groups=True)).fit(X, y, groups=GROUPS)[0].n_features_in_",
]  # fmt: skip


def variables_of(**given):
    return NAMES | {"copy": lambda m: pickle.loads(pickle.dumps(m))} | given


def fitted(estimator, X, y, calls, weights="None"):
    """Fit an estimator, which the calls then know as ``m``."""
    m, X, y, weights = (
        eval(code, variables_of()) for code in (estimator, X, y, weights)
    )
    m.fit(X, y, sample_weight=weights)
    return variables_of(m=m, X=X, y=y), calls


def law(code, parameters):
    m = eval(code.format(*parameters), variables_of())
    return variables_of(m=m, x=np.linspace(-1, 2, 3 * m.dim).reshape(3, -1)), LAW


def routed(estimator, y):
    def run(call):
        with sklearn.config_context(enable_metadata_routing=True):
            m = eval(estimator, variables_of())
            return eval(call, variables_of(m=m, X=tables.FRAME, y=eval(y, NAMES)))

    return {"routed": run}, [f"routed({call!r})" for call in ROUTED]


def overriding(estimator, y, calls):
    """Override each public method in a subclass, and see which calls go through it."""
    parent, reached = eval(estimator, variables_of()), set()

    def override(name):
        @wraps(getattr(type(parent), name))
        def method(self, *arguments, **options):
            reached.add(name)
            return getattr(super(child, self), name)(*arguments, **options)

        return method

    def overrides_used(call):
        reached.clear()
        eval(call, variables)
        return dict.fromkeys(sorted(reached), True)

    names = [
        name
        for name in dir(type(parent))
        if not name.startswith(("_", "set_", "get_params", "get_metadata"))
        and callable(getattr(type(parent), name))
    ]
    child = type("Child", (type(parent),), {name: override(name) for name in names})
    m = child(**parent.get_params(deep=False))
    variables = variables_of(m=m, X=tables.FRAME, y=eval(y, NAMES))
    fits = ["m.fit(X, y)", "m.fit_predict(X)", "m.fit_transform(X)"]
    scorers = ["log_likelihood_scorer(m, X, y)", "neg_bic_scorer(m, X, y)"]
    calls = [
        call for call in calls if "copy(" not in call
    ]  # a local class has no pickle
    calls = [*fits, *calls, *scorers, "neg_crps_scorer(m, X, y)"]
    return {"overrides": overrides_used}, [f"overrides({call!r})" for call in calls]


def programs():
    """Yield each program's name, and a function that gives its variables and calls."""
    for estimator, y, calls in ON_EVERY_TABLE:
        fit = partial(fitted, estimator, y=y, calls=["m", *calls])
        for table in tables.TABLES:
            yield f"{estimator} on {table}", partial(fit, f"TABLES[{table!r}]")
        yield f"{estimator} weighted", partial(fit, "ROWS", weights="WEIGHTS")
        yield f"{estimator} routed", partial(routed, estimator, y)
        yield f"{estimator} subclassed", partial(overriding, estimator, y, calls)
    for estimator, y, calls in OPTIONS:
        fit = partial(fitted, estimator, "FRAME", y, ["m", *calls])
        yield f"{estimator} with y={y}", fit
    for estimator, X, y in INFERRED:
        yield (
            f"{estimator} inference on {X}",
            partial(fitted, estimator, X, y, INFERENCE),
        )
    for code in LAWS:
        for parameters in (1, 2, 3), ([0, 1], [[2, 1], [1, 3]], [3, -1]):
            yield code.format(*parameters), partial(law, code, parameters)
    for call in FUNCTIONS:
        yield call, lambda call=call: (variables_of(), [call])
    for code in SEARCHES:
        calls = ["m.predict(ROWS)", "m.predict_proba(ROWS)"]
        yield code, lambda c=code, calls=calls: (variables_of(m=eval(c, NAMES)), calls)
