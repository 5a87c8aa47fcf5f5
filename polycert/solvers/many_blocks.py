"""The algorithm of CVXOPT's conelp for a long chain of small blocks, with all blocks of one size in one array.

To clear one block of a vector, conelp clears from that block to the vector's end, twice in each iteration and whatever
its options are. That is quadratic in the number of blocks. This takes the same steps, up to rounding errors, in linear
time: Mehrotra's predictor-corrector on the homogeneous self-dual embedding, with Nesterov-Todd scaling (Vandenberghe,
"The CVXOPT linear and quadratic cone program solvers"). In the notation of `kkt`, the embedding is

    L(u) = (−A'y − G'z − τ c,  A x − τ b,  G x + s,  κ + c'x + b'y) = 0,    s, z ⪰ 0,    τ, κ ≥ 0.

Each block of the iterate is held as S = R Λ R' and Z = R⁻ᵀ Λ R⁻¹ with Λ diagonal. A direction holds the scaled steps
R⁻¹ ΔS R⁻ᵀ and R' ΔZ R.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..tolerances import solvers as tol
from .conic import Iterate
from .kkt import MOST_ITERATIONS, ConeProgram, NesterovTodd

_STEP_SHARE = 0.99  # of the way to the cone's boundary


class _Vector(NamedTuple):
    """A point, a direction, or a right-hand side of Newton's equations, each of which is named for its unknown."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    tau: float
    s: np.ndarray
    kappa: float

    def plus(self, other: "_Vector", factor: float = 1.0) -> "_Vector":
        pairs: Iterator[tuple] = zip(self, other, strict=True)
        return _Vector(*(own + factor * added for own, added in pairs))


