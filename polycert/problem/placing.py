"""A solver's answer as a point of a problem: which value belongs to which variable."""

import math
import numbers
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import fraction, is_bound
from ..exact.rationals import exact
from ..model.bounds import Bounds
from ..model.instance import Instance
from ..readers.objects import flattened
from ..readers.solutions import read_solution
from ..readers.solutions.answer import SolverAnswer
from .problem import Problem

# What a solver adds to a model as it reads it, for a nonlinear objective, a constant or a range.
_ADDED = {"SCIP": re.compile(r"quadobjvar|qmatrixvar|nlobjvar|objconstant"), "Gurobi": re.compile(r"MPS_Rg.+")}
_SCIPS_STAND_IN = re.compile(r"[xib]([0-9]{1,9})")  # for the variable in that place of an .nl file without names
_MOST_COMPARED = 1_000  # names, for a suggestion


class NotFinite(InputError):
    """A solver's value is NaN or infinite."""


def require_no_recourse(instance: Instance) -> None:
    if instance.has_recourse:
        raise InputError(
            "a point of a problem with recourse cannot be judged by its first stage alone: "
            "fix the first stage with constraints, and compare the two optima"
        )


def answer_in(problem: Problem, point: Any) -> SolverAnswer:
    """From a file, a mapping or a list; or with None, from the Pyomo or CVXPY object that the problem was read from."""
    if isinstance(point, str | os.PathLike):
        return read_solution(point)
    if point is None:
        if problem.origin.values_left is None:
            raise InputError("give a point: only a Pyomo or CVXPY model holds its solver's values")
        values = problem.origin.values_left()
        if unset := next((name for name, value in values.items() if value is None), None):
            raise InputError(f"{quoted(unset)} has no value: has the model been solved?")
        return SolverAnswer("", values)
    if hasattr(point, "items") and not all(isinstance(label, numbers.Integral) for label, _ in point.items()):
        return SolverAnswer("", {str(name): value for name, value in point.items()})
    return SolverAnswer("", [] if isinstance(point, Mapping) else list(flattened(point)))  # type: ignore[arg-type]


def _members(values: Mapping[str, Any], names: Sequence[str]) -> Iterator[tuple[str, object]]:
    """A family may be given as a list or an array, in the order of its members, or as a table of their labels."""
    families = defaultdict(list)
    for name in names:
        families[name.partition("[")[0]].append(name)
    for name, value in values.items():
        items = list(flattened(value))
        if isinstance(value, Mapping):
            yield from ((f"{name}[{label}]", item) for label, item in value.items())
        elif len(items) == len(families[name]):
            yield from zip(families[name], items, strict=True)
        elif len(items) == 1:
            yield name, items[0]
        else:
            raise InputError(f"{quoted(name)} has {len(items):,} values, and the model {len(families[name]):,}")


def _in_our_names(answer: SolverAnswer, problem: Problem, names: Sequence[str]) -> dict[str, object]:
    """A solver that has no names, or does not like them, numbers the variables. Only some formats have an order."""
    origin, values = problem.origin, answer.values
    if not isinstance(values, Mapping):
        if answer.solver and origin.format != ".nl":
            raise InputError("AMPL's solution has no names, so it needs the .nl file that the solver read")
        if len(values) != len(names):
            raise InputError(f"the point has {len(values):,} values, and the model {len(names):,} variables")
        return dict(zip(names, values, strict=True))
    is_numbered = list(values) == [f"c{i}" for i in range(len(names))] and values.keys().isdisjoint(names)
    if answer.solver == "HiGHS" and origin.format == ".mps" and is_numbered:
        return dict(zip(names, values.values(), strict=True))
    if answer.solver == "SCIP" and not origin.has_names:
        return {_SCIPS_STAND_IN.sub(r"v\1", name): value for name, value in values.items()}
    return dict(_members(values, names))


def _require_known(values: Collection[str], names: Sequence[str], solver: str) -> None:
    known, added = set(names), _ADDED.get(solver)
    for name in values:
        if name not in known and not (added and added.fullmatch(name)):
            hint = suggestion(name, names[:_MOST_COMPARED]) or ": is this the answer to another model?"
            raise InputError(f"the model has no variable {quoted(name)}{hint}")


def _exactly(name: str, value: object) -> Fraction:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational) and not math.isfinite(value):
        raise NotFinite(f"the point's {name} is {'NaN' if math.isnan(value) else 'infinite'}")
    with located(f"the point's {name}"):
        return exact(value)


def _fixed(instance: Instance) -> dict[str, Fraction]:
    """The variables that an equality of their own, or their bounds, leave one value."""
    values = {i: low for i, (low, high) in enumerate(Bounds(instance.own).ends) if low is not None and low == high}
    values |= {max(h)[0]: -h.get((), 0) / h[max(h)] for h in instance.own.equalities if is_bound(h)}
    return {instance.names[i]: fraction(value) for i, value in values.items() if i < len(instance.names)}


def coordinates(answer: SolverAnswer, problem: Problem, instance: Instance) -> list[Fraction]:
    """Each variable needs a value, unless its bounds fix it or the solver leaves out zeros. No other name may stand."""
    names = instance.names
    values = _in_our_names(answer, problem, names)
    _require_known(values, names, answer.solver)
    if answer.omits_zeros:
        values = dict.fromkeys(names, 0) | values
    values = _fixed(instance) | values
    if missing := [name for name in names if name not in values]:
        more = f" and {len(missing) - 1:,} more" * (len(missing) > 1)
        raise InputError(f"the point has no value for {quoted(missing[0])}{more}")
    return [_exactly(name, values[name]) for name in names]
