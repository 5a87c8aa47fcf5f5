"""A claim as a Coq theorem about real numbers, proved by running a verified checker over Z."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from importlib.resources import files
from itertools import combinations_with_replacement

from ..certificate.claim import Block, Claim, Monomial, Polynomial
from ..certificate.spelling import digits, ordered
from ..errors import InputError
from .names import coq_names

_MOST_MONOMIALS = 20_000  # under the square root, where the theorem lists them all


def _common(numbers: Iterable[Fraction]) -> int:
    return math.lcm(*{c.denominator for c in numbers})


def _literal(n: int | Fraction) -> str:
    """Coq reads long hexadecimal numbers much faster than decimal ones."""
    return str(int(n)) if abs(int(n)) < 10**6 else hex(int(n))


def _listed(items: Iterable[str]) -> str:
    return f"[{'; '.join(items)}]"


class _Data:
    """The certificate with its denominators cleared."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.monomials: dict[Monomial, str] = {}
        self.g_units = [_common(g.values()) for g in claim.inequalities]
        self.h_units = [_common(h.values()) for h in claim.equalities]
        self.excess = dict(claim.objective)
        for m, c in (*claim.perturbation.items(), ((), claim.bound)):
            self.excess[m] = self.excess.get(m, Fraction(0)) - c
        self.unit = _common([*self.excess.values(), *claim.perturbation.values(), claim.epsilon])

    def terms(self, p: Polynomial, unit: int | Fraction) -> str:
        names = [self.monomials.setdefault(m, f"m{len(self.monomials)}") for m in p]
        return _listed(f"({_literal(c * unit)}, {name})" for name, c in zip(names, p.values(), strict=True))

    def _weights(self, block: Block, factor: int) -> list[Fraction]:
        below = math.prod(self.g_units[i] for i in block.constraints)
        return [w * factor / below / _common(p.values()) ** 2 for w, p in block.squares]

    def _blocks(self, name: str, blocks: list[Block], factor: int) -> list[str]:
        lines, entries = [], []
        for b, block in enumerate(blocks):
            squares = zip(self._weights(block, factor), (p for _, p in block.squares), strict=True)
            names = [f"{name}{b}_{k}" for k in range(len(block.squares))]
            lines += [
                f"Definition {own} : Z * terms := ({_literal(w)}, {self.terms(p, _common(p.values()))})."
                for own, (w, p) in zip(names, squares, strict=True)
            ]
            entries.append(f"({_listed(map(str, block.constraints))}, {_listed(names)})")
        return [*lines, f"Definition {name} : list block := {_listed(entries)}."]

    def module(self, norm: list[Monomial]) -> str:
        claim, unit = self.claim, self.unit
        weights = [w for b in claim.sos for w in self._weights(b, unit)]
        weights += [w for b in claim.denominator for w in self._weights(b, 1)]
        k = _common(
            [*weights, *(c * unit / u for t, u in zip(claim.ideal, self.h_units, strict=True) for c in t.values())]
        )
        lists = {
            "gs": map(self.terms, claim.inequalities, self.g_units),
            "hs": map(self.terms, claim.equalities, self.h_units),
            "ts": map(self.terms, claim.ideal, [Fraction(k * unit, u) for u in self.h_units]),
        }
        lines = [f"Definition e : terms := {self.terms(self.excess, unit)}."]
        lines += [
            f"Definition p : terms := {self.terms({m: claim.perturbation.get(m, Fraction(0)) for m in norm}, unit)}."
        ]
        lines += [f"Definition {name} : list terms := {_listed(items)}." for name, items in lists.items()]
        lines += self._blocks("ds", claim.denominator, k) + self._blocks("ss", claim.sos, k * unit)
        lines += [f"Definition k : positive := {_literal(k)}%positive."]
        lines += ["Lemma checked : holds k e gs hs ds ss ts = true.", "Proof. vm_cast_no_check (eq_refl true). Qed."]
        monomials = [f"Definition {name} : monomial := {_listed(map(str, m))}." for m, name in self.monomials.items()]
        return "\n".join(
            ["Module Data.", "Import Checker.", "Local Open Scope Z_scope.", *monomials, *lines, "End Data."]
        )


def _number(c: Fraction) -> str:
    return digits(c.numerator) + ("" if c.denominator == 1 else f" / {digits(c.denominator)}")


def _monomial(m: Monomial, names: list[str], power: int = 1) -> str:
    return " * ".join(names[i] + (f" ^ {e * power}" if e * power > 1 else "") for i, e in Counter(m).items()) or "1"


