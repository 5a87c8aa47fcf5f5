"""How often the statistical statements hold, by seeded simulation.

Usage: python examples/benchmarks/intervals.py [--runs R]

The problem is to minimize E[x^2 - a*x] on [1, 2], whose optimum is known, at a nominal 95%. For each law and
statement it prints the share of runs in which the statement held, was warned of, and failed with no warning.
"""

import argparse
import math

from polycert import Problem, assess
from polycert.studies.confidence import radius
from polycert.studies.robust import shaped
from polycert.studies.uncertainty import random_parts

LEVEL, SIZE = 0.95, 200
MEANS = {"Normal(1, 1)": 1, "Exponential(1)": 1, "StudentT(3)": 0, "Bernoulli(0.01)": 0.01, "LogNormal(-2, 2)": 1}


def stated(law, seed, size=SIZE):
    return Problem(["x"], "x^2 - a*x", ["1 <= x <= 2"], random={"a": law}, size=size, seed=seed)


def by_confidence(law, seed):
    """The true coefficient lies in the round ball."""
    terms, polynomials = random_parts(problem := stated(law, seed), "", "")
    spread = problem.sampled(spread=terms).spread
    return abs(spread.mean[0] - MEANS[law]) <= radius(polynomials, spread, LEVEL), bool(spread.doubt())


def by_robust(law, seed):
    """It lies in the shaped ball."""
    instance, epsilon, spread = shaped(stated(law, seed), LEVEL)
    reach = float(epsilon) * math.hypot(*(float(b[0,]) for b in instance.program.ball))
    return abs(spread.mean[0] - MEANS[law]) <= reach, bool(spread.doubt())


def by_assess(law, seed):
    """The optimum lies in the interval, from four replications that share as many samples."""
    found = assess(stated(law, seed, SIZE // 4), replications=4, confidence=LEVEL)
    return found.optimum_lower <= 1 - MEANS[law] <= found.candidate_upper, bool(found.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000, help="for assess, a tenth of them")
    runs = parser.parse_args().runs
    for law in MEANS:
        cells = []
        for statement, count in ((by_confidence, runs), (by_robust, runs), (by_assess, runs // 10)):
            found = [statement(law, seed) for seed in range(count)]
            shares = [sum(column) / count for column in zip(*found, strict=True)]
            shares.append(sum(not held and not warned for held, warned in found) / count)
            cells.append(" / ".join(f"{100 * share:.0f}" for share in shares))
        print(f"| {law} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
