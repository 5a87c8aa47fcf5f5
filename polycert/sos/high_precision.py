"""A dense interior-point method in high precision, for small systems that doubles cannot resolve.

It is Mehrotra's predictor-corrector with the HKM direction (Helmberg, Rendl, Vanderbei and Wolkowicz; Kojima, Shindoh
and Hara; Monteiro), from an infeasible start, on a system with one free variable w:

    maximize w  subject to  A(X) + w e = f,  X ⪰ 0;        minimize f'y  subject to  e'y = 1,  Z = A*(y) ⪰ 0.

FLINT's balls serve as plain floats: `mid` drops their radii.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from ..exact.polynomials import Poly
from ..limits import Clock
from ..tolerances import sos as tol
from .system import GramBlock, System

BITS = 320
_BITS_A_STEP = 2  # of the precision, for each iteration that is allowed
_STEP_SHARE = 0.85  # of the way to the cone's boundary
_LEAST_CENTRING = 0.05  # the corrector aims at this share of the gap, or more
_LOCK = threading.Lock()


class Precise(NamedTuple):
    grams: list[np.ndarray]  # of exact numbers
    duals: list[np.ndarray]  # likewise
    lower: fmpq
    upper: float


@contextmanager
def _precision(bits: int) -> Iterator[None]:
    """FLINT's precision is global, so take turns and put it back."""
    with _LOCK:
        saved, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = saved


