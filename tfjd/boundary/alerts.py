"""The warnings that tfjd gives."""

import inspect
import warnings


class IdentifiabilityWarning(UserWarning):
    """The data do not determine some of the components that were asked for."""


def warn(message: str, category: type[Warning] = IdentifiabilityWarning) -> None:
    """Give a warning that points at the caller's line, however deep in tfjd it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("tfjd", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
