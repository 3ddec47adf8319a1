"""Reading a saved model of any kind."""

from os import PathLike
from typing import Any

import tfjd
import tfjd.applications
from tfjd.storage.archive import read_archive

ESTIMATORS = (
    *("TopicModel", "CommunityModel", "MultiViewMixture", "DawidSkene"),
    *("SphericalGaussianMixture", "GaussianMixture", "JADE", "SOBI", "CSP"),
    *("HiddenMarkovModel", "GaussianHiddenMarkovModel"),
)
RESULTS = ("CPModel", "Parafac2Model", "Diagonalization", "AsymmetricDiagonalization")


def load_model(path: str | PathLike[str]) -> Any:
    """Return the estimator, tensor model or diagonalization that `save` wrote to a file."""
    kind, content = read_archive(path)
    if kind in RESULTS:
        return getattr(tfjd, kind)._restored(content)
    if kind not in ESTIMATORS:
        raise ValueError(f"{path} holds a {kind}, which this tfjd does not know. Upgrade tfjd.")
    model = getattr(tfjd.applications, kind)(**content["parameters"])
    model._restore(content["fitted"])
    return model
