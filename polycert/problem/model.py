"""The problem as a user states it, and the polynomial f_N that its samples give."""

import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import Poly, accumulate, fraction, rational, scaled
from ..exact.program import Program
from ..exact.rationals import whole
from ..files.reading import PathLike
from ..limits import MAX_VARIABLES
from ..sampling.averages import means
from ..sampling.columns import DIGITS, Evaluator, is_rounded
from ..sampling.observations import Reading, observed, sample_paths
from ..sampling.sources import Drawn, First, Source, drawn
from ..sampling.terms import Term, random_names, term_text
from .expansion import Expander, sparse
from .instance import Instance
from .parser import Tree, names_in
from .reading import read_problem
from .trees import expression_tree, relation_trees


def _symbols(variables: Any) -> tuple[sympy.Symbol, ...]:
    given = [variables] if isinstance(variables, sympy.Symbol) else variables
    if isinstance(given, str | Mapping | set) or not isinstance(given, Iterable):
        raise InputError('variables must be a list of names, such as ["x", "y"]')
    symbols: dict[str, sympy.Symbol] = {}
    for item in given:
        name = item.name if isinstance(item, sympy.Symbol) else item
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"variables: {quoted(item)} is not a name: use letters, digits and _")
        if name in symbols:
            raise InputError(f"variables: {quoted(name)} stands twice")
        if len(symbols) == MAX_VARIABLES:
            raise InputError(f"variables: the list exceeds the limit of {MAX_VARIABLES:,}")
        symbols[name] = item if isinstance(item, sympy.Symbol) else sympy.Symbol(name)
    if not symbols:
        raise InputError("variables: the list is empty")
    return tuple(symbols.values())


def _split(term: Term) -> tuple[Term, Term]:
    """The constant factors, such as sqrt(2), and the random ones."""
    random = tuple(factor for factor in term if random_names((factor,)))
    return tuple(factor for factor in term if factor not in random), random


