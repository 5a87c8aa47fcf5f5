"""SCS, a first-order solver, for relaxations whose Schur complement is too large.

Its Gram matrices lie on the boundary of the cone and miss the equations, so they could not be rounded. It is therefore
given the problem with a multiple of the identity taken out, which leaves room to move its answer onto the equations.
"""

from typing import Any

import numpy as np
import scs
from scipy.sparse import block_array, csc_matrix, csr_array, diags_array, hstack, vstack
from scipy.sparse.linalg import lsqr

from ..limits import Clock
from .conic import Conic, Enough, Iterate, Solution, SolverStatus

_ACCURACIES = (1e-3, 1e-5, 1e-7, 1e-9)  # in turn, each from the last one's answer
_MARGIN = 5.0  # times the accuracy; it grows while that proves too little
_MOST_ITERATIONS = 4_000  # for one accuracy
_VERDICTS = {"infeasible": SolverStatus.EMPTY, "unbounded": SolverStatus.UNBOUNDED}


def _packing(conic: Conic) -> csr_array:
    """From whole matrices to SCS's lower triangles by columns, with the entries off the diagonal times sqrt(2)."""
    rows, columns, values, first = [], [], [], 0
    for n, start in zip(conic.sizes, conic.starts, strict=False):
        j, i = np.triu_indices(n)
        rows += [first + np.arange(len(i))] * 2
        columns += [start + i * n + j, start + j * n + i]
        values += [np.where(i == j, 0.5, 0.5**0.5)] * 2
        first += len(i)
    return csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))


def _on_equations(conic: Conic, x: np.ndarray, w: np.ndarray, p: np.ndarray) -> np.ndarray:
    lengths = np.sqrt((conic.A * conic.A).sum(axis=1))
    scales = 1 / np.where(lengths > 0, lengths, 1)
    return (
        x
        + lsqr(diags_array(scales) @ conic.A, scales * conic.residual(x, w, p), atol=1e-12, btol=1e-12, iter_lim=500)[0]
    )


class _Problem:
    """The moment side: its unknowns are y and, with a ball, t >= ||N'y||."""

    def __init__(self, conic: Conic) -> None:
        self.conic, self.packing, self.has_ball = conic, _packing(conic), bool(conic.N.shape[1])
        self.identity = np.concatenate([np.eye(n).ravel() for n in conic.sizes])
        fixed, psd = csr_array(conic.E.T), -self.packing @ conic.A.T
        right = np.eye(1, fixed.shape[0]).ravel()
        self.cone: dict = {"s": conic.sizes}
        if self.has_ball:
            fixed, psd = (hstack([part, csr_array((part.shape[0], 1))]) for part in (fixed, psd))
            if conic.radius is None:
                fixed, right = (
                    vstack([fixed, csr_array(np.eye(1, fixed.shape[1], len(conic.f)))]),
                    np.append(0 * right, 1),
                )
            psd = vstack([-block_array([[None, np.ones((1, 1))], [conic.N.T, None]]), psd])
            self.cone["q"] = [conic.N.shape[1] + 1]
        self.cone["z"] = len(right)
        self.data = {"A": csc_matrix(vstack([fixed, psd])), "b": np.append(right, np.zeros(psd.shape[0]))}

    def solve(self, accuracy: float, margin: float, start: dict, seconds: float) -> dict:
        cost = self.conic.f - margin * (self.conic.A @ self.identity)
        cost = np.append(cost, self.conic.radius or 0) if self.has_ball else cost
        options = {"eps_abs": accuracy, "eps_rel": 0.0, "max_iters": _MOST_ITERATIONS, "verbose": False}
        solver = scs.SCS(self.data | {"c": cost}, self.cone, time_limit_secs=max(0.01, min(seconds, 1e9)), **options)
        return solver.solve(bool(start), *(start.get(key) for key in "xys"))

    def iterate(self, answer: dict, margin: float) -> Iterate:
        conic, duals, count = self.conic, answer["y"], self.cone["z"]
        w, p = -duals[: conic.E.shape[1]], duals[count + 1 : count + 1 + conic.N.shape[1]]
        p = p / max(1.0, float(np.linalg.norm(p)) / (conic.radius or np.inf))
        x = self.packing.T @ duals[len(duals) - self.packing.shape[0] :] + margin * self.identity
        return conic.iterate(answer["x"][: len(conic.f)], _on_equations(conic, x, w, p), w, p)


def solve(conic: Conic, enough: Enough, clock: Clock) -> Solution:
    problem, iterates, answer = _Problem(conic), list[Iterate](), dict[str, Any]()
    waiting, factor = list(_ACCURACIES), _MARGIN
    while waiting and clock.remaining > 0:
        margin = 0.0 if conic.radius is None else factor * waiting[0]  # epsilon* is not rounded
        clock.say(f"solve: iteration with SCS, to {waiting[0]:.0e}")
        answer = problem.solve(waiting[0], margin, answer, clock.remaining)
        status = answer["info"]["status"]
        if status == "interrupted":
            raise KeyboardInterrupt
        if status.startswith("unbounded") and margin and len(waiting) > 1:  # perhaps only for the margin
            waiting, answer = waiting[1:], {}
            continue
        if status in _VERDICTS or not np.isfinite(answer["y"]).all() or not np.isfinite(answer["x"]).all():
            return Solution(SolverStatus.STOPPED if iterates else _VERDICTS.get(status, SolverStatus.STOPPED), iterates)
        found = problem.iterate(answer, margin)
        is_inside = not margin or all(np.linalg.eigvalsh(stack).min() > margin / 8 for stack in conic.stacks(found.x))
        iterates += [found] if is_inside else []
        if status != "solved" or (is_inside and enough(found)) or factor > _MARGIN**5:
            break
        waiting, factor = (waiting[1:], factor) if is_inside else (waiting, factor * _MARGIN)
    return Solution(SolverStatus.STOPPED, iterates)
