"""Generated nonconvex problems, by polycert with a proof and by SCIP without one. Needs: pip install pyscipopt

Usage: python examples/benchmarks/beside_scip.py [--seconds S] [FAMILY-SIZE ...]
"""

import argparse
import itertools
import json
import random
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import polycert

CASES = "box-30 box-35 box-40 concave-20 concave-35 concave-50 blending-3 blending-4 blending-5"
CASES += " packing-4 packing-5 packing-6"
GAP = 1e-6


def box(size, draw):
    """A quadratic with half of all terms, on the unit box."""
    x = [f"x{i}" for i in range(size)]
    pairs = [pair for pair in itertools.combinations_with_replacement(x, 2) if draw.random() < 0.5]
    terms = [f"{draw.randint(-50, 50)}*{a}*{b}" for a, b in pairs] + [f"{draw.randint(-100, 100)}*{v}" for v in x]
    return x, " + ".join(terms), [f"0 <= {v} <= 1" for v in x]


def concave(size, draw):
    """Costs that flatten out, under half as many linear limits."""
    x, limits = [f"x{i}" for i in range(size)], []
    for _ in range(size // 2):
        row = {v: draw.randint(1, 9) for v in x if draw.random() < 0.4}
        limits.append(" + ".join(f"{c}*{v}" for v, c in row.items()) + f" <= {3 * sum(row.values())}")
    costs = (f"{draw.randint(5, 30)}*{v} - {draw.randint(2, 6)}*{v}^2" for v in x)
    return x, " + ".join(costs), [*limits, *(f"0 <= {v} <= 10" for v in x)]


def blending(size, draw):
    """`size` + 2 inputs pass through two pools to `size` products, with limits on two qualities."""
    inputs, pools, products = range(size + 2), range(2), range(size)
    cost, quality = [draw.randint(2, 14) for _ in inputs], [[draw.randint(5, 40) for _ in inputs] for _ in range(2)]
    shares, flows = ([f"{v}{k}_{p}" for k in ks for p in pools] for v, ks in (("q", inputs), ("y", products)))

    def blend(values, j):
        return " + ".join(f"{values[i]}*q{i}_{p}*y{j}_{p}" for i in inputs for p in pools)

    rules = [f"0 <= {v} <= 1" for v in shares] + [f"0 <= {v} <= 100" for v in flows]
    rules += [" + ".join(f"q{i}_{p}" for i in inputs) + " == 1" for p in pools]
    rules += [f"y{j}_0 + y{j}_1 <= {draw.randint(20, 100)}" for j in products]
    rules += [f"{blend(own, j)} <= {draw.randint(16, 30)}*(y{j}_0 + y{j}_1)" for own in quality for j in products]
    objective = " + ".join(f"{blend(cost, j)} - {draw.randint(10, 20)}*(y{j}_0 + y{j}_1)" for j in products)
    return shares + flows, objective, rules


def packing(size, draw):
    """Points in the unit square, as far apart as they can be."""
    rules = [f"0 <= {v}{i} <= 1" for v in "xy" for i in range(size)] + [f"x{i} <= x{i + 1}" for i in range(size - 1)]
    rules += [f"(x{i} - x{j})^2 + (y{i} - y{j})^2 >= d" for i, j in itertools.combinations(range(size), 2)]
    return [f"{v}{i}" for v in "xy" for i in range(size)] + ["d"], "-d", [*rules, "0 <= d <= 2"]


def by_scip(problem, seconds):
    """Whether it closed the gap, its seconds for the solve alone, and its value."""
    import pyscipopt

    model, program = pyscipopt.Model(), problem.instance().program
    x, value = [model.addVar(name, lb=None) for name in program.variables], model.addVar(lb=None)

    def expression(p):
        return pyscipopt.quicksum(float(c) * pyscipopt.quickprod(x[i] for i in m) for m, c in p.items())

    for g in program.inequalities:
        model.addCons(expression(g) >= 0)
    for h in program.equalities:
        model.addCons(expression(h) == 0)
    model.addCons(expression(program.objective) <= value)
    model.setObjective(value)
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": GAP, "limits/absgap": GAP})
    model.optimize()
    return model.getStatus() in ("optimal", "gaplimit"), model.getSolvingTime(), model.getPrimalbound()


def timed(*words):
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "polycert", *map(str, words), "--json"], capture_output=True)
    return json.loads(done.stdout), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=CASES.split())
    parser.add_argument("--seconds", type=float, default=60)
    options, families = parser.parse_args(), {f.__name__: f for f in (box, concave, blending, packing)}
    for case in options.cases:
        name, _, size = case.partition("-")
        parts = dict(
            zip(("variables", "minimize", "subject_to"), families[name](int(size), random.Random(case)), strict=True)
        )
        with tempfile.TemporaryDirectory() as scratch:
            path, certificate = Path(scratch, "p.toml"), Path(scratch, "c.json")
            path.write_text("".join(f"{key} = {json.dumps(part)}\n" for key, part in parts.items()))
            ours, seconds = timed("solve", path, "--time-limit", options.seconds, "--certificate", certificate)
            checking = timed("verify", certificate)[1]
            is_solved, theirs, value = by_scip(polycert.Problem.load(path), options.seconds)
        print(
            f"{case}: polycert {ours['status']} in {seconds:.1f} s, bound {float(Fraction(ours['lower_bound'])):.7g}, "
            f"verify {checking:.1f} s; SCIP {'solved' if is_solved else 'stopped'} in {theirs:.2f} s, "
            f"value {value:.7g}; ratio {seconds / theirs:.2g}",
            flush=True,
        )


if __name__ == "__main__":
    main()
