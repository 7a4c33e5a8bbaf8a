"""Issue a warning at the caller's line."""

import inspect
import warnings


def warn(warning: Warning) -> None:
    """Warn, pointing at the caller of the public method."""
    frame, level = inspect.currentframe(), 1
    while (
        frame and frame.f_globals.get("__name__", "").partition(".")[0] == "skewlearn"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
