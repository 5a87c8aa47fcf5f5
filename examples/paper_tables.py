"""Recompute the tables of Nie, Yang and Zhong, "Stochastic Polynomial Optimization", beside the printed values.

Usage: python examples/paper_tables.py [4.1 4.2 ...]
"""

import sys
import tomllib
from pathlib import Path

import polycert

# The true minima, as printed.
MINIMA = {"4.1": 8.4455e-07, "4.2": 1.0655, "4.3": -27.8444, "4.4": -0.5, "4.5": 0, "4.6": -0.25, "4.7": 6}
NAMES = {
    "4.1": ["xi1", "xi2"],
    "4.2": ["xi1", "xi2"],
    "4.3": ["xi1", "xi2", "xi3", "xi4"],
    "4.4": ["xi1", "xi2"],
    "4.5": ["xi", "xi^2"],
    "4.6": ["xi1*xi3", "xi2*xi3"],
    "4.7": ["xi", "xi^2", "xi^3"],
}

# For each case: the sample means; the printed epsilon*; and by epsilon the printed |<f_N, y*> - f_min|,
# with None where the paper finds no solution. Columns at epsilon = epsilon* depend on the solver and are left out.
CASES = {
    ("4.1", "I"): ([1.01, 1.01], None, {1e-4: 2.05e-2, 1e-3: 2.07e-2, 1e-2: 3.41e-2, 0.1: 0.333}),
    ("4.1", "II"): ([0.99, 1.01], None, {1e-4: 4.86e-4, 1e-3: 6.91e-4, 1e-2: 1.38e-2, 0.1: 0.313}),
    ("4.1", "III"): ([0.99, 0.99], None, {0: None, 1e-3: 3.85e-2, 1e-2: 7.00e-3, 0.1: 0.294}),
    ("4.1", "IV"): ([1.01, 0.99], None, {0: None, 1e-3: 4.73e-4, 1e-2: 1.32e-2, 0.1: 0.314}),
    ("4.2", "I"): ([-0.42, -2.51], None, {1e-4: 1.48e-2, 1e-3: 1.48e-2, 1e-2: 1.47e-2}),
    ("4.2", "II"): ([-0.42, -2.5], None, {1e-4: 6.13e-3, 1e-3: 6.12e-3, 1e-2: 6.12e-3}),
    ("4.2", "III"): ([-0.41, -2.51], None, {1e-4: 8.56e-3, 1e-3: 8.56e-3, 1e-2: 8.55e-3}),
    ("4.3", "I"): ([1, 1, 3, 1], None, {1e-4: 2.09e-4, 1e-3: 2.30e-2}),
    ("4.4", "I"): ([0.501, 2], 0.001155, {0: None, 0.0012: 5.44e-3, 0.004: 4.61e-4, 0.008: 2.34e-4}),
    ("4.4", "II"): ([0.5, 2.001], 7.5875e-9, {1e-4: 2.5e-4, 1e-3: 2.5e-4, 1e-2: 2.5e-4}),
    ("4.5", "I"): ([2.11, 6.43], 0.807543, {}),
    ("4.5", "II"): ([1.96, 5.71], 3.3618e-10, {}),
    ("4.5", "III"): ([2.01, 6.13], 0.073413, {0: None, 0.1: 0.390}),
    ("4.5", "IV"): ([2.02, 6.07], 0.146826, {0: None, 0.2: 0.296}),
    ("4.6", "I"): ([0.98, 1.06], 0.023094, {}),
    ("4.6", "II"): ([1.08, 0.96], 0.023094, {0: None, 0.05: 4.21e-3}),
    ("4.6", "III"): ([1.01, 1.02], 0.017321, {0: None, 0.05: 2.80e-3}),
    ("4.6", "IV"): ([0.97, 0.96], 1.1076e-9, {}),
    ("4.7", "I"): ([0.99, 1.32, 1.97], 0.508637, {}),
    ("4.7", "II"): ([1.03, 1.38, 2.09], 0.518810, {}),
    ("4.7", "III"): ([1.00, 1.33, 1.99], 0.508637, {}),
}


def case_problem(example, case):
    """The example, with the paper's sample means in place of samples."""
    stated = tomllib.loads((Path(__file__).parent / f"example-{example}.toml").read_text())
    averages = dict(zip(NAMES[example], CASES[example, case][0], strict=True))
    return polycert.Problem(stated["variables"], stated["minimize"], stated.get("subject_to", []), averages=averages)


def solve_case(example, case, epsilon):
    order = 4 if example == "4.1" else 3 if example == "4.3" else 2
    return polycert.solve(case_problem(example, case), epsilon=epsilon, order=order)


def main(wanted):
    line = "{:8}{:6}{:10}{:24}{:>12}{:>12}  {}".format
    print(line("example", "case", "epsilon", "quantity", "printed", "recomputed", "status"))
    for (example, case), (_, star, errors) in CASES.items():
        if wanted and example not in wanted:
            continue
        if star is not None:
            found = polycert.epsilon_star(case_problem(example, case))
            print(line(example, case, "", "epsilon*", f"{star:.6f}", f"{found:.6f}", ""))
        for epsilon, printed in errors.items():
            result = solve_case(example, case, epsilon)
            error = None if result.moment_objective is None else abs(result.moment_objective - MINIMA[example])
            shown = ("n.a." if value is None else f"{value:.2e}" for value in (printed, error))
            print(line(example, case, f"{epsilon:g}", "|<f_N, y*> - f_min|", *shown, result.status), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
