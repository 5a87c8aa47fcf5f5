"""A polynomial program with rational coefficients: what the search is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq

from ..certificate.contents import Definition
from .polynomials import Point, Poly, degree, evaluate, exact_root, fractions, root_below


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `objective` where every inequality is >= 0 and every equality is 0."""

    variables: tuple[str, ...]
    objective: Poly
    inequalities: tuple[Poly, ...] = ()
    equalities: tuple[Poly, ...] = ()
    stated_degree: int = 1  # of the objective before any of its terms cancelled
    integers: frozenset[int] = frozenset()
    strict: frozenset[int] = frozenset()  # inequalities that are > 0; a relaxation takes them as >= 0
    lifting: tuple[Definition, ...] = ()  # what the last variables stand for, with arguments of our own type
    ball: tuple[Poly, ...] = ()  # under the perturbation's norm, in place of all monomials

    @property
    def size(self) -> int:
        return len(self.variables)

    @cached_property
    def constraints(self) -> tuple[Poly, ...]:
        return self.inequalities + self.equalities

    @cached_property
    def least_order(self) -> int:
        """The paper's d: the least order at which every polynomial fits."""
        return (max(1, self.stated_degree, *map(degree, (self.objective, *self.constraints, *self.ball))) + 1) // 2

    def keeping(self, kept: Sequence[int]) -> "Program":
        """With only these of the constraints, given in ascending order."""
        count = len(self.inequalities)
        return replace(
            self,
            inequalities=tuple(self.inequalities[k] for k in kept if k < count),
            equalities=tuple(self.equalities[k - count] for k in kept if k >= count),
            strict=frozenset(place for place, k in enumerate(kept) if k in self.strict),
        )

    def contains(self, point: Point) -> bool:
        values = ((evaluate(g, point), k) for k, g in enumerate(self.inequalities))
        holds = all(value > 0 or (value == 0 and k not in self.strict) for value, k in values)
        is_whole = all(point[i].q == 1 for i in self.integers)
        return holds and is_whole and not any(evaluate(h, point) for h in self.equalities)

    @property
    def own_size(self) -> int:
        """The number of variables that are not lifted."""
        return self.size - len(self.lifting)

    def completed(self, point: Point) -> list[fmpq] | None:
        """With the lifted variables at their true values, roots to many digits. None where one is undefined."""
        x = list(point[: self.own_size])
        for function, arguments, root, _ in self.lifting:
            numbers = [evaluate(p, x) for p in arguments]
            value = value_of(function, numbers, root)
            if value is None and root and numbers[0] > 0:
                value = root_below(numbers[0], root)
            if value is None:
                return None
            x.append(value)
        return x


def value_of(function: str, numbers: Sequence[fmpq], root: int = 0) -> fmpq | None:
    """Of a function that can be lifted. None where it is undefined or irrational."""
    a = numbers[0]
    if function == "inverse":
        return 1 / a if a else None
    if function == "root":
        return exact_root(a, root) if a >= 0 else None
    return {"abs": abs(a), "min": min(numbers), "max": max(numbers), "step": fmpq(int(a >= 0))}[function]


def in_fractions(definition: Definition) -> Definition:
    """As the verifier has it."""
    return definition._replace(arguments=tuple(map(fractions, definition.arguments)))


def binaries_of(program: Program) -> set[int]:
    """The variables that an equality holds at 0 or 1, so that they need not be declared whole."""
    pairs = (h for h in program.equalities if len(h) == 2)
    return {m[0] for h in pairs for m in h if len(m) == 1 and h.get(m + m) == -h[m]}
