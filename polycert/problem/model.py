"""The problem as a user states it, and the polynomials that its samples give."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import Point, Poly, scaled
from ..exact.program import Program
from ..exact.rationals import whole
from ..files.reading import PathLike
from ..sampling.averages import Data, tallied
from ..sampling.columns import DIGITS, is_rounded
from ..sampling.observations import Reading, has_column, observed, sample_paths
from ..sampling.sources import Drawn, First, Source
from ..sampling.terms import Sum, Term, is_random, parted, random_names, term_text
from .averaging import averaged
from .expansion import Expander, as_sum
from .formula import Formula
from .instance import Instance
from .laws import drawn
from .parser import Tree
from .reading import read_problem
from .stating import Parts
from .trees import is_sympy

if TYPE_CHECKING:
    import sympy

_MOST_LINES, _MOST_SHOWN = 20, 20_000  # of each part of a problem in a notebook, and the size of one tree
_BY_SAMPLE = "a quotient, root, abs, min or max holds both a variable and a random name, so {}"


class Problem:
    """Minimize or maximize a function, whose coefficients may be random, subject to constraints.

    Expressions and relations are SymPy objects or text. Random coefficients take their values from one of

    - `random`: distributions by name, drawn `size` times from `seed`;
    - `samples`: observations, as files, a mapping of columns, a data frame or an array;
    - `averages`: the means themselves.

    `columns`, `sheet`, `encoding` and `decimal` settle what a file or an array of samples leaves open. `weights` names
    a column of weights, and `missing="drop"` leaves out rows with a gap. `define` gives names to numbers, lists and
    expressions. `integers` and `binaries` list variables or their families.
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
        integers: Any = (),
        binaries: Any = (),
        define: Mapping[Any, Any] | None = None,
        weights: Any = None,
        missing: str | None = None,
    ) -> None:
        if minimize is not None and maximize is not None:
            raise InputError("give exactly one of minimize and maximize, or neither to look for a feasible point")
        if sum(given is not None for given in (random, samples, averages)) > 1:
            raise InputError("give only one of distributions (random), observed samples and averages")
        if not isinstance(random, Mapping | None) or not isinstance(averages, Mapping | None):
            raise InputError("random and averages must be tables, such as {'xi': ...}")
        if weights is not None and (samples is None or not (isinstance(weights, str) or is_sympy(weights))):
            raise InputError("weights must be the name of a column of observed samples")
        self.maximizes, objective = maximize is not None, minimize if maximize is None else maximize
        self.files, self.weights = sample_paths(samples), None if weights is None else str(weights)
        self._parts = parts = Parts(
            variables, "maximize" if self.maximizes else "minimize", objective, subject_to, define
        )
        parts.integers, parts.binaries = set(parts.members(integers, "integers")), parts.members(binaries, "binaries")
        draws, reading = (
            drawn(random or {}, size, seed, Expander(parts.scope)),
            Reading(columns, sheet, encoding, decimal, missing),
        )
        self.source: Source | None = None if random is None else draws
        self.seed, self._has_objective = draws.seed, objective is not None
        self._averages = None if averages is None else self._read_averages(averages)
        self._names = None if samples is not None else set(draws.names).union(*map(random_names, self._averages or ()))
        for name in sorted((self._names or set()) & {*parts.scope.variables, *parts.scope.defined}):
            raise InputError(f"{quoted(name)} is both a random variable and a decision variable or definition")
        self._has_pi = samples is None
        self.formula = self._formula()
        if samples is not None:
            if "pi" in self.formula.random_names and not has_column(samples, reading, self._columns, "pi"):
                self._has_pi = True
                self.formula = self._formula()
            source = observed(samples, reading, self._columns)
            self.source = source if size is None else First(source, whole(size, "the sample size", 1))
        self._check_averages()
        self._written = " ".join(objective.split()) if isinstance(objective, str) else ""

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

    def _expander(self) -> Expander:
        self._parts.scope.rounds = 0
        return Expander(self._parts.scope, self._names, self._has_pi)

    def _formula(self) -> Formula:
        """An objective that is linear in its means is the same without them, and then more can be said of it."""
        expander = self._expander()
        formula = self._parts.formula(expander)
        self._is_averaged_whole = expander.is_random(formula.objective)
        self._has_means = formula.most_means > 0
        if formula.most_means != 1 or formula.has_means_in_set:
            return formula
        expander = self._expander()
        expander.drops_means = True
        return self._parts.formula(expander)

    @property
    def _columns(self) -> set[str]:
        return self.formula.random_names | ({self.weights} if self.weights else set())

    def _read_averages(self, averages: Mapping[Any, Any]) -> dict[Term, Fraction]:
        found: dict[Term, Fraction] = {}
        expander, tree = Expander(self._parts.scope, None, has_pi=False), self._parts.converter.tree
        for key, value in averages.items():
            with located(f"averages {quoted(key)}"):
                product = as_sum(expander.expand(tree(key)))
                if product is None:
                    raise InputError("a name cannot be both a decision variable and a random one")
                if len(product) != 1 or not is_random(product[0][0]):
                    raise InputError("the key must be one product of functions of the random variables")
                [(term, factor)] = product
                if term in found:
                    raise InputError("this average is given twice")
                found[term] = Expander(self._parts.scope).number(tree(value)) / factor
        return found

    def _check_averages(self) -> None:
        needs, given = self.formula.needs, self._averages
        if given is not None and needs.rows:
            raise InputError(_BY_SAMPLE.format("averages are not enough: give samples or distributions"))
        for term in (term for term in needs.means if given is not None and term not in given):
            hint = suggestion(term_text(term), (term_text(t) for t in given or () if t not in needs.means))
            raise InputError(f"averages: the mean of {quoted(term_text(term))} is missing{hint}")

    @property
    def is_stochastic(self) -> bool:
        return bool(self.formula.random_names)

    @cached_property
    def variables(self) -> tuple[Any, ...]:
        """SymPy symbols."""
        import sympy

        return tuple(self._parts.symbols.get(i, sympy.Symbol(label)) for i, label in enumerate(self.formula.labels))

    @property
    def objective(self) -> "sympy.Poly":
        """f_N: the objective, averaged over the samples. Lifted variables follow the problem's own."""
        instance = self.instance()
        return self._polys([scaled(instance.program.objective, instance.sign)], instance.program)[0]

    @property
    def inequalities(self) -> list["sympy.Poly"]:
        """Each is >= 0, or > 0 if it was written so."""
        return self._polys(self._set.inequalities, self._set)

    @property
    def equalities(self) -> list["sympy.Poly"]:
        """Each is 0."""
        return self._polys(self._set.equalities, self._set)

    @cached_property
    def _set(self) -> Program:
        if self.formula.operations or self.formula.has_means_in_set:
            return self.instance().program
        return averaged(replace(self.formula, objective={}), Data({}, {}, {}), {}).program  # needs no samples

    def _polys(self, polynomials: Iterable[Poly], program: Program) -> list["sympy.Poly"]:
        import sympy

        symbols, places = (
            (*self.variables, *map(sympy.Symbol, program.variables[program.own_size :])),
            range(program.size),
        )
        return [
            sympy.Poly.from_dict(
                {tuple(map(m.count, places)): sympy.QQ(int(c.p), int(c.q)) for m, c in p.items()},
                *symbols,
                domain=sympy.QQ,
            )
            for p in polynomials
        ]

    def polynomial(self, given: Any) -> Poly:
        """Text or a SymPy expression in the problem's variables, as the search has it."""
        return self._expander().polynomial(self._parts.converter.tree(given))

    def objective_at(self, point: Point) -> Sum:
        """What is minimized, at one decision and as a function of one sample. It must be linear in its means."""
        expander = self._expander()
        expander.point, expander.drops_means = point, True
        total = as_sum(expander.expand(self._parts.objective)) or ()
        return tuple((term, -c if self.maximizes else c) for term, c in total)

    def sampled(self, source: Source | None = None, spread: Sequence[Term] = (), more: Iterable[Term] = ()) -> Data:
        """What the formula needs of `source`, or of the problem's own samples; also the means of `more` terms."""
        source = source or self.source
        if source is None or not self.is_stochastic:
            return Data(self._averages or {}, {}, {"coefficients": "given averages"} if self.is_stochastic else {})
        needs = self.formula.needs
        data = tallied(source, needs._replace(means=sorted({*needs.means, *more})), self.weights, spread)
        return data._replace(about=data.about | {"seed": source.seed}) if isinstance(source, Drawn) else data

    def _expected(self) -> Data:
        if not isinstance(self.source, Drawn):
            raise InputError("the exact expectation needs distributions: give them under [random]")
        if self.formula.needs.rows:
            raise InputError(_BY_SAMPLE.format("there is no exact expectation: solve with samples"))
        means = {term: self.source.expectation(term) for term in self.formula.needs.means}
        return Data(means, {}, {"coefficients": "exact expectations"})

    def instance(self, *, exact: bool = False, data: Data | None = None) -> Instance:
        """With the exact expectations, or the means in `data`, or those over the problem's own samples."""
        if data is None and not (exact and self.is_stochastic):
            return self._instance
        data, formula = data or self._expected(), self.formula
        about, written = dict(data.about), self._written
        if formula.rounds or any(
            is_rounded(term if self._averages is None else parted(term)[0]) for term in formula.terms
        ):
            about["function_values_rounded_to_digits"] = DIGITS
            written = ""  # nothing is proved about that
        if self.maximizes:
            about["sense"] = "maximize"
        if self._is_averaged_whole:
            written = f"mean({written})" if written and (formula.operations or self._has_means) else ""
        with located("maximize" if self.maximizes else "minimize"):
            return replace(averaged(formula, data, about, written), has_objective=self._has_objective)

    @cached_property
    def _instance(self) -> Instance:
        return self.instance(data=self.sampled())

    def _repr_latex_(self) -> str:
        from ..export.latex import in_notebook
        from ..export.written import latex_of

        parts, scope = self._parts, self._parts.scope

        def shown(trees: list[Tree]) -> list[str]:
            texts = (latex_of(tree, {}) if len(repr(tree)) < _MOST_SHOWN else r"\dots" for tree in trees[:_MOST_LINES])
            return [*texts, *[r"\dots"] * (len(trees) > _MOST_LINES)]

        kinds = {"whole": sorted(self.formula.integers - set(parts.binaries)), "0 or 1": parts.binaries}
        defined = [
            ("compare", "==", ("name", name), tree) for name, tree in scope.defined.items() if isinstance(tree, tuple)
        ]
        sense = rf"\text{{{parts.sense}{' the mean of' if self._is_averaged_whole else ''}}}\quad "
        lines = [sense + shown([parts.objective])[0]] if self._has_objective else [r"\text{find a point}"]
        lines += [rf"\text{{subject to}}\quad {text}" for text in shown([tree for tree, _ in parts.constraints])]
        for kind, members in kinds.items():
            names = ", ".join(shown([("name", scope.labels[i]) for i in members]))
            lines += [rf"\text{{{kind}:}}\quad {names}"] if members else []
        return in_notebook(lines + [rf"\text{{where}}\quad {text}" for text in shown(defined)])

    def __repr__(self) -> str:
        kind, formula = "stochastic " if self.is_stochastic else "", self.formula
        return f"<{kind}Problem in {len(formula.labels)} variables with {len(formula.constraints)} constraints>"


def as_problem(given: Problem | PathLike) -> Problem:
    return given if isinstance(given, Problem) else Problem.load(given)
