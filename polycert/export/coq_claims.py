"""A claim in Coq as it was written, with its quotients and roots, derived from the theorem about its polynomials."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from ..certificate.arithmetic import Budget
from ..certificate.contents import UNIT, Definition, Polynomial, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..expressions import nodes
from ..expressions.functions import handler_of
from ..expressions.functions.inverse import INVERSE
from ..expressions.functions.step import STEP
from ..expressions.nodes import MINUS_ONE, Expression
from ..expressions.printing import Binding, Printed
from ..model.theorem import Application, Restated
from .coq_statement import function_text, hypotheses, number, polynomial_text
from .names import coq_names

_RELATIONS = {"==": "=", "!=": "<>"}
_LEMMAS = """Lemma inverse_of d p : d * p = 1 -> / d = p.
Proof. intros E. assert (d <> 0) by (intros ->; lra). apply (Rmult_eq_reg_l d); [rewrite E; now field | easy]. Qed.
Lemma square_of d p : p = d * d -> d <> 0 -> p > 0.
Proof. intros -> D. nra. Qed.
Lemma factor_of d e p : p = d * e -> d = 0 -> p = 0.
Proof. intros -> ->. lra. Qed.
Lemma sqrt_of a t : t * t = a -> t >= 0 -> sqrt a = t.
Proof. intros <- T. apply sqrt_square. lra. Qed.
Lemma root_of k a t : t ^ S k = a -> t >= 0 -> Lifting.root (S k) a = t.
Proof.
  intros E T. assert (A : a >= 0) by (rewrite <- E; apply Rle_ge, pow_le; lra).
  destruct (Lifting.root_is k a _ eq_refl A) as [U F]. set (u := Lifting.root (S k) a) in *.
  assert (L : forall x y, 0 <= x < y -> x ^ S k < y ^ S k).
  { intros x y X. assert (x ^ k <= y ^ k) by (apply pow_incr; lra). assert (0 < y ^ k) by (apply pow_lt; lra).
    cbn [pow]. nra. }
  destruct (Rtotal_order u t) as [O | [O | O]]; [pose proof (L u t) | | pose proof (L t u)]; lra.
Qed."""


def _is_negated(node: Expression) -> bool:
    """Whether it is a product that starts with -1."""
    return isinstance(node, nodes.Product) and (node.parts[0] == MINUS_ONE or _is_negated(node.parts[0]))


def _without_minus(node: Expression) -> Expression:
    first, *rest = nodes.children(node)
    parts = rest if first == MINUS_ONE else [_without_minus(first), *rest]
    return parts[0] if len(parts) == 1 else nodes.Product(tuple(parts))


def _is_inverse(node: Expression) -> bool:
    return isinstance(node, nodes.Power) and node.exponent == MINUS_ONE


class _CoqSyntax:
    """Sets restated expressions in Coq's syntax, with these names for the variables."""

    def __init__(self, restated: Restated, names: Sequence[str]) -> None:
        self.applications, self.names = restated.applications, names

    def at(self, node: Expression, level: Binding = Binding.SUM) -> str:
        text, binding = self._printed(node)
        return text if binding >= level else f"({text})"

    def _printed(self, node: Expression) -> Printed:
        if node in self.applications:
            definition, parts, _ = self.applications[node]
            text = function_text(
                definition.function, " ".join(self.at(p, Binding.ATOM) for p in parts), definition.root
            )
            return text, Binding.SUM if _is_inverse(node) else Binding.POWER
        match node:
            case nodes.Number(value):
                return number(value), Binding.SUM if value < 0 else (Binding.PRODUCT, Binding.ATOM)[
                    value.denominator == 1
                ]
            case nodes.Variable(i):
                return self.names[i], Binding.ATOM
            case nodes.Power(base, nodes.Number(power)):
                return f"{self.at(base, Binding.ATOM)} ^ {power}", Binding.POWER
        first, *rest = nodes.children(node)
        if isinstance(node, nodes.Sum):
            return self.at(first) + "".join(map(self._summand, rest)), Binding.SUM
        if _is_negated(node):
            return f"- {self.at(_without_minus(node), Binding.POWER)}", Binding.SUM
        return self.at(first, Binding.PRODUCT) + "".join(map(self._factor, rest)), Binding.PRODUCT

    def _summand(self, node: Expression) -> str:
        if _is_negated(node):
            return f" - {self.at(_without_minus(node), Binding.PRODUCT)}"
        return f" + {self.at(node, Binding.PRODUCT)}"

    def _factor(self, node: Expression) -> str:
        if _is_inverse(node):
            return f" / {self.at(nodes.children(node)[0], Binding.POWER)}"
        return f" * {self.at(node, Binding.POWER)}"

    def formula(self, node: Expression, is_inner: bool = False) -> str:
        if isinstance(node, nodes.Compare):
            return f"{self.at(node.left)} {_RELATIONS.get(node.operator, node.operator)} {self.at(node.right)}"
        is_and = isinstance(node, nodes.And)
        text = (" /\\ " if is_and else " \\/ ").join(self.formula(part, True) for part in nodes.children(node))
        if not text:
            return str(is_and)
        return f"({text})" if is_inner else text


