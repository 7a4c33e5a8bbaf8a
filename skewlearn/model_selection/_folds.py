"""The folds on which families are compared."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)

from .._input.folds import Folds
from .._typing import Array


def _routed(cv: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    """Return metadata by the names of the splitter's own arguments."""
    if metadata.keys() <= {"groups"}:
        return metadata
    if not get_config()["enable_metadata_routing"]:
        raise ValueError(
            f"params has {sorted(metadata)}, but without metadata routing a splitter "
            "takes only groups. Use sklearn.set_config(enable_metadata_routing=True)."
        )
    mapping = MethodMapping().add(caller="fit", callee="split")
    router = MetadataRouter(owner="compare_families")
    router.add(splitter=cv, method_mapping=mapping)
    return dict(process_routing(router, "fit", **metadata)["splitter"]["split"])


def held_out_splits(
    cv: Any, X: Any, weights: Array, metadata: dict[str, Any]
) -> list[tuple[Array, Array]]:
    """Return the splits that have weighted rows on both sides."""
    pairs = Folds(cv, 0).of_rows(X, None, _routed(cv, metadata), len(weights))
    splits = [pair for pair in pairs if all(weights[rows].any() for rows in pair)]
    if not splits:
        raise ValueError(
            "cv gave no split with weighted rows on both sides. Pass other splits, or "
            "a number of folds."
        )
    return splits
