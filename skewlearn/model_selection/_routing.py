"""Scoring functions that take part in scikit-learn's metadata routing."""

from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from operator import methodcaller
from typing import Any, Self

from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRequest

_MODULE = "skewlearn.model_selection"


class Scorer:
    """A function of (estimator, X, y, sample_weight) that can ask for the weights."""

    __name__: str

    def __init__(self, function: Callable[..., float]) -> None:
        update_wrapper(self, function)
        self.__module__ = _MODULE
        self._function = function
        self._request: bool | str | None = None

    def __call__(
        self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None
    ) -> float:
        return self._function(estimator, X, y, sample_weight)

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Say whether to ask for the weights, under scikit-learn's metadata routing.

        Parameters
        ----------
        sample_weight : bool, str or None
            True asks for them, and a string asks under that name. False does without
            them, and None makes passing them an error.

        Returns
        -------
        scorer
            A copy; this one is not changed.
        """
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                "set_score_request needs metadata routing. Enable it with "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        scorer = self._with_request(sample_weight)
        scorer.get_metadata_routing()  # which checks the request
        return scorer

    def _with_request(self, request: bool | str | None) -> Self:
        scorer = type(self)(self._function)
        scorer._request = request
        return scorer

    def get_metadata_routing(self) -> MetadataRequest:
        """Return the request for the weights.

        Returns
        -------
        MetadataRequest
            Until one is set, passing weights is an error.
        """
        request = MetadataRequest(owner=self.__name__)
        request.score.add_request(param="sample_weight", alias=self._request)
        return request

    def _accept_sample_weight(self) -> bool:
        # Without routing, a multimetric search asks this, and has no public hook.
        return True

    def __reduce__(self) -> Any:
        original = getattr(import_module(_MODULE), self.__name__)
        if self is original:
            return self.__name__  # as for a function
        return methodcaller("_with_request", self._request), (original,)

    def __repr__(self) -> str:
        return self.__name__
