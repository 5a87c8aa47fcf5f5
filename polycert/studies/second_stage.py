"""A first stage on fresh samples: the best recourse in each, or a proof that there is none."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ..exact.polynomials import Point, Poly, degree, fixing, to_float
from ..limits import Clock, interruptible
from ..model.instance import Instance
from ..model.program import Program
from ..problem.problem import Problem
from ..reductions.restriction import Restricted
from ..sampling.averages import Data, Sample, SampleWeight, Tally
from ..sampling.columns import Batch
from ..search.conclusion import verified
from ..search.loop import run
from ..search.methods import METHODS
from ..search.task import Options

_SHARE = 50  # scenarios in one piece of work


class Outcome(NamedTuple):
    value: float  # of the minimized objective at a feasible recourse: infinite if there is none, NaN if none was found
    samples: int


def _fixed(instance: Instance, x: Point) -> Program:
    """With numbers in place of the first stage. A constraint without variables stays if a sample breaks it."""
    assert instance.scenarios
    program, owners = replace(instance.program, helpers=()), instance.scenarios.owners
    put_in = fixing(dict(enumerate(x)), program.size)
    lifting = tuple(own._replace(arguments=tuple(map(put_in, own.arguments))) for own in program.lifting)
    inequalities, equalities = tuple(map(put_in, program.inequalities)), tuple(map(put_in, program.equalities))
    program = replace(program, inequalities=inequalities, equalities=equalities, lifting=lifting)

    def is_needed(k: int, g: Poly) -> bool:
        constant = g.get((), 0)
        holds = constant == 0 if k >= len(inequalities) else constant > 0 if k in program.strict else constant >= 0
        return bool(degree(g)) or (not holds and owners[k] is not None)

    kept = [k for k, g in enumerate(program.constraints) if is_needed(k, g)]
    return Restricted(program, range(len(x), program.size), kept, put_in(program.objective)).program


def _value(instance: Instance, x: Point, options: Options, clock: Clock) -> float:
    program = _fixed(instance, x)
    if any(not degree(g) for g in program.constraints):
        return math.inf
    if not program.size:
        return to_float(program.objective.get((), 0))
    task = options.task(replace(instance.with_program(program), about={}), clock)
    known = run(task, METHODS, purpose="serve one sample")
    if known.emptiness:
        return math.inf if getattr(verified(task, known, {}), "proves_empty", False) else math.nan
    return to_float(known.pool.incumbent.value) if known.pool.incumbent else math.nan


def _outcomes(instances: list[tuple[Instance, int]], x: Point, options: Options) -> list[Outcome]:
    """What a worker runs."""
    with interruptible() as clock:
        return [Outcome(_value(instance, x, options, clock), count) for instance, count in instances]


def second_stages(
    problem: Problem, batches: Iterable[Batch], x: Point, options: Options
) -> Iterator[Callable[[], list[Outcome]]]:
    """Pieces of work that give an outcome for each distinct sample. No statistic may stand in the problem.

    Each sample becomes a problem of its own, in which the first stage is fixed at x. The pieces do not depend on each
    other, so any executor can run them.
    """
    needs, whole = problem.formula.needs, Fraction(1)
    tally = Tally(needs._replace(means=[], rows=needs.rows + needs.means, keeps_order=True))
    for batch in batches:
        tally.add(batch, {})
    data = tally.data({})
    instances = []
    for row, weight in data.rows.items():
        values = dict(zip(needs.rows + needs.means, row, strict=True))
        own = row[: len(needs.rows)]
        alone = Data(values, {own: SampleWeight(whole, 1)}, {}, samples=[Sample(1, own, whole)])
        instances.append((problem.instance(data=alone), weight.samples))
    for start in range(0, len(instances), _SHARE):
        yield partial(_outcomes, instances[start : start + _SHARE], x, options)
