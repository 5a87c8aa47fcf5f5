"""A claim in Coq as it was written, with its quotients and roots, derived from the theorem about its polynomials."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from ..certificate.arithmetic import Budget
from ..certificate.contents import UNIT, Monomial, Polynomial, UnverifiedCertificate
from ..certificate.lifting import own_counts
from .coq_statement import function_text, hypotheses, number, polynomial_text
from .names import coq_names
from .written import Tree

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


class Node(NamedTuple):
    """A function in the claim, with its arguments and its value as polynomials."""

    arguments: list[Polynomial]
    value: Polynomial


class Restated(NamedTuple):
    given: list[Tree]
    claim: Tree
    nodes: dict[Tree, Node]  # each after those inside it


def _is_minus(tree: Tree) -> bool:
    while tree[0] == "product":
        tree = tree[1][0]
    return tree == ("number", -1)


def _without_minus(tree: Tree) -> Tree:
    first, *rest = tree[1]
    parts = (*([] if first == ("number", -1) else [_without_minus(first)]), *rest)
    return parts[0] if len(parts) == 1 else ("product", parts)


def _text(tree: Tree, names: Sequence[str], level: int = 0) -> str:
    """In brackets, unless it binds at least as tightly as `level`: 1 for a product, 2 for a power, 3 for an atom."""
    match tree:
        case ("number", value):
            text, own = number(value), 0 if value < 0 else 3 if value.denominator == 1 else 1
        case ("variable", i):
            text, own = names[i], 3
        case ("sum", (first, *rest)):
            signed = (
                f" - {_text(_without_minus(p), names, 1)}"
                if _is_minus(p) and p[0] == "product"
                else f" + {_text(p, names, 1)}"
                for p in rest
            )
            text, own = _text(first, names) + "".join(signed), 0
        case ("product", _) if _is_minus(tree):
            text, own = f"- {_text(_without_minus(tree), names, 2)}", 0
        case ("product", (first, *rest)):
            joined = (
                f" / {_text(p[2][0], names, 2)}" if p[:2] == ("apply", "inverse") else f" * {_text(p, names, 2)}"
                for p in rest
            )
            text, own = _text(first, names, 1) + "".join(joined), 1
        case ("raise", base, power):
            text, own = f"{_text(base, names, 3)} ^ {power}", 2
        case _:
            _, function, parts, root = tree
            text, own = (
                function_text(function, " ".join(_text(p, names, 3) for p in parts), root),
                int(function != "inverse") * 2,
            )
    return text if own >= level else f"({text})"


def _formula(tree: Tree, names: Sequence[str], is_inner: bool = False) -> str:
    if tree[0] == "compare":
        return f"{_text(tree[2], names)} {_RELATIONS.get(tree[1], tree[1])} {_text(tree[3], names)}"
    text = (" /\\ " if tree[0] == "and" else " \\/ ").join(_formula(part, names, True) for part in tree[1])
    return (f"({text})" if is_inner else text) if text else str(tree[0] == "and")


def _relations(tree: Tree) -> Iterator[Tree]:
    yield tree
    for part in tree[1] if tree[0] != "compare" else ():
        yield from _relations(part)


class _Proof:
    """Replaces each function by its polynomial, from the inside out, which leaves linear arithmetic on monomials."""

    def __init__(self, claim: UnverifiedCertificate, restated: Restated) -> None:
        self.claim, self.restated, self.exact = claim, restated, Budget()
        self.names = [f"x{i}" for i in range(len(claim.variables))]
        self.size, self.known = own_counts(claim, self.exact)[0], set[int]()
        self.order = {tree: k for k, tree in enumerate(restated.nodes)}

    def poly(self, p: Polynomial) -> str:
        return f"({polynomial_text(p, self.names)})"

    def _inverse(self, k: int, node: Node, is_partial: bool) -> Iterator[str]:
        [(m, c)] = node.value.items()
        factors = {i: self.claim.lifting[i - self.size].arguments[0] for i in m}
        for i in sorted(set(m) - self.known):
            rest = Counter(m) - Counter([i])
            other = reduce(
                self.exact.multiply, (factors[j] for j in rest.elements()), dict[Monomial, Fraction]({(): 1 / c})
            )
            how = f"intros Z; apply D{k}, (eq_trans A{k}_0), (factor_of {self.poly(factors[i])} {self.poly(other)})"
            how += "; [field | exact Z]"
            yield f"assert (N{i} : {self.poly(factors[i])} <> 0) by ({how if is_partial else 'lra'})."
            yield f"assert (I{i} : x{i} * {self.poly(factors[i])} = 1) by (rewrite T{i}; apply Rinv_l; exact N{i})."
            self.known.add(i)

    def _tactic(self, tree: Tree, node: Node) -> str:
        """For: the function of its arguments as polynomials = its value."""
        _, function, _, root = tree
        held = [i for m in node.value for i in m]
        if function == "inverse":
            product = " * ".join(f"(x{i} * {self.poly(self.claim.lifting[i - self.size].arguments[0])})" for i in held)
            facts = "".join(f"rewrite I{i}; " for i in set(held))
            return f"apply inverse_of; transitivity ({product or 1}); [field | {facts}ring]"
        if held:
            swap = f" || (rewrite R{function}_comm; reflexivity)" if function in ("min", "max") else ""
            return f"rewrite T{held[0]}; reflexivity{swap}"
        if function == "root":
            return f"apply {'sqrt_of' if root == 2 else 'root_of'}; lra"
        return "unfold Rabs, Rmax, Rmin; repeat destruct (Rcase_abs _); repeat destruct (Rle_dec _ _); lra"

    def nodes(self, partial: Sequence[Tree]) -> Iterator[str]:
        for k, (tree, node) in enumerate(self.restated.nodes.items()):
            for j, (part, p) in enumerate(zip(tree[2], node.arguments, strict=True)):
                inner = "; ".join(f"rewrite ?E{n}" for n in reversed(range(k)))
                yield f"assert (A{k}_{j} : {_text(part, self.names)} = {self.poly(p)})"
                yield f"  by (unfold Rdiv in *; {inner}{'; ' if k else ''}same)."
            if tree[1] == "inverse":
                yield from self._inverse(k, node, tree in partial)
            plain = function_text(tree[1], " ".join(map(self.poly, node.arguments)), tree[3])
            steps = "; ".join(["apply f_equal" if len(tree[2]) == 1 else "apply f_equal2", "assumption"])
            yield f"assert (E{k} : {_text(tree, self.names)} = {self.poly(node.value)})"
            yield f"  by (transitivity ({plain}); [{steps} | {self._tactic(tree, node)}])."

    def products(self) -> Iterator[str]:
        """What linear arithmetic cannot see: != is lifted as a square, and a choice of equalities as a product."""
        for tree in (own for top in (*self.restated.given, self.restated.claim) for own in _relations(top)):
            if tree[0] == "compare" and tree[1] in ("==", "!="):
                d, square = self.poly(tree[4]), self.poly(self.exact.multiply(tree[4], tree[4]))
                yield f"pose proof (square_of {d} {square} ltac:(field))."
            elif tree[0] != "compare" and all(p[:2] == ("compare", "==" if tree[0] == "or" else "!=") for p in tree[1]):
                factors = [part[4] for part in tree[1]]
                for k, factor in enumerate(factors):
                    other = reduce(self.exact.multiply, factors[:k] + factors[k + 1 :], UNIT)
                    parts = (factor, other, self.exact.multiply(factor, other))
                    yield f"pose proof (factor_of {' '.join(map(self.poly, parts))} ltac:(field))."


def as_written(claim: UnverifiedCertificate, restated: Restated) -> str:
    proof, names = _Proof(claim, restated), coq_names(claim.variables)
    size, own = proof.size, proof.names
    partial = [
        tree for tree, node in restated.nodes.items() if tree[1] in ("inverse", "root") and any(node.arguments[0])
    ]
    integers = [i for i in sorted(claim.integers) if i < size]
    lines = [
        *hypotheses(claim._replace(inequalities=[], equalities=[], lifting=(), variables=claim.variables[:size]), names)
    ]
    lines += [f"{_formula(tree, names, True)} ->" for tree in restated.given]
    lines += [f"{_text(tree[2][0], names)} {'<>' if tree[1] == 'inverse' else '>='} 0 ->" for tree in partial]
    stated = "\n".join(
        textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    ")
        for line in [*lines, f"{_formula(restated.claim, names)}."]
    )
    given = [f"G{k}" for k in range(len(restated.given))] + [f"D{proof.order[tree]}" for tree in partial]
    steps = [f"intros {' '.join([*own[:size], *(f'W{i}' for i in integers), *given])}."]
    for i, definition in enumerate(claim.lifting, size):
        arguments = " ".join(map(proof.poly, definition.arguments))
        value = function_text(definition.function, arguments, definition.root)
        steps += [f"pose (x{i} := {value}). assert (T{i} : x{i} = {value}) by reflexivity."]
    theorem = "empty" if claim.states_empty else "bound"
    ending = "False" if claim.states_empty else f"{proof.poly(claim.objective)} >= {number(claim.bound)}"
    steps += [f"assert (B : {' '.join(hypotheses(claim, own))} {ending}) by exact ({theorem} {' '.join(own[:size])})."]
    steps += [f"specialize (B W{i})." for i in integers]
    steps += [f"clearbody {' '.join(own[size:])}."] if claim.lifting else []
    steps += proof.nodes(partial)
    steps += [f"revert {' '.join(given)}."] if given else []
    steps += ["unfold Rdiv in *.", *(f"rewrite ?E{k}." for k in reversed(range(len(restated.nodes)))), "intros."]
    steps += proof.products()
    kinds = [(i, definition.function) for i, definition in enumerate(claim.lifting, size)]
    junk = [f"T{i}" for i, function in kinds if function != "step"] + [f"I{i}" for i in proof.known]
    junk += [
        name for k, tree in enumerate(restated.nodes) for name in (f"E{k}", *(f"A{k}_{j}" for j in range(len(tree[2]))))
    ]
    steps += [f"clear {' '.join(junk)}."] if junk else []
    cases = (f"destruct (Rle_dec _ _) in T{i}; subst x{i}; " for i, function in kinds if function == "step")
    steps += [f"{''.join(cases)}lra."]
    lemmas = _LEMMAS if claim.lifting or restated.nodes else _LEMMAS.partition("\nLemma root_of")[0]
    head = (
        f"Ltac same := reflexivity || field || lra.\n{lemmas}\n\nTheorem claim : forall {' '.join(names[:size])} : R,"
    )
    return "\n".join([head, stated, "Proof.", *(f"  {step}" for step in steps), "Qed."])
