"""What is asked of a fit of topics."""

from typing import NamedTuple

import numpy as np

from tfjd.applications.admixture import em
from tfjd.arrays import Array
from tfjd.numerics.fixed_point import Limits


class Request(NamedTuple):
    """The checked parameters of a fit; see `TopicModel`. None means that the data decide."""

    n_topics: int | None
    rng: np.random.Generator
    limits: Limits = Limits(2e-3, 500)
    prior: float | None = None
    smoothing: float | None = None
    mixed: bool | None = None
    refine: bool = True
    seeds: Array | None = None

    @property
    def n_seeded(self) -> int:
        return 0 if self.seeds is None else self.seeds.shape[1]

    def smoothing_of(self, n_topics: int) -> float:
        return self.smoothing or em.usual_smoothing(n_topics)
