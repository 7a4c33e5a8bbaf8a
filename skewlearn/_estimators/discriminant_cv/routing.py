"""What ``fit`` passes on to its splitter and its scorer."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)

from ..._input.dask_arrays import computed_together, row_for_row, unordered_shuffles
from ..._input.folds import is_count
from ..._optional import require


class Arguments(NamedTuple):
    """The caller's X and y, and the metadata of the splitter and the scorer."""

    X: Any
    y: Any
    split: dict[str, Any]
    score: dict[str, Any] | None  # None for the log-loss, which needs no scorer

    def computed(self, with_X: bool) -> "Arguments":
        """Compute the Dask collections; X only if asked."""
        split, score = self.split, self.score or {}
        X, y, *rest = computed_together(
            self.X if with_X else None, self.y, *split.values(), *score.values()
        )
        return Arguments(
            X if with_X else self.X,
            y,
            dict(zip(split, rest, strict=False)),
            self.score and dict(zip(score, rest[len(split) :], strict=True)),
        )


def router(estimator: Any, request: Any) -> MetadataRouter:
    """Return an estimator's metadata router, given its ``request`` for itself."""
    if not is_count(estimator.cv):
        # A splitter requests the groups itself, if it needs them.
        request.fit.add_request(param="groups", alias=False)
    routes = MetadataRouter(owner=type(estimator).__name__).add_self_request(request)
    children = {"splitter": (estimator.cv, "split")}
    if callable(estimator.scoring):
        children["scorer"] = estimator.scoring, "score"
    for name, (child, method) in children.items():
        mapping = MethodMapping().add(caller="fit", callee=method)
        routes.add(method_mapping=mapping, **{name: child})
    return routes


def in_fixed_order(*tables: Any) -> tuple[Any, ...]:
    """Return tables whose rows have the same order each time Dask computes them."""
    tables = row_for_row(*tables)
    if any(map(unordered_shuffles, tables)):
        return require("dask", "dask").persist(*tables, traverse=False)
    return tables


def route(
    estimator: Any, request: Callable[[], Any], metadata: dict[str, Any]
) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """Return the weights of the fit, and the metadata of the splitter and the scorer.

    ``request`` returns the estimator's request for itself. A scorer that is given by
    name cannot request metadata, so it gets the weights as it would without routing.
    """
    weights, groups = metadata.get("sample_weight"), metadata.get("groups")
    split = {} if groups is None else {"groups": groups}
    score = {} if weights is None else {"sample_weight": weights}
    if not get_config()["enable_metadata_routing"]:
        if others := sorted(metadata.keys() - {"sample_weight", "groups"}):
            raise TypeError(
                f"fit got an unexpected keyword argument {others[0]!r}. To pass it to "
                "the splitter or the scorer, set enable_metadata_routing=True."
            )
        return weights, split, score
    routed = process_routing(estimator, "fit", **metadata)
    if not is_count(estimator.cv):
        split = dict(routed["splitter"]["split"])
    if callable(estimator.scoring):
        score = dict(routed["scorer"]["score"])
    if request().fit.requests.get("sample_weight") is False:
        weights = None  # the weights were routed to the scorer alone
    return weights, split, score
