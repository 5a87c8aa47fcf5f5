"""Between FLINT's polynomials and floats. Points come in batches, as the rows of an array, and may be complex."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..exact.polynomials import to_float
from ..solvers.evaluation import Batched


def values(p: fmpq_mpoly, points: np.ndarray) -> np.ndarray:
    return Batched(p)(points)


def relative(p: fmpq_mpoly, points: np.ndarray) -> np.ndarray:
    return Batched(p).relative(points)


def in_floats(rows: Sequence[Sequence[fmpq]], width: int) -> np.ndarray:
    return np.array([[to_float(c) for c in row] for row in rows]).reshape(-1, width)
