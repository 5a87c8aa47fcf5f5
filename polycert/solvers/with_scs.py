"""SCS, a first-order solver, for relaxations whose Schur complement is too large.

Its Gram matrices lie on the boundary of the cone and miss the equations, so they could not be rounded. It is therefore
asked for X − margin · I, which leaves room to move X onto the equations.
"""

import numpy as np
from scipy.sparse import block_array, csc_matrix, csr_array, diags_array, hstack, vstack
from scipy.sparse.linalg import lsqr

from ..limits import Clock
from ..tolerances import solvers as tol
from .conic import Conic, Enough, Iterate, Solution, SolverStatus
from .scs_process import ScsProcess

_MARGIN = 5.0  # times the accuracy; it grows by this factor while the Gram matrices end up too near the boundary
_MOST_MARGIN = _MARGIN**5
_MOST_ITERATIONS = 4_000  # for one accuracy
_PROJECTION_STEPS = 500
_GRACE = 3.0  # seconds past a time limit for SCS, which seldom looks at the time, to hand over its last iterate
_VERDICTS = {"infeasible": SolverStatus.EMPTY, "unbounded": SolverStatus.UNBOUNDED}


def _packing(conic: Conic) -> csr_array:
    """The map from full matrices to SCS's lower triangles by columns, with √2 on the entries off the diagonal."""
    rows, columns, values = [], [], []
    first = 0
    for n, start in zip(conic.sizes, conic.starts, strict=False):
        j, i = np.triu_indices(n)
        rows += [first + np.arange(len(i))] * 2
        columns += [start + i * n + j, start + j * n + i]
        values += [np.where(i == j, 0.5, 0.5**0.5)] * 2
        first += len(i)
    return csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))


def _on_equations(conic: Conic, x: np.ndarray, w: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The Gram matrices nearest to x that meet the equations, by LSQR on rows of length 1."""
    lengths = np.sqrt((conic.A * conic.A).sum(axis=1))
    scales = 1 / np.where(lengths > 0, lengths, 1)
    limits = {"atol": tol.SCS_PROJECTION, "btol": tol.SCS_PROJECTION, "iter_lim": _PROJECTION_STEPS}
    return x + lsqr(diags_array(scales) @ conic.A, scales * conic.residual(x, w, p), **limits)[0]


class _MomentSide:
    """The moment side as SCS takes it: minimize c'v subject to A v + s = b, with s in the cone.

    v holds the moments y and, with a ball, t ≥ ‖N'y‖. The cone lists the equations, the ball and the blocks.
    """

    def __init__(self, conic: Conic) -> None:
        self.conic = conic
        self.packing = _packing(conic)
        self.identity = np.concatenate([np.eye(n).ravel() for n in conic.sizes])
        self.cone: dict = {"s": conic.sizes}
        equations = csr_array(conic.E.T)
        right = np.eye(1, equations.shape[0]).ravel()
        rows = -self.packing @ conic.A.T
        if conic.N.shape[1]:
            equations, rows = (hstack([part, csr_array((part.shape[0], 1))]) for part in (equations, rows))
            rows = vstack([-block_array([[None, np.ones((1, 1))], [conic.N.T, None]]), rows])
            self.cone["q"] = [conic.N.shape[1] + 1]
            if conic.radius is None:  # t = 1, and the moment of 1 is zero
                equations = vstack([equations, csr_array(np.eye(1, equations.shape[1], len(conic.f)))])
                right = np.append(0 * right, 1)
        self.cone["z"] = len(right)
        self.data = {"A": csc_matrix(vstack([equations, rows])), "b": np.append(right, np.zeros(rows.shape[0]))}

    def solve(self, scs: ScsProcess, accuracy: float, margin: float, start: dict, clock: Clock) -> dict | str:
        """SCS's answer from the warm `start`, or why there is none. The reason is empty if the clock has ended."""
        cost = self.conic.f - margin * (self.conic.A @ self.identity)
        if "q" in self.cone:
            cost = np.append(cost, self.conic.radius or 0)
        settings = {"eps_abs": accuracy, "eps_rel": 0.0, "max_iters": _MOST_ITERATIONS, "verbose": False}
        settings["time_limit_secs"] = max(0.01, min(clock.remaining, 1e9))  # to SCS, 0 means no limit
        data = self.data | start | {"c": cost}
        return scs.solve(data, self.cone, settings, lambda: clock.is_interrupted or clock.remaining < -_GRACE)

    def iterate(self, answer: dict, margin: float) -> Iterate | None:
        """Read the SOS side from SCS's duals. None if, once on the equations, it has lost most of its margin."""
        conic, duals = self.conic, answer["y"]
        w = -duals[: conic.E.shape[1]]
        p = duals[self.cone["z"] + 1 :][: conic.N.shape[1]]
        p = p / max(1.0, float(np.linalg.norm(p)) / (conic.radius or np.inf))
        x = self.packing.T @ duals[len(duals) - self.packing.shape[0] :] + margin * self.identity
        x = _on_equations(conic, x, w, p)
        if margin and not all(np.linalg.eigvalsh(stack).min() > margin / 8 for stack in conic.stacks(x)):
            return None
        return conic.iterate(answer["x"][: len(conic.f)], x, w, p)


def _refine(side: _MomentSide, scs: ScsProcess, enough: Enough, clock: Clock) -> Solution:
    """Solve to one accuracy after another. One whose margin proves too small is done again with a larger margin."""
    accuracies = list(tol.SCS_ACCURACIES)
    factor = 0.0 if side.conic.radius is None else _MARGIN  # epsilon* is not rounded
    iterates: list[Iterate] = []
    start: dict = {}
    while accuracies and clock.remaining > 0:
        margin = factor * accuracies[0]
        clock.say(f"solve: iteration with SCS, to {accuracies[0]:.0e}")
        answer = side.solve(scs, accuracies[0], margin, start, clock)
        if isinstance(answer, str):
            return Solution(SolverStatus.STOPPED, iterates, answer)
        status = answer["info"]["status"]
        start = {key: answer[key] for key in "xys"}
        if status.startswith("unbounded") and margin and len(accuracies) > 1:  # perhaps only for the margin
            del accuracies[0]
            start = {}
            continue
        if status in _VERDICTS or not np.isfinite(np.append(answer["x"], answer["y"])).all():
            return Solution(SolverStatus.STOPPED if iterates else _VERDICTS.get(status, SolverStatus.STOPPED), iterates)
        is_last = status != "solved" or factor > _MOST_MARGIN
        if found := side.iterate(answer, margin):
            iterates.append(found)
            is_last |= enough(found)
            del accuracies[0]
        else:
            factor *= _MARGIN
        if is_last:
            break
    return Solution(SolverStatus.STOPPED, iterates)


def solve(conic: Conic, enough: Enough, clock: Clock) -> Solution:
    with ScsProcess() as scs:
        return _refine(_MomentSide(conic), scs, enough, clock)
