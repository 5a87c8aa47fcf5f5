"""The problem as a user states it, and the polynomials that its samples give."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import Point, Poly, scaled
from ..exact.rationals import whole
from ..expansion.algebra import as_combination
from ..expansion.expander import Expander
from ..expansion.formulation import formula_of
from ..expansion.scope import Scope
from ..expressions.nodes import ZERO
from ..expressions.printing import text_of
from ..files.reading import PathLike
from ..model.formula import Formula
from ..model.instance import Instance
from ..model.model import AsWritten
from ..model.program import Program
from ..model.unknowns import Unknowns
from ..readers.formats import read_problem
from ..readers.loaded import Loaded, Origin
from ..readers.objects import ObjectReader, declared, flattened, is_from, is_sympy, read_model
from ..readers.quantified import read_quantified
from ..reductions.for_all import unknowns_of
from ..reductions.sample_average import averaged
from ..sampling.averages import ROUNDED, Data, tallied
from ..sampling.evaluation import DIGITS, Quotients
from ..sampling.observations import Reading, has_column, observed, sample_paths
from ..sampling.sources import Drawn, First, Source
from ..sampling.terms import (
    Combination,
    Term,
    aggregate_in,
    is_random,
    is_rounded,
    parted,
    random_names,
    statistics_in,
    term_text,
)
from .laws import drawn

if TYPE_CHECKING:
    import sympy


def _check_sources(random: object, samples: object, averages: object, weights: object) -> None:
    if sum(given is not None for given in (random, samples, averages)) > 1:
        raise InputError("give only one of distributions (random), observed samples and averages")
    if not isinstance(random, Mapping | None) or not isinstance(averages, Mapping | None):
        raise InputError("random and averages must be tables, such as {'xi': ...}")
    if weights is not None and (samples is None or not (isinstance(weights, str) or is_sympy(weights))):
        raise InputError("weights must be the name of a column of observed samples")


class Problem:
    """Minimize or maximize a function, whose coefficients may be random, subject to constraints.

    Expressions and relations are SymPy objects or text. Random coefficients take their values from one of

    - `random`: distributions by name, drawn `size` times from `seed`;
    - `samples`: observations, as files, a mapping of columns, a data frame or an array;
    - `averages`: the means themselves.

    `columns`, `sheet`, `encoding` and `decimal` settle what a file or an array of samples leaves open. `weights` names
    a column of weights, and `missing="drop"` leaves out rows with a gap. `define` gives names to numbers, lists and
    expressions. `integers` and `binaries` list variables or their families. `recourse` declares further variables,
    which are chosen for each sample after its values are seen.
    """

    def __init__(
        self,
        variables: object = (),
        minimize: object = None,
        subject_to: object = (),
        *,
        maximize: object = None,
        random: Mapping | None = None,
        samples: object = None,
        averages: Mapping | None = None,
        size: int | None = None,
        seed: int = 0,
        columns: Sequence[str] | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        integers: object = (),
        binaries: object = (),
        define: Mapping | None = None,
        weights: object = None,
        missing: str | None = None,
        recourse: object = (),
        for_all: object = (),
        polynomials: Mapping | None = None,
        ambiguity: Mapping | None = None,
    ) -> None:
        """Read and expand the model, so that a mistake in it is reported at once.

        The samples themselves are read when they are first needed.
        """
        if minimize is not None and maximize is not None:
            raise InputError("give exactly one of minimize and maximize, or neither to look for a feasible point")
        _check_sources(random, samples, averages, weights)
        self.maximizes = maximize is not None
        objective = maximize if self.maximizes else minimize
        self._declared = declared(variables)
        self._written = " ".join(objective.split()) if isinstance(objective, str) else ""
        kinds = {"integers": integers, "binaries": binaries, "recourse": recourse}
        self.model = read_model(self._declared, objective, self.maximizes, subject_to, define, **kinds)
        self.origin = Origin()
        self.unknowns: Unknowns | None = None
        if polynomials or ambiguity is not None or list(flattened(for_all)):
            if any(source is not None for source in (random, samples, averages)):
                raise InputError("for_all, [polynomials] and [ambiguity] go without samples: put data under [define]")
            self.unknowns = unknowns_of(read_quantified(self.model, for_all, polynomials, ambiguity))
            self.files, self.warnings = list[str](), self.unknowns.warnings
            return
        self._scope = Scope(self.model)
        if not self._scope.first_stage:
            raise InputError("variables: the list is empty")

        self.files = sample_paths(samples)
        self.weights = None if weights is None else str(weights)
        draws = drawn(random or {}, size, seed, Expander(self._scope))
        reading = Reading(columns, sheet, encoding, decimal, missing)
        self.seed = draws.seed
        self.source: Source | None = None if random is None else draws
        self._averages = None if averages is None else self._read_averages(averages)
        self._random_names = self._known_names(draws) if samples is None else None
        self._has_pi = samples is None
        self._expanded = self._formula()
        if samples is not None:
            self._observe(samples, reading, size)
        self._check_averages()
        self.warnings = (*self.model.warnings, *self._scope.warnings)

    @property
    def formula(self) -> Formula:
        if self.unknowns:
            raise InputError("a problem with for_all, [polynomials] or [ambiguity] can only be solved and verified")
        return self._expanded

    @classmethod
    def load(cls, path: PathLike, **changes: Any) -> "Problem":
        """Read a TOML, POEMA JSON, .nl, .lp, .mps or .pip file. `changes`, such as seed=, replace what it says."""
        loaded = read_problem(path, changes.get("encoding"))
        arguments = loaded.arguments
        if changes.get("samples") is not None:
            arguments |= {"random": None, "averages": None, "size": None}
        arguments |= {key: value for key, value in changes.items() if value is not None}
        with located(os.fspath(path)):
            problem = cls._of(loaded)
        problem.files.append(os.fspath(path))
        return problem

    @classmethod
    def from_pyomo(cls, model: object) -> "Problem":
        """The active objective and constraints of a concrete Pyomo model, with its parameters as they are now."""
        from ..readers.pyomo_model import read_pyomo

        return cls._of(read_pyomo(model))

    @classmethod
    def from_cvxpy(cls, problem: object) -> "Problem":
        """A CVXPY problem, with its parameters as they are now. It need not follow the rules of DCP."""
        from ..readers.cvxpy_problem import read_cvxpy

        return cls._of(read_cvxpy(problem))

    @classmethod
    def _of(cls, loaded: Loaded) -> "Problem":
        problem = cls(**loaded.arguments)
        problem.origin = loaded.origin
        problem.warnings += tuple(loaded.warnings)
        problem.files += loaded.files
        return problem

    def _known_names(self, draws: Drawn) -> set[str]:
        names = set(draws.names).union(*map(random_names, self._averages or ()))
        if clashing := names.intersection(self._scope.names()):
            raise InputError(f"{quoted(min(clashing))} is both a random variable and a decision variable or definition")
        return names

    def _observe(self, samples: object, reading: Reading, size: int | None) -> None:
        """pi is the constant, unless the samples have a column of that name."""
        if "pi" in self.formula.random_names and not has_column(samples, reading, self._columns, "pi"):
            self._has_pi = True
            self._expanded = self._formula()
        if not self.is_stochastic:
            self._scope.warn("The samples are not used: each name in the model is a variable or a definition.")
        source = observed(samples, reading, self._columns)
        self.source = source if size is None else First(source, whole(size, "the sample size", 1))

    def _expander(self, drops_means: bool = False, rounds_conditions: bool = False) -> Expander:
        self._scope.rounds = 0
        expander = Expander(self._scope, self._random_names, self._has_pi)
        expander.drops_means, expander.rounds_conditions = drops_means, rounds_conditions
        return expander

    def _formula(self, rounds_conditions: bool = False, encloses: bool = False) -> Formula:
        """An objective that is linear in its means is the same without them, and then more can be said of it."""
        expander = self._expander(False, rounds_conditions)
        formula = formula_of(self.model, expander, encloses)
        self._has_outer_mean = expander.algebra.is_random(formula.objective)
        self._has_means = formula.most_means > 0
        if formula.most_means != 1 or formula.has_means_in_set:
            return formula
        return formula_of(self.model, self._expander(True, rounds_conditions), encloses)

    @property
    def _columns(self) -> set[str]:
        return self.formula.random_names | ({self.weights} if self.weights else set())

    def _read_averages(self, averages: Mapping) -> dict[Term, Fraction]:
        found: dict[Term, Fraction] = {}
        expander, reader = Expander(self._scope, None, has_pi=False), ObjectReader()
        for key, value in averages.items():
            with located(f"averages {quoted(key)}"):
                product = as_combination(expander.expand(reader.expression(key)))
                if product is None:
                    raise InputError("a name cannot be both a decision variable and a random one")
                if len(product) != 1 or not is_random(product[0][0]):
                    raise InputError("the key must be one product of functions of the random variables")
                [(term, factor)] = product
                if term in found:
                    raise InputError("this average is given twice")
                found[term] = Expander(self._scope).number(reader.expression(value)) / factor
        return found

    def _require_only_means(self, consequence: str) -> None:
        needs = self.formula.needs
        if any(map(aggregate_in, needs.means)):
            raise InputError(f"a sum, min or max runs through the samples, so {consequence}")
        if self.formula.has_scenarios:
            raise InputError(f"recourse and always(...) are about each sample, so {consequence}")
        if needs.rows:
            function = "a function such as a quotient, max, log or P"
            raise InputError(f"{function} holds both a variable and a random name, so {consequence}")

    def _check_averages(self) -> None:
        if self._averages is None:
            return
        self._require_only_means("averages are not enough: give samples or distributions")
        needed = self.formula.needs.means
        if missing := [term_text(term) for term in needed if term not in self._averages]:
            hint = suggestion(missing[0], (term_text(term) for term in self._averages if term not in needed))
            raise InputError(f"averages: the mean of {quoted(missing[0])} is missing{hint}")

    @property
    def is_stochastic(self) -> bool:
        return not self.unknowns and bool(self.formula.random_names)

    @cached_property
    def variables(self) -> tuple["sympy.Expr", ...]:
        """SymPy symbols: the caller's own, where they were given."""
        import sympy

        if self.unknowns:
            return tuple(map(sympy.Symbol, self.unknowns.labels[: self.unknowns.variables]))
        own = {i: item for i, item in zip(self._scope.starts, self._declared, strict=True) if is_sympy(item)}
        return tuple(own.get(i, sympy.Symbol(label)) for i, label in enumerate(self.formula.labels))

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
        if self.formula.operations or self.formula.has_means_in_set or self.formula.has_scenarios:
            return self.instance().program
        return averaged(replace(self.formula, objective={}), Data({}, {}, {})).program  # needs no samples

    def _polys(self, polynomials: Iterable[Poly], program: Program) -> list["sympy.Poly"]:
        import sympy

        symbols = (*self.variables, *map(sympy.Symbol, program.variables[len(self.variables) :]))

        def converted(p: Poly) -> sympy.Poly:
            terms = {tuple(map(m.count, range(program.size))): sympy.QQ(int(c.p), int(c.q)) for m, c in p.items()}
            return sympy.Poly.from_dict(terms, *symbols, domain=sympy.QQ)

        return list(map(converted, polynomials))

    def polynomial(self, given: object) -> Poly:
        """Text or a SymPy expression in the problem's variables, as the search has it."""
        return self._expander().polynomial(ObjectReader().expression(given))

    def objective_at(self, point: Point) -> Combination:
        """What is minimized, at one decision and as a function of one sample. It must be linear in its means."""
        expander = self._expander(drops_means=True)
        expander.point = point
        total = as_combination(expander.expand(self.model.objective.expression if self.model.objective else ZERO))
        return tuple((term, -c if self.maximizes else c) for term, c in total or ())

    def sampled(self, source: Source | None = None, spread: Sequence[Term] = (), more: Iterable[Term] = ()) -> Data:
        """What the formula needs of `source`, or of the problem's own samples; also the means of `more` terms."""
        needs, source = self.formula.needs, source or self.source
        if source is None or not self.is_stochastic:
            return Data(self._averages or {}, {}, {"coefficients": "given averages"} if self.is_stochastic else {})
        data = tallied(source, needs._replace(means=sorted({*needs.means, *more})), self.weights, spread)
        return data._replace(about=data.about | {"seed": source.seed}) if isinstance(source, Drawn) else data

    def _expected(self) -> Data:
        if not isinstance(self.source, Drawn):
            raise InputError("the exact expectation needs distributions: give them under [random]")
        self._require_only_means("there is no exact expectation: solve with samples")
        means = {term: self.source.expectation(term) for term in self.formula.needs.means}
        return Data(means, {}, {"coefficients": "exact expectations"})

    def instance(self, *, exact: bool = False, data: Data | None = None) -> Instance:
        """With the exact expectations, or the means in `data`, or those over the problem's own samples."""
        if data is None and not (exact and self.is_stochastic):
            return self._instance
        return self._averaged(self.formula, data or self._expected())

    @cached_property
    def _instance(self) -> Instance:
        return self._averaged(self.formula, self.sampled())

    def exact_instance(self, *, exact: bool = False) -> Instance:
        """As `instance`, but a constant such as pi in a constraint is enclosed by a helper variable."""
        if not self.formula.rounds_set:
            return self.instance(exact=exact)
        data = self._expected() if exact and self.is_stochastic else self.sampled()
        return self._averaged(self._formula(encloses=True), data)

    def rounded_instance(self) -> Instance:
        """As earlier releases had it: with the quotients by data, and the roots in conditions, rounded."""
        formula, data = self._formula(rounds_conditions=True), self.sampled()
        if self.source and self.is_stochastic:
            data = tallied(
                self.source, formula.needs._replace(exact=frozenset(), quotients=Quotients.ROUNDED), self.weights
            )
        return self._averaged(formula, data._replace(about=data.about | {ROUNDED: DIGITS}), Quotients.ROUNDED)

    def _averaged(self, formula: Formula, data: Data, quotients: Quotients = Quotients.EXACT) -> Instance:
        about = dict(data.about)
        evaluated = formula.terms if self._averages is None else (parted(term)[0] for term in formula.terms)
        if formula.encloses:  # the sample average says whether it has rounded a constant
            evaluated = (term if statistics_in(term) else parted(term)[1] for term in evaluated)
        if formula.rounds or any(map(is_rounded, evaluated)):
            about[ROUNDED] = DIGITS
        if self.maximizes:
            about["sense"] = "maximize"
        with located("" if formula.constraints else "maximize" if self.maximizes else "minimize"):
            instance = averaged(formula, data._replace(about=about), quotients)
        has_objective = self.model.objective is not None
        instance = replace(instance, written=self._caption(instance), as_written=self._as_written(instance))
        return replace(instance, has_objective=has_objective, warnings=self.warnings)

    def _as_written(self, instance: Instance) -> AsWritten | None:
        """None if values were rounded, or if SymPy's assumptions or another tool's objects say part of it."""
        about = instance.about
        if ROUNDED in about or self.model.assumptions or not all(isinstance(item, str) for item in self._declared):
            return None
        needs = self.formula.needs
        return AsWritten(
            self.model,
            instance.first_stage,
            tuple(sorted(self.formula.random_names)),
            self._has_outer_mean,
            self._has_means or any(map(aggregate_in, needs.means)),
            about.get("sample_size", 0),
            self.weights,
            about.get("coefficients") == "exact expectations",
        )

    def _caption(self, instance: Instance) -> str:
        """The objective as it was typed, where that is exactly what a bound is about."""
        written = self._written
        if not written and instance.program.helpers and self.model.objective:
            written = text_of(self.model.objective.expression)
        if not written or ROUNDED in instance.about:
            return ""
        if self._has_outer_mean:
            return f"mean({written})" if self.formula.operations or self._has_means else ""
        return written

    def to_toml(self) -> str:
        """Another tool's model, as the problem file that says the same."""
        from ..export.toml import toml_of

        if self.origin.format in ("", ".toml"):
            raise InputError("only another tool's model is converted, and this one is in our own language")
        source = os.path.basename(self.files[-1]) if self.files else f"a model of {self.origin.format}"
        return toml_of(self.model, self.formula.labels, self.formula.integers, source)

    def _repr_latex_(self) -> str | None:
        from ..export.latex_model import model_in_notebook

        if self.unknowns:
            return None
        return model_in_notebook(
            self.model, self.formula, self._scope.members(self.model.binaries), self._has_outer_mean
        )

    def __repr__(self) -> str:
        if self.unknowns:
            return f"<Problem in {len(self.unknowns.labels)} unknowns with {len(self.model.constraints)} constraints>"
        kind, formula = "stochastic " if self.is_stochastic else "", self.formula
        return f"<{kind}Problem in {len(formula.labels)} variables with {len(formula.constraints)} constraints>"


ProblemLike = Problem | PathLike | object  # the last for a Pyomo model or a CVXPY problem


def as_problem(given: ProblemLike) -> Problem:
    if isinstance(given, Problem):
        return given
    if is_from("pyomo", given):
        return Problem.from_pyomo(given)
    return Problem.from_cvxpy(given) if is_from("cvxpy", given) else Problem.load(cast(PathLike, given))
