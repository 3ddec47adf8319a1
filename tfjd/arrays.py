"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
Indices = NDArray[np.integer]
Flags = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.RandomState | None

EPSILON = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)
