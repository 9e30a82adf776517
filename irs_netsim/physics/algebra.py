"""Linear algebra. `solve` takes NumPy and JAX arrays alike."""

import numpy as np

from ..runtime.threads import importing
from .link import Reals, Tensor

MOST_ELIMINATED = 48  # rows; a larger matrix is worth the call into the library


def symmetric_root(matrix: Reals) -> Reals:
    """The square root of a correlation matrix. Eigenvalues that rounding left below 0 count as 0."""
    values, vectors = np.linalg.eigh(matrix)
    root: Reals = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return root


def solve(matrix: Tensor, right: Tensor, least_pivot: float | None = None) -> Tensor:
    """matrix^-1 right, for a matrix, or a stack of them, whose Hermitian part is positive definite.

    Such a matrix needs no pivoting. In JAX, the library's solver is a call that keeps the loop around it
    from being one machine function. `least_pivot` is a bound on the real pivots of a Hermitian matrix.
    """
    if isinstance(matrix, np.ndarray):
        return np.linalg.solve(matrix, right)
    with importing:
        import jax

    size, xp = matrix.shape[-1], jax.numpy
    if size > MOST_ELIMINATED and least_pivot is None:
        return xp.linalg.solve(matrix, right)

    def clear_column(index: Tensor, table: Tensor) -> Tensor:
        pivot = table[..., index, index, None]
        if least_pivot is not None:
            pivot = xp.maximum(pivot.real, least_pivot)
        row = table[..., index, :] * (1 / pivot)
        cleared = table - table[..., index, None] * row[..., None, :]
        return xp.where((np.arange(size) == index)[:, None], row[..., None, :], cleared)

    def eliminate(matrix: Tensor, right: Tensor) -> Tensor:
        """Gauss-Jordan."""
        return jax.lax.fori_loop(0, size, clear_column, xp.concatenate([matrix, right], axis=-1))[..., size:]

    return jax.lax.custom_linear_solve(
        lambda x: matrix @ x,
        right,
        solve=lambda _, right: eliminate(matrix, right),
        transpose_solve=lambda _, right: eliminate(matrix.swapaxes(-1, -2), right),
    )
