"""Where nothing gains from a larger max(a, b), t >= a and t >= b are enough, and t need not be one of them."""

from collections import defaultdict

from ..certificate.arithmetic import Box, Budget
from ..certificate.lifting import known_bounds, lifted, linear_box
from ..exact.polynomials import fractions, gradient, scaled, variables_of
from ..exact.program import Program, in_fractions

_OUTWARD = {"abs": 1, "max": 1, "min": -1}  # the direction in which t may leave its value


def needed_constraints(program: Program) -> list[int]:
    """All but the equalities of such abs, min and max. Leaving constraints out is always sound for the bound."""
    count, first, exact = len(program.constraints), program.own_size, Budget()
    if not any(definition.function in _OUTWARD for definition in program.lifting):
        return list(range(count))
    ends = linear_box(
        list(map(fractions, program.inequalities)), list(map(fractions, program.equalities)), first, exact
    )
    box, spared = Box(ends + list(map(known_bounds, program.lifting)), exact), set()
    slopes = defaultdict(list)
    for k, p in enumerate([scaled(program.objective, -1), *program.constraints], -1):
        for i, slope in gradient(p).items():
            if i >= first:
                slopes[i].append((k, slope))
    owners = _owners(program)
    for i in reversed(range(first, program.size)):
        sign = _OUTWARD.get(program.lifting[i - first].function)
        others = [(k, slope) for k, slope in slopes[i] if k not in spared and owners.get(k) != i]
        gains = (
            box.least(fractions(slope), -sign) if k < len(program.inequalities) and sign else None
            for k, slope in others
        )
        if sign and all(gain is not None and gain >= 0 for gain in gains):
            spared.add(count - (program.size - i))
    return [k for k in range(count) if k not in spared]


def _owners(program: Program) -> dict[int, int]:
    """For each of the lifting's constraints, the variable that it defines."""
    added = len(lifted(list(map(in_fractions, program.lifting)), program.own_size, Budget()).inequalities)
    count, total = len(program.inequalities), len(program.constraints)
    places = [*range(count - added, count), *range(total - len(program.lifting), total)]
    return {k: max(variables_of(program.constraints[k]), default=-1) for k in places}
