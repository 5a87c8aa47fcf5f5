"""A second verifier, which follows docs/certificates.md rule by rule, to test that page against the real verifier.

It is naive on purpose: recursive, without limits on size, and sharing nothing with polycert. A polynomial is a dict
from tuples of exponents to nonzero fractions, and an interval is a pair whose missing ends are infinite floats.
Comments name the page's rules.
"""

import re
from fractions import Fraction
from functools import reduce
from itertools import combinations_with_replacement
from math import comb, factorial, inf, prod

import mpmath

FUNCTIONS = ("exp", "log", "sin", "cos", "atan")


class Refused(Exception):
    pass


def holds(data):
    """Whether the decoded JSON is a certificate that holds."""
    try:
        Certificate(data).check()
    except Refused:
        return False
    return True


def need(condition):
    if not condition:
        raise Refused


def typed(value, kind, length=None):
    need(type(value) is kind and (length is None or len(value) == length))
    return value


def get(data, key):
    need(key in typed(data, dict))
    return data[key]


def rational(text):
    need(re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", typed(text, str)))
    return Fraction(text)


def index(value, count):
    need(0 <= typed(value, int) < count)
    return value


def indexed(data, count):
    need(all(re.fullmatch(r"0|[1-9][0-9]*", key) for key in typed(data, dict)))
    return [(index(int(key), count), value) for key, value in data.items()]


# Polynomials


def add(*polynomials):
    total = {}
    for p in polynomials:
        for m, c in p.items():
            total[m] = total.get(m, 0) + c
    return {m: c for m, c in total.items() if c}


def scale(factor, p):
    return add({m: factor * c for m, c in p.items()})


def sub(p, *others):
    return add(p, scale(-1, add(*others)))


def mul(p, *others):
    for q in others:
        p = add(*({tuple(map(sum, zip(m, n, strict=True))): c * d} for m, c in p.items() for n, d in q.items()))
    return p


def degree(p):
    return max(map(sum, p), default=0)  # F6


def value(p, point):
    return sum(c * prod(x**k for x, k in zip(point, m, strict=True)) for m, c in p.items())


def derivative(p, i):
    return {(*m[:i], m[i] - 1, *m[i + 1 :]): c * m[i] for m, c in p.items() if m[i]}


def substitute(p, values):
    for i, x in values.items():
        p = add(*({(*m[:i], 0, *m[i + 1 :]): c * x ** m[i]} for m, c in p.items()))
    return p


# Intervals


def times(a, b):
    if a == 0 or b == 0:
        return 0
    if inf in (abs(a), abs(b)):
        return inf if (a > 0) == (b > 0) else -inf
    return a * b


def power(ends, k):
    low, high = ends
    if k % 2 or low >= 0:
        return low**k, high**k
    return (high**k, low**k) if high <= 0 else (0, max(low**k, high**k))


def product(first, second):
    ends = [times(a, b) for a in first for b in second]
    return min(ends), max(ends)


def interval(m, box):
    # I2: a lone power is not multiplied by anything, so its ends stay crossed if they are.
    powers = [power(ends, k) for ends, k in zip(box, m, strict=True) if k]
    return reduce(product, powers) if powers else (1, 1)


def least(p, box):
    terms = [times(c, interval(m, box)[c < 0]) for m, c in p.items()]
    return -inf if any(abs(term) == inf for term in terms) else sum(terms)


def greatest(p, box):
    return -least(scale(-1, p), box)


def size(p, box):
    return max(abs(least(p, box)), abs(greatest(p, box)))


def reciprocal(end, at_zero):
    if end == 0:
        return at_zero
    return 0 if abs(end) == inf else 1 / Fraction(end)


def plus(*intervals):
    return tuple(map(sum, zip(*intervals, strict=True)))


def at(function, x, turns=0):
    """To 100 digits, which count as exact."""
    with mpmath.workdps(100):
        x = mpmath.mpf(x) if abs(x) == inf else mpmath.mpf(x.numerator) / x.denominator
        y = (
            [mpmath.sin(x), mpmath.cos(x), -mpmath.sin(x), -mpmath.cos(x)][turns % 4]
            if function == "sin"
            else getattr(mpmath, function)(x)
        )
        return float(y) if mpmath.isinf(y) else Fraction(*map(int, mpmath.libmp.to_rational(y._mpf_)))


def coefficient(function, k, ends):
    """E1."""
    low, high = ends
    share = (Fraction(1, factorial(k)),) * 2
    if function in ("sin", "cos"):
        turns, right = k + (function == "cos"), at("atan", inf)
        if high - low > 7:
            return product(share, (-1, 1))
        peaks = [j * right for j in range(int(low / right) - 1, int(high / right) + 2) if low < j * right < high]
        values = [at("sin", Fraction(x), turns) for x in (low, high, *peaks)]
        return product(share, (min(values), max(values)))
    if function == "exp":
        return product(
            share,
            (
                at("exp", max(min(low, 1000), -inf if low < -1000 else low)),
                at("exp", inf if high > 1000 else max(high, -1000)),
            ),
        )
    if function == "xlog":
        logarithm = coefficient("log", max(k - 1, 0), ends)
        return (
            product(ends, logarithm)
            if k == 0
            else plus(logarithm, (1, 1))
            if k == 1
            else product((Fraction(1, k),) * 2, logarithm)
        )
    if k == 0:
        return (
            (at("atan", low), at("atan", high))
            if function == "atan"
            else (at("log", max(low, 0)), at("log", high) if high > 0 else inf)
        )
    sign = (Fraction((-1) ** (k - 1), k),) * 2
    if function == "log":
        return product(sign, power((reciprocal(max(high, 0), 0), reciprocal(max(low, 0), inf)), k))
    terms = [
        product(((-1) ** (j // 2) * comb(k, j),) * 2, power(ends, k - j) if j < k else (1, 1))
        for j in range(1, k + 1, 2)
    ]
    below = [reciprocal(1 + end, inf) for end in reversed(power(ends, 2))]
    low, high = product(sign, product(plus(*terms), power(below, k)))
    return max(low, Fraction(-1, k)), min(high, Fraction(1, k))


def bound_holds(f, s, ends, c, q):
    """E3."""
    (low, high), n = ends, len(q) - 1
    if c is None and n == 0:
        return product((s, s), plus(coefficient(f, 0, ends), (-q[0], -q[0])))[0] >= 0
    if c is None:
        need(n == 1 and high - low < inf and (low > 0 or "log" not in f))
        room = max(0, product((s, s), coefficient(f, 2, ends))[1]) * (high - low) ** 2 / 4
        return all(s * (coefficient(f, 0, (x, x))[0] - q[0] - q[1] * x) >= room for x in ends)
    need(c > 0 or "log" not in f)
    d = (min(low - c, 0), max(high - c, 0))
    gaps = [plus(coefficient(f, k, (c, c)), (-q[k], -q[k])) for k in range(n + 1)] + [
        coefficient(f, n + 1, plus(d, (c, c)))
    ]
    if f == "exp":
        need(s * (coefficient(f, 0, (c, c))[s < 0] - q[0]) >= 0)
        gaps = [(q[0] / factorial(k) - q[k],) * 2 for k in range(n + 1)] + [
            product((q[0], q[0]), coefficient(f, n + 1, d))
        ]
    j = next((k for k in range(n + 1) if gaps[k] != (0, 0)), n + 1)
    j -= j % 2 and 0 not in d
    s = -s if j % 2 and d[1] == 0 else s
    return (
        product((s, s), plus(gaps[j], *(product(gap, power(d, k)) for k, gap in enumerate(gaps[j + 1 :], 1))))[0] >= 0
    )


def function_range(function, a, b):
    """L6, from the intervals of the two arguments."""
    if function == "pi":
        return (2 * at("atan", inf),) * 2
    if function in FUNCTIONS:
        return coefficient(function, 0, a)
    (low, high), (other_low, other_high) = a, b
    return {
        "inverse": (-inf, inf) if low < 0 < high else (reciprocal(high, -inf), reciprocal(low, inf)),
        "root": (max(low, 0), max(high, 0)),
        "abs": (max(low, -high, 0), max(high, -low, 0)),
        "max": (max(low, other_low), max(high, other_high)),
        "min": (min(low, other_low), min(high, other_high)),
        "step": (int(low >= 0), int(high >= 0)),
    }[function]


class Certificate:
    def __init__(self, data):
        self.data = data
        need(get(data, "format") == "polycert-certificate")
        self.version = typed(get(data, "version"), int)
        need(self.version in (1, 2, 3))
        self.names = typed(get(data, "variables"), list)
        need(all(typed(name, str).isidentifier() for name in self.names))  # F4
        self.n = len(self.names)
        need(len(set(self.names)) == self.n)
        self.one = self.constant(1)
        self.objective = self.polynomial(get(data, "objective"))
        self.inequalities = self.polynomials(get(data, "inequalities"))
        self.equalities = self.polynomials(get(data, "equalities"))
        self.bound = rational(get(data, "bound"))
        self.epsilon = rational(get(data, "epsilon"))
        self.order = typed(get(data, "order"), int)
        self.norm_degree = typed(get(data, "norm_degree"), int)
        need(min(self.epsilon, self.order, self.norm_degree) >= 0 and self.norm_degree <= 1000)  # P1
        extra = data if self.version > 1 else {}  # F7
        self.integers = {self.position(name) for name in typed(extra.get("integers", []), list)}
        self.strict = {index(i, len(self.inequalities)) for i in typed(extra.get("strict", []), list)}
        self.ball = self.polynomials(extra.get("ball", []))

    def position(self, name):
        need(name in self.names)
        return self.names.index(name)

    def constant(self, c):
        return add({(0,) * self.n: Fraction(c)})

    def variable(self, i):
        return {tuple(int(j == i) for j in range(self.n)): Fraction(1)}

    def monomial(self, text):
        exponents, last = [0] * self.n, -1
        for part in [] if text == "1" else text.split("*"):
            match = re.fullmatch(r"([^^]+)(?:\^([2-9]|[1-9][0-9]+))?", part)
            need(match and self.position(match[1]) > last)
            last = self.position(match[1])
            exponents[last] = int(match[2] or 1)
        need(sum(exponents) <= 1000)  # F5
        return tuple(exponents)

    def polynomial(self, data):
        return add({self.monomial(m): rational(c) for m, c in typed(data, dict).items()})

    def polynomials(self, data, length=None):
        return [self.polynomial(p) for p in typed(data, list, length)]

    def by_variable(self, data):
        return [get(typed(data, dict, self.n), name) for name in self.names]

    def combination(self, data, polynomials):
        return add(*(mul(self.polynomial(t), polynomials[j]) for j, t in indexed(data, len(polynomials))))

    def check(self):
        if self.version == 1:
            self.identity()
        else:
            need(self.tree(typed(get(self.data, "proof"), list), self.inequalities, self.strict) == [])
        for key in ("witness", "box_witness"):
            if self.data.get(key) is not None:
                getattr(self, key)(self.data[key])
        self.lifting(self.data.get("lifting", []))

    # The lower bound

    def box(self, inequalities):
        box = [(-inf, inf)] * self.n
        for g in inequalities:
            terms = [m for m in g if sum(m)]
            if len(terms) == 1 and sum(terms[0]) == 1:
                i, a = terms[0].index(1), g[terms[0]]
                end, (low, high) = -g.get((0,) * self.n, 0) / a, box[i]
                box[i] = (max(low, end), high) if a > 0 else (low, min(high, end))
        return box

    def defined(self, i):
        """The function and the argument of a lifted variable."""
        definitions = typed(self.data.get("lifting", []), list)
        need(self.n - i <= len(definitions))
        arguments = self.polynomials(get(definitions[i - self.n], "arguments"))
        need(arguments)
        return get(definitions[i - self.n], "function"), arguments[0]

    def exponentials(self, f, members):
        e, powers = {}, {1: self.one, -1: self.one}
        for i, side in members:
            function, a = self.defined(i)
            need(function in ("exp", "log"))
            exponent, power = (a, self.variable(i))[:: 1 if function == "exp" else -1]
            e, powers[side] = add(e, scale(side, exponent)), mul(powers[side], power)
        if f == "exp":
            return e, powers[1], powers[-1]
        need(powers[-1] and degree(powers[-1]) == 0)
        u = scale(1 / sum(powers[-1].values()), powers[1])
        return u, mul(e, u) if f == "xlog" else e, self.one

    def waves(self, f, members):
        """Polynomials get n more places here, for the unknowns."""
        first, wide = self.n - len(self.data.get("lifting", [])), range(2 * self.n)
        u, real, imaginary = {}, {(0,) * len(wide): Fraction(1)}, {}
        for i, side in members:
            function, a = self.defined(i)
            need(function in ("sin", "cos", "pi"))
            twins = (j for j in range(first, self.n) if self.defined(j) == ("sin" if function == "cos" else "cos", a))
            own, other = ({tuple(int(k == j) for k in wide): Fraction(1)} for j in (i, next(twins, self.n + i)))
            c, s = (own, other) if function == "cos" else (other, own)
            if function == "pi":
                a, c, s = scale(Fraction(1, 2), self.variable(i)), {}, {(0,) * len(wide): Fraction(1)}
            u, s = add(u, scale(side, a)), scale(side, s)
            real, imaginary = sub(mul(real, c), mul(imaginary, s)), add(mul(real, s), mul(imaginary, c))
        v = real if f == "cos" else imaginary
        need(not any(any(m[self.n :]) for m in v))
        return u, {m[: self.n]: c for m, c in v.items()}, self.one

    def compound(self, f, of, over):
        """The polynomials u, v and w of E2."""
        members = [(i, side) for m, side in ((of, 1), (over, -1)) for i in range(self.n) for _ in range(m[i])]
        need(members)
        if f in ("exp", "log", "xlog"):
            return self.exponentials(f, members)
        if f in ("sin", "cos"):
            return self.waves(f, members)
        function, a = self.defined(members[0][0])
        need(f == function == "atan" and (sum(of), sum(over)) == (1, 0))
        return a, {of: Fraction(1)}, self.one

    def estimate(self, entry, inequalities):
        """E2 and E4."""
        side, box = "upper" if "upper" in entry else "lower", self.box(inequalities)
        need(set(entry) - {"over"} == {"function", "of", "range", "at", side})
        f, s = entry["function"], 1 if side == "lower" else -1
        of, over = (self.monomial(typed(text, str)) for text in (entry["of"], entry.get("over", "1")))
        u, v, w = self.compound(f, of, over)
        ends = tuple(
            far if end is None else rational(end)
            for end, far in zip(typed(entry["range"], list, 2), (-inf, inf), strict=True)
        )
        c, q = None if entry["at"] is None else rational(entry["at"]), list(map(rational, typed(entry[side], list)))
        need(0 < len(q) <= 61 and ends[0] <= ends[1] and bound_holds(f, s, ends, c, q))
        for sign, end in zip((1, -1), ends, strict=True):
            rises = f in ("exp", "log", "atan") and not sum(over) and (end > 0 or f != "log")
            is_inside = least(scale(sign, u), box) >= sign * end
            is_inside = is_inside or scale(sign, sub(u, self.constant(end))) in inequalities
            need(is_inside or (rises and least(scale(sign, v), box) >= sign * coefficient(f, 0, (end, end))[sign > 0]))
        d = sub(u, self.constant(c or 0))
        return scale(s, sub(v, *(scale(own, mul(w, *[d] * k)) for k, own in enumerate(q))))

    def factor(self, entry, inequalities):
        if self.version == 3 and type(entry) is dict:
            return self.estimate(entry, inequalities)
        if self.version == 1 or type(entry) is not str:
            return inequalities[index(entry, len(inequalities))]
        need(entry[:1] in (">", "<"))
        m = self.monomial(entry[1:])
        end = interval(m, self.box(inequalities))[entry[0] == "<"]
        need(abs(end) != inf)
        return scale(1 if entry[0] == ">" else -1, sub({m: Fraction(1)}, self.constant(end)))

    def blocks(self, data, inequalities, most=inf):
        total = {}
        for block in typed(data, list):
            if self.version > 1 and type(block) is list and block:
                block = {"constraints": block[1:], "squares": [{"weight": block[0], "polynomial": {"1": "1"}}]}
            factors = [self.factor(entry, inequalities) for entry in typed(get(block, "constraints"), list)]
            need(sum(map(degree, factors)) <= most)  # P3, also without squares
            for square in typed(get(block, "squares"), list):
                weight, p = rational(get(square, "weight")), self.polynomial(get(square, "polynomial"))
                need(weight >= 0 and sum(map(degree, factors)) + 2 * degree(p) <= most)
                total = add(total, scale(weight, mul(p, p, *factors)))
        return total

    def perturbation(self, data):
        if self.ball:
            weights = [(i, rational(q)) for i, q in indexed(data, len(self.ball))]
            need(sum(q * q for _, q in weights) <= self.epsilon**2)
            return add(*(scale(q, self.ball[i]) for i, q in weights))
        p = self.polynomial(data)
        need(sum(c * c for c in p.values()) <= self.epsilon**2 and degree(p) <= self.norm_degree)
        return p

    def target(self, denominator, perturbation, inequalities):
        gap = sub(self.objective, self.perturbation(perturbation), self.constant(self.bound))
        return mul(add(self.one, self.blocks(denominator, inequalities)), gap)

    def identity(self):
        left = self.target(get(self.data, "denominator"), get(self.data, "perturbation"), self.inequalities)
        ideal = self.polynomials(get(self.data, "ideal"), len(self.equalities))
        squares = self.blocks(get(self.data, "sos"), self.inequalities, 2 * self.order)
        need(left == add(squares, *map(mul, ideal, self.equalities)))

    def tree(self, nodes, inequalities, strict):
        """Check the tree at the front of the nodes, and return those after it."""
        need(nodes)
        node, rest = typed(nodes[0], dict), nodes[1:]
        if list(node) == ["split"]:
            s = self.polynomial(node["split"])
            rest = self.tree(rest, [*inequalities, s], strict)
            return self.tree(rest, [*inequalities, scale(-1, s)], strict | {len(inequalities)})
        if list(node) == ["whole_split"]:
            s = self.polynomial(node["whole_split"])
            need(all(c.denominator == 1 for c in s.values()))
            need(all(i in self.integers for m in s for i in range(self.n) if m[i]))
            rest = self.tree(rest, [*inequalities, s], strict)
            return self.tree(rest, [*inequalities, sub({}, s, self.one)], strict)
        if "empty" in node:
            need(set(node) <= {"sos", "ideal", "empty"})
            chosen = [index(i, len(inequalities)) for i in typed(node["empty"], list)]
            need(set(chosen) <= strict)
            left = scale(-1, mul(self.one, *(inequalities[i] for i in chosen)))
        else:
            need(set(node) <= {"sos", "ideal", "denominator", "perturbation"})
            left = self.target(node.get("denominator", []), node.get("perturbation", {}), inequalities)
        squares = self.blocks(node.get("sos", []), inequalities)
        ideal = self.combination(node.get("ideal", {}), self.equalities)
        need(least(sub(left, squares, ideal), self.box(inequalities)) >= 0)
        return rest

    # The upper bound

    def squared_norm(self, point):
        degrees = range(self.norm_degree + 1)
        return sum(prod(m) ** 2 for k in degrees for m in combinations_with_replacement(point, k))

    def satisfied(self, i, low, high):
        if i >= len(self.inequalities):
            return low == high == 0
        return low > 0 if i in self.strict else low >= 0

    def witness(self, data):
        point = [rational(x) for x in self.by_variable(get(data, "point"))]
        need(all(point[i].denominator == 1 for i in self.integers))
        for i, g in enumerate(self.inequalities + self.equalities):
            need(self.satisfied(i, value(g, point), value(g, point)))
        norm = sum(value(b, point) ** 2 for b in self.ball) if self.ball else self.squared_norm(point)
        room = rational(get(data, "upper_bound")) - value(self.objective, point)
        need(room >= 0 and room**2 >= self.epsilon**2 * norm)

    def enclosures(self, data, box):
        """W7."""
        definitions = self.data["lifting"]
        first = self.n - len(definitions)
        need(get(data, "system") == [] == get(data, "inverse") and all(low == high for low, high in box[:first]))
        need(not data.get("multiples") or all(not t for t in typed(data["multiples"], dict).values()))
        added = sum(len(self.definition(i, entry)[0]) for i, entry in enumerate(definitions, first))
        for i, entry in enumerate(definitions, first):
            function, a = self.defined(i)
            low, high = least(a, box), greatest(a, box)
            need({"inverse": low > 0 or high < 0, "root": low >= 0, "log": low > 0}.get(function, True))
            need(self.definition(i, entry | {"bounds": list(map(str, box[i]))})[2](box))
        count, constraints = len(self.inequalities), self.inequalities + self.equalities
        for i in [*range(count - added), *range(count, len(constraints) - len(definitions))]:
            need(self.satisfied(i, least(constraints[i], box), greatest(constraints[i], box)))
        need(all(box[i][0] == box[i][1] and box[i][0].denominator == 1 for i in self.integers))
        room = rational(get(data, "upper_bound")) - greatest(self.objective, box)
        need(room >= 0 and room**2 >= self.epsilon**2 * sum(size(b, box) ** 2 for b in self.ball))

    def box_witness(self, data):
        box = [tuple(map(rational, typed(ends, list, 2))) for ends in self.by_variable(get(data, "box"))]
        need(all(low <= high for low, high in box))
        if any(get(entry, "function") in (*FUNCTIONS, "pi") for entry in typed(self.data.get("lifting", []), list)):
            return self.enclosures(data, box)
        fixed = {i: low for i, (low, high) in enumerate(box) if low == high}
        free = [i for i in range(self.n) if i not in fixed]
        centre, radius = [(low + high) / 2 for low, high in box], [(high - low) / 2 for low, high in box]
        system = self.polynomials(get(data, "system"), len(free))
        for i, row in zip(free, typed(get(data, "inverse"), list, len(free)), strict=True):
            phi = sub(self.variable(i), *(scale(rational(c), system[j]) for j, c in indexed(row, len(free))))
            phi = substitute(phi, fixed)
            spread = sum(radius[k] * size(derivative(phi, k), box) for k in free)
            need(abs(value(phi, centre) - centre[i]) + spread < radius[i])
        constraints = self.inequalities + self.equalities
        multiples = dict(indexed(data.get("multiples", {}), len(constraints)))
        for i, g in enumerate(constraints):
            rest = substitute(sub(g, self.combination(multiples.get(i, {}), system)), fixed)
            need(self.satisfied(i, least(rest, box), greatest(rest, box)))
        need(all(i in fixed and fixed[i].denominator == 1 for i in self.integers))
        corner = [max(abs(low), abs(high)) for low, high in box]
        norm = sum(size(b, box) ** 2 for b in self.ball) if self.ball else self.squared_norm(corner)
        room = rational(get(data, "upper_bound")) - greatest(self.objective, box)
        need(room >= 0 and room**2 >= self.epsilon**2 * norm)

    # Lifted variables

    def definition(self, i, data):
        """The inequalities and equality of variable i, and a test of whether its bounds follow from a box."""
        need(get(data, "variable") == self.names[i])
        function, t, one = get(data, "function"), self.variable(i), self.one
        arguments = self.polynomials(get(data, "arguments"), 2 if function in ("max", "min") else 1)
        need(not any(any(m[i:]) for p in arguments for m in p))
        a, b, k = arguments[0], scale(-1, arguments[0]) if function == "abs" else arguments[-1], 1
        need(function == "root" or "root" not in data)  # L1
        if function in (*FUNCTIONS, "pi"):
            need(self.version == 3 and self.data.get("witness") is None and not (function == "pi" and a))
            inequalities, equality = [a] if function == "log" else [], {}
        elif function == "inverse":
            inequalities, equality = [], sub(mul(t, a), one)
        elif function == "root":
            k = typed(get(data, "root"), int)
            need(2 <= k <= 1000)  # L1
            inequalities, equality = [t], sub(mul(*[t] * k), a)
        elif function in ("max", "abs", "min"):
            inequalities = [sub(a, t), sub(b, t)] if function == "min" else [sub(t, a), sub(t, b)]
            equality = mul(*inequalities)
        else:
            need(function == "step")
            inequalities, equality = [sub(t, mul(sub(one, t), a)), mul(t, a)], mul(t, sub(t, one))
        lower, upper = (None if end is None else rational(end) for end in typed(get(data, "bounds"), list, 2))
        inequalities += [] if lower is None else [sub(t, self.constant(lower))]
        inequalities += [] if upper is None else [sub(self.constant(upper), t)]

        def follows(box):  # L7
            low, high = function_range(function, *((least(p, box), greatest(p, box)) for p in (a, b)))
            is_root = function == "root"
            below = lower is None or (is_root and lower < 0) or lower**k <= low
            return below and (upper is None or (not (is_root and upper < 0) and upper**k >= high))

        floor = 0 if function == "root" else -inf  # L6
        return inequalities, equality, follows, (floor if lower is None else lower, inf if upper is None else upper)

    def linear_box(self, inequalities, equalities, first):
        """L5."""
        sides = [*inequalities, *equalities, *(scale(-1, h) for h in equalities)]
        linear = [g for g in sides if degree(g) <= 1 and not any(any(m[first:]) for m in g)]
        found = []
        for g in sorted(linear, key=len) * 3:
            box = self.box(found)
            rests = {m: greatest(sub(g, {m: c}), box) for m, c in g.items() if any(m)}
            found += [add({m: g[m]}, self.constant(rest)) for m, rest in rests.items() if rest != inf]
        return self.box(found)

    def lifting(self, data):
        if not typed(data, list):
            return
        first = self.n - len(data)
        need(first >= 0 and (self.epsilon == 0 or self.ball))
        definitions = [self.definition(i, entry) for i, entry in enumerate(data, first)]
        at = len(self.inequalities) - sum(len(definition[0]) for definition in definitions)
        own = len(self.equalities) - len(data)
        need(at >= 0 and own >= 0)
        box = self.linear_box(self.inequalities[:at], self.equalities[:own], first)
        witnessed = self.data.get("witness") is not None or self.data.get("box_witness") is not None
        for j, (inequalities, equality, follows, bounds) in enumerate(definitions):
            end, step = at + len(inequalities), data[j]["function"] == "step"
            need(self.inequalities[at:end] == inequalities and self.equalities[own + j] == equality and follows(box))
            marked = self.strict & set(range(at, end))
            marked -= {at} if data[j]["function"] == "exp" and bounds[0] == 0 else set()
            need(marked == {at} or not (marked or witnessed) if step or data[j]["function"] == "log" else not marked)
            need(step or first + j not in self.integers)
            box[first + j], at = bounds, end