class Problem:
    """Minimize or maximize a polynomial, whose coefficients may be random, subject to polynomial constraints.

    Expressions and relations are SymPy objects or text. Random coefficients take their values from one of

    - `random`: distributions by name, drawn `size` times from `seed`;
    - `samples`: observations, as files, a mapping of columns, a data frame or an array;
    - `averages`: the means themselves.

    `columns`, `sheet`, `encoding` and `decimal` settle what a file or an array of samples leaves open.
    """

    def __init__(
        self,
        variables: Any,
        minimize: Any = None,
        subject_to: Any = (),
        *,
        maximize: Any = None,
        random: Mapping[Any, Any] | None = None,
        samples: Any = None,
        averages: Mapping[Any, Any] | None = None,
        size: int | None = None,
        seed: int = 0,
        columns: Sequence[str] | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise InputError("give exactly one of minimize and maximize")
        if sum(given is not None for given in (random, samples, averages)) > 1:
            raise InputError("give only one of distributions (random), observed samples and averages")
        if not isinstance(random, Mapping | None) or not isinstance(averages, Mapping | None):
            raise InputError("random and averages must be tables, such as {'xi': ...}")
        self.variables = _symbols(variables)
        self.maximizes = maximize is not None
        self.files = sample_paths(samples)
        self._names = tuple(symbol.name for symbol in self.variables)
        self._source: Source | None = None if random is None else drawn(random, size, seed)
        self._seed = drawn({}, size, seed).seed
        sense = "maximize" if self.maximizes else "minimize"
        with located(sense):
            tree = expression_tree(maximize if self.maximizes else minimize)
        with located("averages"):
            stated = [(key, expression_tree(key), value) for key, value in (averages or {}).items()]
        names = set(self._source.names) if isinstance(self._source, Drawn) else set()
        names = names.union(*(names_in(key) for _, key, _ in stated))
        for name in sorted(names.intersection(self._names)):
            raise InputError(f"{quoted(name)} is both a decision variable and a random one")
        self._expander = Expander(self._names, names if samples is None else names_in(tree) - set(self._names))
        with located(sense):
            self._terms = self._objective_terms(tree)
        self._sources: list[str] = []
        self._constraints = self._read_constraints(subject_to)
        self._averages = None if averages is None else self._read_averages(stated)
        if samples is not None:
            needed = set().union(*map(random_names, self._terms))
            source = observed(samples, Reading(columns, sheet, encoding, decimal), needed)
            self._source = source if size is None else First(source, whole(size, "the sample size", 1))

    @classmethod
    def load(cls, path: PathLike, **changes: Any) -> "Problem":
        """Read a TOML or POEMA JSON file. `changes`, such as samples= or seed=, replace what it says."""
        arguments = read_problem(path, changes.get("encoding"))
        if changes.get("samples") is not None:
            arguments |= {"random": None, "averages": None, "size": None}
        with located(os.fspath(path)):
            problem = cls(**arguments | {key: value for key, value in changes.items() if value is not None})
        problem.files.append(os.fspath(path))
        return problem

    def _objective_terms(self, tree: Tree) -> dict[Term, Any]:
        """The objective as the sum of term(xi) * polynomial(x), with irrational constants rounded."""
        expanded = self._expander.expand(tree)
        self._rounds_constants = any(_split(term)[0] for term in expanded)
        terms: dict[Term, Any] = {}
        for term, p in expanded.items():
            constant, random = _split(term)
            accumulate(terms.setdefault(random, p.ring.zero), p, rational(_constant_value(constant)))
        return {term: p for term, p in sorted(terms.items(), key=lambda item: item[0]) if p}

    def _read_constraints(self, given: Any) -> list[tuple[Any, bool]]:
        found, several = [], isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        for number, constraint in enumerate(given if several else [given]):
            place = f"constraint {number + 1} {quoted(constraint)}"
            with located(place):
                found += [(self._expander.polynomial(tree), equal) for tree, equal in relation_trees(constraint)]
            self._sources += [place] * (len(found) - len(self._sources))
        return found

    def _read_averages(self, stated: list[tuple[Any, Tree, Any]]) -> dict[Term, Fraction]:
        found: dict[Term, Fraction] = {}
        for key, tree, value in stated:
            with located(f"averages {quoted(key)}"):
                expanded = self._expander.expand(tree)
                if len(expanded) != 1 or () in expanded:
                    raise InputError("the key must be one product of functions of the random variables")
                [(term, p)] = expanded.items()
                if term in found:
                    raise InputError("this average is given twice")
                found[term] = self._expander.number(expression_tree(value)) / fraction(p.coeff(1))
        for term in self._random_terms:
            if term not in found:
                hint = suggestion(term_text(term), (term_text(t) for t in found if t not in self._terms))
                raise InputError(f"averages: the mean of {quoted(term_text(term))} is missing{hint}")
        return found

    @property
    def _random_terms(self) -> list[Term]:
        return [term for term in self._terms if term]

    def _random_polynomials(self) -> list[Poly]:
        """What each random term multiplies, in the objective that is minimized."""
        return [self._signed(self._terms[term]) for term in self._random_terms]

    @property
    def is_stochastic(self) -> bool:
        return bool(self._random_terms)

    @property
    def objective(self) -> sympy.Poly:
        """f_N: the objective, averaged over the samples."""
        return self._poly(self._average(self._sampled[0]))

    @property
    def inequalities(self) -> list[sympy.Poly]:
        """Each is >= 0."""
        return [self._poly(p) for p, equal in self._constraints if not equal]

    @property
    def equalities(self) -> list[sympy.Poly]:
        """Each is 0."""
        return [self._poly(p) for p, equal in self._constraints if equal]

    def _poly(self, element: Any) -> sympy.Poly:
        return sympy.Poly.from_dict(dict(element), *self.variables, domain=sympy.QQ)

    def _average(self, values: Mapping[Term, Fraction]) -> Any:
        total = self._expander.ring.zero
        for term, p in self._terms.items():
            accumulate(total, p, rational(values[term]) if term else 1)
        return total

    def _signed(self, element: Any) -> Poly:
        return scaled(sparse(element), -1 if self.maximizes else 1)

    def _program(self, values: Mapping[Term, Fraction]) -> Program:
        g, h = (tuple(sparse(p) for p, equal in self._constraints if equal == kind) for kind in (False, True))
        return Program(self._names, self._signed(self._average(values)), g, h)

    def _sample(self, source: Source | None) -> tuple[Mapping[Term, Fraction], dict[str, Any]]:
        if source is None or not self.is_stochastic:
            return self._averages or {}, {"coefficients": "given averages"} if self.is_stochastic else {}
        found = means(source, self._random_terms)
        about = {"coefficients": "sample means", "sample_size": found.size, "samples_sha256": found.digest}
        return found.values, about | ({"seed": source.seed} if isinstance(source, Drawn) else {})

    @cached_property
    def _sampled(self) -> tuple[Mapping[Term, Fraction], dict[str, Any]]:
        return self._sample(self._source)

    def instance(self, *, exact: bool = False, source: Source | None = None) -> Instance:
        """With the means over `source`, or over the problem's own samples, or with the exact expectations."""
        if exact and self.is_stochastic:
            if not isinstance(self._source, Drawn):
                raise InputError("the exact expectation needs distributions: give them under [random]")
            values: Mapping[Term, Fraction] = {term: self._source.expectation(term) for term in self._random_terms}
            about: dict[str, Any] = {"coefficients": "exact expectations"}
        else:
            values, about = self._sampled if source is None else self._sample(source)
        if self._rounds_constants or (self._averages is None and any(map(is_rounded, self._terms))):
            about = about | {"function_values_rounded_to_digits": DIGITS}
        return self.with_means(values, about)

    def with_means(self, values: Mapping[Term, Fraction], about: dict[str, Any]) -> Instance:
        sources = tuple(
            source
            for kind in (False, True)
            for source, (_, equal) in zip(self._sources, self._constraints, strict=True)
            if equal == kind
        )
        return Instance(
            self._program(values), about | ({"sense": "maximize"} if self.maximizes else {}), self._names, sources
        )

    def __repr__(self) -> str:
        kind = "stochastic " if self.is_stochastic else ""
        return f"<{kind}Problem in {len(self.variables)} variables with {len(self._constraints)} constraints>"


def _constant_value(term: Term) -> Fraction:
    if not term:
        return Fraction(1)
    column = Evaluator({}, 1).term(term)
    return Fraction(column.tops[0], column.bottom)


def as_problem(given: Problem | PathLike) -> Problem:
    return given if isinstance(given, Problem) else Problem.load(given)
