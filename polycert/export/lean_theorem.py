"""The Lean theorem: the claim as it was written, and the steps from its hypotheses to the checker's premises.

A quotient stands as it is. A root, abs, min, max, step or norm is a variable, with a hypothesis that defines it.
"""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import reduce

from ..certificate.arithmetic import Budget
from ..certificate.contents import UNIT, Definition, Polynomial, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..certificate.polynomials import negated
from ..expressions import nodes
from ..expressions.nodes import MINUS_ONE, ONE, ZERO, And, Compare, Expression, Or, Variable, difference
from ..model.theorem import Application, Restated
from . import lean_terms
from .formal import FormalProof
from .formal_bounds import defining
from .lean_cases import Facts, Sign, norm_equality
from .lean_syntax import LeanSyntax, is_quotient, tree_of
from .lean_terms import Term
from .names import lean_names

_CLASSES = "[Lean.Grind.Field {0}] [LE {0}] [LT {0}] [Std.IsLinearOrder {0}] [Std.LawfulOrderLT {0}]"
_FEW_POWERS = 20  # in a statement whose exponents are left without their type
_WIDTH = 110
_TWO = nodes.Number(Fraction(2))
_PREMISES: dict[str, tuple[Sign, str]] = {
    ">=": ("nonneg", "of_ge"),
    ">": ("pos", "of_gt"),
    "==": ("zero", "of_eq"),
    "!=": ("pos", "of_ne"),
}
_FLIPPED = {"<=": ">=", "<": ">"}


def restated_bound(certificate: UnverifiedCertificate, proof: FormalProof, maximizes: bool) -> Restated:
    """What the certificate says of its polynomials, with each inverse written as a quotient.

    A maximum is turned back into an upper bound, and emptiness is the claim `False`. With a perturbation, the left side
    has the term epsilon * N, where one more variable N stands for the norm.
    """
    size, inequalities, equalities = own_counts(certificate)
    stand_ins: list[Expression] = [Variable(i) for i in range(size)]
    applications: dict[Expression, Application] = {}
    for i, definition in enumerate(certificate.lifting, size):
        parts = tuple(tree_of(p, stand_ins.__getitem__) for p in definition.arguments)
        stand_ins.append(nodes.Power(parts[0], MINUS_ONE) if definition.function == "inverse" else Variable(i))
        applications[stand_ins[i]] = Application(definition, parts, {(i,): Fraction(1)})
    stand_ins.append(Variable(len(stand_ins)))
    differences: dict[Expression, Polynomial] = {}

    def compared(operator: str, p: Polynomial, right: Fraction = Fraction(0)) -> Expression:
        node = Compare(operator, tree_of(p, stand_ins.__getitem__), nodes.Number(right))
        differences[node] = Budget().add({(): -right} if right else {}, p)
        return node

    own = enumerate(certificate.inequalities[:inequalities])
    given = [compared(">" if k in certificate.strict else ">=", g) for k, g in own]
    given += [compared("==", h) for h in certificate.equalities[:equalities]]
    left = certificate.objective | ({(len(certificate.variables),): certificate.epsilon} if proof.ball else {})
    claim = compared("<=", negated(left), -certificate.bound) if maximizes else compared(">=", left, certificate.bound)
    ball = tuple(tree_of(b, stand_ins.__getitem__) for b in proof.ball)
    return Restated(given, Or(()) if certificate.states_empty else claim, applications, differences, ball)


def _meaning(definition: Definition, t: Expression, parts: tuple[Expression, ...]) -> Expression:
    """The hypothesis that says what t stands for."""
    a, b = parts[0], parts[-1]
    match definition.function:
        case "root":
            raised = nodes.Power(t, nodes.Number(Fraction(definition.root)))
            return And((Compare(">=", t, ZERO), Compare("==", raised, a)))
        case "abs":
            return And((Compare(">=", t, ZERO), Or((Compare("==", t, a), Compare("==", t, _minus(a))))))
        case "step":
            is_on = And((Compare(">=", a, ZERO), Compare("==", t, ONE)))
            return Or((is_on, And((Compare("<", a, ZERO), Compare("==", t, ZERO)))))
    side = ">=" if definition.function == "max" else "<="
    return And((Compare(side, t, a), Compare(side, t, b), Or((Compare("==", t, a), Compare("==", t, b)))))


def _minus(a: Expression) -> Expression:
    return nodes.Product((MINUS_ONE, nodes.Sum((a,))))


def _conjuncts(node: Expression, proof: str) -> Iterator[tuple[Expression, str]]:
    """The parts of a conjunction, each with its proof."""
    if not isinstance(node, And):
        yield node, proof
        return
    for k, part in enumerate(node.parts):
        yield from _conjuncts(part, proof + ".2" * k + (".1" if k < len(node.parts) - 1 else ""))


