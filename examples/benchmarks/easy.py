"""Linear, convex and mixed-integer models: polycert with a proof, beside HiGHS or SCIP without one. Needs Unix.

Usage: python examples/benchmarks/easy.py [--repeat R] [FAMILY-SIZE ...]
Every tool is timed as a whole process. The families with integers need: pip install pyscipopt
"""

import argparse
import itertools
import json
import random
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

CASES = "deviations-2000 deviations-20000 inventory-10000 farmer-1000 farmer-10000"
CASES += " variance-100 cardinality-30 cut-60 lattice-12"


def _table(**columns):
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))])


def deviations(size, draw):
    """Least absolute deviations in five parameters, with a lifted variable for each row."""
    columns = {f"x{i}": [round(draw.gauss(0, 1), 3) for _ in range(size)] for i in range(4)}
    y = [
        round(1 + sum(row) + draw.gauss(0, 1) / (0.1 + draw.random()), 3) for row in zip(*columns.values(), strict=True)
    ]
    residual = "y - c - " + " - ".join(f"b{i}*x{i}" for i in range(4))
    return {"variables": ["c", "b0", "b1", "b2", "b3"], "minimize": f"abs({residual})"}, _table(y=y, **columns)


def inventory(size, draw):
    """A linear program: what to make and to store in each period."""
    define = {"d": [draw.randint(0, 20) for _ in range(size)], "c": [draw.randint(5, 15) for _ in range(size)]}
    periods = f"for t in 1..{size}"
    rules = [f"s[t] == s[t - 1] + x[t] - d[t] {periods}", f"0 <= x[t] <= 25 {periods}", f"s[t] >= 0 {periods}"]
    stated = {"variables": [f"x[1..{size}]", f"s[0..{size}]"], "minimize": f"sum(c[t]*x[t] + s[t] {periods})"}
    return stated | {"subject_to": [*rules, "s[0] == 0"], "define": define}, None


def farmer(size, draw):
    """Birge and Louveaux's two-stage problem, with this many harvests."""
    tons = {"wheat": 2.5, "corn": 3, "beets": 20}
    harvests = {crop: [round(mean * draw.uniform(0.8, 1.2), 3) for _ in range(size)] for crop, mean in tons.items()}
    stated = tomllib.loads((Path(__file__).parent.parent / "farmer.toml").read_text())
    stated["subject_to"][1] = "column(c)*acres[c] + bought[c] - sold[c] >= need[c] for c in feed"
    stated["subject_to"][2] = "sold['beets'] + surplus <= beets*acres['beets']"
    stated["define"] |= {key: list(table.values()) for key, table in stated["define"].items() if type(table) is dict}
    del stated["samples"]
    return stated, _table(**harvests)


def smoothing(size, draw):
    """A sparse convex quadratic with bounds."""
    objective = f"sum((x[t] - y[t])^2 for t in 1..{size}) + 5*sum((x[t] - x[t - 1])^2 for t in 2..{size})"
    stated = {"variables": [f"x[1..{size}]"], "minimize": objective, "subject_to": ["0 <= v <= 1 for v in x"]}
    return stated | {"define": {"y": [round(draw.gauss(0.5, 1), 2) for _ in range(size)]}}, None


def variance(size, draw):
    """Markowitz's portfolio, from 250 returns of each asset."""
    market = [draw.gauss(0.5, 2) for _ in range(250)]
    returns = {f"r{i}": [round(m * (0.5 + i / size) + draw.gauss(0, 3), 2) for m in market] for i in range(size)}
    w = [f"w{i}" for i in range(size)]
    define = {"R": " + ".join(f"r{i}*w{i}" for i in range(size))}
    rules = [" + ".join(w) + " == 1", *(f"{v} >= 0" for v in w)]
    return {"variables": w, "minimize": "0.1*var(R) - mean(R)", "subject_to": rules, "define": define}, _table(
        **returns
    )


def cardinality(size, draw):
    """The same, with at most five assets."""
    stated, table = variance(size, draw)
    held = [f"h{i}" for i in range(size)]
    rules = [*stated["subject_to"], *(f"w{i} <= h{i}" for i in range(size)), " + ".join(held) + " <= 5"]
    return stated | {"variables": stated["variables"] + held, "binaries": held, "subject_to": rules}, table


def cut(size, draw):
    """The greatest cut of a sparse graph, with weights of both signs."""
    b = [f"b{i}" for i in range(size)]
    edges = draw.sample(list(itertools.combinations(b, 2)), 2 * size)
    weight = " + ".join(f"{draw.randint(-9, 9)}*(2*{u}*{v} - {u} - {v})" for u, v in edges)
    return {"variables": b, "binaries": b, "minimize": weight}, None


def location(size, draw):
    """Which of `size` sites with a capacity to open, for as many customers."""
    sites, both = f"for i in 1..{size}", f"for i in 1..{size} for j in 1..{size}"
    define = {"f": [draw.randint(40, 90) for _ in range(size)], "d": [draw.randint(5, 20) for _ in range(size)]}
    define["c"] = [[draw.randint(1, 40) for _ in range(size)] for _ in range(size)]
    rules = [f"sum(x[i, j] {sites}) == 1 for j in 1..{size}", f"0 <= x[i, j] <= y[i] {both}"]
    rules.append(f"sum(d[j]*x[i, j] for j in 1..{size}) <= 60*y[i] {sites}")
    stated = {"variables": [f"y[1..{size}]", f"x[1..{size}, 1..{size}]"], "binaries": ["y"], "subject_to": rules}
    return stated | {"minimize": f"sum(f[i]*y[i] {sites}) + sum(c[i, j]*x[i, j] {both})", "define": define}, None


