"""A claim under its hypotheses, and the program whose certificate proves it.

For `a >= b` that certificate bounds a - b. For any other claim, it shows that the hypotheses exclude its denial.
A constant such as pi becomes a variable between two decimals, which keeps the claim algebraic, or else a lifted one.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property

from ..certificate.contents import CertificateError, PolycertError, UnverifiedCertificate
from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import fraction, rational
from ..exact.reals import Undecided, Undefined
from ..expansion.expander import Expander, check_call
from ..expansion.formulation import formula_of
from ..expansion.scope import Scope
from ..expressions import nodes
from ..expressions.derivatives import differentiated
from ..expressions.evaluation import enclosed, holds
from ..expressions.functions import FUNCTIONS
from ..expressions.nodes import CHOICE, ZERO, Call, Compare, Expression, Name, Power, difference, names_in
from ..expressions.printing import text_of
from ..limits import MAX_DEGREE
from ..model.instance import Instance
from ..model.model import Model, Stated
from ..model.program import in_fractions
from ..model.signs import Signs
from ..model.theorem import Constant, Theorem
from ..readers.hypotheses import at_commas, hypotheses_in
from ..readers.objects import ObjectReader, flattened
from ..readers.slips import slips_in_names
from ..readers.typed import understood
from ..reductions.sample_average import averaged
from ..sampling.averages import Data
from .matching import matched

DIGITS = (3, 10, 30)  # to which a constant is enclosed, in turn
EXACT = 0  # in place of the digits: it is lifted

_ARITIES = {name: function.arity for name, function in FUNCTIONS.items()} | {CHOICE: 3}
_DENIAL = "the claim"  # as the source of the constraints that deny it


def _check(node: Expression, is_relation: bool) -> None:
    """Raises InputError for what has no place in a claim."""
    if is_relation != isinstance(node, nodes.Relation):
        raise InputError(
            "it needs <=, >=, ==, <, > or !=" if is_relation else "a relation stands where a value is needed"
        )
    if isinstance(node, Call):
        check_call(node, _ARITIES, " (write products with *)")
    elif not isinstance(node, nodes.Number | Name | nodes.Pi | nodes.Sum | nodes.Product | Power | nodes.Relation):
        raise InputError("a claim has no lists, indices or loops: give each variable a name of its own, such as x1")
    for k, part in enumerate(nodes.children(node)):
        _check(part, isinstance(node, nodes.And | nodes.Or) or (_is_choice(node) and k == 0))


def _is_choice(node: Expression) -> bool:
    return isinstance(node, Call) and node.function == CHOICE


def _with_pi(node: Expression) -> Expression:
    return nodes.Pi() if node == Name("pi") else nodes.mapped(node, _with_pi)


def _is_certain(relation: Expression, point: Mapping[str, Fraction]) -> bool:
    try:
        return holds(relation, point)
    except (Undefined, Undecided, OverflowError):
        return False


def rational_value(node: Expression) -> Fraction | None:
    """Its value, if that is plainly rational."""
    if isinstance(node, nodes.Number):
        return node.value
    try:
        return Expander(Scope(Model())).number(node)
    except InputError:
        return None


def _is_enclosed(node: Expression) -> bool:
    """Whether it is a constant that no lifted variable can stand for."""
    match node:
        case Power(_, exponent) if not names_in(node):
            power = rational_value(exponent)
            return power is None or power.denominator > MAX_DEGREE
        case Call(name) if name in FUNCTIONS and not FUNCTIONS[name].is_algebraic:
            return not names_in(node)
    return isinstance(node, nodes.Pi)


def _sides(relation: Expression) -> tuple[Expression, Expression] | None:
    """The greater and the smaller side of a >= b or b <= a."""
    if not isinstance(relation, Compare) or relation.operator not in ("<=", ">="):
        return None
    return (relation.left, relation.right) if relation.operator == ">=" else (relation.right, relation.left)


class Claim:
    """It is asserted wherever the hypotheses hold and everything in them and in the claim is defined."""

    def __init__(self, claim: object, given: object = (), integers: object = (), digits: int = DIGITS[0]) -> None:
        """Read the claim and state its program.

        `written` and `given` keep the constants, and `relation` and `hypotheses` have variables in their place.
        """
        self._reader, self.digits = ObjectReader(), digits
        self.constants: dict[Expression, str] = {}  # each is a variable between two bounds
        self._differentiated: list[Expression] = []
        items = list(flattened(given))
        if isinstance(claim, str) and all(isinstance(item, str) for item in items):
            claim, texts = understood(claim, list(map(str, items)))
            items = list(texts)
        with located("the claim"):
            self.text, self.written = self._read(claim)
        self.given: list[tuple[str, Expression]] = []
        for item in items:
            with located(f"the hypothesis {quoted(item)}"):
                self.given += map(self._read, hypotheses_in(item) if isinstance(item, str) else [item])
        self._keep_domains()
        in_claim, in_hypotheses = names_in(self.written), names_in(nodes.And(tuple(node for _, node in self.given)))
        self.names = sorted(in_claim | in_hypotheses, key=lambda name: (len(name), name))
        slips = slips_in_names(in_claim, in_hypotheses) if isinstance(claim, str) else []
        self.warnings = [*slips, *dict.fromkeys(self._reader.warnings)]
        self.relation = self._with_variables(self.written)
        self.hypotheses = [self._with_variables(node) for _, node in self.given]
        parts = nodes.descendants(nodes.And((self.written, *(node for _, node in self.given))))
        if "pi" in self.names and nodes.Pi() in parts:
            raise InputError("pi is both the constant and a symbol: rename the symbol")
        self.is_bound = _sides(self.relation) is not None
        objective, bound = self._objective()
        self.bound = rational(bound)
        self.instance = self._stated(objective, self._integers(integers))
        if doubtful := [condition for condition in self.theorem.domain if not names_in(condition)]:
            raise InputError(f"a constant is undefined, or too nearly so: it needs {quoted(text_of(doubtful[0]))}")

    def _read(self, given: object) -> tuple[str, Expression]:
        node = differentiated(self._reader.relation(given), self._differentiated)
        _check(node, True)
        return (" ".join(given.split()), _with_pi(node)) if isinstance(given, str) else (text_of(node), node)

    def _keep_domains(self) -> None:
        """diff(log(x), x) is 1/x only where x > 0, so such conditions join the hypotheses."""
        for node in self._differentiated:
            _check(node, False)
            for condition in filter(None, self._domain(_with_pi(node))):
                if text_of(condition) not in (text_of(known) for _, known in self.given):
                    self.given.append((text_of(condition), condition))

    def _integers(self, given: object) -> list[str]:
        integers = [name for item in flattened(given) for name in at_commas(str(getattr(item, "name", item)))]
        for name in integers:
            if name not in self.names:
                raise InputError(
                    f"the integer {quoted(name)} is no variable of the claim{suggestion(name, self.names)}"
                )
        return integers

    def _with_variables(self, node: Expression) -> Expression:
        if self.digits != EXACT and _is_enclosed(node):
            name = "pi" if isinstance(node, nodes.Pi) else f"k{len(self.constants) + 1}"
            while name in self.names:
                name += "_"
            return Name(self.constants.setdefault(node, name))
        return nodes.mapped(node, self._with_variables)

    @cached_property
    def enclosures(self) -> dict[str, tuple[Fraction, Fraction]]:
        found = {}
        for node, name in self.constants.items():
            try:
                found[name] = enclosed(node, self.digits)
            except (Undefined, Undecided, OverflowError):
                raise InputError(f"{quoted(text_of(node))} has no real value, or one that is too large") from None
        return found

    @cached_property
    def ranges(self) -> list[Expression]:
        """What is known of the constants."""
        return [
            nodes.And((Compare("<=", nodes.Number(low), Name(name)), Compare("<=", Name(name), nodes.Number(high))))
            for name, (low, high) in self.enclosures.items()
        ]

    def _objective(self) -> tuple[Expression, Fraction]:
        """What is bounded from below, and by what."""
        if (sides := _sides(self.relation)) is None:
            return ZERO, Fraction(0)
        bound = rational_value(sides[1])
        return (difference(*sides), Fraction(0)) if bound is None else (sides[0], bound)

    def _stated(self, objective: Expression, integers: list[str]) -> Instance:
        sources = (f"the hypothesis {quoted(text)}" for text, _ in self.given)
        constraints = list(map(Stated, self.hypotheses, sources))
        constraints += [Stated(node, "the range of a constant") for node in self.ranges]
        constraints += [] if self.is_bound else [Stated(nodes.denial_of(self.relation), _DENIAL)]
        model = Model(
            variables=self._reader.names([*self.names, *self.constants.values()] or ["x"], "variables"),
            objective=Stated(objective, "the claim"),
            constraints=tuple(constraints),
            integers=self._reader.names(integers, "integers"),
            assumptions=self._reader.assumptions,
        )
        expander = Expander(Scope(model), has_pi=False)
        expander.algebra.keeps_roots = True
        expander.algebra.keeps_constants = self.digits == EXACT
        formula = formula_of(model, expander)
        self.warnings += expander.scope.warnings
        if formula.rounds:
            raise InputError("the claim holds a constant that is neither exact nor enclosed: write it as a number")
        return averaged(formula, Data({}, {}, {}))

    @cached_property
    def denied(self) -> list[int]:
        """The program's constraints that deny the claim."""
        return [k for k, source in enumerate(self.instance.sources) if source == _DENIAL]

    @cached_property
    def assumed(self) -> list[tuple[str, Expression]]:
        """What SymPy's symbols bring with them."""
        signed = [assumption for assumption in self._reader.assumptions if assumption.relation]
        signed.sort(key=lambda assumption: self.names.index(text_of(assumption.symbol)))
        conditions = (Compare(assumption.relation, assumption.symbol, ZERO) for assumption in signed)
        return [(text_of(condition), condition) for condition in conditions]

    @property
    def integers(self) -> list[str]:
        return [name for i, name in enumerate(self.names) if i in self.instance.own.integers]

    def _domain(self, node: Expression) -> Iterator[Expression | None]:
        """The conditions under which it is defined, inner ones first. None stands for one in a branch of an `if`."""
        if node in self.constants:
            return
        for k, part in enumerate(nodes.children(node)):
            yield from (None if _is_choice(node) and k else condition for condition in self._domain(part))
        condition = _own_condition(node)
        if condition and (names_in(condition) or not _is_certain(condition, {})):
            yield condition

    @cached_property
    def theorem(self) -> Theorem:
        """As it is shown, with each condition of the domain that is not evident from the hypotheses.

        The proof assumes that every quotient and root is defined, so a statement without those conditions would
        say more than is proved.
        """
        given = self.given + self.assumed
        domain = dict.fromkeys(self._domain(nodes.And((*(node for _, node in given), self.written))))
        signs = Signs(node for _, node in given)
        sides, program = _sides(self.written), self.instance.program
        helpers = program.variables[program.own_size - len(program.helpers) : program.own_size]
        return Theorem(
            text=self.text,
            claim=self.written,
            given=given,
            names=self.names,
            integers=self.integers,
            domain=[condition for condition in domain if condition and not signs.show(condition)],
            has_branches=None in domain,
            constants=[Constant(node, name, *self.enclosures[name]) for node, name in self.constants.items()],
            helpers=list(zip(helpers, map(in_fractions, program.helpers), strict=True)),
            excess=sides and (sides[0] if sides[1] == ZERO else difference(*sides)),
            denied=self.denied,
        )

    def _admits(self, point: Mapping[str, Fraction], relation: Expression) -> bool:
        """Whether it is certain that the hypotheses and this relation hold at the point, as they are written."""
        everything = nodes.And((relation, *(node for _, node in self.given + self.assumed), *self.theorem.domain))
        return all(point[name].denominator == 1 for name in self.integers) and _is_certain(everything, point)

    def holds_at(self, point: Mapping[str, Fraction]) -> bool:
        return self._admits(point, self.written)

    def fails_at(self, point: Mapping[str, Fraction]) -> bool:
        return self._admits(point, nodes.denial_of(self.written))

    def is_tight_at(self, point: Mapping[str, Fraction]) -> bool:
        """Whether the two sides of a >= b are equal."""
        sides = _sides(self.written)
        return sides is not None and self._admits(point, Compare("==", *sides))

    def to_data(self) -> dict[str, object]:
        given = [text for text, _ in self.given + self.assumed]
        return {"text": self.text, "given": given, "integers": self.integers, "digits": self.digits}

    def is_proved_by(self, certificate: UnverifiedCertificate) -> bool:
        try:
            matched(certificate, self.instance)
        except CertificateError:
            return False
        has_bound = self.is_bound and not certificate.epsilon and certificate.bound == fraction(self.bound)
        return certificate.states_empty or has_bound


def _own_condition(node: Expression) -> Expression | None:
    """Under which a power or a function is defined, given that its arguments are."""
    if isinstance(node, Call) and node.function in FUNCTIONS:
        return FUNCTIONS[node.function].domain(*node.parts)
    if not isinstance(node, Power):
        return None
    if (power := rational_value(node.exponent)) is None:
        return Compare(">", node.base, ZERO) if names_in(node) else None
    if power.denominator > 1:
        return Compare(">" if power < 0 else ">=", node.base, ZERO)
    return Compare("!=", node.base, ZERO) if power < 0 else None


def claim_in(data: dict, certificate: UnverifiedCertificate) -> Claim | None:
    """What a certificate's notes say that it proves, if it does."""
    try:
        texts = [data["text"], *data["given"], *data["integers"]]
        if not all(type(text) is str and text.isprintable() for text in texts) or data["digits"] not in (
            *DIGITS,
            EXACT,
        ):
            return None
        claim = Claim(data["text"], data["given"], data["integers"], int(data["digits"]))
    except (PolycertError, KeyError, TypeError, RecursionError):
        return None
    return claim if claim.is_proved_by(certificate) else None
