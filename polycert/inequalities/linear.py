"""Small systems of linear equations, solved exactly."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat


def echelon(rows: Sequence[Sequence[fmpq]]) -> dict[int, list[fmpq]]:
    """The rows of the reduced echelon form that are not 0, by their pivot columns.

    If the last column is a right side, the system has no solution just if that column is a pivot. Otherwise one
    solution gives each pivot's unknown the last entry of its row, and the other unknowns 0.
    """
    lines = fmpq_mat(rows).rref()[0].tolist() if rows else []
    return {next(k for k, c in enumerate(line) if c): line for line in lines if any(line)}
