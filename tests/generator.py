"""Small random models and claims, as text, from the whole grammar. The same seed always gives the same one.

Rounding shows at ties, so the constant of a relation is mostly the exact value of its other side at one point of the
grid, the anchor.
"""

import random
from fractions import Fraction

from interpreter import Claim, Model, Undefined, sign, simplified

NUMBERS = ["1", "2", "2", "3", "3", "0.5", "0.1", "(1/3)", "(-1)", "(-2)"]
CELLS = [1, 2, 3, 3, 3, 6, 7, 9, 0.3, 1.5, -3]
RELATIONS = ["<=", "<=", "<=", ">=", ">=", ">=", "<", ">", "==", "!="]

# In a form, A and B stand for expressions, L for a leaf, V for a variable, N for a number, K for a small positive
# integer and C for a condition. R and S stand for expressions that hold data, D for a column, and T for a
# statistic.
POLYNOMIAL = ["(A + B)", "(A + B)", "(A - B)", "(A - B)", "A*L", "N*A", "(V - N)^2", "(-V^2)", "V^3"]
PIECEWISE = ["abs(A - L)", "min(A, B)", "max(A, B)", "max(V, L, N)", "if(C, A, B)", "if(C, A, N)"]
ALGEBRAIC = ["sqrt(A)", "sqrt(V)*sqrt(L)", "sqrt(V)^2", "V^(1/3)", "V^(3/2)", "V^-1", "A/(B)", "L/V", "V/K*K"]
ROUNDING = ["floor(A)", "floor(V/K)", "ceil(V/K)", "ceil(V*N)", "mod(V, K)", "mod(A, N)", "mod(L, V)"]
CONSTANT_TIES = ["sqrt(2)*sqrt(2)", "sqrt(3)^2", "sqrt(8)/sqrt(2)", "(0.1 + 0.2)", "floor(sqrt(2)^2)", "3*(1/3)"]
OVER_FAMILY = [
    "sum(x)",
    "max(x)",
    "min(x)",
    "sum(cost[i]*x[i] for i in 1..n)",
    "sum(abs(v - N) for v in x)",
    "prod(x[i] + i for i in 1..n)",
    "mean(x[i]^2/cost[i] for i in 1..n)",
    "max(x[i] - cost[j] for i in 1..n for j in 1..n if i != j)",
]
STATISTICS = ["mean(R)", "mean(R)", "E(R)", "var(R)", "std(R)", "cov(R, S)", "max(R)", "min(R)", "sum(R)"]
WITH_DATA = [
    "D",
    "V*D",
    "(V - D)",
    "V/D",
    "V/D",
    "D/D*V",
    "D/(V)",
    "(V - D)^2",
    "abs(V - D)",
    "min(V, D)",
    "if(D/D >= 1, V, N)",
    "if(K/D*D == K, V, N)",
    "if(V/D >= 1, N, D)",
    "floor(K/D*D)*V",
    "V*(D - mean(D))",
    "(V + D/max(D))",
    "(V - min(D))",
]


class Writer:
    """Writes expressions and relations in the variables of a model, and adds constraints to it."""

    def __init__(self, rng, model):
        self.rng = rng
        self.model = model
        self.anchor = rng.choice(model.points())
        self.forms = POLYNOMIAL + [f for forms in (PIECEWISE, ALGEBRAIC, ROUNDING) if rng.random() < 0.5 for f in forms]
        if "x[1]" in model.grid:
            self.forms += OVER_FAMILY
        if model.samples:
            self.forms += STATISTICS * 2

    def filled(self, form, depth):
        columns = [name for name in self.model.samples if name != "weight"]
        small = self.rng.choice("233")
        parts = {
            "A": lambda: self.expression(depth - 1),
            "B": lambda: self.expression(depth - 1),
            "C": lambda: self.relation(0),
            "L": lambda: self.filled(self.rng.choice("VVN"), 0),
            "V": lambda: self.rng.choice(list(self.model.grid) or ["pi", "2", "sqrt(2)"]),
            "N": lambda: self.rng.choice(CONSTANT_TIES if self.rng.random() < 0.08 else NUMBERS),
            "K": lambda: small,
            "D": lambda: self.rng.choice(columns),
            "T": lambda: self.filled(self.rng.choice(STATISTICS), 0),
            "R": lambda: self.filled(self.rng.choice(WITH_DATA), 0),
            "S": lambda: self.filled(self.rng.choice(WITH_DATA), 0),
        }
        return "".join(parts[letter]() if letter in parts else letter for letter in form)

    def expression(self, depth):
        return self.filled(self.rng.choice(self.forms) if depth > 0 else "V", depth)

    def value(self, text, point):
        try:
            return simplified(self.model.scope(point).read(text))
        except Undefined:
            return None

    def constant(self, value):
        """A value as text: exactly if it is a short fraction or the root of one, and else nearly."""
        if value is None:
            return self.rng.choice(NUMBERS)
        if value.denominator > 10**6 and (square := simplified(value**2)).denominator < 1000:
            return f"{'-' * (value < 0)}sqrt({square})"
        return str(value.limit_denominator(10**6))

    def comparison(self, depth):
        left = self.expression(depth)
        if depth == 0 and self.rng.random() < 0.4:
            left = self.filled(self.rng.choice(["V/K", "V + L", "V*L", "sqrt(V)*sqrt(L)", "N"]), 0)
        elif depth > 0 and self.model.samples and self.rng.random() < 0.6:
            left = self.filled("T", 0)
        tie = self.constant(self.value(left, self.anchor))
        relation = self.rng.choice(RELATIONS)
        form = self.rng.choice(["{0} {1} {2}"] * 4 + ["{2} {1} {0}", "{0} {1} L", "{2} - 1 < {0} <= {2}"])
        return self.filled(form, 0).format(left, relation, tie)

    def relation(self, depth):
        joint = self.rng.choice([None, None, None, None, " or ", " or ", " and "])
        if joint is None:
            return self.comparison(depth)
        return self.comparison(depth) + joint + self.comparison(min(depth, 1))


