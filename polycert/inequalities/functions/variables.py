"""What the lifted variables of a target stand for, and which estimates can be made of each.

An estimate bounds f(u), where u may be the variable's own argument. It may also be that argument less the arguments of
some *references*, since exp(a - b) = exp(a)/exp(b) and sin(a - pi) = -sin(a) are polynomials in the variables too. A
Taylor polynomial is exact only where u = 0, so references are what proves a claim that is tight elsewhere.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import fmpq_mpoly

from ...certificate.arithmetic import Budget
from ...certificate.compounds import Compounds
from ...certificate.contents import TRANSCENDENTAL, Definition, Estimate, Monomial
from ...certificate.lifting import lifted
from ...exact.polynomials import degree, rational, rationals, variables_of
from ...exact.rings import in_ring
from ...expressions.functions.transcendental import LOG
from ...model.program import Program, in_fractions, positive_roots
from ...reductions.lifting import with_auxiliaries
from ..floats import values
from ..margins import Margins
from ..start import Start

_MOST_PAIRED = 6  # possible references, up to which two of them are taken at once
_MOST_TIMES = 24  # that one constant, such as pi/2 or log(2), is taken in a reference
_HUGE = 1e40


class EstimateShape(NamedTuple):
    """value = weight * function(argument): an estimate that still lacks its side, its span and its polynomial."""

    blank: Estimate
    value: fmpq_mpoly
    argument: fmpq_mpoly
    weight: fmpq_mpoly

    def bounded_by(self, estimate: Estimate) -> fmpq_mpoly:
        """The polynomial that the estimate says is >= 0."""
        distance = self.argument - rational(estimate.centre or 0)
        q = self.argument.context().constant(0)
        for c in reversed(estimate.coefficients):
            q = q * distance + rational(c)
        return (self.value - self.weight * q) * (-1 if estimate.is_upper else 1)


def with_positive_exponentials(program: Program) -> Program:
    """With each bound exp(a) >= 0 strict, which rule L3 allows."""
    added = lifted(list(map(in_fractions, program.lifting)), program.own_size, Budget())
    first = len(program.inequalities) - len(added.inequalities)
    return replace(program, strict=program.strict | {first + k for k in added.positive})


def with_logarithms_of_roots(program: Program) -> Program:
    """With log(r) beside log(a), for each root r of a. Far out, only that bounds log(a) by a power of a below 1."""
    return with_auxiliaries(program, [(LOG, root) for root in positive_roots(program)])[0]


def _times(ratios: np.ndarray) -> int:
    """The integer that is nearest to most of them, or 0 if that is too large."""
    ratio = np.nanmedian(ratios)
    return round(ratio) if abs(ratio) < _MOST_TIMES else 0


class LiftedVariables:
    def __init__(self, start: Start) -> None:
        program = start.target.program
        self.ring = start.ring
        self.margins = Margins(start.target)
        self.definitions: dict[int, Definition] = dict(enumerate(program.lifting, program.own_size))
        self.stated: dict[int, set[int]] = {i: {i} for i in range(program.own_size)}  # that each one depends on
        self.heights = dict.fromkeys(self.stated, 0)  # how many functions are nested in each
        for i, definition in self.definitions.items():
            held = set().union(*map(variables_of, definition.arguments))
            self.stated[i] = set().union(*(self.stated[j] for j in held))
            self.heights[i] = max((self.heights[j] for j in held), default=0) + (definition.function in TRANSCENDENTAL)
        self.auxiliaries = [i for i in self.of("log") if self.definitions[i].arguments[0] in positive_roots(program)]
        self._compounds = Compounds(list(map(in_fractions, program.lifting)), program.own_size, Budget())
        self.shape = cache(self._shape)

    def of(self, *functions: str) -> list[int]:
        return [i for i, definition in self.definitions.items() if definition.function in functions]

    def moderate(self, samples: np.ndarray) -> np.ndarray:
        """Those at which all is defined, and no product of a few values leaves the range of floats. Else all."""
        is_moderate = np.isfinite(samples).all(axis=1) & (np.abs(samples) < _HUGE).all(axis=1)
        is_moderate &= (samples[:, self.of("exp")] > 1 / _HUGE).all(axis=1)
        return samples[is_moderate] if is_moderate.any() else samples

    def _shape(self, function: str, variables: Monomial, over: Monomial = ()) -> EstimateShape:
        blank = Estimate(function, tuple(sorted(variables)), False, (None, None), None, (), tuple(sorted(over)))
        return EstimateShape(blank, *(in_ring(rationals(p), self.ring) for p in self._compounds.of(blank)))

    def shapes(self, t: int, references: list[int], samples: np.ndarray) -> Iterator[tuple[EstimateShape, int]]:
        """The plain one first. Each has 1 if it rises with the variable t, and -1 if it falls."""
        function = self.definitions[t].function
        if function in TRANSCENDENTAL and function != "pi":
            yield self.shape(function, (t,)), 1
        if function in ("sin", "cos"):
            yield from self._turned(t, samples)
        if function in ("exp", "log"):
            for above, below in self._references(t, [i for i in self.of("exp", "log") if i in references], samples):
                yield from self._quotients(t, above, below)

    def _turned(self, t: int, samples: np.ndarray) -> Iterator[tuple[EstimateShape, int]]:
        """With the angle turned back by the nearest multiple of pi/2."""
        function = self.definitions[t].function
        turns = _times(values(self.shape(function, (t,)).argument, samples) / (math.pi / 2))
        for pi in self.of("pi") if turns else ():
            turned = {"sin": "cos", "cos": "sin"}[function] if turns % 2 else function
            shape = self.shape(turned, (t, *[pi] * -turns), (pi,) * turns)
            yield shape, int(shape.value.leading_coefficient())

    def _references(self, t: int, others: list[int], samples: np.ndarray) -> Iterator[tuple[Monomial, Monomial]]:
        """Those to add and those to subtract: any one or two, and the multiple of each that comes nearest to t."""
        signed = list(itertools.product(others, (False, True)))
        for count in range(3 if len(others) <= _MOST_PAIRED else 2):
            for chosen in itertools.combinations_with_replacement(signed, count):
                above, below = (tuple(i for i, is_below in chosen if is_below == side) for side in (False, True))
                if not set(above) & set(below):
                    yield above, below
        own, *exponents = (values(self.shape("exp", (i,)).argument, samples) for i in (t, *others))
        for i, exponent in zip(others, exponents, strict=True):
            if abs(count := _times(own / exponent)) > 2:
                yield (i,) * -count, (i,) * count

    def _quotients(self, t: int, above: Monomial, below: Monomial) -> Iterator[tuple[EstimateShape, int]]:
        """With t above the line, and below it."""
        is_logarithm = self.definitions[t].function == "log"
        rise = -1 if is_logarithm else 1  # a logarithm stands in the exponent, on the other side of an estimate of exp
        if above or below or is_logarithm:
            yield self.shape("exp", (t, *above), below), rise
        yield self.shape("exp", below, (t, *above)), -rise
        if (above or below) and is_logarithm and all(map(self._is_logarithm_of_number, below)):
            yield self.shape("log", (t, *above), below), 1

    def _is_logarithm_of_number(self, i: int) -> bool:
        definition = self.definitions[i]
        return definition.function == "log" and not degree(definition.arguments[0])
