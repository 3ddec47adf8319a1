"""Newton's steps on the likelihood of white, independent sources (Pham and Garat).

Each source's score ψ = −p′/p is fitted by least squares, which needs no density as E[ψ f] = E[f′],
from f(y) = y, y |y|², y / √(|y|² + c), and |y|² − 1 for skew. A pair then turns by

    −(E[ψ_i y_j] − E[ψ_j y_i]) / (κ_i + κ_j),    κ = E[ψ′] − 1,

where κ, the Fisher information beyond a Gaussian's, says how well a source can be found at all.
"""

from typing import NamedTuple

import numpy as np

from tfjd.applications.signals.cumulants import unmixing_turns
from tfjd.arrays import Array
from tfjd.linalg.columns import nearest_orthonormal
from tfjd.numerics.anderson import Anderson
from tfjd.numerics.fixed_point import Iterations, Limits, converge
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import map_parts, matmul, split

# The constant c: small enough to follow a Laplace density's peak, and smooth enough for Newton.
SOFTNESS = 0.5
# A source with two values makes the functions dependent, and its information infinite.
RIDGE = 3e-3
# Stop when the steps are a fifth of the angles' own sampling error. The change is their square.
LIMITS = Limits(0.2**2, 200)
MOST_ESCAPES = 3
# The linear model holds up to about this angle.
LARGEST_TURN = 0.3
# These scores suit complex sources only if one of a pair has E[y²] near zero. Other pairs stay.
NOT_CIRCULAR = 0.05


class Refined(NamedTuple):
    rotation: Array
    information: Array  # κ
    is_settled: bool


def refine(white: Array, rotation: Array) -> Refined:
    """Improve the orthonormal columns along which white samples have their sources."""
    (rotation, information), progress = converge(_steps(white, rotation), LIMITS)
    return Refined(rotation, information, progress.converged)


def _steps(white: Array, rotation: Array) -> Iterations[tuple[Array, Array]]:
    anderson = Anderson()
    while True:
        turns, change, information = _newton(matmul(rotation.conj().T, white.T))
        # Sources that are not quite independent make Newton's steps too short, or too long.
        step = anderson.lengthened(turns, LARGEST_TURN)
        step = step / np.maximum(np.abs(step) / LARGEST_TURN, 1)
        rotation = nearest_orthonormal(rotation - rotation @ step)
        yield (rotation, information), change


def refine_rough(white: Array, rotation: Array) -> Refined:
    """As `refine`, for real sources and a poor start, which can leave two of them half mixed."""
    best = refine(white, rotation)
    for _ in range(MOST_ESCAPES):
        turn = unmixing_turns(matmul(white, best.rotation))
        if turn is None:
            break
        trial = refine(white, best.rotation @ turn)
        if np.log1p(trial.information).sum() <= np.log1p(best.information).sum():
            break
        best = trial
    return best


def _newton(sources: Array) -> tuple[Array, float, Array]:
    """Return each pair's turn, their mean square in units of their sampling error, and κ."""
    (d, n_samples), scores = sources.shape, np.empty_like(sources)
    parts = split(d, 100.0 * sources.size)
    fits = map_parts(lambda part: _fit_scores(scores[part], sources[part]), parts)
    information, pseudo = np.concatenate(fits, axis=1)
    products = matmul(scores, sources.conj().T) / n_samples
    slopes = products - products.conj().T
    turns = -slopes / (information[:, None] + information + d / n_samples)
    if np.iscomplexobj(sources):
        turns[np.outer(pseudo, pseudo) > NOT_CIRCULAR] = 0
    return turns, n_samples * float(np.abs(turns * slopes).mean()), information


def _fit_scores(scores: Array, sources: Array) -> Array:
    """Fill in each row's ψ(y), and return its κ and |E[y²]|."""
    sums = np.empty((len(sources), 11), sources.dtype)
    _sum_moments(sums, sources)
    means = sums.T / sources.shape[1]
    u2, u3, ug, u2g, ug2, g, ug3 = means[:7].real
    pseudo, one, is_real = np.abs(means[7]), np.ones(len(sources)), np.isrealobj(sources)
    # Complex sources get no term for skew.
    yu, yu2, yg = means[8:].real * is_real
    gram = np.array(
        [
            [one, u2, ug, yu],
            [u2, u3, u2g, yu2 - yu],
            [ug, u2g, ug2, yg],
            [yu, yu2 - yu, yg, u2 - 1],
        ]
    ).T
    slopes = np.array([one, (2 + is_real) * one, g - ug3 * (1 + is_real) / 2, 0 * one]).T
    mix = np.linalg.solve(gram + np.diag([0, RIDGE, RIDGE, RIDGE]), slopes[..., None])[..., 0]
    _evaluate(scores, sources, mix)
    return np.array([(mix * slopes).sum(axis=1) - 1, pseudo])


@kernel
def _sum_moments(sums: Array, sources: Array) -> None:
    """With u = |y|² and g = 1 / √(u + c), sum the products that the functions' fit needs."""
    for i in range(len(sources)):
        u2 = u3 = ug = u2g = ug2 = g1 = ug3 = y2 = yu = yu2 = yg = 0.0
        for n in range(sources.shape[1]):
            y = sources[i, n]
            u = (y * y.conjugate()).real
            g = 1 / np.sqrt(u + SOFTNESS)
            u2, u3, ug, u2g = u2 + u * u, u3 + u * u * u, ug + u * g, u2g + u * u * g
            ug2, g1, ug3 = ug2 + u * g * g, g1 + g, ug3 + u * g * g * g
            y2 += y * y
            yu, yu2, yg = yu + y.real * u, yu2 + y.real * u * u, yg + y.real * g * (u - 1)
        row = sums[i]
        row[0], row[1], row[2], row[3], row[4], row[5] = u2, u3, ug, u2g, ug2, g1
        row[6], row[7], row[8], row[9], row[10] = ug3, y2, yu, yu2, yg


@kernel
def _evaluate(scores: Array, sources: Array, mix: Array) -> None:
    for i in range(len(sources)):
        linear, cubic, soft, skew = mix[i, 0], mix[i, 1], mix[i, 2], mix[i, 3]
        for n in range(sources.shape[1]):
            y = sources[i, n]
            u = (y * y.conjugate()).real
            scores[i, n] = y * (linear + cubic * u + soft / np.sqrt(u + SOFTNESS)) + skew * (u - 1)
