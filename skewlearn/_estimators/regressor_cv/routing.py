"""What ``fit`` passes on to the caller's centre and splitter."""

import inspect
from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
)


class Routes(NamedTuple):
    """The metadata of the splitter and of the centre."""

    split: dict[str, Any]
    centre: dict[str, Any]
    is_routed: bool = False  # the centre's keys are requests, not step__parameter


def _children(model: Any) -> MetadataRouter:
    router = MetadataRouter(owner=type(model).__name__)
    children = {"estimator": (model.estimator, "fit"), "splitter": (model.cv, "split")}
    for name, (child, method) in children.items():
        mapping = MethodMapping().add(caller="fit", callee=method)
        router.add(method_mapping=mapping, **{name: child})
    return router


def router(model: Any, request: MetadataRequest) -> MetadataRouter:
    """Return a regressor's metadata router, given its ``request`` for itself."""
    is_wanted = get_routing_for_object(model.cv).consumes("split", ["groups"])
    if is_wanted and request.fit.requests["groups"] is None:
        request.fit.add_request(param="groups", alias=True)
    return _children(model).add_self_request(request)


def _weights_for_last_step(estimator: Any, weights: Any) -> dict[str, Any]:
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        found = _weights_for_last_step(last, weights)
        return {f"{name}__{key}": value for key, value in found.items()}
    if get_config()["enable_metadata_routing"]:
        routing = get_routing_for_object(estimator)
        is_unset = _is_unset(routing, "fit", "sample_weight")
        if not (is_unset or routing.consumes("fit", ["sample_weight"])):
            return {}
    parameters = inspect.signature(estimator.fit).parameters.values()
    if any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters):
        return {"sample_weight": weights}
    raise ValueError(
        f"{type(estimator).__name__} takes no sample_weight. Use an estimator that "
        "does, or fit without weights."
    )


def _is_unset(routing: Any, method: str, name: str) -> bool:
    """Say whether some consumer could take the metadata, but has made no request."""
    if isinstance(routing, MetadataRequest):
        return getattr(routing, method).requests.get(name, False) is None
    return any(
        _is_unset(child.router, callee, name)
        for _, child in routing
        for caller, callee in child.mapping
        if caller == method
    )


def route(model: Any, weights: Any, groups: Any, params: dict[str, Any]) -> Routes:
    """Share out the arguments of ``fit``.

    A centre that has made no request about the weights gets them, as without routing.
    """
    split = {"groups": groups}
    if get_config()["enable_metadata_routing"]:
        children = _children(model)
        children.validate_metadata(method="fit", params=params)
        given = params if weights is None else params | {"sample_weight": weights}
        if groups is not None and not _is_unset(children, "fit", "groups"):
            given = given | split
        if params or weights is None or not _is_unset(children, "fit", "sample_weight"):
            routed = children.route_params(caller="fit", params=given)
            split |= routed["splitter"]["split"]
            return Routes(split, dict(routed["estimator"]["fit"]), True)
    elif params:
        raise TypeError(
            f"fit got {', '.join(params)}, which it can pass on only after "
            "sklearn.set_config(enable_metadata_routing=True)."
        )
    if weights is None or model.estimator is None:
        return Routes(split, {})
    return Routes(split, _weights_for_last_step(model.estimator, weights))
