"""Time polycert as a whole process, beside other tools in the same run. Needs a Unix system.

Usage: python examples/benchmarks/run.py [--repeat R] [--others] [CASE ...]
A case is FAMILY-N or FAMILY-N-EPSILON with a family of problems.py, example-4.1, verify or rows-N.
A portfolio is compared with SCS on quartic-30, and a long chain with broyden-1000, if that case came before.
"""

import argparse
import importlib.util
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from problems import write_problem

HERE = Path(__file__).resolve().parent
CASES = "example-4.1 quartic-12 quartic-20 quartic-30 quartic-30-0.1 quartic-40 portfolio-20 portfolio-30 skewed-20"
CASES += " box-15 broyden-1000 broyden-10000 rosenbrock-200 verify rows-1000000"
REFERENCES = {"portfolio": "SCS on quartic-30", "skewed": "SCS on quartic-30", "broyden": "broyden-1000"}
STAGES = ("parse", "build", "solve", "round", "points", "verify", "write")
POLYCERT = [sys.executable, "-m", "polycert"]
CONTENDER = [sys.executable, HERE / "contenders.py"]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str | None  # None if the process failed or was stopped

    @property
    def data(self):
        return json.loads(self.output.splitlines()[-1])

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB" + (" (no answer)" if self.output is None else "")


def measure(command, limit=3600):
    with tempfile.TemporaryFile("w+") as out:
        start = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=out, stderr=subprocess.DEVNULL)
        timer = threading.Timer(limit, process.kill)
        timer.start()
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
        out.seek(0)
        return Run(
            seconds,
            usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
            None if process.returncode else out.read(),
        )


def in_turns(commands, repeat):
    """The median run of each command. They take turns, so a noisy machine slows all alike."""
    rounds = [[measure(command) for command in commands] for _ in range(repeat)]
    return [statistics.median_low(runs) for runs in zip(*rounds, strict=True)]


def report(run, certificate):
    data = run.data
    stages = ", ".join(f"{stage} {data['stages'].get(stage, 0):.2f}" for stage in STAGES)
    share = sum(data["stages"].get(stage, 0) for stage in ("round", "verify", "write")) / run.seconds
    print(f"  polycert: {run}; {stages}; round and verify {share:.0%}")
    if data["lower_bound"] is None:
        return print(f"    {data['message']}")
    bound = float(Fraction(data["lower_bound"]))
    print(f"    {data['status']}, bound {bound:.9g}, certificate {certificate.stat().st_size / 1e3:,.0f} kB")
    return bound


def family(case, folder, options, seconds):
    """`seconds` collects the times that later cases are compared with."""
    (name, size, *epsilon), path, certificate = case.split("-"), folder / "problem.toml", folder / "certificate.json"
    write_problem(path, name, int(size))
    commands = [
        [*CONTENDER, "polycert_stages", path, "--certificate", certificate, *(f"--epsilon={e}" for e in epsilon)]
    ]
    commands += [[*CONTENDER, "scs_alone", path, *(epsilon or [0])]] if name == "quartic" else []
    ours, *theirs = in_turns(commands, options.repeat)
    bound, seconds[case] = report(ours, certificate), ours.seconds
    for run in theirs:
        solve = seconds[f"SCS on {case}"] = run.data["solve"]
        print(
            f"  SCS, the solve alone: {solve:.2f} s ({run.data['ending']}); ratio {ours.seconds / solve:.2f}"
            f"; its value - bound {run.data['value'] - bound:.1e}"
        )
    if (reference := REFERENCES.get(name)) in seconds and reference != case:
        print(f"  ratio to {reference}: {ours.seconds / seconds[reference]:.2f}")
    for module, contender in (("SumOfSquares", "sum_of_squares"), ("ncpol2sdpa", "ncpol2sdpa")):
        if options.others and importlib.util.find_spec(module):
            run = measure([*CONTENDER, contender, path], options.others_limit)
            value = f"; unproved value {run.data['value']}" if run.output else ""
            print(f"  {module}: {run}; ratio {ours.seconds / run.seconds:.2f}{value}")


def paper_example(folder, options):
    path, certificate = folder / "problem.toml", folder / "certificate.json"
    stated = (HERE.parent / "example-4.1.toml").read_text().partition("[random]")[0]
    path.write_text(stated + "[averages]\nxi1 = 1.01\nxi2 = 1.01\n")
    commands = [
        [*CONTENDER, "polycert_stages", path, "--epsilon", "0.01", "--certificate", certificate],
        [*CONTENDER, "picos_chol", path, "0.01"],
    ]
    ours, theirs = in_turns(commands, options.repeat)
    report(ours, certificate)
    solve, work = theirs.data["solve"], ours.seconds - ours.data["stages"]["parse"]
    print(f"  PICOS with chol, the solve alone: {solve:.2f} s ({theirs.data['ending']})")
    print(f"    ratio {ours.seconds / solve:.2f} as a whole process, {work / solve:.2f} without starting and parsing")


def verification(folder, options):
    certificate = folder / "certificate.json"
    measure([*POLYCERT, "solve", HERE.parent / "example-4.6.toml", "--certificate", certificate])
    ours, bare = in_turns([[*POLYCERT, "verify", certificate], [sys.executable, "-c", "pass"]], 5 * options.repeat)
    print(f"  verify of example 4.6: {ours}; starting Python: {bare}; ratio {ours.seconds / bare.seconds:.1f}")


def rows(count, folder, options):
    draw = random.Random(0).gauss
    with open(folder / "rows.csv", "w") as file:
        file.write("a,b\n")
        file.writelines(f"{draw(1, 1)!r},{draw(0, 1)!r}\n" for _ in range(count))
    path = folder / "problem.toml"
    path.write_text('variables = ["x"]\nminimize = "(a*x - b)^2 + x^4"\n[samples]\nfile = "rows.csv"\n')
    print(f"  polycert: {in_turns([[*POLYCERT, 'solve', path]], options.repeat)[0]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=CASES.split())
    parser.add_argument("--repeat", type=int, default=1, help="runs of each, of which the median is shown")
    parser.add_argument("--others", action="store_true", help="also run SumOfSquares.py and ncpol2sdpa, if installed")
    parser.add_argument(
        "--others-limit", type=float, default=90, metavar="S", help="seconds after which they are stopped"
    )
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{os.cpu_count()} cores; OPENBLAS_NUM_THREADS is {os.environ.get('OPENBLAS_NUM_THREADS', 'not set')}")
    seconds = {}
    for case in options.cases:
        print(case)
        name, _, size = case.partition("-")
        with tempfile.TemporaryDirectory() as scratch:
            if name in ("example", "verify"):
                (paper_example if name == "example" else verification)(Path(scratch), options)
            elif name == "rows":
                rows(int(size), Path(scratch), options)
            else:
                family(case, Path(scratch), options, seconds)


if __name__ == "__main__":
    main()