def _flat(stacks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([stack.ravel() for stack in stacks])


def _transposed(stack: np.ndarray) -> np.ndarray:
    return stack.transpose(0, 2, 1)


class _Embedding:
    def __init__(self, program: ConeProgram) -> None:
        self.program = program
        self.stacks = program.conic.stacks
        x, self.identity = program.start()
        self.point = _Vector(x, 0 * program.right, self.identity, 1.0, self.identity, 1.0)
        self.r = self.stacks(self.identity)
        self.r_inverse = self.stacks(self.identity)  # R⁻ᵀ
        self._set_spectra([np.ones(stack.shape[:2]) for stack in self.r])

    def _set_spectra(self, spectra: list[np.ndarray]) -> None:
        """Keep Λ, and for each entry (i, j) the two means of λᵢ and λⱼ. Λ ∘ U multiplies U by the arithmetic one."""
        self.arithmetic = _flat([(own[:, :, None] + own[:, None, :]) / 2 for own in spectra])
        self.geometric = _flat([np.sqrt(own[:, :, None] * own[:, None, :]) for own in spectra])
        self.spectrum = self.identity * self.arithmetic

    def _congruent(self, factors: list[np.ndarray], vector: np.ndarray) -> np.ndarray:
        """M U M' in each block, exactly symmetric."""
        products = [m @ u @ _transposed(m) for m, u in zip(factors, self.stacks(vector), strict=True)]
        return _flat(products)[self.program.mirror]

    def _linear(self, u: _Vector) -> _Vector:
        """L(u), with zeros for the equations of complementarity."""
        program = self.program
        dual = program.adjoint @ u.z - program.border @ u.y - u.tau * program.cost
        primal = program.border.T @ u.x - u.tau * program.right
        gap = u.kappa + program.cost @ u.x + program.right @ u.y
        return _Vector(dual, primal, u.s - program.lift @ u.x, gap, 0 * u.s, 0.0)

    def infeasibility(self) -> str | None:
        """conelp's status, if the point is nearly a ray that shows one side to be infeasible."""
        program, norm = self.program, np.linalg.norm
        ray = self._linear(self.point._replace(tau=0.0))
        if norm(ray.x) / np.maximum(1.0, norm(program.cost)) < -tol.INFEASIBILITY * (program.right @ self.point.y):
            return "primal infeasible"
        if np.maximum(norm(ray.y), norm(ray.z)) < -tol.INFEASIBILITY * (program.cost @ self.point.x):
            return "dual infeasible"
        return None

    def _newton(self) -> Callable[[_Vector], _Vector]:
        """Factor Newton's equations, and return their solver, which refines its answers.

        For a right-hand side e they say: L(d) = −e in the first four parts, Λ ∘ (d.s + d.z) = −e.s, and
        κ d.tau + τ d.kappa = −e.kappa. Two KKT solves give all but d.tau, which the fourth equation then fixes.
        """
        program, tau, kappa = self.program, self.point.tau, self.point.kappa
        roots = {stack.shape[1]: stack for stack in self.r_inverse}
        solve_kkt = program.factor(NesterovTodd(roots.pop(1, np.zeros(0)).ravel() ** 2, roots))
        x1, y1, z1 = solve_kkt(-program.cost, program.right, 0 * self.identity)

        def solve(e: _Vector) -> _Vector:
            total = -e.s / self.arithmetic
            x, y, z = solve_kkt(e.x, -e.y, -e.z - self._congruent(self.r, total))
            d_tau = (e.tau - e.kappa / tau + program.cost @ x + program.right @ y) / (kappa / tau + z1 @ z1)
            z = (z + d_tau * z1)[program.mirror]
            return _Vector(x + d_tau * x1, y + d_tau * y1, z, d_tau, total - z, -(e.kappa + kappa * d_tau) / tau)

        def refined(e: _Vector) -> _Vector:
            d = solve(e)
            for _ in range(program.refinements):
                left = self._linear(d._replace(z=self._congruent(self.r_inverse, d.z), s=self._congruent(self.r, d.s)))
                left = left._replace(s=self.arithmetic * (d.s + d.z), kappa=kappa * d.tau + tau * d.kappa)
                d = d.plus(solve(e.plus(left)))
            return d

        return refined

    def _length(self, d: _Vector, share: float) -> float:
        """This share of the longest step along d that stays in the cone, but at most 1."""
        stacks = self.stacks(d.s / self.geometric) + self.stacks(d.z / self.geometric)
        least = min(np.linalg.eigvalsh(stack).min() for stack in stacks)
        return share / max(share, -least, -d.tau / self.point.tau, -d.kappa / self.point.kappa)

    def step(self) -> None:
        """The predictor aims at a gap of 0. If it gets the share α of the way, the corrector aims at (1 − α)³ μ."""
        point = self.point
        newton = self._newton()
        residual = self._linear(point)
        centre = _Vector(0 * point.x, 0 * point.y, 0 * point.z, 0.0, self.spectrum**2, point.tau * point.kappa)
        d = newton(centre.plus(residual))
        sigma = (1 - self._length(d, 1.0)) ** 3
        aim = sigma * (centre.s.sum() + centre.kappa) / (self.identity.sum() + 1)
        products = [s @ z for s, z in zip(self.stacks(d.s), self.stacks(d.z), strict=True)]
        second_order = _flat([(product + _transposed(product)) / 2 for product in products])
        centre = centre._replace(
            s=centre.s + second_order - aim * self.identity, kappa=centre.kappa + d.tau * d.kappa - aim
        )
        d = newton(centre.plus(residual, 1 - sigma))
        self._move(d, self._length(d, _STEP_SHARE))

    def _move(self, d: _Vector, length: float) -> None:
        """With Λ + ΔS = Ls Ls', Λ + ΔZ = Lz Lz' and the SVD Lz'Ls = U Λ⁺ V', the new R is R Ls V / √Λ⁺."""
        spectra = []
        for k, (s, z) in enumerate(zip(*(self.stacks(self.spectrum + length * v) for v in (d.s, d.z)), strict=True)):
            s_factor, z_factor = np.linalg.cholesky(s), np.linalg.cholesky(z)
            u, spectrum, vt = np.linalg.svd(_transposed(z_factor) @ s_factor)
            self.r[k] = self.r[k] @ s_factor @ _transposed(vt) / np.sqrt(spectrum)[:, None, :]
            self.r_inverse[k] = self.r_inverse[k] @ z_factor @ u / np.sqrt(spectrum)[:, None, :]
            spectra.append(spectrum)
        self._set_spectra(spectra)
        self.point = self.point.plus(d, length)._replace(
            s=self._congruent(self.r, self.spectrum), z=self._congruent(self.r_inverse, self.spectrum)
        )


def run(program: ConeProgram, watch: Callable[[Iterate | None], None]) -> str:
    """Iterate on a program without a ball until `watch` raises, or return a status as conelp does."""
    embedding = _Embedding(program)
    for _ in range(MOST_ITERATIONS):
        if status := embedding.infeasibility():
            return status
        watch(program.iterate(*embedding.point[:3]))
        embedding.step()
    return "unknown"
