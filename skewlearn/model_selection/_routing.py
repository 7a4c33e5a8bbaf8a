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
    """Wraps a scoring function, so that it can request ``sample_weight``."""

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
        """Say whether the scorer requests weights under metadata routing.

        Parameters
        ----------
        sample_weight : bool, str or None
            True requests the weights, and a string requests them under that name. False
            ignores any weights, and None makes passing weights an error.

        Returns
        -------
        scorer
            A copy with the request. The original scorer is not changed.
        """
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                "set_score_request needs metadata routing. Enable it with "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        scorer = self._with_request(sample_weight)
        scorer.get_metadata_routing()  # raises if the request is not valid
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
            The request. Until one is set, passing weights is an error.
        """
        request = MetadataRequest(owner=self.__name__)
        request.score.add_request(param="sample_weight", alias=self._request)
        return request

    def _accept_sample_weight(self) -> bool:
        # Without metadata routing, a search with several scorers calls this method to
        # learn whether a scorer takes weights. scikit-learn has no public hook for it.
        return True

    def __reduce__(self) -> Any:
        original = getattr(import_module(_MODULE), self.__name__)
        if self is original:
            return self.__name__  # pickled by name, as a function is
        return methodcaller("_with_request", self._request), (original,)

    def __repr__(self) -> str:
        return self.__name__
