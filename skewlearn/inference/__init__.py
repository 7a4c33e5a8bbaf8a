"""Standard errors, intervals, tests and outlier scores for fitted estimators."""

from .._persistence import public as _public
from ._bootstrap import bootstrap
from ._frontier import StochasticFrontier, stochastic_frontier
from ._hypotheses.bias import bias_test
from ._hypotheses.nested import likelihood_ratio_test
from ._hypotheses.normality import normality_test
from ._hypotheses.result import HypothesisTest
from ._outliers import OutlierScores, outlier_scores
from ._profiles.likelihood import ProfileLikelihood, profile_likelihood
from ._results.summary import Summary
from ._wald.graph import GraphicalModel, graphical_model
from ._wald.intervals import summary

__all__ = [
    "GraphicalModel",
    "HypothesisTest",
    "OutlierScores",
    "ProfileLikelihood",
    "StochasticFrontier",
    "Summary",
    "bias_test",
    "bootstrap",
    "graphical_model",
    "likelihood_ratio_test",
    "normality_test",
    "outlier_scores",
    "profile_likelihood",
    "stochastic_frontier",
    "summary",
]

# Pickles must name this module, not the private one that holds the definition.
for _name in __all__:
    _public(__name__)(globals()[_name])