def _axis(rng, is_integer):
    low = rng.choice([-2, -1, 0, 0, 1])
    high = low + rng.choice([2, 3, 3, 4])
    if is_integer:
        return list(range(low, high + 1))
    inner = [low + Fraction(1, 3), high - Fraction(1, 2), high - Fraction(1, 10)]
    return sorted([*range(low, high + 1), *inner])


def _samples(rng):
    size = rng.choice([2, 2, 3])
    samples = {name: rng.choices(CELLS, k=size) for name in ("d", "q")}
    if rng.random() < 0.5:
        # The row of weight 0 would be the largest or the least, or a zero denominator, if it counted.
        samples = {name: [rng.choice([0, 50, -50]), *cells] for name, cells in samples.items()}
        samples["weight"] = [0, *rng.choices([1, 1, 2, 0.5], k=size)]
    return samples


def _boxed(rng):
    """A model with variables, their bounds and perhaps data, and nothing else."""
    names = rng.choice([["x"], ["x", "y"], ["x", "y"], ["x[1]", "x[2]"]])
    share_of_integers = rng.choice([0, 0.5, 1, 1])
    model = Model({}, integers=[name for name in names if rng.random() < share_of_integers])
    model.is_exhaustive = model.integers == names
    for name in names:
        model.grid[name] = axis = _axis(rng, name in model.integers)
        if model.is_exhaustive or rng.random() < 0.9:
            model.constraints.append(f"{axis[0]} <= {name} <= {axis[-1]}")
        else:
            model.constraints.append(rng.choice([f"{axis[0]} < {name} < {axis[-1]}", f"{axis[0]} <= {name} <= 1e30"]))
    if "x[1]" in names:
        model.define = {"n": 2, "cost": rng.choices([1, 1.5, 3, 0.1], k=2)}
        loops = ["x[i] <= x[i + 1] for i in 1..n - 1", "x[i]/cost[i] <= 1 or x[i] == i for i in 1..n", "sum(x) != 1"]
        model.constraints.append(rng.choice(loops))
    if rng.random() < 0.2:
        model.grid["on"] = [0, 1]
        model.binaries = ["on"]
    if rng.random() < 0.45:
        model.samples = _samples(rng)
    return model


def random_model(seed):
    """A model, and the point at which its relations tie."""
    rng = random.Random(f"model {seed}")
    model = _boxed(rng)
    writer = Writer(rng, model)
    model.constraints += [writer.relation(rng.choice([0, 1, 1, 2])) for _ in range(rng.choice([0, 1, 1, 1, 2]))]
    if rng.random() < 0.9:
        with_data = ["A + R", "V + R", "A + T", "abs(V - T)", "T - T/2"]
        form = rng.choice(with_data if model.samples else ["A", "A + B", "A - V", "(A + V)/10000"])
        model.objective = writer.filled(form, rng.choice([2, 2, 3]))
        model.maximizes = rng.random() < 0.4
    return model, writer.anchor


def random_claim(seed):
    """A claim that is mostly true on the grid, or false only where it ties, so that both verdicts are common."""
    rng = random.Random(f"claim {seed}")
    names = rng.choice([[], ["a"], ["a"], ["a"], ["a", "b"], ["a", "b"], ["a", "b"], ["a", "b"]])
    domain = Model({}, integers=[name for name in names if rng.random() < 0.35])
    for name in names:
        axis = _axis(rng, name in domain.integers)
        domain.grid[name] = [axis[0] - 1, *axis, axis[-1] + 1]
        box = f"{axis[0]} <= {name} <= {axis[-1]}"
        domain.constraints.append(rng.choice([box, box, box, f"{name} > {axis[0]}", f"{name} >= {axis[0]}"]))
    writer = Writer(rng, domain)
    if rng.random() < 0.5:
        domain.constraints.append(writer.relation(1))

    left = writer.expression(rng.choice([1, 2, 2]))
    values = [writer.value(left, point) for point in domain.points() if domain.is_feasible(point)]
    values = [value for value in values if value is not None] or [Fraction(0)]
    least, most = writer.constant(min(values)), writer.constant(max(values))
    forms = [f"{left} >= {least}", f"{left} <= {most}"] * 3
    forms += [f"{left} > {least}", f"{left} != {most}", f"{least} <= {left} <= {most}", f"{left} < {most} + 1"]
    forms += [f"{left} > {least} or {writer.comparison(0)}", f"{left} >= {writer.expression(1)}"]
    if sign(max(values) - min(values)) == 0:
        forms += [f"{left} == {least}"] * 5
    return Claim(rng.choice(forms), domain)