class _Derivation:
    """Replaces each function by its polynomial, from the inside out, which leaves linear arithmetic on monomials.

    For lifted variable i, Ti defines it, and Ii and Ni say that an inverse is one. For application k, Ak_j gives its
    arguments and Ek its value as polynomials, and Dk is the hypothesis that it is defined.
    """

    def __init__(self, certificate: UnverifiedCertificate, restated: Restated) -> None:
        self.certificate, self.restated, self.exact = certificate, restated, Budget()
        self.names = [f"x{i}" for i in range(len(certificate.variables))]
        self.terms = _CoqSyntax(restated, self.names)
        self.size = own_counts(certificate)[0]
        self.lifting = dict(enumerate(certificate.lifting, self.size))
        self.integers = [i for i in sorted(certificate.integers) if i < self.size]
        # A quotient by a number needs no lemma: `field` knows it.
        self.applications = [
            (node, own)
            for node, own in restated.applications.items()
            if not (_is_inverse(node) and isinstance(own.parts[0], nodes.Number))
        ]
        self.partial = {
            k: own
            for k, (_, own) in enumerate(self.applications)
            if handler_of(own.definition).is_partial and any(own.definition.arguments[0])
        }
        self._inverses: set[int] = set()

    def _poly(self, p: Polynomial) -> str:
        return f"({polynomial_text(p, self.names)})"

    def _product(self, factors: Iterable[Polynomial], start: Polynomial = UNIT) -> Polynomial:
        return reduce(self.exact.multiply, factors, start)

    def _value(self, definition: Definition) -> str:
        return function_text(definition.function, " ".join(map(self._poly, definition.arguments)), definition.root)

    def _inverse_facts(self, k: int, value: Polynomial) -> Iterator[str]:
        """Each factor of a divisor that is not 0 is not 0 either, and so has its inverse."""
        [(m, c)] = value.items()
        factors = {i: self.lifting[i].arguments[0] for i in m}
        for i in sorted(set(m) - self._inverses):
            factor = self._poly(factors[i])
            others = self._product((factors[j] for j in (Counter(m) - Counter([i])).elements()), {(): 1 / c})
            how = (
                f"intros Z; apply D{k}, (eq_trans A{k}_0), (factor_of {factor} {self._poly(others)}); [field | exact Z]"
            )
            yield f"assert (N{i} : {factor} <> 0) by ({how if k in self.partial else 'lra'})."
            yield f"assert (I{i} : x{i} * {factor} = 1) by (rewrite T{i}; apply Rinv_l; exact N{i})."
            self._inverses.add(i)

    def _tactic(self, application: Application) -> str:
        """For: the function of its arguments as polynomials = its value."""
        definition, held = application.definition, [i for m in application.value for i in m]
        if handler_of(definition) is INVERSE:
            product = " * ".join(f"(x{i} * {self._poly(self.lifting[i].arguments[0])})" for i in held)
            facts = "".join(f"rewrite I{i}; " for i in set(held))
            return f"apply inverse_of; transitivity ({product or 1}); [field | {facts}ring]"
        if held:
            swap = f" || (rewrite R{definition.function}_comm; reflexivity)" if len(definition.arguments) == 2 else ""
            return f"rewrite T{held[0]}; reflexivity{swap}"
        if definition.root:
            return f"apply {'sqrt_of' if definition.root == 2 else 'root_of'}; lra"
        return "unfold Rabs, Rmax, Rmin; repeat destruct (Rcase_abs _); repeat destruct (Rle_dec _ _); lra"

    def _equations(self) -> Iterator[str]:
        for k, (node, own) in enumerate(self.applications):
            inner = "".join(f"rewrite ?E{n}; " for n in reversed(range(k)))
            for j, (part, p) in enumerate(zip(own.parts, own.definition.arguments, strict=True)):
                yield f"assert (A{k}_{j} : {self.terms.at(part)} = {self._poly(p)})"
                yield f"  by (unfold Rdiv in *; {inner}same)."
            if _is_inverse(node):
                yield from self._inverse_facts(k, own.value)
            congruence = "apply f_equal" if len(own.parts) == 1 else "apply f_equal2"
            yield f"assert (E{k} : {self.terms.at(node)} = {self._poly(own.value)})"
            steps = f"[{congruence}; assumption | {self._tactic(own)}]"
            yield f"  by (transitivity ({self._value(own.definition)}); {steps})."

    def _products(self) -> Iterator[str]:
        """What linear arithmetic cannot see: != is lifted as a square, and a choice of equalities as a product."""
        differences = self.restated.differences
        for node in nodes.descendants(nodes.And((*self.restated.given, self.restated.claim))):
            if isinstance(node, nodes.Compare) and node.operator in ("==", "!="):
                d = differences[node]
                yield f"pose proof (square_of {self._poly(d)} {self._poly(self._product([d, d]))} ltac:(field))."
            elif isinstance(node, nodes.And | nodes.Or):
                operator = "==" if isinstance(node, nodes.Or) else "!="
                if all(isinstance(part, nodes.Compare) and part.operator == operator for part in node.parts):
                    yield from self._factors([differences[part] for part in node.parts])

    def _factors(self, factors: list[Polynomial]) -> Iterator[str]:
        for k, factor in enumerate(factors):
            parts = (factor, self._product(factors[:k] + factors[k + 1 :]), self._product(factors))
            yield f"pose proof (factor_of {' '.join(map(self._poly, parts))} ltac:(field))."

    def statement(self) -> str:
        certificate, names = self.certificate, coq_names(self.certificate.variables)
        terms = _CoqSyntax(self.restated, names)
        bare = certificate._replace(
            inequalities=[], equalities=[], lifting=(), variables=certificate.variables[: self.size]
        )
        lines = hypotheses(bare, names) + [f"{terms.formula(node, True)} ->" for node in self.restated.given]
        lines += [
            f"{terms.at(own.parts[0])} {'>=' if own.definition.root else '<>'} 0 ->" for own in self.partial.values()
        ]
        lines.append(f"{terms.formula(self.restated.claim)}.")
        wrapped = (textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    ") for line in lines)
        return "\n".join([f"Theorem claim : forall {' '.join(names[: self.size])} : R,", *wrapped])

    def _theorem_on_polynomials(self) -> Iterator[str]:
        """As the hypothesis B, with the lifted variables as mere names."""
        certificate, own = self.certificate, " ".join(self.names[: self.size])
        for i, definition in self.lifting.items():
            value = self._value(definition)
            yield f"pose (x{i} := {value}). assert (T{i} : x{i} = {value}) by reflexivity."
        theorem, ending = "bound", f"{self._poly(certificate.objective)} >= {number(certificate.bound)}"
        if certificate.states_empty:
            theorem, ending = "empty", "False"
        yield f"assert (B : {' '.join(hypotheses(certificate, self.names))} {ending}) by exact ({theorem} {own})."
        yield from (f"specialize (B W{i})." for i in self.integers)
        yield from _on_all("clearbody", self.names[self.size :])

    def _closing(self) -> Iterator[str]:
        """Forget what would only slow `lra`, and take each step's two cases."""
        steps = [i for i, definition in self.lifting.items() if handler_of(definition) is STEP]
        spent = [f"T{i}" for i in self.lifting if i not in steps] + [f"I{i}" for i in self._inverses]
        for k, (_, own) in enumerate(self.applications):
            spent += [f"E{k}", *(f"A{k}_{j}" for j in range(len(own.parts)))]
        yield from _on_all("clear", spent)
        yield "".join(f"destruct (Rle_dec _ _) in T{i}; subst x{i}; " for i in steps) + "lra."

    def tactics(self) -> Iterator[str]:
        given = [f"G{k}" for k in range(len(self.restated.given))] + [f"D{k}" for k in self.partial]
        yield from _on_all("intros", [*self.names[: self.size], *(f"W{i}" for i in self.integers), *given])
        yield from self._theorem_on_polynomials()
        yield from self._equations()
        yield from _on_all("revert", given)
        yield "unfold Rdiv in *."
        yield from (f"rewrite ?E{k}." for k in reversed(range(len(self.applications))))
        yield "intros."
        yield from self._products()
        yield from self._closing()


def _on_all(tactic: str, names: Sequence[str]) -> list[str]:
    return [f"{tactic} {' '.join(names)}."] if names else []


def needs_lifting_module(certificate: UnverifiedCertificate, restated: Restated | None) -> bool:
    return bool(certificate.lifting or (restated and _Derivation(certificate, restated).applications))


def as_written(certificate: UnverifiedCertificate, restated: Restated) -> str:
    derivation = _Derivation(certificate, restated)
    lemmas = _LEMMAS if needs_lifting_module(certificate, restated) else _LEMMAS.partition("\nLemma root_of")[0]
    head = f"Ltac same := reflexivity || field || lra.\n{lemmas}\n"
    return "\n".join([head, derivation.statement(), "Proof.", *(f"  {step}" for step in derivation.tactics()), "Qed."])
