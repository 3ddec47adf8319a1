"""The base of every estimator: scikit-learn's, with saving."""

from os import PathLike

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from tfjd.storage.archive import write_archive


class Estimator(BaseEstimator):
    """Predictions depend only on the parameters and on the attributes that end in an underscore."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to one file, which `load_model` reads. It is never a pickle."""
        check_is_fitted(self)
        parameters = self.get_params()
        # A generator's state is spent by now, and only a new fit would draw from it.
        if not isinstance(parameters.get("random_state"), int | None):
            parameters["random_state"] = None
        fitted = {name: value for name, value in vars(self).items() if name.endswith("_")}
        write_archive(path, type(self).__name__, {"parameters": parameters, "fitted": fitted})
