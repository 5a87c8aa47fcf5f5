"""Models from operations research, finance and engineering, typed as on paper and checked against SciPy."""

import itertools

import numpy as np
import pytest
import sympy
from scipy import optimize

from polycert import Problem, solve, verify

RANDOM = np.random.default_rng(5)
ASSETS = ["Oil & Gas", "BRK.B", "10y bonds", "Gold", "Small caps", "Tech"]
RETURNS = (0.01 + 0.03 * RANDOM.normal(size=(60, 1)) * RANDOM.random(6) + 0.04 * RANDOM.normal(size=(60, 6))).round(4)
PORTFOLIO = {
    "define": {"assets": ASSETS, "R": "sum(column(a)*w[a] for a in assets)"},
    "samples": dict(zip(ASSETS, RETURNS.T, strict=True)),
}
SIMPLEX = ["w[a] >= 0 for a in assets", "sum(w) == 1"]


def check(problem, optimum, point=None):
    result = solve(problem)
    assert (result.status, result.epsilon) == ("optimal", 0), result.message
    assert [result.lower_bound, result.upper_bound] == pytest.approx([optimum] * 2, rel=3e-6, abs=3e-6)
    assert point is None or result.best_point == pytest.approx(point, rel=1e-3, abs=1e-3)
    assert verify(result.certificate.to_json(), problem).upper_bound == result.certificate.upper_bound


def local(objective, start, bounds, at_least=(), equal=()):
    constraints = [{"type": kind, "fun": f} for kind, fs in (("ineq", at_least), ("eq", equal)) for f in fs]
    options = {"ftol": 1e-14, "maxiter": 1000}
    return optimize.minimize(objective, start, method="SLSQP", bounds=bounds, constraints=constraints, options=options)


def on_simplex(objective, size):
    return local(objective, np.ones(size) / size, [(0, 1)] * size, equal=[lambda w: w.sum() - 1])


def test_facility_location_with_fixed_charges():
    fixed, room, need = [400, 250, 300], [120, 70, 90], [30, 45, 25, 40]
    cost = [[4, 5, 6, 8], [6, 4, 3, 5], [9, 7, 4, 3]]
    problem = Problem(
        ["open[1..3]", "ship[1..3, 1..4]"],
        "sum(fixed[i]*open[i] for i in 1..3) + sum(cost[i, j]*ship[i, j] for i in 1..3 for j in 1..4)",
        [
            "ship[i, j] >= 0 for i in 1..3 for j in 1..4",
            "sum(ship[i]) <= room[i]*open[i] for i in 1..3",
            "sum(ship[i, j] for i in 1..3) == need[j] for j in 1..4",
        ],
        binaries=["open"],
        define={"fixed": fixed, "room": room, "need": need, "cost": cost},
    )
    rows = np.block([[-np.diag(room), np.kron(np.eye(3), np.ones(4))], [np.zeros((4, 3)), np.tile(np.eye(4), 3)]])
    constraints = optimize.LinearConstraint(rows, [-np.inf] * 3 + need, [0] * 3 + need)
    bounds = optimize.Bounds(0, [1] * 3 + [np.inf] * 12)
    theirs = optimize.milp(
        [*fixed, *np.ravel(cost)], constraints=constraints, integrality=[1] * 3 + [0] * 12, bounds=bounds
    )
    check(problem, theirs.fun)


def test_lot_sizes_under_a_limit_on_space():
    order, hold, space = np.array([5000, 12000, 800]), np.array([0.6, 1.5, 0.25]), np.array([1, 2, 0.5])
    problem = Problem(
        ["q[1..3]"],
        "sum(order[i]/q[i] + hold[i]*q[i]/2 for i in 1..3)",
        ["q[i] > 0 for i in 1..3", "sum(space[i]*q[i] for i in 1..3) <= 300"],
        define={"order": order, "hold": hold, "space": space},
    )
    theirs = local(lambda q: (order / q + hold * q / 2).sum(), [50] * 3, [(1, 600)] * 3, [lambda q: 300 - space @ q])
    check(problem, theirs.fun, theirs.x)


def test_jobs_on_one_machine():
    length, weight = [3, 5, 2, 4], [4, 1, 3, 6]
    problem = Problem(
        ["start[jobs]"],
        "sum(weight[j]*(start[j] + length[j]) for j in jobs)",
        [
            "0 <= start[j] <= sum(length) for j in jobs",
            "start[i] + length[i] <= start[j] or start[j] + length[j] <= start[i] for i in jobs for j in jobs if i < j",
        ],
        define={"jobs": "1..4", "length": length, "weight": weight},
    )
    orders = map(list, itertools.permutations(range(4)))
    check(problem, min(np.take(weight, order) @ np.cumsum(np.take(length, order)) for order in orders))


def test_production_with_diminishing_returns():
    problem = Problem(["L", "K"], maximize="12*L^0.64*K^0.36", subject_to=["L >= 0", "K >= 0", "20*L + 35*K <= 1000"])
    theirs = local(lambda x: -12 * x[0] ** 0.64 * x[1] ** 0.36, [9, 9], [(1, 50)] * 2, [lambda x: 1000 - x @ [20, 35]])
    check(problem, -theirs.fun, theirs.x)


