"""The Schur complement H = A (V x V) A', with V = R R' in each block, and its Cholesky factor.

Small blocks are batched by size. A large block is taken one moment at a time, so that its
n x n product stays in cache, and only one triangle of H is formed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

from .conic import Conic

Solve = Callable[[np.ndarray], np.ndarray]

_SMALL = 22  # rows of a block; above this, its dense Kronecker product costs more than a loop over the moments
_CHUNK = 256  # moments that share one slice of the triangle
_IN_CACHE = 30_000  # entries of the Kronecker products that are formed at once
_SHIFTS = (0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7)  # tried on the diagonal until the matrix is definite


class _Batch:
    """Small blocks of one size that each touch the same number of rows."""

    def __init__(self, size: int, members: list[tuple[int, np.ndarray, np.ndarray]]) -> None:
        self.size, self.places = size, [place for place, _, _ in members]
        self.rows = np.array([rows for _, rows, _ in members])
        self.i, self.j = np.triu_indices(size)
        self.weights = np.where(self.i == self.j, np.sqrt(0.5), 1.0)
        self.packed = np.array([dense[:, self.i * size + self.j] for _, _, dense in members]) * self.weights * 2**0.5

    def halves(self, roots: np.ndarray) -> Iterator[np.ndarray]:
        """B with H = B B', for a few blocks at a time: row k is R' A_k R, packed."""
        step = 1 + _IN_CACHE // len(self.i) ** 2
        for span in (slice(start, start + step) for start in range(0, len(self.places), step)):
            first, second = (roots[self.places[span]][:, own] for own in (self.i, self.j))
            kronecker = first[:, :, self.i] * second[:, :, self.j] + first[:, :, self.j] * second[:, :, self.i]
            yield self.packed[span] @ (kronecker * np.outer(self.weights, self.weights))


class _Large:
    def __init__(self, size: int, place: int, rows: np.ndarray, matrix: csr_array) -> None:
        self.size, self.place, self.rows = size, place, rows
        i, j = np.divmod(matrix.indices, size)
        spans = [slice(a, b) for a, b in zip(matrix.indptr, matrix.indptr[1:], strict=False)]
        self.entries = [(i[s], j[s], None if (matrix.data[s] == 1).all() else matrix.data[s, None]) for s in spans]
        upper = csr_array((matrix.data * (np.sign(j - i) + 1), matrix.indices, matrix.indptr), matrix.shape, copy=True)
        upper.eliminate_zeros()
        self.tails = [upper[start:] for start in range(0, len(rows), _CHUNK)]

    def add_to(self, out: np.ndarray, roots: np.ndarray, rows: np.ndarray | None) -> None:
        """Fill the upper triangle of `out` at `rows`, or at all rows."""
        n, root = self.size, roots[self.place]
        v, product = root @ root.T, np.empty((n, n))
        flat = product.ravel()
        for k, (i, j, c) in enumerate(self.entries):
            if len(i) > 2 * n:
                dense = np.zeros((n, n))
                dense[i, j] = 1.0 if c is None else c[:, 0]
                np.dot(v @ dense, v, out=product)
            else:
                np.dot(v.take(i, 0).T, v.take(j, 0) if c is None else v.take(j, 0) * c, out=product)
            column = (self.tails[k // _CHUNK] @ flat)[k % _CHUNK :]
            if rows is None:
                out[k, k:] += column
            else:
                out[rows[k], rows[k:]] += column


class Schur:
    def __init__(self, conic: Conic, extra: int = 0) -> None:
        """`extra` rows are left for the caller to fill, and force a dense matrix."""
        self.size = len(conic.f) + extra
        self.batches, self.large = _kernels(conic)
        touched = [rows for batch in self.batches for rows in batch.rows] + [block.rows for block in self.large]
        self.is_sparse = not extra and self.size > 200 and sum(len(rows) ** 2 for rows in touched) < self.size**2 / 8
        self.is_rough = False  # the caller sets this while single precision is enough
        self._dense: np.ndarray | None = None
        if self.is_sparse:
            self._analyse([batch.rows for batch in self.batches] + [block.rows[None] for block in self.large])

    def _analyse(self, stacks: list[np.ndarray]) -> None:
        from cvxopt import cholmod, matrix, spmatrix

        keys = [np.arange(self.size) * (self.size + 1)]
        for rows in stacks:
            i, j = np.triu_indices(rows.shape[1])
            keys.append((rows[:, j].astype(np.int64) * self.size + rows[:, i]).ravel())
        pattern, places = np.unique(np.concatenate(keys), return_inverse=True)
        self._diagonal, self._places = places[: self.size], places[self.size :]
        columns, rows = np.divmod(pattern, self.size)
        # The upper triangle: CVXOPT takes quadratic time over a long column, which the moment 1 would have below.
        self._sparse = spmatrix(1.0, matrix(rows), matrix(columns), (self.size, self.size))
        self._symbolic = cholmod.symbolic(self._sparse, uplo="U")

    def factor(self, roots: dict[int, np.ndarray], finish: Callable[[np.ndarray], None] | None = None) -> Solve:
        """`roots` has the matrices R by size. `finish` may change the upper triangle, or if sparse the diagonal."""
        return self._factor_sparse(roots, finish) if self.is_sparse else self._factor_dense(roots, finish)

    def _pieces(self, roots: dict[int, np.ndarray]) -> Iterator[np.ndarray]:
        """The blocks' upper triangles, a few at a time: all at once would be mapped afresh in every iteration."""
        for batch in self.batches:
            i, j = np.triu_indices(batch.rows.shape[1])
            yield from ((b @ b.transpose(0, 2, 1))[:, i, j].ravel() for b in batch.halves(roots[batch.size]))
        for block in self.large:
            block.add_to(piece := np.zeros((len(block.rows), len(block.rows))), roots[block.size], None)
            yield piece[np.triu_indices(len(piece))]

    def _factor_sparse(self, roots: dict[int, np.ndarray], finish: Callable[[np.ndarray], None] | None) -> Solve:
        from cvxopt import cholmod, matrix

        values, start = np.zeros(len(self._sparse)), 0
        for piece in self._pieces(roots):
            np.add.at(values, self._places[start : (start := start + len(piece))], piece)
        diagonal = values[self._diagonal]
        if finish:
            finish(diagonal)

        def solve(right: np.ndarray) -> np.ndarray:
            work = matrix(right)
            cholmod.solve(self._symbolic, work)
            return np.array(work).reshape(right.shape)

        for shift in _SHIFTS:
            values[self._diagonal] = diagonal * (1 + shift) + shift * (diagonal == 0)
            self._sparse.V = matrix(values)
            try:
                cholmod.numeric(self._sparse, self._symbolic)
            except ArithmeticError:
                continue
            return solve
        raise ArithmeticError("the Schur complement is not positive definite")

    def _assemble(self, roots: dict[int, np.ndarray], dtype: type) -> np.ndarray:
        if self._dense is None or self._dense.dtype != dtype:
            self._dense = None
            self._dense = np.zeros((self.size, self.size), dtype)
        h, tall, short = self._dense, [], []
        for batch in self.batches:
            halves = (half for some in batch.halves(roots[batch.size]) for half in some)
            for rows, half in zip(batch.rows, halves, strict=True):
                if len(rows) ** 2 * (len(batch.i) + 400) > self.size**2 * len(batch.i):
                    tall.append(np.zeros((half.shape[1], self.size), dtype))
                    tall[-1][:, rows] = half.T
                else:
                    short.append((rows, half))
        if tall:
            syrk = blas.get_blas_funcs("syrk", dtype=h.dtype)
            syrk(1.0, np.concatenate(tall).T, beta=0.0, c=h.T, lower=True, overwrite_c=True)
        else:
            h.fill(0.0)
        for rows, half in short:
            h[np.ix_(rows, rows)] += half @ half.T
        for block in self.large:
            count = len(block.rows)
            leading = block.rows[-1] == count - 1
            block.add_to(h[:count, :count] if leading else h, roots[block.size], None if leading else block.rows)
        return h

    def _factor_dense(self, roots: dict[int, np.ndarray], finish: Callable[[np.ndarray], None] | None) -> Solve:
        rough: list[tuple[type, float]] = [(np.float32, 0)] if self.is_rough else []
        for dtype, shift in rough + [(np.float64, shift) for shift in _SHIFTS]:
            h = self._assemble(roots, dtype)
            if finish:
                finish(h)
            h.flat[:: self.size + 1] += shift * np.maximum(h.diagonal(), shift)
            factor, failed = lapack.get_lapack_funcs("potrf", dtype=h.dtype)(
                h.T, lower=True, overwrite_a=True, clean=False
            )
            if not failed and np.isfinite(factor.diagonal()).all():
                return partial(_substitute, factor)
        raise ArithmeticError("the Schur complement is not positive definite")


