"""Independent parts: if no constraint and no term joins two sets of variables, the minimum is the sum of two minima.

Branching on all variables at once would multiply the parts' numbers of cases. Here they add up, since the bound on each
part is a lemma, and one last leaf sums the lemmas.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from ..certificate.contents import UNIT, Block, Leaf, Split, UnverifiedCertificate
from ..exact.polynomials import Poly, components, fractions, is_bound, minus, rational, variables_of
from ..model.program import Program
from .restriction import Restricted
from .weakening import unproved


def independent_parts(program: Program) -> list[Restricted]:
    """A lemma on an objective that is a single variable would move the box under the leaves of its own proof.

    So a part with such an objective, or with none, is joined with another.
    """
    links = [*((i,) for i in range(program.size)), *program.objective, *map(variables_of, program.constraints)]
    labels = components(links)
    objectives: dict[int, Poly] = {label: {} for label in labels.values()}
    for m, c in program.objective.items():
        if m:
            objectives[labels[m[0]]][m] = c
    numbers, joined = _joined(objectives)
    if len(joined) < 2:
        return []
    variables, constraints = defaultdict(list), defaultdict(list)
    for i in range(program.size):
        variables[numbers[labels[i]]].append(i)
    for k, g in enumerate(program.constraints):
        constraints[numbers[labels[min(variables_of(g), default=0)]]].append(k)
    return [Restricted(program, variables[n], constraints[n], objective) for n, objective in enumerate(joined)]


def _joined(objectives: dict[int, Poly]) -> tuple[dict[int, int], list[Poly]]:
    """The number of each component's part, and the parts' objectives."""
    numbers: dict[int, int] = {}
    joined: list[Poly] = []
    for label in sorted(objectives, key=lambda label: _is_lemma(objectives[label])):
        if not joined or _is_lemma(joined[-1]):
            joined.append({})
        joined[-1].update(objectives[label])
        numbers[label] = len(joined) - 1
    if len(joined) > 1 and not _is_lemma(joined[-1]):
        joined[-2].update(joined.pop())
    return {label: min(number, len(joined) - 1) for label, number in numbers.items()}, joined


def _is_lemma(objective: Poly) -> bool:
    return bool(objective) and not is_bound(objective)


def point_back(parts: Sequence[Restricted], points: Sequence[Sequence[fmpq]]) -> list[fmpq]:
    values = {i: c for part, x in zip(parts, points, strict=True) for i, c in zip(part.variables, x, strict=True)}
    return [values[i] for i in range(len(values))]


def summed_proof(
    parts: Sequence[Restricted], certificates: Sequence[UnverifiedCertificate], depth: int = 0
) -> list[Split | Leaf]:
    """That the sum of the parts' objectives is at least the sum of their bounds, to stand below `depth` splits.

    Each part splits on f − γ. Where s = γ − f > 0, its leaves (1 + D)·(f − γ) = S + ... say −s = D·s + S + ...
    """
    count = len(parts[0].original.inequalities)
    splits: list[Split | Leaf] = []
    refutations: list[list[Split | Leaf]] = []
    for above, (part, certificate) in enumerate(zip(parts, certificates, strict=True), depth):
        splits.append(Split(fractions(minus(part.objective, rational(certificate.bound)))))
        refutations.append([_as_refutation(entry, count + above) for entry in part.tree_back(certificate, above + 1)])
    total = Leaf([Block((count + depth + k,), [(Fraction(1), UNIT)]) for k in range(len(parts))], {}, [], {})
    return [*splits, total, *(entry for tree in reversed(refutations) for entry in tree)]


def proof_back(parts: Sequence[Restricted], certificates: Sequence[UnverifiedCertificate]) -> UnverifiedCertificate:
    program = parts[0].original
    bound = sum((rational(own.bound) for own in certificates), program.objective.get((), fmpq(0)))
    return unproved(program, bound)._replace(cases=tuple(summed_proof(parts, certificates)))


def _as_refutation(entry: Split | Leaf, place: int) -> Split | Leaf:
    if isinstance(entry, Split) or entry.empty is not None:
        return entry
    scaled = [Block((*block.constraints, place), block.squares) for block in entry.denominator]
    return Leaf([*entry.sos, *scaled], entry.ideal, [], {}, (place,))
