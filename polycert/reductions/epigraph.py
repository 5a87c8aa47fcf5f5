"""The epigraph form: where nothing gains from a larger max(a, b), t >= a and t >= b are enough.

The equality that makes t one of the two is then left out, and so are those of such abs and min. That is always sound
for a bound, since it only makes the set larger. It loses nothing if lowering t to its true value keeps every constraint
and does not raise the objective, which is checked on the signs of their derivatives by t.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq

from ..certificate.arithmetic import Box, Budget
from ..certificate.contents import UnverifiedCertificate
from ..certificate.lifting import known_bounds, linear_box
from ..exact.polynomials import Point, Poly, fractions, gradient, scaled, variables_of
from ..expressions.functions import handler_of
from ..model.program import Program
from .weakening import embedded

_OBJECTIVE = -1  # in place of a constraint's number


@dataclass(frozen=True)
class Epigraph:
    original: Program
    program: Program
    kept: Sequence[int]  # the original's constraints that the program has

    @classmethod
    def apply(cls, original: Program) -> "Epigraph":
        kept = needed_constraints(original)
        return cls(original, original.keeping(kept), kept)

    def point_back(self, x: Point) -> list[fmpq] | None:
        """With each lifted variable at its true value."""
        return self.original.completed(x)

    def proof_back(self, certificate: UnverifiedCertificate) -> UnverifiedCertificate:
        return embedded(certificate, self.original, self.kept)


def _slopes(program: Program) -> dict[int, list[tuple[int, Poly]]]:
    """For each lifted variable, the derivatives of all that should be large and does not define it."""
    count, total = len(program.inequalities), len(program.constraints)
    defining = {*range(program.own_inequalities, count), *range(total - len(program.lifting), total)}
    slopes = defaultdict(list)
    for k, p in enumerate([scaled(program.objective, -1), *program.constraints], _OBJECTIVE):
        names = sorted(i for i in variables_of(p) if i >= program.own_size)
        if others := names[:-1] if k in defining else names:
            partials = gradient(p)
            for i in others:
                slopes[i].append((k, partials[i]))
    return slopes


def needed_constraints(program: Program) -> list[int]:
    """All but the equalities that can be spared.

    The last variable comes first, since it may stand on the others: once its equality is gone, so can theirs be.
    """
    count, first = len(program.constraints), program.own_size
    piecewise = {
        i: handler_of(d).curvature for i, d in enumerate(program.lifting, first) if handler_of(d).pieces(*d.arguments)
    }
    if not piecewise:
        return list(range(count))
    own = program.without_lifted_constraints()
    inequalities, equalities = list(map(fractions, own.inequalities)), list(map(fractions, own.equalities))
    box = Box(
        linear_box(inequalities, equalities, first, Budget()) + list(map(known_bounds, program.lifting)), Budget()
    )

    def is_harmless(k: int, slope: Poly, curvature: int) -> bool:
        least = box.least(fractions(slope), -curvature) if k < len(program.inequalities) else None
        return least is not None and least >= 0

    slopes, spared = _slopes(program), set()
    for i, curvature in reversed(piecewise.items()):
        if all(k in spared or is_harmless(k, slope, curvature) for k, slope in slopes[i]):
            spared.add(count - (program.size - i))
    return [k for k in range(count) if k not in spared]
