"""Standard errors, intervals, tests and outlier scores for fitted estimators."""

from ._bias import bias_test
from ._bootstrap import bootstrap
from ._graph import GraphicalModel, graphical_model
from ._hypothesis import HypothesisTest
from ._nested import likelihood_ratio_test
from ._normality import normality_test
from ._outliers import OutlierScores, outlier_scores
from ._profile import ProfileLikelihood, profile_likelihood
from ._summary import Summary, summary

__all__ = [
    "GraphicalModel",
    "HypothesisTest",
    "OutlierScores",
    "ProfileLikelihood",
    "Summary",
    "bias_test",
    "bootstrap",
    "graphical_model",
    "likelihood_ratio_test",
    "normality_test",
    "outlier_scores",
    "profile_likelihood",
    "summary",
]
