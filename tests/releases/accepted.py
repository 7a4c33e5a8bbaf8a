"""The differences that are meant. Those between releases are in doc/upgrading.rst.

A call is named "program | expression". Keep each pattern as narrow as its reason.
"""

# ruff: noqa: E501
from .compare import Accepted

EARLY = "67fcc86 410fd34"
FLAGS = r"on (array, 0/1|pandas, bool|pandas, boolean|polars, bool) "
LEVELS = r"on (pandas, (bool|boolean|codes)|polars, bool) "
LAWS = r"(distributions?|location|scale_matrix|alpha|means|covariances|warp)_"

ACCEPTED = [
    # Two releases disagree.
    Accepted(
        rf"^Skew(Mixture|Imputer|Outlier).* {FLAGS}\| m\.(density_\.)?{LAWS}",
        "form values",
        "The laws cover flags, as they did before 531a17d.",
        "531a17d",
    ),
    Accepted(
        rf"^Skew(Mixture|Imputer|Outlier).* {LEVELS}\| (m\.(density_|notes_|predict_int|{LAWS})|boot)",
        "form values",
        "Booleans and categories are fitted as levels.",
        EARLY,
    ),
    Accepted(
        r"on pandas, codes \| .*distribution_\.logpdf",
        "raises",
        "A law leaves out a category column of more than two levels.",
        EARLY,
    ),
    Accepted(
        r"^SkewMixture\(\) inference on pandas\(FLAG\) \| (summary|bootstrap|PairDisplay)",
        "form values",
        "A flag is fitted as a level, so its errors come from the bootstrap.",
        EARLY,
    ),
    Accepted(
        r"^likelihood_ratio_test.*FLAG|FLAG\) \| (graphical_model|summary.*groups)",
        "raises",
        "These need a maximum of the likelihood, which a fit with levels is not.",
        EARLY,
    ),
    Accepted(
        r"^SkewImputer.*(float32|, int|Int64|Float32|object|years|id|bool|boolean|codes|frame|sparse) \| .*set_output",
        "form",
        "The imputer returns each column in its own dtype.",
        "410fd34",
    ),
    Accepted(
        r"^SkewImputer.* on pandas, (years|id|digits) \|",
        "form values",
        "Only a name makes consecutive integers an ID, and numerals are numbers.",
    ),
    Accepted(
        r"^Skew(Mixture|DiscriminantCV|RegressorCV|Outlier).* on pandas, digits \|",
        "form values",
        "Text that spells many distinct numbers is read as numbers, not levels.",
        "531a17d",
    ),
    Accepted(
        r"^SkewMixture.* subclassed \| .*bootstrap.*\[fit\]",
        "raises",
        "Since 410fd34, the bootstrap refits without calling the estimator's fit.",
        "67fcc86",
    ),
    Accepted(
        r"^SkewImputer.* on pandas, key \|",
        "form values",
        "The imputer has passed IDs through since 531a17d.",
        "410fd34",
    ),
    # A default became smarter.
    Accepted(
        r"^Skew(Mixture|DiscriminantCV|RegressorCV|Outlier).* on pandas, (key|notes) \|",
        "values",
        "IDs and free text are set aside.",
    ),
    Accepted(
        r"^SkewOutlierDetector\(\) on pandas, notes \| m\.density_\.",
        "form",
        "Without the free text, the detector chooses another number of clusters.",
        "531a17d",
    ),
    Accepted(
        r"^SkewImputer.* on pandas, date \| (m\.(column_kinds_|density_\.)|.*with_hole)",
        "form values",
        "The imputer models and fills dates.",
        "531a17d",
    ),
    Accepted(
        r"^SkewDiscriminantCV.* \| m\.(distributions_|warp_)",
        "form",
        "The search may choose a warp.",
        "410fd34",
    ),
    Accepted(
        r"^SkewDiscriminantCV.* \| m\.cv_results_",
        "form",
        "The search tries fewer points.",
    ),
    Accepted(
        r"^SkewDiscriminantCV.* \| m\.(best_params_|shrinkage_|temperature_|distributions_|background_|log_likelihood_|[ab]ic|predict|decision_function|score)",
        "values",
        "With fewer folds and EM steps, the search ends at another point that is as good.",
    ),
    Accepted(
        r"^SkewImputer\((strategy.*)?\) .*\| m\.density_\.",
        "form values",
        "The default imputer averages as many components as the rows support.",
    ),
    Accepted(
        r"^SkewImputer\(\) on .*\| .*(transform|predict_interval)\(",
        "values",
        "The default imputer weighs its mixtures on held-out rows, and keeps to steps.",
        up_to=0.1,
    ),
    Accepted(
        r"^SkewImputer\(\) on (pandas|polars), (category|codes|string) \| .*transform\(|^SkewImputer\(strategy='sample'.*with_hole",
        "values",
        "Those weights also change a level's fill, and seeded draws.",
    ),
    Accepted(
        r"^SkewImputer\(\) on pandas, date \| (m\.column_kinds_|.*with_hole)",
        "form values",
        "The default imputer fills dates.",
    ),
    Accepted(
        r"^SkewOutlierDetector\(\) .*\| m\.density_\.n_parameters_",
        "form",
        "Shrinkage makes the effective number of parameters a float.",
        "410fd34",
    ),
    Accepted(
        r"^SkewOutlierDetector\(\) on array, constant \| m\.density_\.",
        "form",
        "Beside a constant column, the detector chooses another number of clusters.",
        "410fd34",
    ),
    Accepted(
        r"^SkewRegressor\(\) inference.*DensityDisplay.*(edges|heights)",
        "form",
        "The default histogram has other bins.",
        "67fcc86",
    ),
    Accepted(
        r"^SkewRegressorCV\(\) with y=WHOLE.* \| .*(cdf|log_density)",
        "values",
        "A y of whole numbers gets a law on whole numbers.",
        "531a17d",
    ),
    # A result was corrected.
    Accepted(
        r"^SkewRegressorCV",
        "values",
        "Its law allows for few rows and for gross errors.",
        up_to=0.1,
    ),
    Accepted(
        r"^SkewRegressorCV.* \| m\.(distribution_|sample_y)",
        "values",
        "That law's parameters, and its seeded draws, move more than its predictions.",
    ),
    Accepted(
        r"^SkewImputer.* on (pandas|dask).*transform='polars'|^SkewImputer.* on polars.*transform='pandas'",
        "form",
        "Dtypes survive between pandas and polars; as floats, large integers were rounded.",
        "531a17d",
    ),
    Accepted(
        r"^Skew(Mixture|Imputer|Outlier|RegressorCV).* \| m\.(density_\.)?(n_iter_|converged_)",
        "values",
        "A fit reports the steps that it took, and whether it converged.",
        "531a17d",
    ),
]