def _term(c: Fraction, m: Monomial, names: list[str]) -> str:
    if not m:
        return _number(c)
    return _monomial(m, names) if c == 1 else f"{_number(c)} * {_monomial(m, names)}"


def _polynomial(p: Polynomial, names: list[str]) -> str:
    """With ~ for the spaces inside a term, where no line is broken."""
    terms = [("- " if c < 0 else "+ ") + _term(abs(c), m, names) for m, c in ordered(p)]
    return " ".join(term.replace(" ", "~") for term in terms).removeprefix("+~") or "0"


def _statement(claim: Claim, names: list[str], norm: list[Monomial], is_empty: bool) -> str:
    lines = [f"{_polynomial(g, names)} >= 0 ->" for g in claim.inequalities]
    lines += [f"{_polynomial(h, names)} = 0 ->" for h in claim.equalities]
    squares = (_monomial(m, names, 2).replace(" ", "~") for m in norm)
    root = f" +~{_number(claim.epsilon).replace(' ', '~')}~*~sqrt~({' +~'.join(squares)})" if norm else ""
    lines.append("False." if is_empty else f"{_polynomial(claim.objective, names)}{root} >= {_number(claim.bound)}.")
    wrapped = (
        textwrap.fill(
            line, 100, initial_indent="  ", subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
        )
        for line in lines
    )
    return "\n".join([f"Theorem {'empty' if is_empty else 'bound'} : forall {' '.join(names)} : R,", *wrapped]).replace(
        "~", " "
    )


def _proof(claim: Claim, data: _Data, is_empty: bool) -> str:
    xs = [f"x{i}" for i in range(len(claim.variables))]
    g, h = ([f"{letter}{i}" for i in range(len(units))] for letter, units in (("G", data.g_units), ("H", data.h_units)))
    unit, point = f"{_literal(data.unit)}%positive", _listed(xs)
    lines = [
        f"intros {' '.join(xs + g + h)}.",
        f"assert (E : 0 <= Checker.value {point} Data.e).",
        "{ apply (Checker.sound _ _ _ _ _ _ _ _ Data.checked); repeat (apply Forall_cons || apply Forall_nil).",
        *(
            f"  - apply (Checker.scaled_ge {_literal(u)}%positive _ _ {n}). expanded."
            for n, u in zip(g, data.g_units, strict=True)
        ),
        *(
            f"  - apply (Checker.scaled_eq {_literal(u)}%positive _ _ {n}). expanded."
            for n, u in zip(h, data.h_units, strict=True)
        ),
        "}",
    ]
    if claim.epsilon:
        radius = f"{_literal(claim.epsilon * data.unit)}%positive"
        lines += [
            "match goal with |- _ + _ * sqrt ?n >= _ =>",
            f"  assert (P : - Checker.value {point} Data.p <= IZR (Zpos {radius}) * sqrt n)",
            "    by (apply Checker.cauchy; [vm_compute; reflexivity | expanded]);",
            "  generalize dependent (sqrt n) end.",
            f"intros s P. apply (Checker.conclude {unit} _ _ _ _ _ E P). expanded.",
        ]
    else:
        if is_empty:
            lines.append(f"enough (0 >= {_number(claim.bound)}) by lra.")
        lines += [f"apply (Checker.conclude {unit} _ 0 0 _ _ E); [lra | expanded]."]
    return "\n".join(["Proof.", *(f"  {line}" for line in lines), "Qed."])


def coq(claim: Claim) -> str:
    count, top = len(claim.variables), claim.norm_degree
    if claim.epsilon and math.comb(count + top, top) > _MOST_MONOMIALS:
        raise InputError(f"the norm exceeds the limit of {_MOST_MONOMIALS:,} monomials in a Coq theorem")
    norm = [m for d in range(top + 1) for m in combinations_with_replacement(range(count), d)] if claim.epsilon else []
    data, is_empty = _Data(claim), claim.states_empty
    parts = [
        "(* The theorem is at the end of this file. Check it with: coqc THIS_FILE.v *)",
        (files("polycert.export") / "checker.v").read_text("utf-8"),
        data.module(norm),
        "Local Open Scope R_scope.",
        "Ltac expanded := cbv - [IZR Rplus Rminus Rmult Ropp Rinv Rdiv pow]; field.",
        _statement(claim, coq_names(claim.variables), norm, is_empty) + "\n" + _proof(claim, data, is_empty),
    ]
    return "\n\n".join(parts) + "\n"
