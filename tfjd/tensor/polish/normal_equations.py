"""The Gauss-Newton equations of a CP model, which depend on the tensor only through the gradient.

With W_n = A_nᵀ A_n, Γ_n the entrywise product of all W but W_n, and Γ_nm that of all but two,

    (JᵀJ P)_n = P_n Γ_n + A_n Σ_{m ≠ n} Γ_nm ∘ (P_mᵀ A_m).

Solving the first term alone leaves a remainder in the span of the factors. Conjugate gradients on
that remainder work on k×k coefficients, at a cost that does not grow with the tensor.
"""

import numpy as np

from tfjd.arrays import Array, Indices
from tfjd.runtime.compilation import kernel, subroutine

# Up to this rank, calling BLAS takes longer than a plain loop takes over the whole product.
LARGEST_BY_HAND = 5


@kernel
def subtract_model(projections: Array, stacked: Array, offsets: Indices) -> float:
    """Turn a tensor's projections into its residual's, and return 2⟨T, model⟩ − ‖model‖²."""
    grams = _grams(stacked, offsets)
    gain = _inner(projections[: offsets[1]], stacked[: offsets[1]])
    for n in range(len(grams)):
        rows = projections[offsets[n] : offsets[n + 1]]
        _add(rows, -1.0, np.dot(stacked[offsets[n] : offsets[n + 1]], _product(grams, n, n)))
    return gain + _inner(projections[: offsets[1]], stacked[: offsets[1]])


@kernel
def damped_step(
    stacked: Array, descent: Array, offsets: Indices, damping: float, tol: float, max_iter: int
) -> tuple[Array, float]:
    """Solve (JᵀJ + μ) P = descent, and return P and the fall in the loss that it promises.

    μ is `damping` times the diagonal of JᵀJ.
    """
    grams = _grams(stacked, offsets)
    n_modes, k, _ = grams.shape
    cross, inverses = np.empty((n_modes, n_modes, k, k)), np.empty(grams.shape)
    step, images = np.empty(stacked.shape), np.empty(grams.shape)
    for n in range(n_modes):
        for m in range(n_modes):
            _product_into(cross[n, m], grams, n, m)
        _invert_damped(inverses[n], cross[n, n], damping)
        first, last = offsets[n], offsets[n + 1]
        np.dot(descent[first:last], inverses[n], step[first:last])
        np.dot(stacked[first:last].T, step[first:last], images[n])

    # A direction is A_n @ direction[n]; `images` holds W_n @ direction[n], and `pushed` holds
    # direction[n] @ (Γ_n + μ). Both follow the direction's own recurrence.
    residual = np.zeros(grams.shape)
    _add_coupling(residual, -1.0, cross, images)
    solution, direction, pushed = (
        np.zeros(grams.shape),
        np.zeros(grams.shape),
        np.zeros(grams.shape),
    )
    scaled, weighted, response = np.empty(grams.shape), np.empty(grams.shape), np.empty(grams.shape)
    target, previous = tol**2 * _inner(descent, step), np.inf
    for _ in range(max_iter):
        _multiply_each(scaled, residual, inverses)
        _multiply_each(weighted, grams, scaled)
        size = _inner(residual, weighted)
        if size <= target:
            break
        _recur(direction, size / previous, scaled)
        _recur(images, size / previous, weighted)
        _recur(pushed, size / previous, residual)
        _recur(response, 0.0, pushed)
        _add_coupling(response, 1.0, cross, images)
        curvature = _inner(images, response)
        if curvature <= 0:
            break
        _add(solution, size / curvature, direction)
        _add(residual, -size / curvature, response)
        previous = size

    promised = 0.0
    for n in range(n_modes):
        first, last = offsets[n], offsets[n + 1]
        _add(step[first:last], 1.0, np.dot(stacked[first:last], solution[n]))
        np.dot(stacked[first:last].T, step[first:last], images[n])
        promised -= _inner(np.dot(step[first:last].T, step[first:last]), cross[n, n])
    _recur(response, 0.0, np.zeros(grams.shape))
    _add_coupling(response, 1.0, cross, images)
    return step, promised - _inner(images, response) + 2 * _inner(descent, step)


@subroutine
def _grams(stacked: Array, offsets: Indices) -> Array:
    grams = np.empty((len(offsets) - 1, stacked.shape[1], stacked.shape[1]))
    for n in range(len(grams)):
        factor = stacked[offsets[n] : offsets[n + 1]]
        np.dot(factor.T, factor, grams[n])
    return grams


@subroutine
def _product(grams: Array, n: int, m: int) -> Array:
    return _product_into(np.empty(grams.shape[1:]), grams, n, m)


@subroutine
def _product_into(product: Array, grams: Array, n: int, m: int) -> Array:
    """Multiply all the Gram matrices but those of modes n and m, entry by entry."""
    for i in range(len(product)):
        for j in range(len(product)):
            product[i, j] = 1.0
        for mode in range(len(grams)):
            if mode != n and mode != m:
                for j in range(len(product)):
                    product[i, j] *= grams[mode, i, j]
    return product


@subroutine
def _invert_damped(inverse: Array, matrix: Array, damping: float) -> None:
    """Invert by Gauss-Jordan elimination, which a positive definite matrix lets go unpivoted."""
    k = len(matrix)
    _recur(inverse, 0.0, matrix)
    for i in range(k):
        inverse[i, i] += damping * matrix[i, i] + 1e-150
    for i in range(k):
        pivot, inverse[i, i] = inverse[i, i], 1.0
        for j in range(k):
            inverse[i, j] /= pivot
        for row in range(k):
            if row != i:
                multiple, inverse[row, i] = inverse[row, i], 0.0
                for j in range(k):
                    inverse[row, j] -= multiple * inverse[i, j]


@subroutine
def _multiply_each(products: Array, left: Array, right: Array) -> None:
    n_modes, k, _ = products.shape
    if k > LARGEST_BY_HAND:
        for n in range(n_modes):
            np.dot(left[n], right[n], products[n])
        return
    for n in range(n_modes):
        for i in range(k):
            for j in range(k):
                total = 0.0
                for r in range(k):
                    total += left[n, i, r] * right[n, r, j]
                products[n, i, j] = total


@subroutine
def _add_coupling(total: Array, sign: float, cross: Array, images: Array) -> None:
    n_modes, k, _ = total.shape
    for n in range(n_modes):
        for m in range(n_modes):
            if m != n:
                for i in range(k):
                    for j in range(k):
                        total[n, i, j] += sign * cross[n, m, i, j] * images[m, j, i]


@subroutine
def _inner(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(first.size):
        total += first.flat[i] * second.flat[i]
    return total


@subroutine
def _add(total: Array, multiple: float, term: Array) -> None:
    for i in range(total.size):
        total.flat[i] += multiple * term.flat[i]


@subroutine
def _recur(state: Array, memory: float, term: Array) -> None:
    """Set `state` to `memory * state + term`; with no memory it may start uninitialised."""
    for i in range(state.size):
        state.flat[i] = term.flat[i] + (memory * state.flat[i] if memory else 0.0)