def _array(matrix: arb_mat) -> np.ndarray:
    return np.fromiter(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def _shaped(entries: arb_mat | np.ndarray, rows: int) -> arb_mat:
    flat = entries.entries() if isinstance(entries, arb_mat) else entries.ravel().tolist()
    return arb_mat(rows, len(flat) // rows, flat)


def _exact(value: arb) -> fmpq:
    mantissa, exponent = value.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def _identity(n: int) -> arb_mat:
    return arb_mat(np.eye(n, dtype=int).tolist())


def _inverse_root(matrix: arb_mat) -> arb_mat:
    """The inverse of the Cholesky factor."""
    rest = _array(matrix)
    n = len(rest)
    factor = np.zeros((n, n), dtype=object)
    for j in range(n):
        column = rest[j:, j] - factor[j:, :j] @ factor[j, :j]
        if not column[0].mid() > 0:
            raise ArithmeticError("an iterate has left the cone")
        root = column[0].mid().sqrt()
        factor[j:, j] = [(c / root).mid() for c in column]
    return _shaped(factor, n).solve(_identity(n), algorithm="approx").mid()


def _step_length(roots: list[arb_mat], steps: list[arb_mat]) -> float:
    """A safe share of the steps that keeps every matrix definite, given the inverses of their Cholesky factors."""
    scaled = (_array(root * step * root.transpose()).astype(float) for root, step in zip(roots, steps, strict=True))
    longest = 1 / max(tol.PRECISE_LEAST_SLOPE, *(-np.linalg.eigvalsh(matrix)[0] for matrix in scaled))
    return min(1.0, _STEP_SHARE * longest)


def _advanced(old: list[arb_mat], steps: list[arb_mat], length: float) -> list[arb_mat]:
    return [(a + d * arb(length)).mid() for a, d in zip(old, steps, strict=True)]


def _gap(xs: list[arb_mat], zs: list[arb_mat]) -> arb:
    return sum(((x * z).trace() for x, z in zip(xs, zs, strict=True)), arb(0)).mid()


class _Direction(NamedTuple):
    x: list[arb_mat]
    w: arb
    y: arb_mat
    z: list[arb_mat]
    primal: float  # the step length for x and w
    dual: float  # and for y and z


class _Map:
    """One block's part of the equations, in the three layouts that products need."""

    def __init__(self, block: GramBlock, column: Callable[[Poly], list[arb | int]]) -> None:
        self.n = n = block.size
        cube = np.array([column(image) for image in block.images], dtype=object).T[:, block.index]
        self.m = len(cube)
        self.flat = _shaped(cube, self.m)  # a row for each matrix A_k
        self.back = self.flat.transpose()
        self.tall = _shaped(cube, self.m * n)  # the matrices one above another
        self.wide = _shaped(cube.transpose(1, 0, 2), n)  # and side by side

    def apply(self, x: arb_mat) -> arb_mat:
        return self.flat * _shaped(x, self.n**2)

    def adjoint(self, y: arb_mat) -> arb_mat:
        return _shaped(self.back * y, self.n)

    def schur(self, x: arb_mat, inverse: arb_mat) -> arb_mat:
        """The matrix of trace(A_k X A_l Z⁻¹), given the `inverse` of Z."""
        right = _array((inverse * self.wide).mid()).reshape(self.n, self.m, self.n).transpose(0, 2, 1)
        return _shaped((self.tall * x).mid(), self.m) * _shaped(right, self.n**2)


class _Method:
    def __init__(self, system: System) -> None:
        def column(p: Poly) -> list[arb | int]:
            return [arb(p[m]).mid() if m in p else 0 for m in system.rows]

        self.maps = [_Map(block, column) for block in system.blocks]
        self.f, self.e = (arb_mat([[c] for c in column(p)]) for p in (system.target, system.free[0]))
        self.x = [_identity(m.n) * 1000 for m in self.maps]
        self.z = [_identity(m.n) * 10 for m in self.maps]
        self.y = self.f * 0
        self.w = arb(0)
        self.primal_left = self.dual_left = 1.0  # the shares of the first residuals that remain

    def _total(self, matrices: list[arb_mat]) -> arb_mat:
        return sum((m.apply(x) for m, x in zip(self.maps, matrices, strict=True)), self.f * 0)

    def _newton(self) -> Callable[[list[arb_mat]], _Direction]:
        """The map from C to Newton's step towards the equations of both sides and X Z = C.

        With D = A*(y) − Z, it has ΔZ = A*(Δy) + D and ΔX = (C − X ΔZ) Z⁻¹ − X, made symmetric. Putting these into the
        equations leaves the Schur complement for Δy, bordered by e for Δw.
        """
        maps, x, z = self.maps, self.x, self.z
        x_roots, z_roots = list(map(_inverse_root, x)), list(map(_inverse_root, z))
        inverses = [(root.transpose() * root).mid() for root in z_roots]
        parts = [m.schur(a, b) for m, a, b in zip(maps, x, inverses, strict=True)]
        e = _array(self.e)
        bordered = np.block([[_array(sum(parts[1:], parts[0])), -e], [e.T, np.zeros((1, 1), dtype=object)]])
        kkt = _shaped(bordered, len(bordered)).mid()
        drift = [m.adjoint(self.y) - old for m, old in zip(maps, z, strict=True)]

        def direction(wanted: list[arb_mat]) -> _Direction:
            aims = [(c - a * d) * b for c, a, d, b in zip(wanted, x, drift, inverses, strict=True)]
            right = (self._total(aims) + self.e * self.w - self.f).entries()
            right.append(1 - (self.e.transpose() * self.y)[0, 0])
            *found, dw = kkt.solve(arb_mat(len(right), 1, right).mid(), algorithm="approx").mid().entries()
            dy = arb_mat(len(found), 1, found)
            dz = [(m.adjoint(dy) + d).mid() for m, d in zip(maps, drift, strict=True)]
            skew = [(c - a * d) * b - a for c, a, d, b in zip(wanted, x, dz, inverses, strict=True)]
            dx = [((s + s.transpose()) / 2).mid() for s in skew]
            return _Direction(dx, dw, dy, dz, _step_length(x_roots, dx), _step_length(z_roots, dz))

        return direction

    def step(self) -> float:
        """One iteration; returns the gap before it. The predictor aims at X Z = 0, the corrector at μ I − ΔX ΔZ."""
        newton = self._newton()
        gap = _gap(self.x, self.z)
        d = newton([a * 0 for a in self.x])
        share = float(_gap(_advanced(self.x, d.x, d.primal), _advanced(self.z, d.z, d.dual)) / gap)
        mu = gap * min(1.0, max(_LEAST_CENTRING, share**2)) / sum(m.n for m in self.maps)
        d = newton([_identity(a.nrows()) * mu - a * b for a, b in zip(d.x, d.z, strict=True)])
        self.x = _advanced(self.x, d.x, d.primal)
        self.w = (self.w + d.w * d.primal).mid()
        self.z = _advanced(self.z, d.z, d.dual)
        self.y = (self.y + d.y * arb(d.dual)).mid()
        self.primal_left *= 1 - d.primal
        self.dual_left *= 1 - d.dual
        return float(gap)

    def value(self) -> float:
        return float((self.f.transpose() * self.y)[0, 0])


def greatest_margin(system: System, clock: Clock, bits: int = BITS, least_gap: float = tol.PRECISE_GAP) -> Precise:
    """Run until the sign of the free variable's maximum is plain, or it is zero to working accuracy.

    It is plainly positive when w exceeds the gap and the Gram matrices nearly meet the equations, and plainly negative
    when f'y is far below zero and the moments are nearly feasible.
    """
    with _precision(bits):
        method = _Method(system)
        for count in range(bits // _BITS_A_STEP):
            clock.check()
            try:
                gap = method.step()
            except ArithmeticError:
                break
            clock.say(f"solve: iteration {count + 1} at {bits} bits, gap {gap:.0e}")
            lower, upper = float(method.w), method.value()
            found = lower > gap and method.primal_left < tol.PRECISE_PRIMAL * lower
            refuted = upper < -1000 * gap and method.dual_left < -tol.PRECISE_DUAL * upper
            if found or refuted or gap < least_gap:
                break
        exact = np.vectorize(_exact, otypes=[object])
        grams, duals = ([exact(_array(matrix)) for matrix in side] for side in (method.x, method.z))
        return Precise(grams, duals, _exact(method.w), method.value())
