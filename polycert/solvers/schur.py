"""The Schur complement of a semidefinite program, and its Cholesky factor.

With Aₖ the matrix of the moment k in a block, and V = R R' that block's scaling,

    H[k, l] = Σ over the blocks of  trace(Aₖ V Aₗ V),    that is,  H = A (V ⊗ V) A'.

Forming H is most of the work of an iteration. Small blocks are batched by size. A large block is taken one moment at a
time, using that Aₖ is sparse (as Fujisawa, Kojima and Nakata do), so that its n × n product stays in cache. Only the
upper triangle of H is formed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from cvxopt import cholmod, matrix, spmatrix
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

from ..tolerances import solvers as tol
from .conic import Conic

Roots = dict[int, np.ndarray]  # for each size of block, the stack of the matrices R
Solve = Callable[[np.ndarray], np.ndarray]
Complete = Callable[[np.ndarray], None]

_SMALL = 22  # rows of a block; above this, its dense Kronecker product costs more than a loop over the moments
_CHUNK = 256  # moments that share one slice of the triangle
_IN_CACHE = 30_000  # entries of the Kronecker products that are formed at once
_LEAST_SPARSE = 200  # rows of H; a smaller one is factored densely whatever its pattern
_SCATTER_COST = 400  # multiplications that take as long as adding one entry at a scattered place of H


class _Batch:
    """Small blocks of one size that each touch the same number of rows of H."""

    def __init__(self, size: int, members: list[tuple[int, np.ndarray, np.ndarray]]) -> None:
        """Each member has its place in the stack of its size, its rows, and the matrices Aₖ of those rows."""
        self.size = size
        self.places = [place for place, _, _ in members]
        self.rows = np.array([rows for _, rows, _ in members])
        self.i, self.j = np.triu_indices(size)
        self.weights = np.where(self.i == self.j, np.sqrt(0.5), 1.0)
        self.packed = np.array([dense[:, self.i * size + self.j] for _, _, dense in members]) * self.weights * 2**0.5

    def factors(self, roots: Roots) -> Iterator[np.ndarray]:
        """For a few blocks at a time, B such that the block adds B B' to H. Its row k is R'Aₖ R, packed."""
        step = 1 + _IN_CACHE // len(self.i) ** 2
        for start in range(0, len(self.places), step):
            chosen = roots[self.size][self.places[start : start + step]]
            first, second = chosen[:, self.i], chosen[:, self.j]
            kronecker = first[:, :, self.i] * second[:, :, self.j] + first[:, :, self.j] * second[:, :, self.i]
            yield self.packed[start : start + step] @ (kronecker * np.outer(self.weights, self.weights))


class _LargeBlock:
    def __init__(self, size: int, place: int, rows: np.ndarray, a: csr_array) -> None:
        """Row k of `a` is the matrix Aₖ of the moment rows[k]."""
        self.size = size
        self.place = place
        self.rows = rows
        i, j = np.divmod(a.indices, size)
        spans = [slice(*ends) for ends in pairwise(a.indptr)]
        self.entries = [(i[s], j[s], None if (a.data[s] == 1).all() else a.data[s, None]) for s in spans]
        upper = csr_array((a.data * (np.sign(j - i) + 1), a.indices, a.indptr), a.shape, copy=True)
        upper.eliminate_zeros()
        self.tails = [upper[start:] for start in range(0, len(rows), _CHUNK)]

    def add_to(self, out: np.ndarray, roots: Roots, rows: np.ndarray | None = None) -> None:
        """Add to the upper triangle of `out`, at `rows` or else at all of its rows.

        For each moment k this forms V Aₖ V = Σ Aₖ[i, j] V[:, i] V[j, :], and then its products with the later Aₗ.
        """
        n, root = self.size, roots[self.size][self.place]
        v = root @ root.T
        product = np.empty((n, n))
        flat = product.ravel()
        for k, (i, j, c) in enumerate(self.entries):  # c is None where all entries are 1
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


def _blocks_of(conic: Conic) -> tuple[list[_Batch], list[_LargeBlock]]:
    a = conic.A
    small = defaultdict(list)
    large = []
    for n, group in conic.groups:
        for place, start in enumerate(range(group.start, group.stop, n * n)):
            pointers = a.indptr[start : start + n * n + 1]
            span = slice(pointers[0], pointers[-1])
            rows, local = np.unique(a.indices[span].astype(np.intp), return_inverse=True)
            columns = np.repeat(np.arange(n * n), np.diff(pointers))
            if n <= _SMALL:
                dense = np.zeros((len(rows), n * n))
                dense[local, columns] = a.data[span]
                small[n, len(rows)].append((place, rows, dense))
            elif len(rows):
                own = csr_array((a.data[span], (local, columns)), shape=(len(rows), n * n))
                large.append(_LargeBlock(n, place, rows, own))
    return [_Batch(n, members) for (n, count), members in small.items() if count], large


class Schur:
    """The structure of H for one conic, from which it is formed and factored for any scaling."""

    def __init__(self, conic: Conic, extra: int = 0) -> None:
        """`extra` rows are left for the caller to fill, and force a dense matrix."""
        self.size = len(conic.f) + extra
        self.batches, self.large = _blocks_of(conic)
        touched = [batch.rows for batch in self.batches] + [block.rows[None] for block in self.large]
        entries = sum(rows.size * rows.shape[1] for rows in touched)
        self.is_sparse = not extra and self.size > _LEAST_SPARSE and entries < self.size**2 / 8
        self._dense: np.ndarray | None = None
        if self.is_sparse:
            self._analyse(touched)

    def _analyse(self, touched: list[np.ndarray]) -> None:
        """Find the pattern of H, the place in it of each entry of each block, and CHOLMOD's ordering."""
        keys = [np.arange(self.size) * (self.size + 1)]
        for rows in touched:
            i, j = np.triu_indices(rows.shape[1])
            keys.append((rows[:, j].astype(np.int64) * self.size + rows[:, i]).ravel())
        pattern, places = np.unique(np.concatenate(keys), return_inverse=True)
        self._diagonal, self._places = np.split(places, [self.size])
        columns, rows = np.divmod(pattern, self.size)
        # The upper triangle: CVXOPT takes quadratic time over a long column, which the moment 1 would have below.
        self._sparse = spmatrix(1.0, matrix(rows), matrix(columns), (self.size, self.size))
        self._symbolic = cholmod.symbolic(self._sparse, uplo="U")

    def factor(self, roots: Roots, complete: Complete = lambda h: None, is_rough: bool = False) -> Solve:
        """Form and factor H, and return the solver of H x = right. Raises ArithmeticError if H is not definite.

        Before that, `complete` may change the upper triangle of H, or its diagonal if H is sparse. With `is_rough`, a
        dense H is first tried in single precision.
        """
        solve = (
            self._factor_sparse(roots, complete) if self.is_sparse else self._factor_dense(roots, complete, is_rough)
        )
        if solve is None:
            raise ArithmeticError("the Schur complement is not positive definite")
        return solve

    def _triangles(self, roots: Roots) -> Iterator[np.ndarray]:
        """The blocks' upper triangles, a few at a time: all at once would be mapped afresh in every iteration."""
        for batch in self.batches:
            i, j = np.triu_indices(batch.rows.shape[1])
            for b in batch.factors(roots):
                yield (b @ b.transpose(0, 2, 1))[:, i, j].ravel()
        for block in self.large:
            own = np.zeros((len(block.rows), len(block.rows)))
            block.add_to(own, roots)
            yield own[np.triu_indices(len(own))]

    def _factor_sparse(self, roots: Roots, complete: Complete) -> Solve | None:
        values = np.zeros(len(self._sparse))
        start = 0
        for triangles in self._triangles(roots):
            np.add.at(values, self._places[start : start + len(triangles)], triangles)
            start += len(triangles)
        diagonal = values[self._diagonal]
        complete(diagonal)
        for shift in tol.DIAGONAL_SHIFTS:
            values[self._diagonal] = diagonal * (1 + shift) + shift * (diagonal == 0)
            self._sparse.V = matrix(values)
            try:
                cholmod.numeric(self._sparse, self._symbolic)
            except ArithmeticError:
                continue
            return self._substitute_sparse
        return None

    def _substitute_sparse(self, right: np.ndarray) -> np.ndarray:
        work = matrix(right)
        cholmod.solve(self._symbolic, work)
        return np.array(work).reshape(right.shape)

    def _assemble(self, roots: Roots, dtype: type) -> np.ndarray:
        """The dense H. Small blocks that touch most rows go into one rank-k update, and the others are scattered."""
        if self._dense is None or self._dense.dtype != dtype:
            self._dense = None  # frees the old matrix before the new one is made
            self._dense = np.zeros((self.size, self.size), dtype)
        h = self._dense
        padded, scattered = [], []
        for batch in self.batches:
            factors = (b for some in batch.factors(roots) for b in some)
            for rows, b in zip(batch.rows, factors, strict=True):
                if len(rows) ** 2 * (len(batch.i) + _SCATTER_COST) > self.size**2 * len(batch.i):
                    padded.append(np.zeros((b.shape[1], self.size), dtype))
                    padded[-1][:, rows] = b.T
                else:
                    scattered.append((rows, b))
        if padded:
            syrk = blas.get_blas_funcs("syrk", dtype=h.dtype)
            syrk(1.0, np.concatenate(padded).T, beta=0.0, c=h.T, lower=True, overwrite_c=True)
        else:
            h.fill(0.0)
        for rows, b in scattered:
            h[np.ix_(rows, rows)] += b @ b.T
        for block in self.large:
            count = len(block.rows)
            if block.rows[-1] == count - 1:  # the leading rows, which slices reach faster than indices do
                block.add_to(h[:count, :count], roots)
            else:
                block.add_to(h, roots, block.rows)
        return h

    def _factor_dense(self, roots: Roots, complete: Complete, is_rough: bool) -> Solve | None:
        tries: list[tuple[type, float]] = [(np.float32, 0)] if is_rough else []
        for dtype, shift in tries + [(np.float64, shift) for shift in tol.DIAGONAL_SHIFTS]:
            h = self._assemble(roots, dtype)
            complete(h)
            h.flat[:: self.size + 1] += shift * np.maximum(h.diagonal(), shift)
            potrf = lapack.get_lapack_funcs("potrf", dtype=h.dtype)
            factor, failed = potrf(h.T, lower=True, overwrite_a=True, clean=False)
            if not failed and np.isfinite(factor.diagonal()).all():
                return partial(_substitute_dense, factor)
        return None


def _substitute_dense(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    if right.ndim == 2 and right.shape[1] > 1:
        return lapack.get_lapack_funcs("potrs", dtype=factor.dtype)(factor, right, lower=True)[0].astype(float)
    trsv = blas.get_blas_funcs("trsv", dtype=factor.dtype)
    forward = trsv(factor, right.ravel(), lower=True)
    return trsv(factor, forward, lower=True, trans=1).astype(float).reshape(right.shape)