def _has_quotient(node: Expression) -> bool:
    return any(
        is_quotient(part) and not isinstance(nodes.children(part)[0], nodes.Number) for part in nodes.descendants(node)
    )


class Derivation:
    """Collects the theorem's binders, the steps of its proof, and the `facts` that the checker then has.

    Our own names start with h', which no variable does.
    """

    def __init__(self, certificate: UnverifiedCertificate, proof: FormalProof, restated: Restated) -> None:
        self.certificate, self.restated = certificate, restated
        self.exact, self.facts = Budget(), Facts()
        self.size = own_counts(certificate)[0]
        self.lifting = dict(enumerate(certificate.lifting, self.size))
        *self.names, self.field = lean_names([*certificate.variables, *["N"] * bool(proof.ball), "K"])
        self.integers = sorted(i for i in certificate.integers if i < self.size)
        self.values = [f"({name} : {self.field})" if i in self.integers else name for i, name in enumerate(self.names)]
        stated = And((*restated.given, restated.claim, *restated.ball))
        is_long = (
            sum(isinstance(node, nodes.Power) for node in nodes.descendants(stated)) + len(proof.ball) > _FEW_POWERS
        )
        self.syntax = LeanSyntax(self.values, self.field, restated.applications, self._hint, is_long)
        self.definitions: list[str] = []
        self._hypotheses: list[str] = []
        self._stated = list(range(self.size))  # the variables that the theorem has
        self._opening: list[tuple[int, str]] = []  # the other variables, each with the step that introduces it
        self._steps: list[str] = []
        self._whole = {i: f"⟨{self.names[i]}, rfl⟩" for i in self.integers}
        self._defined: set[int] = set()
        self._take_hypotheses(proof)

    def _take_hypotheses(self, proof: FormalProof) -> None:
        """A hypothesis can be a premise only after the inverses in it, whose signs may follow from simpler ones."""
        given = [part for node in self.restated.given for part in _conjuncts(node, self._hypothesis(node))]
        for node, reason in given:
            if not _has_quotient(node):
                self._assume(node, reason)
        for application in self.restated.applications.values():
            self._apply(application)
        for i, definition in self.lifting.items():
            if i not in self._defined:
                self._introduce(i, definition)
        for node, reason in given:
            if _has_quotient(node):
                self._assume(node, reason)
        if proof.ball:
            squares = nodes.Sum(tuple(nodes.Power(b, _TWO) for b in self.restated.ball))
            norm = len(self.certificate.variables)
            self._stated.append(norm)
            reason = self._hypothesis(_meaning(Definition("root", (), 2), Variable(norm), (squares,)))
            self._root(norm, 2, squares, norm_equality(self.certificate, proof.ball), reason)
        self._deny(self.restated.claim)
        self._derive_the_rest()

    def _hypothesis(self, node: Expression) -> str:
        name = f"h'{len(self._hypotheses) + 1}"
        self._hypotheses.append(f"({name} : {self.syntax.formula(node)})")
        return name

    def _data(self, kind: str, text: str) -> str:
        name = f"{kind.lower()}{len(self.definitions)}"
        self.definitions.append(f"noncomputable def {name} : {kind} := {text}")
        return f"Polycert.{name}"

    def _premise(self, text: str, reason: str, p: Polynomial, sign: Sign) -> None:
        self._steps.append(f"have h' := h'.cons {self._data('Premise', text)} fun _ => ({reason} :)")
        self.facts.push(p, sign)

    def _signed(self, sign: Sign, data: Term, reason: str, p: Polynomial) -> None:
        self._premise(f".signed .{sign} {data}", reason, p, sign)

    def _assume(self, node: Expression, reason: str, value: Polynomial | None = None) -> None:
        """Make a comparison a premise. `value` is the difference of its sides, unless that is on record."""
        if not isinstance(node, Compare):
            return
        p = self.restated.differences[node] if value is None else value
        if node.operator in _FLIPPED:
            node, p = Compare(_FLIPPED[node.operator], node.right, node.left), negated(p)
        data = f"(sub {self.syntax.written(node.left).data} {self.syntax.written(node.right).data})"
        if node.operator == "!=":
            data, p = lean_terms.power(data, 2), self.exact.multiply(p, p)
        sign, lemma = _PREMISES[node.operator]
        self._signed(sign, data, f"Polycert.{lemma} {reason}", p)

    def _deny(self, claim: Expression) -> None:
        if isinstance(claim, Compare):
            lemma = {">=": "not_ge", "<=": "not_ge", ">": "not_gt", "<": "not_gt", "!=": "not_ne"}.get(claim.operator)
            reason = f"(Polycert.{lemma} h'0)" if lemma else "h'0"
            self._assume(nodes.denial_of(claim), reason, self.restated.differences[claim])

    def _inverse_equality(self, i: int) -> Polynomial:
        return defining(self.lifting[i], i).equalities[0]

    def _hint(self, application: Application) -> tuple[Term, Term]:
        """w, and d * w - 1 as the sum over j of (e_j - 1) * e_(j+1) * ... * e_n, where e_j = x_j * (its divisor)."""
        [m] = application.value
        ones = [self.exact.add(self._inverse_equality(i), UNIT) for i in m]
        zeros = (self.facts.find(self._inverse_equality(i), "zero") or lean_terms.ZERO for i in m)
        terms = (lean_terms.product(z, *map(lean_terms.polynomial, ones[j + 1 :])) for j, z in enumerate(zeros))
        return lean_terms.polynomial(application.value), lean_terms.total(terms)

    def _apply(self, application: Application) -> None:
        new = sorted({i for m in application.value for i in m} - self._defined)
        self._defined.update(new)
        if application.definition.function == "inverse":
            self._invert(application, new)
        elif new:
            [i] = new
            self._stated.append(i)
            reason = self._hypothesis(_meaning(application.definition, Variable(i), application.parts))
            self._define(i, application.definition, application.parts, reason)

    def _introduce(self, i: int, definition: Definition) -> None:
        """A variable that only the lifting of `or` and the like has made."""
        parts = tuple(map(tree_of, definition.arguments))
        arguments = " ".join(map(self.syntax.typed, parts))
        self._opening.append(
            (i, f"obtain ⟨{self.names[i]}, h'_{i}⟩ := Polycert.exists_{definition.function} {arguments}")
        )
        self._define(i, definition, parts, f"h'_{i}")

    def _root(self, i: int, index: int, radicand: Expression, equality: Polynomial, reason: str) -> None:
        meaning = _meaning(Definition("root", (), index), Variable(i), (radicand,))
        values: list[Polynomial] = [{(i,): Fraction(1)}, equality]
        for (node, own), p in zip(_conjuncts(meaning, reason), values, strict=True):
            self._assume(node, own, p)

    def _define(self, i: int, definition: Definition, parts: tuple[Expression, ...], reason: str) -> None:
        """Add the constraints of rule L2 on a variable, which checker.lean derives from its meaning."""
        sides, strict, (equality,), _ = defining(definition, i)
        if definition.root:
            self._root(i, definition.root, parts[0], equality, reason)
            return
        function = definition.function
        reason = (
            f"(Polycert.of_max (Polycert.of_abs {reason}))"
            if function == "abs"
            else f"(Polycert.of_{function} {reason})"
        )
        t, one = lean_terms.variable(i), lean_terms.ONE
        for k, p in enumerate([*sides, equality]):
            a, b = (
                self.syntax.written(part).data for part in (parts[0], parts[-1])
            )  # a hint counts from the latest fact
            b = f"(neg {a})" if function == "abs" else b
            first, second = (f"(sub {c} {t})" if function == "min" else f"(sub {t} {c})" for c in (a, b))
            forms = [first, second, f"(mul {first} {second})"]
            if function == "step":
                forms = [f"(sub {t} (mul (sub {one} {t}) {a}))", f"(mul {t} {a})", f"(mul {t} (sub {t} {one}))"]
            sign: Sign = "zero" if p is equality else "pos" if k in strict else "nonneg"
            is_last = p is equality and function != "step"
            self._signed(sign, forms[k], reason + ".2" * k + ("" if is_last else ".1"), p)
        if function == "step":
            self._whole[i] = f"{reason}.2.2.2"

    def _nonzero(self, factor: Polynomial) -> tuple[Polynomial, Term] | None:
        """c, and factor * c in a form that is positive, if the facts show the factor's sign."""
        for c in (UNIT, negated(UNIT)):
            if positive := self.facts.positive(self.exact.multiply(factor, c)):
                return c, positive
        return None

    def _invert(self, application: Application, new: list[int]) -> None:
        """Each new factor of a divisor has its inverse. The divisor is not 0 by its signs, or by a hypothesis."""
        [(m, scale)] = application.value.items()
        divisor = application.definition.arguments[0]
        factors = {i: self.lifting[i].arguments[0] for i in m}
        if not all(self._nonzero(factors[i]) for i in new):
            node = Compare("!=", application.parts[0], ZERO)
            self._assume(node, self._hypothesis(node), divisor)
        for i in new:
            others = (factors[j] for j in (Counter(m) - Counter([i])).elements())
            cofactor = self._product([divisor, {(): 1 / scale}, *others])
            squared = self.facts.find(self._product([divisor, divisor]), "pos") or lean_terms.ZERO
            c, positive = self._nonzero(factors[i]) or (cofactor, squared)
            tree, name = tree_of(factors[i]), self.names[i]
            exists = f"∃ {name} : {self.field}, {name} = {self.syntax.typed(tree)}⁻¹"
            self._opening.append((i, f"obtain ⟨{name}, h'_{i}⟩ : {exists} := ⟨_, rfl⟩"))
            text = f".inverse {i} {self.syntax.written(tree).data} {lean_terms.polynomial(c)} {positive}"
            self._premise(text, f"h'_{i}", self._inverse_equality(i), "zero")

    def _product(self, factors: Iterable[Polynomial]) -> Polynomial:
        return reduce(self.exact.multiply, factors, UNIT)

    def _derive_the_rest(self) -> None:
        """The program's constraints that are no comparison of the claim follow by logic and linear arithmetic."""
        certificate = self.certificate
        _, inequalities, equalities = own_counts(certificate)
        own = enumerate(certificate.inequalities[:inequalities])
        needed = [(g, ">" if k in certificate.strict else ">=") for k, g in own]
        needed += [(h, "==") for h in certificate.equalities[:equalities]]
        missing = [(p, operator) for p, operator in needed if not self.facts.find(p, _PREMISES[operator][0])]
        if missing:
            self._steps += self._aids()
        for p, operator in missing:
            node = Compare(operator, tree_of(p), ZERO)
            steps = sorted({i for m in p for i in m} & self._whole.keys() & self.lifting.keys())
            cases = "".join(
                f"obtain ⟨_, rfl⟩ | ⟨_, rfl⟩ := h'_{i} <;> " for i in steps
            )  # a product of them is not linear
            self._assume(node, f"(show {self.syntax.formula(node)} by {cases}grind)", p)

    def _aids(self) -> Iterator[str]:
        """What linear arithmetic cannot see: a quotient is a polynomial in inverses, and != is lifted as a square."""
        differences = self.restated.differences
        for node in nodes.descendants(And((*self.restated.given, self.restated.claim))):
            parts = (node,) if isinstance(node, Compare) else node.parts if isinstance(node, And | Or) else ()
            if parts and all(isinstance(part, Compare) and part.operator in ("==", "!=") for part in parts):
                base = nodes.Product(tuple(tree_of(differences[part]) for part in parts))
                yield f"have := Lean.Grind.OrderedRing.sq_pos (a := {self.syntax.typed(base)})"
            if isinstance(node, Compare) and _has_quotient(node):
                same = Compare("==", difference(node.left, node.right), tree_of(differences[node]))
                sides = (self._data("Expr", self.syntax.written(side).data) for side in (same.left, same.right))
                reason = f"(h'.same {' '.join(sides)} (by decide +kernel)).elim fun _ h => h"
                yield f"have : {self.syntax.formula(same)} := {reason}"

    def _binders(self) -> Iterator[str]:
        reals = [self.names[i] for i in self._stated if i not in self.integers]
        for names, kind in ((reals, self.field), ([self.names[i] for i in self.integers], "Int")):
            if names:
                yield f"({' '.join(names)} : {kind})"

    def theorem(self, tree: str) -> str:
        """With its proof, which ends by running the checker on `tree`.

        The proof is by contradiction. It gathers the hypotheses and the negated claim as facts about polynomials, and
        the checker's soundness theorem then turns a successful run in the kernel into `False`.
        """
        field = self.field
        whole = "".join(f"\n    |>.cons {i} {reason}" for i, reason in self._whole.items())
        statement = [
            f"{{{field} : Type _}} {_CLASSES.format(field)} [Lean.Grind.OrderedRing {field}]",
            " ".join(self._binders()),
            *self._hypotheses,
            f": {self.syntax.formula(self.restated.claim)} := by",
        ]
        steps = [
            "refine Classical.byContradiction fun h'0 => ?_",
            *(step for _, step in sorted(self._opening)),
            f"have h' := Polycert.Given.nil (K := {field}) [{', '.join(self.values)}]",
            *self._steps,
            f"refine h'.refute (integers := {list(reversed(self._whole))}) Polycert.{tree} (by decide +kernel) ?_",
            f"exact Polycert.Whole.nil{whole}",
        ]
        wrapped = (
            textwrap.fill(
                line,
                _WIDTH,
                initial_indent=" " * 4,
                subsequent_indent=" " * 6,
                break_long_words=False,
                break_on_hyphens=False,
            )
            for line in statement
            if line
        )
        casts = ["attribute [local instance] Lean.Grind.Ring.intCast in"] if self.integers else []
        return "\n".join([*casts, "theorem polycert_claim", *wrapped, *(f"  {step}" for step in steps)])
