"""A certificate as a Coq theorem about real numbers, proved by running a verified checker over Z."""

from importlib.resources import files

from ..certificate.contents import Definition, Leaf, Polynomial, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..model.theorem import Restated
from .coq_claims import as_written, needs_lifting_module
from .coq_data import DataModule, Hypotheses, listed, unit_of
from .coq_statement import arguments, is_partial, literal, needs_hypothesis, number, require_short, statement
from .formal import formal_proof
from .formal_bounds import defining

# On hundreds of variables, lra shows that two polynomials are the same far sooner than field does.
_EXPANDED = "Ltac expanded := clear; cbv - [IZR Rplus Rminus Rmult Ropp Rinv Rdiv pow]; lra."


def _factor(unit: int, *polynomials: Polynomial) -> str:
    """The number by which the data multiply these polynomials. The proof spells out the products."""
    require_short(int(unit * max((abs(c) for p in polynomials for c in p.values()), default=0)))
    return f"{literal(unit, decimal_bits=20)}%positive"


class _Script:
    """The tactics that lead from the theorem's hypotheses to the checker's, and back from its conclusion."""

    def __init__(self, certificate: UnverifiedCertificate) -> None:
        self.certificate = certificate
        size, inequalities, equalities = own_counts(certificate)
        # The hypotheses are N for an integer, G for an inequality, H for an equality and D for a domain.
        self.point = [f"x{i}" for i in range(len(certificate.variables))]
        self.integers = {f"N{i}": i for i in sorted(certificate.integers) if i < size}
        own = {f"G{i}": g for i, g in enumerate(certificate.inequalities[:inequalities])}
        self.positives = {name: g for i, (name, g) in enumerate(own.items()) if i in certificate.strict}
        self.inequalities = {name: g for name, g in own.items() if name not in self.positives}
        self.equalities = {f"H{j}": h for j, h in enumerate(certificate.equalities[:equalities])}
        domains = [f"D{i}" for i, definition in enumerate(certificate.lifting, size) if needs_hypothesis(definition)]
        names = [*self.point, *self.integers, *own, *self.equalities, *domains]
        self.opening = [f"intros {' '.join(names)}."] if names else []
        for i, definition in enumerate(certificate.lifting, size):
            self._define(i, definition)
        if certificate.lifting:
            self.opening.append(f"clearbody {' '.join(self.point[size:])}.")  # or `expanded` would unfold them

    def _define(self, i: int, definition: Definition) -> None:
        """Adds the constraints on a lifted variable, as lifting.v proves them."""
        sides, strict, (zero,), _ = defining(definition, i)
        names = [f"G{i}_{k}" for k in range(len(sides))]
        for k, (name, g) in enumerate(zip(names, sides, strict=True)):
            (self.positives if k in strict else self.inequalities)[name] = g
        names.append(f"H{i}_0")
        self.equalities[names[-1]] = zero
        if definition.function == "step":
            names.append(f"N{i}")
            self.integers[names[-1]] = i
        lemma = "sqrt" if definition.root == 2 else definition.function
        index = f" {definition.root - 1}" if lemma == "root" else ""
        fact = f"Lifting.{lemma}_is{index} {arguments(definition, self.point)} x{i} eq_refl"
        if is_partial(definition):
            fact += f" D{i}" if needs_hypothesis(definition) else " ltac:(lra)"
        pattern = f"({' & '.join(names)})" if len(names) > 1 else names[0]
        self.opening.append(f"pose proof ({fact}) as {pattern}.")

    @property
    def given(self) -> Hypotheses:
        positives, inequalities = list(self.positives.values()), list(self.inequalities.values())
        return Hypotheses(positives, inequalities, list(self.equalities.values()), list(self.integers.values()))

    def proof(self, data: DataModule, sound: str) -> str:
        """Applies the checker's theorem `sound` to the data, and concludes.

        The data hold integer multiples of the theorem's polynomials. For each hypothesis, and for the conclusion,
        the tactic `expanded` shows that the two agree up to that factor.
        """
        lines = [
            *self.opening,
            f"assert (E : Checker.reached {listed(self.point)} Data.goal).",
            f"{{ apply ({sound} Data.checked); repeat (apply Forall_cons || apply Forall_nil).",
        ]
        for relation, named in (("gt", self.positives), ("ge", self.inequalities), ("eq", self.equalities)):
            lines += [
                f"  - apply (Checker.scaled_{relation} {_factor(unit_of(p.values()), p)} _ _ {name}). expanded."
                for name, p in named.items()
            ]
        lines += [*(f"  - exact {name}." for name in self.integers), "}"]
        if self.certificate.states_empty:
            lines.append(f"enough (0 >= {number(self.certificate.bound)}) by lra.")
        unit = _factor(data.unit, data.excess, {(): self.certificate.epsilon})
        if self.certificate.epsilon:
            units = f"{unit} {_factor(data.ball_unit, *data.ball)}"
            lines.append(f"apply (Checker.conclude_norm {units} _ _ _ _ _ _ E); expanded.")
        else:
            lines.append(f"apply (Checker.conclude {unit} _ _ _ _ E eq_refl). expanded.")
        return "\n".join(["Proof.", *(f"  {line}" for line in lines), "Qed."])


def coq(certificate: UnverifiedCertificate, restated: Restated | None = None) -> str:
    """A Coq file: the checker with its proof of soundness, the certificate as data, and the theorem.

    The proof is by reflection: Coq runs the checker on the data. With `restated`, a last theorem derives the claim as
    it was written. Raises InputError if a number or the norm is too long for Coq.
    """
    ball, entries = formal_proof(certificate)
    script = _Script(certificate)
    data = DataModule(certificate, script.given, ball)
    sources = ["checker.v"]
    if certificate.version == 1 and not certificate.lifting and isinstance(entries[0], Leaf):
        # Coq would spend longer on the proofs about cases and intervals than on most such certificates.
        module = data.identity(entries[0])
        sound = "Checker.sound _ _ _ _ _"
    else:
        sources += ["intervals.v", "cases.v"]
        module = data.tree(entries)
        sound = "Cases.sound _ _ _ _ _ _ _"
    if needs_lifting_module(certificate, restated):
        sources.append("lifting.v")
    parts = [
        "(* The theorem is at the end of this file. Check it with: coqc THIS_FILE.v *)",
        *((files("polycert.export") / name).read_text("utf-8") for name in sources),
        module,
        "Local Open Scope R_scope.",
        _EXPANDED,
        statement(certificate, ball) + "\n" + script.proof(data, sound),
        *([as_written(certificate, restated)] if restated else []),
    ]
    return "\n\n".join(parts) + "\n"