def lattice(size, draw):
    """Least squares in integers."""
    n = [f"n{i}" for i in range(size)]
    rows = (" + ".join(f"{draw.randint(-9, 9)}*{v}" for v in n) + f" - {draw.randint(0, 60)}" for _ in range(2 * size))
    objective = " + ".join(f"({row})^2" for row in rows)
    return {"variables": n, "integers": n, "minimize": objective, "subject_to": [f"-9 <= {v} <= 9" for v in n]}, None


LINEAR = (deviations, inventory, farmer)
FAMILIES = {f.__name__: f for f in (*LINEAR, smoothing, variance, cardinality, cut, location, lattice)}


def write_problem(folder, case):
    name, size = case.split("-")
    stated, table = FAMILIES[name](int(size), random.Random(case))
    tables = {"define": stated.pop("define", {})} | ({"samples": {"file": "samples.csv"}} if table else {})
    lines = [f"{key} = {json.dumps(part)}" for key, part in stated.items()]
    for title, entries in tables.items():
        lines += [f"[{title}]", *(f"{key} = {json.dumps(part)}" for key, part in entries.items())]
    Path(folder, "samples.csv").write_text(table or "")
    Path(folder, "problem.toml").write_text("\n".join(lines))
    return Path(folder, "problem.toml")


def write_mps(path):
    """The program that polycert's search is given, as a file for the other solver. Returns that solver's name."""
    import highspy
    import numpy as np
    from scipy.sparse import csc_array

    from polycert import Problem
    from polycert.model.bounds import Bounds
    from polycert.model.program import without_binary_equalities
    from polycert.reductions.epigraph import Epigraph

    whole = Epigraph.apply(Problem.load(path).instance().program).program
    program, highs = whole.keeping(without_binary_equalities(whole)), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    bounds = Bounds(program)
    for i, (low, high) in enumerate(bounds.ends):
        highs.addVar(-np.inf if low is None else float(low), np.inf if high is None else float(high))
        highs.changeColCost(i, float(program.objective.get((i,), 0)))
    for i in program.integers:
        highs.changeColIntegrality(i, highspy.HighsVarType.kInteger)
    highs.changeObjectiveOffset(float(program.objective.get((), 0)))
    stated_bounds = {k for pair in bounds.sources for k in pair}
    for k, g in enumerate(program.constraints):
        if k not in stated_bounds:
            least, row = -float(g.get((), 0)), {m[0]: float(c) for m, c in g.items() if m}
            highs.addRow(least, np.inf if k < len(program.inequalities) else least, len(row), [*row], [*row.values()])
    if terms := [(m[1], m[0], float(c) * (2 if m[0] == m[1] else 1)) for m, c in program.objective.items() if m[1:]]:
        rows, columns, data = zip(*terms, strict=True)
        lower = csc_array((data, (rows, columns)), (program.size,) * 2)
        highs.passHessian(program.size, lower.nnz, 1, lower.indptr, lower.indices, lower.data)
    highs.writeModel(str(path.with_suffix(".mps")))
    return "SCIP" if program.integers else "HiGHS"


OTHERS = {
    "HiGHS": "import sys, highspy; h = highspy.Highs(); h.setOptionValue('time_limit', 60.0);"
    "h.readModel(sys.argv[1]); h.run(); print(h.modelStatusToString(h.getModelStatus()), h.getObjectiveValue())",
    "SCIP": "import sys, pyscipopt; m = pyscipopt.Model(); m.readProblem(sys.argv[1]);"
    "m.setParams({'limits/time': 60, 'limits/gap': 1e-6}); m.optimize(); print(m.getStatus(), m.getPrimalbound())",
}


def main():
    from run import POLYCERT, in_turns

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=CASES.split())
    parser.add_argument("--repeat", type=int, default=1, help="runs of each, of which the median is shown")
    options = parser.parse_args()
    for case in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            path = write_problem(scratch, case)
            # A child's peak memory starts at its parent's, so the model is converted in a process of its own.
            with ProcessPoolExecutor(1) as pool:
                other = pool.submit(write_mps, path).result()
            commands = [
                [*POLYCERT, "solve", path, "--json", "--jobs", 1, "--epsilon", 0, "--time-limit", 600],
                [sys.executable, "-c", OTHERS[other], path.with_suffix(".mps")],
            ]
            ours, theirs = in_turns(commands, options.repeat)
        answer = f"{ours.data['status']} {ours.data['value']:.9g}" if ours.output else ""
        their_answer = theirs.output.splitlines()[-1] if theirs.output else ""
        print(f"{case}: polycert {ours}, {answer}; {other} {theirs}, {their_answer}", end="; ")
        print(f"ratio {ours.seconds / theirs.seconds:.2g}", flush=True)


if __name__ == "__main__":
    main()
