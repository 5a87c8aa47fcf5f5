"""Presolve: chance constraints, substitution, rounding and bounds, and a new numbering of the variables left."""

from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import Point
from ..model.program import Program
from .chance import Quantiles
from .propagation import Propagated
from .restriction import Restricted
from .rounding import IntegersRounded
from .substitution import Substituted


class Presolved:
    def __init__(self, stated: Program) -> None:
        """Apply the reductions in turn.

        They are quantiles for chance constraints, substitution, rounding of integer rows, propagation of bounds, and
        the removal of the substituted variables. A program with helper variables is presolved only if the first does
        something.
        """
        quantiles = Quantiles(stated)
        self.program, self.is_idle = stated, True
        if stated.helpers and quantiles.is_idle:
            return
        original = quantiles.program
        substituted = Substituted(original)
        rounded = IntegersRounded(substituted.program)
        propagated = Propagated(rounded.program)
        reduced = propagated.program
        variables = [i for i in range(original.size) if i not in substituted.values]
        restricted = Restricted(reduced, variables, range(len(reduced.constraints)), reduced.objective)
        self._chain = (restricted, propagated, rounded, substituted, quantiles)  # in the order of the way back
        self.program = restricted.program
        self.is_idle = quantiles.is_idle and not substituted.values and rounded.is_idle and propagated.is_idle
        self._replaced = substituted.values.keys()

    def has_replaced(self, variable: int) -> bool:
        return variable in self._replaced

    def point_back(self, start: Point) -> list[fmpq]:
        """It also takes a curve, whose coordinates are polynomials."""
        x = list(start)
        for reduction in self._chain:
            x = reduction.point_back(x)
        return x

    def proof_back(self, certificate: UnverifiedCertificate) -> UnverifiedCertificate:
        for reduction in self._chain:
            certificate = reduction.proof_back(certificate)
        return certificate
