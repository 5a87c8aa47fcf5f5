"""A scaled program as the nonlinear program that the local solver works on."""

import numpy as np

from ..exact.polynomials import Substitution, variables_of
from ..reductions.scaling import Scaling
from ..solvers.evaluation import Compiled, Halved
from ..solvers.graphs import compiled
from ..solvers.local import LocalSolver, Smooth
from .norms import Penalized, RoundNorm, ShapedNorm

_MANY_TERMS = 1_000  # of an objective that is evaluated by halves


class NonlinearProgram(LocalSolver):
    """The objective, with the perturbation's norm if there is one, and the constraints, in the scaled variables."""

    def __init__(self, scaling: Scaling) -> None:
        program = scaling.program
        is_dense = len(program.objective) > max(_MANY_TERMS, program.size**2)
        objective: Smooth = (
            Halved(program.objective, program.size) if is_dense else Compiled([program.objective], program.size)
        )
        if scaling.epsilon:
            objective = Penalized(objective, ShapedNorm(scaling) if scaling.user.ball else RoundNorm(scaling))
        self.graphs = [graph.substituted(Substitution(scaling.x_of_u)) for graph in scaling.user.graphs]
        super().__init__(objective, compiled(program.constraints, self.graphs, program.size), len(program.inequalities))
        self.scaling = scaling
        curved = (p for graph in self.graphs for p in (graph.variable, graph.argument))
        used = set().union(*map(variables_of, (program.objective, *program.constraints, *curved)))
        self._is_used = np.isin(np.arange(self.size), list(used)) | bool(scaling.epsilon)

    def polished(self, u: np.ndarray) -> np.ndarray | None:
        return super().polished(u * self._is_used)  # a variable that stands nowhere is reported as 0


def nlp_of(scaling: Scaling) -> NonlinearProgram:
    """Made once for each scaling, and kept with it."""
    if "nlp" not in scaling.derived:
        scaling.derived["nlp"] = NonlinearProgram(scaling)
    return scaling.derived["nlp"]