def test_a_warehouse_nearest_to_its_customers():
    towns, loads = np.array([[0, 0], [8, 1], [3, 7], [9, 9], [1, 5]]), np.array([3, 2, 4, 1, 2])
    problem = Problem(
        ["x", "y"],
        "sum(load[k]*sqrt((x - town[k, 1])^2 + (y - town[k, 2])^2) for k in 1..5)",
        ["0 <= x <= 10", "0 <= y <= 10"],
        define={"town": towns, "load": loads},
    )
    theirs = local(lambda p: loads @ np.linalg.norm(towns - p, axis=1), [4, 4], [(0, 10)] * 2)
    check(problem, theirs.fun, theirs.x)


@pytest.mark.slow
def test_sharpe_ratio():
    theirs = on_simplex(lambda w: -(RETURNS @ w - 0.002).mean() / (RETURNS @ w).std(), 6)
    check(
        Problem(["w[assets]"], maximize="(mean(R) - 0.002)/sqrt(var(R))", subject_to=SIMPLEX, **PORTFOLIO), -theirs.fun
    )


def test_conditional_value_at_risk():
    problem = Problem(["w[assets]", "v"], "v + mean(max(-R - v, 0))/0.1", [*SIMPLEX, "mean(R) >= 0.008"], **PORTFOLIO)
    rows = np.block([[-RETURNS, -np.ones((60, 1)), -np.eye(60)], [-RETURNS.mean(axis=0), np.zeros(61)]])
    cost, bounds = [0] * 6 + [1] + [1 / 6] * 60, [(0, None)] * 6 + [(None, None)] + [(0, None)] * 60
    check(problem, optimize.linprog(cost, rows, [0] * 60 + [-0.008], [[1] * 6 + [0] * 61], [1], bounds).fun)


def test_least_variance_with_three_assets_at_most():
    problem = Problem(
        ["w[assets]", "held[assets]"],
        "10000*var(R)",
        [*SIMPLEX, "w[a] <= held[a] for a in assets", "sum(held) <= 3"],
        binaries=["held"],
        **PORTFOLIO,
    )
    choices = (RETURNS[:, list(chosen)] for chosen in itertools.combinations(range(6), 3))
    check(problem, min(on_simplex(lambda w, own=own: 1e4 * (own @ w).var(), 3).fun for own in choices))


@pytest.mark.slow
def test_a_spring_of_least_weight():
    limits = [
        "D**3*n/(71785*d**4) - 1",
        "1 - (4*D**2 - d*D)/(12566*(D*d**3 - d**4)) - 1/(5108*d**2)",
        "140.45*d/(D**2*n) - 1",
        "1.5 - d - D",
    ]
    box = ["0.05 <= d <= 2", "0.25 <= D <= 1.3", "2 <= n <= 15", "D >= 2*d"]
    functions = [sympy.lambdify([sympy.symbols("d D n")], g) for g in limits]
    theirs = local(
        lambda x: 1000 * (x[2] + 2) * x[1] * x[0] ** 2, [0.052, 0.36, 11], [(0.05, 2), (0.25, 1.3), (2, 15)], functions
    )
    check(Problem(["d", "D", "n"], "1000*(n + 2)*D*d^2", [*(f"{g} >= 0" for g in limits), *box]), theirs.fun)


def test_a_pressure_vessel_from_standard_plates():
    problem = Problem(
        ["shell", "head", "r", "L"],
        "0.6224*s*r*L + 1.7781*h*r^2 + 3.1661*s^2*L + 19.84*s^2*r",
        ["s >= 0.0193*r", "h >= 0.00954*r", "pi*r^2*L + 4/3*pi*r^3 >= 1296000"]
        + ["1 <= shell <= 99", "1 <= head <= 99", "10 <= r <= 200", "10 <= L <= 200"],
        integers=["shell", "head"],
        define={"s": "shell/16", "h": "head/16"},
    )

    def least(s, h):
        """The volume is met exactly, which leaves the radius."""

        def length(r):
            return (1296000 - 4 / 3 * np.pi * r**3) / np.pi / r**2

        low, high = optimize.brentq(lambda r: length(r) - 200, 10, 60), min(s / 0.0193, h / 0.00954, 65)
        r = np.linspace(low, high, 200)
        costs = 0.6224 * s * r * length(r) + 1.7781 * h * r**2 + 3.1661 * s**2 * length(r) + 19.84 * s**2 * r
        return costs.min() if low <= high else np.inf

    check(problem, min(least(s / 16, h / 16) for s in range(10, 25) for h in range(5, 14)))


def test_a_line_with_the_least_worst_error():
    t = np.arange(12)
    y = (np.sqrt(t + 1) * 3).round(2)
    problem = Problem(["a", "b"], "max(abs(y[k] - a - b*t[k]) for k in 1..12)", define={"t": t, "y": y})
    rows = np.vstack([np.column_stack([sign * np.ones(12), sign * t, -np.ones(12)]) for sign in (1, -1)])
    theirs = optimize.linprog([0, 0, 1], rows, [*y, *-y], bounds=(None, None))
    check(problem, theirs.fun, theirs.x[:2])


def test_a_price_break():
    q = sympy.Symbol("q", positive=True)
    price = sympy.Piecewise((5, q < 500), (sympy.Rational(48, 10), q < 1500), (sympy.Rational(475, 100), True))
    pieces = [(5, 1, 500), (4.8, 500, 1500), (4.75, 1500, 5000)]
    costs = (
        local(lambda x, p=p: 5000 * p + 245000 / x[0] + p * x[0] / 10, [a + 99], [(a, b)]).fun for p, a, b in pieces
    )
    check(Problem([q], 5000 * price + 245000 / q + price * q / 10, [q <= 5000]), min(costs))
