"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of real or complex floats. Naming no dtype lets them share a list, as they do in the code.
Array = NDArray[Any]
Indices = NDArray[np.integer]
Flags = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.RandomState | None

EPSILON = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)
