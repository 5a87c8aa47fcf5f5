"""An inequality to prove, as a problem and the bound that is asked of it."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ..errors import InputError, located
from .expansion import Expander
from .model import Problem
from .parser import difference
from .scope import Scope
from .trees import Converter, Parsed, flattened


def _symbols(tree: Any) -> Iterator[str]:
    if tree[:1] == ("name",):
        yield tree[1]
    else:
        yield from (name for part in tree if isinstance(part, tuple) for name in _symbols(part))


def claim_problem(claim: Any, subject_to: Any) -> tuple[Problem, Fraction]:
    converter, constraints = Converter(), list(flattened(subject_to))
    with located("the claim"):
        tree = converter.relation(claim)
        if tree[0] != "compare" or tree[1] not in ("<=", ">="):
            raise InputError("it must be one inequality, with >= or <=")
    with located("subject_to"):
        trees = [tree, *map(converter.relation, constraints)]
    names = sorted(set(_symbols(tuple(trees))), key=lambda name: (len(name), name)) or ["x"]
    greater, smaller = tree[2:] if tree[1] == ">=" else tree[:1:-1]
    is_number = not any(_symbols(smaller))
    with located("the claim"):
        bound = Expander(Scope(converter)).number(smaller) if is_number else Fraction(0)
    objective = Parsed(greater if is_number else difference(greater, smaller), tuple(converter.assumed))
    problem = Problem(names, objective, constraints)
    if problem.formula.rounds:
        raise InputError("the claim: it holds an irrational constant, and a proof about a rounded one would not do")
    return problem, bound
