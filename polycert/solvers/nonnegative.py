"""Least squares with unknowns >= 0."""

import math

import numpy as np

_STEPS = 1_000


def nonnegative_fit(matrix: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """The x ≥ 0 with the least ‖matrix · x − target‖ (Lawson and Hanson), and that norm, or infinity on failure."""
    from scipy.optimize import nnls

    try:
        return nnls(matrix, target, maxiter=max(_STEPS, 3 * matrix.shape[1]))
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # it cycles, or the matrix is not finite or is singular
        return np.zeros(matrix.shape[1]), math.inf
