"""Exact linear algebra on sparse vectors, which are dictionaries of rationals."""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat, nmod_mat

from ..limits import TooMuchWork
from .polynomials import accumulate, combine, scaled

_SMALL = 20_000  # entries of a matrix that is factored in less time than SciPy takes to load
_PRIME = 2**61 - 1  # ranks are found modulo this; an unlucky one can only lose a solution, never fake one
_MOST_DENSE_WORK = 2e9  # a few seconds, during which no deadline is looked at
_MOST_EXACT_WORK = 3e7  # likewise; the bits of the matrix times its rows
_PIVOT_SHARE = 16  # a pivot is at least this fraction of its column, so small right sides give small solutions


class Span:
    """A growing set of independent vectors."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, dict] = {}

    def rest(self, vector: dict) -> dict:
        """What Gaussian elimination by the stored rows leaves of the vector."""
        rest = dict(vector)
        while hit := [key for key in rest if key in self._rows]:
            for key in hit:
                accumulate(rest, self._rows[key], -rest.get(key, 0))
        return rest

    def __contains__(self, vector: dict) -> bool:
        return not self.rest(vector)

    def add(self, vector: dict) -> bool:
        """Whether `vector` was new."""
        if rest := self.rest(vector):
            pivot = max(rest)
            self._rows[pivot] = scaled(rest, 1 / rest[pivot])
        return bool(rest)


def _pivots(reduced: nmod_mat | fmpq_mat, rank: int) -> list[int]:
    """The pivot columns of a reduced row echelon form."""
    found = []
    column = 0
    for row in range(rank):
        while reduced[row, column] == 0:
            column += 1
        found.append(column)
    return found


def best_columns(matrix: np.ndarray) -> list[int]:
    """The columns, ordered so that each adds the most to those before it: QR with column pivoting."""
    if matrix.size > _SMALL:
        from scipy.linalg import qr

        return qr(matrix, mode="r", pivoting=True)[1].tolist()
    rest, order = matrix.astype(float), list(range(matrix.shape[1]))
    for k in range(min(matrix.shape)):
        lengths = np.linalg.norm(rest[:, order[k:]], axis=0)
        best = k + int(lengths.argmax())
        order[k], order[best] = order[best], order[k]
        direction = rest[:, order[k]] / (lengths.max() or 1)
        rest -= np.outer(direction, direction @ rest)
    return order


def _floats(rows: Sequence[Sequence[fmpq]]) -> np.ndarray:
    tops = [max(map(abs, row)) or 1 for row in rows]
    return np.array([[float(c / top) for c in row] for row, top in zip(rows, tops, strict=True)])


def complement(kernel: Sequence[Sequence[fmpq]]) -> list[dict[int, fmpq]]:
    """A sparse, well-conditioned basis of the vectors that are orthogonal to every row of `kernel`."""
    order = best_columns(_floats(kernel))
    reduced, rank = fmpq_mat([[row[j] for j in order] for row in kernel]).rref()
    pivots = _pivots(reduced, rank)
    free = sorted(set(range(len(order))) - set(pivots), key=order.__getitem__)
    return [{order[j]: fmpq(1)} | {order[p]: -c for i, p in enumerate(pivots) if (c := reduced[i, j])} for j in free]


def integer_relation(numbers: Sequence[fmpq], bits: int) -> list[int] | None:
    """Small integers c with Σ c[k] * numbers[k] = 0, by the lattice reduction of Lenstra, Lenstra and Lovász.

    Any n numbers of b bits have a relation with b/n bits in each coefficient, so only a clearly shorter one counts.
    """
    size = len(numbers)
    rows = [[int(k == j) for j in range(size)] + [(c * 2**bits).floor()] for k, c in enumerate(numbers)]
    shortest = [int(c) for c in fmpz_mat(rows).lll().tolist()[0]]
    return shortest[:size] if max(map(abs, shortest)).bit_length() * size < 0.8 * bits else None


def _residue(c: fmpq) -> int:
    return int(c.p) * pow(int(c.q), -1, _PRIME) % _PRIME


def _independent_columns(floats: np.ndarray, residues: np.ndarray) -> list[int]:
    """A basis among the columns of one matrix. The floats order them by condition, and the residues decide the rank."""
    order = best_columns(floats)
    return [order[j] for j in _pivots(*nmod_mat(residues[:, order].tolist(), _PRIME).rref())]


class Preimage:
    """Solves Σ x[k] · columns[k] = vector exactly, preferring early columns.

    A column with one uncovered row covers it. This peeling gives a triangular system, and settles nearly all the rows
    of a moment relaxation. The rows that remain are the core, which is solved densely. Raises TooMuchWork if that is
    too large.
    """

    def __init__(self, columns: Sequence[dict]) -> None:
        self.columns = columns
        self._peeled: dict[Hashable, int] = {}
        for k, column in enumerate(columns):
            if len(column) == 1:
                self._peeled.setdefault(next(iter(column)), k)
        open_rows = {k: rest for k, c in enumerate(columns) if (rest := {row for row in c if row not in self._peeled})}
        self._peel(open_rows)
        self._choose_core([k for k, rest in open_rows.items() if rest], sorted(set().union(*open_rows.values())))
        self.rows: list = [*self._peeled, *self._core_rows]  # independent; the other rows follow from them

    def _peel(self, open_rows: dict[int, set]) -> None:
        """Cover rows for as long as some column has one left. `open_rows` has the uncovered rows of each column."""
        users = defaultdict(list)
        for k, rest in open_rows.items():
            for row in rest:
                users[row].append(k)
        queue = deque(k for k, rest in open_rows.items() if len(rest) == 1)
        while queue:
            k = queue.popleft()
            column = self.columns[k]
            row = next(iter(open_rows[k]), None)
            if row is not None and _PIVOT_SHARE * abs(column[row]) >= max(map(abs, column.values())):
                self._peeled[row] = k
                for other in users[row]:
                    open_rows[other].discard(row)
                    if len(open_rows[other]) == 1:
                        queue.append(other)

    def _choose_core(self, candidates: list[int], rows: list) -> None:
        """Choose a regular square part of these columns and rows, of the greatest size."""
        self._core_rows: list = []
        self._core_columns: list[int] = []
        if not rows:
            return
        if len(rows) ** 2 * len(candidates) > _MOST_DENSE_WORK:
            raise TooMuchWork("too many equations for dense elimination")
        place = {row: i for i, row in enumerate(rows)}
        approximate = np.zeros((len(rows), len(candidates)))
        modular = np.zeros(approximate.shape, dtype=np.int64)
        for j, k in enumerate(candidates):
            top = max(map(abs, self.columns[k].values()))
            for row, c in self.columns[k].items():
                if row in place:
                    approximate[place[row], j] = float(c / top)
                    modular[place[row], j] = _residue(c)
        chosen = _independent_columns(approximate, modular)
        self._core_columns = [candidates[j] for j in chosen]
        bits = sum(c.height_bits() for k in self._core_columns for c in self.columns[k].values())
        if bits * len(chosen) > _MOST_EXACT_WORK:
            raise TooMuchWork("the exact solution would be too long")
        self._core_rows = [rows[i] for i in _independent_columns(approximate[:, chosen].T, modular[:, chosen].T)]

    def solve(self, vector: dict) -> dict[int, fmpq] | None:
        """None if the vector is outside the span of the columns."""
        rest = dict(vector)
        solution = {}
        if self._core_rows:
            core = fmpq_mat([[self.columns[k].get(row, 0) for k in self._core_columns] for row in self._core_rows])
            found = core.solve(fmpq_mat([[rest.get(row, 0)] for row in self._core_rows])).entries()
            solution = {k: x for k, x in zip(self._core_columns, found, strict=True) if x}
            accumulate(rest, combine((x, self.columns[k]) for k, x in solution.items()), -1)
        for row, k in reversed(self._peeled.items()):
            if row in rest:
                solution[k] = rest[row] / self.columns[k][row]
                accumulate(rest, self.columns[k], -solution[k])
        return None if rest else solution


class Independent:
    """As `Span`, modulo a prime, where numbers cannot grow. The constant term is left out."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, dict] = {}

    def add(self, vector: dict) -> bool:
        """Whether `vector` was new."""
        rest = {key: _residue(c) for key, c in vector.items() if key}
        while rest:
            pivot = max(rest, key=lambda m: (len(m), m))
            if pivot not in self._rows:
                inverse = pow(rest[pivot], -1, _PRIME)
                self._rows[pivot] = {key: c * inverse % _PRIME for key, c in rest.items()}
                return True
            factor = rest[pivot]
            for key, c in self._rows[pivot].items():
                if value := (rest.pop(key, 0) - factor * c) % _PRIME:
                    rest[key] = value
        return False
