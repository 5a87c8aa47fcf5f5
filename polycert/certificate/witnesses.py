"""The proof of the upper bound: a feasible point, or a small box that holds one. Rules W1 to W7."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from .contents import BoxWitness, Polynomial, UnverifiedCertificate, Witness, require
from .intervals import Box, finite
from .lifting import check_bounds, own_counts
from .polynomials import Budget, bits_of


def _check_integers(certificate: UnverifiedCertificate, box: Box) -> None:
    """Rule W1. Wherever in the box the point is, its integer variables have the values that the box fixes."""
    for i in certificate.integers:
        low, high = box.ends[i]
        require(low == high and finite(low).denominator == 1, f"the witness's {certificate.variables[i]} is not whole")


def _check_constraints(certificate: UnverifiedCertificate, box: Box, constraints: Sequence[Polynomial]) -> None:
    """Rule W2. `constraints` equal the inequalities and then the equalities at the point, and hold on all the box."""
    count = len(certificate.inequalities)
    for k, g in enumerate(constraints[:count]):
        least = finite(box.least(g))
        require(least > 0 if k in certificate.strict else least >= 0, f"the witness breaks inequality {k}")
    for k, h in enumerate(constraints[count:]):
        require(box.least(h) == 0 == box.greatest(h), f"the witness breaks equality {k}")


def _greatest_squared_norm(certificate: UnverifiedCertificate, box: Box) -> Fraction:
    """The number N of rule W3, which bounds the squared norm on the box.

    Without a ball, the monomials are too many to list. Let H[k] be the sum of the squares of those of degree k in the
    variables so far. A further variable x adds x^2 times the new H[k - 1] to it, for k = 1, 2, ... in turn.
    """
    budget, top = box.budget, certificate.norm_degree
    if certificate.ball:
        return reduce(budget.plus, [box.size(b) ** 2 for b in certificate.ball])
    if not certificate.epsilon:
        return Fraction(0)  # any number will do, since it is multiplied by epsilon
    by_degree = [Fraction(1)] + [Fraction(0)] * top
    for i in range(len(box.ends)):
        x = box.size({(i,): Fraction(1)})
        budget.spend(30 * top, bits=2 * bits_of(x) * top)
        for k in range(top):
            by_degree[k + 1] = budget.plus(by_degree[k + 1], by_degree[k] * x * x)
    return reduce(budget.plus, by_degree)


def _check_value(certificate: UnverifiedCertificate, box: Box, objective: Polynomial, upper_bound: Fraction) -> None:
    """Rule W3: objective + epsilon * norm <= upper_bound on all the box. It is squared, so that no root is taken."""
    norm_squared = _greatest_squared_norm(certificate, box)
    room = upper_bound - finite(box.greatest(objective))
    require(room >= 0 and room**2 >= certificate.epsilon**2 * norm_squared, "upper_bound is below the witness's value")


def check_point(certificate: UnverifiedCertificate, witness: Witness, budget: Budget) -> None:
    """Rules W1 to W3 for a rational point, with each polynomial replaced by its value there."""
    polynomials = (certificate.objective, *certificate.inequalities, *certificate.equalities)
    values: list[Polynomial] = [{(): value} for value in budget.values(polynomials, witness.point)]
    box = Box([(x, x) for x in witness.point], budget)
    _check_integers(certificate, box)
    _check_constraints(certificate, box, values[1:])
    _check_value(certificate, box, values[0], witness.upper_bound)


def _gradient(p: Polynomial, budget: Budget) -> dict[int, Polynomial]:
    """The partial derivative in each variable that p has."""
    gradient: dict[int, Polynomial] = defaultdict(dict)
    for m, c in p.items():
        budget.spend(len(m) ** 2)
        for k, exponent in Counter(m).items():
            place = m.index(k)
            gradient[k][m[:place] + m[place + 1 :]] = c * exponent
    return gradient


class _WitnessBox(Box):
    """A box that has all its ends, and so a centre and half-widths."""

    def __init__(self, ends: list[tuple[Fraction, Fraction]], budget: Budget) -> None:
        super().__init__(ends, budget)
        self.centre = [(low + high) / 2 for low, high in ends]
        self.radii = [(high - low) / 2 for low, high in ends]
        self.free = [i for i, radius in enumerate(self.radii) if radius]

    def with_fixed_values(self, p: Polynomial) -> Polynomial:
        """A new polynomial in the free variables, which equals p on the box."""
        total: Polynomial = {}
        for m, c in p.items():
            fixed = tuple(i for i in m if not self.radii[i])
            free = tuple(i for i in m if self.radii[i])
            self.budget.add(total, {free: self.budget.value({fixed: c}, self.centre)})
        return total

    def contracts(self, i: int, row: dict[int, Fraction], system: list[Polynomial]) -> bool:
        """Rule W5, Krawczyk's test, for the coordinate phi = x_i - sum of row[j] * system[j].

        By the mean value theorem, phi stays within sum of r_k * |d phi / d x_k| of its value at the centre. If that
        keeps it strictly inside the interval of x_i, for every free i, then the map x - C * system(x) sends the box
        into itself, and is a contraction in the norm max |x_k| / r_k. So it has a fixed point, where C * system = 0.
        Its Jacobian I - C * J has a norm below 1, so the square matrix C is invertible, and the system is 0 there.
        """
        budget = self.budget
        phi: Polynomial = {(i,): Fraction(1)}
        for j, c in row.items():
            budget.add(phi, budget.multiply({(): -c}, system[j]))
        spreads = [self.radii[k] * self.size(slope) for k, slope in _gradient(phi, budget).items()]
        shift = abs(budget.value(phi, self.centre) - self.centre[i])
        return reduce(budget.plus, spreads, shift) < self.radii[i]


def check_box(certificate: UnverifiedCertificate, witness: BoxWitness, budget: Budget) -> None:
    """Rules W4 to W6: the box holds a zero of the system, and that zero is feasible and as good as is stated.

    Subtracting multiples of the system from a constraint does not change its value at the zero. That is how an
    equality, or an inequality that is active there, comes to hold on all the box.
    """
    box = _WitnessBox(witness.box, budget)
    is_square = len(box.free) == len(witness.system) == len(witness.inverse)
    require(is_square, "a box needs an equation for each free variable")
    system = list(map(box.with_fixed_values, witness.system))
    for i, row in zip(box.free, witness.inverse, strict=True):
        contracts = box.contracts(i, row, system) and box.radii[i] > 0
        require(contracts, f"the box does not contract in {certificate.variables[i]}")
    constraints = []
    for k, constraint in enumerate(certificate.inequalities + certificate.equalities):
        rest = box.with_fixed_values(constraint)
        for j, t in witness.multiples.get(k, {}).items():
            budget.subtract(rest, budget.multiply(box.with_fixed_values(t), system[j]))
        constraints.append(rest)
    _check_integers(certificate, box)
    _check_constraints(certificate, box, constraints)
    _check_value(certificate, box, certificate.objective, witness.upper_bound)


def _is_defined(function: str, argument: Polynomial, box: Box) -> bool:
    low, high = map(finite, box.interval(argument))
    return {"inverse": low > 0 or high < 0, "root": low >= 0, "log": low > 0}.get(function, True)


def check_enclosures(certificate: UnverifiedCertificate, witness: BoxWitness, budget: Budget) -> None:
    """Rule W7: the box is a rational point of the user's, with an interval around each lifted variable's value there.

    The lifting's own constraints hold at the true values, so only the user's are left to check.
    """
    size, inequalities, equalities = own_counts(certificate)
    box = Box(witness.box, budget)
    is_point = all(low == high for low, high in witness.box[:size])
    require(is_point and not (witness.system or witness.inverse), "in version 3, a box must fix the user's variables")
    for i, definition in enumerate(certificate.lifting, size):
        name = certificate.variables[i]
        require(_is_defined(definition.function, definition.arguments[0], box), f"{name} may be undefined in the box")
        check_bounds(name, definition._replace(bounds=witness.box[i]), box)
    own = certificate._replace(inequalities=certificate.inequalities[:inequalities])
    _check_integers(certificate, box)
    _check_constraints(own, box, own.inequalities + certificate.equalities[:equalities])
    _check_value(certificate, box, certificate.objective, witness.upper_bound)
