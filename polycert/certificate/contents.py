"""What a certificate holds, and the limits on it. docs/certificates.md has the format."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

Monomial = tuple[int, ...]  # sorted variable indices, repeated: x0^2*x3 is (0, 0, 3)
Polynomial = dict[Monomial, Fraction]  # without zero coefficients
Interval = tuple[Fraction | None, Fraction | None]  # None is no end

MAX_BYTES = 400_000_000
MAX_DEGREE = 1_000
MAX_DIGITS = 100_000  # of a number as written
MAX_BITS = 4_000_000  # of a number computed on the way
MAX_STEPS = 400_000_000  # products of small integers; a minute or two
MAX_WORDS = 150_000_000  # 8-byte words of expanded polynomials
MAX_CASES = 1_000_000  # splits and leaves
MAX_DEPTH = 250_000  # splits above a leaf
MAX_ESTIMATE_DEGREE = 60

TRANSCENDENTAL = ("exp", "log", "sin", "cos", "atan", "pi")  # the functions that version 3 adds

UNIT: Polynomial = {(): Fraction(1)}


class PolycertError(Exception):
    """The base of every exception that polycert raises on purpose."""


class CertificateError(PolycertError):
    """A certificate is refused; the message gives the reason."""


def require(condition: object, reason: str) -> None:
    """Refuse the certificate unless the condition holds."""
    if not condition:
        raise CertificateError(reason)


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def spell(monomial: Monomial, variables: Sequence[str]) -> str:
    """The one spelling that rule F5 allows."""
    return "*".join(variables[i] + (f"^{e}" if e > 1 else "") for i, e in Counter(monomial).items()) or "1"


class Side(NamedTuple):
    """How far a monomial is from the lower or the upper end of its interval on the box, which is >= 0 there."""

    monomial: Monomial
    is_upper: bool


class Estimate(NamedTuple):
    """How far f(u) is above a polynomial in u - centre, or below it. That is >= 0 while u is within the span."""

    function: str  # f: exp, log, sin, cos, atan, or xlog for u * log(u)
    variables: Monomial  # the lifted variable that stands for f(u), or several whose exponents or angles are added
    is_upper: bool
    span: Interval
    centre: Fraction | None  # None counts as 0, and asks for a comparison at the ends of the span
    coefficients: tuple[Fraction, ...]  # from the constant up
    over: Monomial = ()  # further such variables, whose exponents or angles are subtracted


class Block(NamedTuple):
    """(product of the inequalities at `constraints`) * (sum of weight * polynomial^2). Version 2 also has sides."""

    constraints: tuple[Any, ...]  # indices, Sides and Estimates; the formal exports put polynomials here
    squares: list[tuple[Fraction, Polynomial]]


class Split(NamedTuple):
    """First the case polynomial >= 0, then polynomial < 0; or if it takes only integer values, polynomial <= -1."""

    polynomial: Polynomial
    is_whole: bool = False  # a `whole_split` in the file

    def side(self, is_first: bool) -> Polynomial:
        """The inequality that the first or the second case gains, by rule T2."""
        if is_first:
            return self.polynomial
        other = {m: -c for m, c in self.polynomial.items()}
        if self.is_whole:
            other[()] = other.get((), Fraction(0)) - 1
        return {m: c for m, c in other.items() if c}


class Leaf(NamedTuple):
    """Proves the bound in its case, or with `empty` that the case has no point."""

    sos: list[Block]
    ideal: dict[int, Polynomial]
    denominator: list[Block]
    perturbation: Polynomial  # with a shaped ball, a linear form in the ball's polynomials
    empty: tuple[int, ...] | None = None  # strict inequalities


class Witness(NamedTuple):
    """A feasible point, and a number that is at least the value there."""

    point: tuple[Fraction, ...]
    upper_bound: Fraction


class BoxWitness(NamedTuple):
    """A box that holds a zero of `system`, where every constraint is met."""

    box: list[tuple[Fraction, Fraction]]
    system: list[Polynomial]  # one for each variable that the box does not fix
    inverse: list[dict[int, Fraction]]  # nearly that of the system's Jacobian, by rows
    multiples: dict[int, dict[int, Polynomial]]  # of the system, to take from a constraint before it is bounded
    upper_bound: Fraction


class Definition(NamedTuple):
    """What a lifted variable stands for."""

    function: str
    arguments: tuple[Polynomial, ...]
    root: int = 0  # 2 for a square root
    bounds: Interval = (None, None)


class UnverifiedCertificate(NamedTuple):
    """The content of a certificate, not yet known to hold."""

    variables: tuple[str, ...]
    objective: Polynomial
    inequalities: list[Polynomial]
    equalities: list[Polynomial]
    bound: Fraction
    order: int
    epsilon: Fraction
    norm_degree: int
    perturbation: Polynomial  # this and the next three are the proof, unless there are `cases`
    sos: list[Block]
    denominator: list[Block]
    ideal: list[Polynomial]
    witness: Witness | None
    box_witness: BoxWitness | None = None
    lifting: tuple[Definition, ...] = ()  # of the last variables
    # Only in version 2:
    integers: frozenset[int] = frozenset()
    strict: frozenset[int] = frozenset()  # inequalities that are > 0
    ball: tuple[Polynomial, ...] = ()  # under the norm, in place of all monomials
    cases: tuple[Split | Leaf, ...] = ()  # a tree: each split is followed by its first case, then by its second

    @property
    def version(self) -> int:
        """The lowest that can hold it."""
        if any(definition.function in TRANSCENDENTAL for definition in self.lifting):
            return 3
        return 2 if self.integers or self.strict or self.ball or self.cases else 1

    @property
    def proof(self) -> tuple[Split | Leaf, ...]:
        """The tree of cases, which is a single leaf in version 1."""
        ideal = {j: t for j, t in enumerate(self.ideal) if t}
        return self.cases or (Leaf(self.sos, ideal, self.denominator, self.perturbation),)

    @property
    def upper_bound(self) -> Fraction | None:
        """The better of the witnesses' bounds."""
        return min((w.upper_bound for w in (self.witness, self.box_witness) if w), default=None)

    @property
    def witness_point(self) -> tuple[Fraction, ...] | None:
        """The point of the better witness. For a box, that is its centre."""
        if self.witness and self.witness.upper_bound == self.upper_bound:
            return self.witness.point
        return self.box_witness and tuple((low + high) / 2 for low, high in self.box_witness.box)

    @property
    def states_empty(self) -> bool:
        """0 >= a positive bound on the feasible set, so that set has no point."""
        return not self.objective and not self.epsilon and self.bound > 0