def _substitute(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    if right.ndim == 2 and right.shape[1] > 1:
        return lapack.get_lapack_funcs("potrs", dtype=factor.dtype)(factor, right, lower=True)[0].astype(float)
    trsv = blas.get_blas_funcs("trsv", dtype=factor.dtype)
    return trsv(factor, trsv(factor, right.ravel(), lower=True), lower=True, trans=1).astype(float).reshape(right.shape)


def _kernels(conic: Conic) -> tuple[list[_Batch], list[_Large]]:
    a, small, large = conic.A, defaultdict(list), []
    seen: dict[int, int] = defaultdict(int)
    for n, start in zip(conic.sizes, conic.starts, strict=False):
        pointers = a.indptr[start : start + n * n + 1]
        span, place = slice(pointers[0], pointers[-1]), seen[n]
        seen[n] += 1
        rows, local = np.unique(a.indices[span].astype(np.intp), return_inverse=True)
        columns = np.repeat(np.arange(n * n), np.diff(pointers))
        if n <= _SMALL:
            dense = np.zeros((len(rows), n * n))
            dense[local, columns] = a.data[span]
            small[n, len(rows)].append((place, rows, dense))
        elif len(rows):
            large.append(_Large(n, place, rows, csr_array((a.data[span], (local, columns)), shape=(len(rows), n * n))))
    return [_Batch(n, members) for (n, count), members in small.items() if count], large
