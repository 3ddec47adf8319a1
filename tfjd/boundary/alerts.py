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


def warn_not_converged(solver: str, max_iter: int, change: float, tol: float) -> None:
    """Give scikit-learn's `ConvergenceWarning`, so that one filter serves both libraries."""
    from sklearn.exceptions import ConvergenceWarning

    warn(
        f"{solver} did not converge in max_iter={max_iter} iterations: the last change was "
        f"{change:.1e} and tol is {tol:.1e}. Raise max_iter or tol, or ask for fewer components.",
        ConvergenceWarning,
    )
