"""From a model with `for_all` names, unknown polynomials or an ambiguity, to requirements that are linear in unknowns.

Let the moments say E[g_i] >= 0 or E[g_i] = 0. Then E[h] >= 0 holds for all such distributions if

    h(x) − Σ λ_i·g_i(x) >= 0 on the support, with λ_i >= 0 for each inequality.

The λ are further unknowns, and so is a bound on an objective. On finitely many points the converse holds too, by the
duality of linear programs (Bertsimas and Popescu). This reduction is trusted, and `verify --problem` runs it again.
"""

from collections.abc import Collection, Iterator

from flint import fmpq

from ..errors import InputError, located
from ..exact.polynomials import Poly, accumulate, combine, coordinate, multiply, scaled, variables_of
from ..expansion.statistics import Condition
from ..expansion.templates import TemplateExpander
from ..model.conditions import Comparison, Junction
from ..model.model import Stated
from ..model.unknowns import Ambiguity, Linear, Quantified, Requirement, Unknowns
from ..sampling.terms import Statistic
from .pieces import Pieces, Region


class _Reduction:
    def __init__(self, written: Quantified) -> None:
        self.expander = expander = TemplateExpander(written)
        self.algebra = expander.algebra
        unknowns = list(filter(expander.is_unknown, range(len(self.algebra.labels))))
        self.numbers = {i: k for k, i in enumerate(unknowns)}
        self.labels = [self.algebra.labels[i] for i in unknowns]
        self.requirements: list[Requirement] = []
        self.support: Region = ()
        self.moments: list[Comparison[Poly]] = []
        if written.ambiguity:
            self._read(written.ambiguity)
        self.partial = expander.take_partial()  # what must be defined on the support

    def _comparison(self, condition: Condition, operators: tuple[str, ...]) -> Comparison[Poly]:
        if isinstance(condition, Junction) or condition.operator == "!=":
            raise InputError("or and != cannot stand here: write one constraint for each case")
        if condition.operator not in operators:
            raise InputError("a strict relation is not proved here: write a margin, as in V(x) >= x^2/1000")
        return condition.mapped(self.expander.exact)

    def _region(self, conditions: list[Condition]) -> Region:
        return tuple(self._comparison(condition, (">=", ">", "==")) for condition in conditions)

    def _constraints(self, stated: Stated) -> Iterator[tuple[Comparison[Poly], Region, str]]:
        for condition, region in self.expander.with_regions(stated.expression):
            indices = self.expander.scope.indices()
            source = f"{stated.source} at {indices}" if indices else stated.source
            yield self._comparison(condition, (">=", "==")), self._region(region), source

    def _read(self, ambiguity: Ambiguity) -> None:
        for stated in ambiguity.support:
            with located(stated.source):
                self.support += self._region(list(self.expander.conjuncts(stated.expression)))
        for stated in ambiguity.moments:
            with located(stated.source):
                for moment, region, _ in self._constraints(stated):
                    if region or not self._means_in(moment.left) or self._holds(moment.left, self.numbers.keys()):
                        raise InputError("a moment compares means such as E(x^2) with numbers, and holds no variable")
                    self.moments.append(moment.mapped(self._under_mean))

    def _means_in(self, p: Poly) -> set[int]:
        operations = enumerate(self.algebra.operations, len(self.algebra.labels))
        return variables_of(p) & {i for i, operation in operations if operation.function is Statistic.MEAN}

    def _holds(self, p: Poly, variables: Collection[int], opens_means: bool = True) -> bool:
        """Also inside its functions."""
        first = len(self.algebra.labels)
        inner = (i for i in variables_of(p) if i >= first and (opens_means or i not in self._means_in(p)))
        arguments = (a for i in inner for a in self.algebra.operations[i - first].arguments)
        is_inside = any(self._holds(self.expander.exact(a), variables, opens_means) for a in arguments)
        return is_inside or not variables_of(p).isdisjoint(variables)

    def _under_mean(self, p: Poly) -> Poly:
        """The h with p = E[h]."""
        means, found = self._means_in(p), dict[tuple[int, ...], fmpq]()
        if self._holds(p, self.expander.for_all, opens_means=False):
            raise InputError("a name of the ambiguity stands outside E(...) and P(...)")
        for m, c in p.items():
            inside = [self.algebra.operations[i - len(self.algebra.labels)].arguments[0] for i in m if i in means]
            if len(inside) > 1:
                raise InputError("it multiplies two means, but must be linear in E(...) and P(...)")
            outside = {tuple(i for i in m if i not in means): c}
            accumulate(found, multiply(outside, *map(self.expander.exact, inside)))
        return found

    def _new_unknown(self, label: str) -> Poly:
        i = -len(self.labels) - 1  # as a variable it is negative, since all others are the expansion's to give out
        self.numbers[i] = len(self.labels)
        self.labels.append(label)
        return coordinate(i)

    def _require(self, gap: Comparison[Poly], region: Region, partial: frozenset[int], source: str) -> list[int]:
        may_choose = self.expander.has_means and gap.operator == ">="
        found = Pieces(self.expander, partial, may_choose).requirements(gap, region, self.numbers, source)
        self.requirements += found
        return list(range(len(self.requirements) - len(found), len(self.requirements)))

    def _for_all_distributions(self, h: Poly, partial: frozenset[int], source: str) -> list[int]:
        """E[h] >= 0. Returns the numbers of the requirements on the support."""
        for moment in self.moments:
            multiplier = self._new_unknown(f"lambda[{sum(label.startswith('lambda[') for label in self.labels) + 1}]")
            h = combine([(1, h), (-1, multiply(multiplier, moment.left))])
            if moment.operator == ">=":
                self._require(Comparison(multiplier, ">="), (), frozenset(), source)
        return self._require(Comparison(h, ">="), self.support, self.partial | partial, source)

    def add_constraint(self, stated: Stated) -> None:
        with located(stated.source):
            for gap, region, source in self._constraints(stated):
                partial = self.expander.take_partial()
                if not (self.expander.has_means and (region or self._holds(gap.left, self.expander.for_all))):
                    plain = gap.mapped(self._under_mean) if self.expander.has_means else gap
                    self._require(plain, region, partial, source)
                    continue
                if region:
                    raise InputError("where cannot stand beside [ambiguity]: give its support instead")
                for side in (1, -1) if gap.operator == "==" else (1,):
                    self._for_all_distributions(scaled(self._under_mean(gap.left), side), partial, source)

    def objective(self, stated: Stated, sign: int) -> tuple[Linear, list[int]]:
        """What is minimized. For a worst case that is a bound on it, with the requirements that make it one."""
        with located(stated.source):
            cost, worst_case = scaled(self.expander.exact(self.expander.expand(stated.expression)), sign), []
            partial = self.expander.take_partial()
            if self.expander.has_means:
                bound = self._new_unknown("worst")
                excess = combine([(sign, bound), (-1, self._under_mean(cost))])
                worst_case = self._for_all_distributions(excess, partial, stated.source)
                cost, partial = scaled(bound, sign), frozenset()
            pieces = Pieces(self.expander, partial)
            [linear, *others] = pieces.requirements(Comparison(cost, ">="), (), self.numbers, "")
            if others or linear.names or linear.functions:
                raise InputError("it must be linear in the unknowns, with rational coefficients and no for_all name")
        return {k: column[()] for k, column in linear.columns.items()}, worst_case


def unknowns_of(written: Quantified) -> Unknowns:
    """The requirements and the objective, which are linear in the unknowns. Raises InputError if they are not."""
    reduction, model = _Reduction(written), written.model
    expander = reduction.expander
    objective, worst_case = (
        reduction.objective(model.objective, -1 if model.maximizes else 1) if model.objective else ({}, [])
    )
    for stated in model.constraints:
        reduction.add_constraint(stated)
    first = expander.for_all.start
    plain = (own.left for own in reduction.moments if variables_of(own.left) <= set(expander.for_all))
    return Unknowns(
        written=written,
        labels=tuple(reduction.labels),
        variables=expander.variables,
        for_all=tuple(expander.scope.labels[i] for i in expander.for_all),
        templates=tuple(expander.templates.values()),
        objective=objective,
        requirements=tuple(reduction.requirements),
        worst_case=tuple(worst_case),
        moments=tuple({tuple(i - first for i in m): c for m, c in p.items()} for p in plain),
        warnings=(*model.warnings, *expander.scope.warnings),
    )
