"""The commands and their arguments."""

import argparse
import re
from functools import partial
from typing import Any

from .. import __version__

_FORMATS = "a problem: TOML, POEMA JSON, .nl, .lp, .mps or .pip, also gzipped"


class _CommandParser(argparse.ArgumentParser):
    """It takes no abbreviations, so that a new flag never breaks a script."""

    def __init__(self, **options: Any) -> None:
        formatter = partial(argparse.HelpFormatter, width=100)  # asking the terminal would slow every start
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse alone takes -7/4 and -1e-3 for flags


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _sizes(text: str) -> list[int]:
    try:
        return [int(part) for part in _listed(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers such as 100,1000") from None


def _samples(command: argparse.ArgumentParser, *, size: bool = True) -> None:
    group = command.add_argument_group("samples")
    add = group.add_argument
    add("--samples", metavar="CSV", action="append", help="observations (.csv, .tsv, .xlsx, .npy); may be repeated")
    if size:
        add("--size", metavar="N", type=int, help="draw N samples, or use the first N rows")
    add("--seed", type=int, help="seed of the draws")
    add("--columns", metavar="A,B", type=_listed, help="names of the columns of a .npy array")
    add("--sheet", metavar="NAME", help="sheet of a workbook")
    add("--encoding", metavar="NAME", help="encoding of files that are not UTF-8, where it is not found by itself")
    add("--decimal", metavar="MARK", help="decimal mark of a CSV file: . or ,")


def _problem(command: argparse.ArgumentParser, *, size: bool = True) -> None:
    command.add_argument("file", metavar="FILE", help=_FORMATS)
    command.add_argument("--order", metavar="K", type=int, help="use only the plain relaxation of this order")
    _samples(command, size=size)


def _solving(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--solver", metavar="NAME", default="auto", help="auto (default), cvxopt, factors, scs or picos[:NAME]"
    )
    _running(command)


def _running(command: argparse.ArgumentParser) -> None:
    command.add_argument("--time-limit", metavar="S", help="seconds for a solve; its best result so far is returned")
    command.add_argument("--verbose", action="store_true", help="log each step of the search to standard error")
    command.add_argument("--json", action="store_true", help="print one JSON object")


def _workers(command: argparse.ArgumentParser, jobs: int | None = 1) -> None:
    group = command.add_mutually_exclusive_group()
    group.add_argument(
        "--jobs", metavar="J", type=int, default=jobs, help=f"local processes (default: {jobs or 'all cores'})"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler (needs the cluster extra)")


def _proof_files(command: argparse.ArgumentParser) -> None:
    command.add_argument("--certificate", metavar="OUT.json", help="write the verified certificate")
    command.add_argument("--latex", metavar="OUT.tex", help="write the proof as a LaTeX document")
    command.add_argument("--full", action="store_true", help="with the whole proof, however long")
    command.add_argument("--lean", metavar="OUT.lean", help="write the proof as a Lean 4 theorem")


def _solve(solve: argparse.ArgumentParser) -> None:
    _problem(solve)
    solve.add_argument(
        "--epsilon", metavar="E", help="a number or auto (default: 0; with samples, auto if that is cheap)"
    )
    solve.add_argument("--robust", metavar="C", help="allow for the samples' error, at a confidence such as 0.95")
    solve.add_argument("--confidence", metavar="C", help="the same with the paper's round ball, which depends on units")
    solve.add_argument("--exact", action="store_true", help="use the exact expectation in place of samples")
    solve.add_argument("--at-least", metavar="Q", help="prove this lower bound, with short numbers")
    solve.add_argument("--at-most", metavar="Q", help="prove this upper bound, when maximizing")
    solve.add_argument("--format", type=int, default=3, help="the highest version of certificate to write")
    _proof_files(solve)
    solve.add_argument("--decisions", metavar="OUT.csv", help="write the recourse, with a row for each sample")
    solve.add_argument("--plot", metavar="OUT", help="draw a problem in one or two variables, as .png, .pdf or .svg")
    _workers(solve, jobs=None)
    _solving(solve)


def _prove(prove: argparse.ArgumentParser) -> None:
    prove._negative_number_matcher = re.compile(r"-(?!-?h(elp)?$|-[a-z-]+(=|$))")  # a claim may start with a minus
    prove.add_argument("claim", metavar="CLAIM", help='such as "a/b + b/a >= 2"')
    prove.add_argument(
        "--given", metavar="RELATION", action="append", help='a hypothesis such as "a, b > 0"; may be repeated'
    )
    prove.add_argument("--integer", metavar="NAME", action="append", help="a whole number; may be repeated")
    _proof_files(prove)
    _solving(prove)


def _check(check: argparse.ArgumentParser) -> None:
    add = check.add_argument
    add("file", metavar="MODEL", help=_FORMATS)
    add("solution", metavar="SOLUTION", help="the .sol of AMPL, SCIP, Gurobi, HiGHS or CBC, or a CSV or JSON of values")
    add("--gap", metavar="G", help="relative to max(1, |value|) (default: 1e-4)")
    add("--tolerance", metavar="T", help="for a constraint, relative to max(1, |its constant side|) (default: 1e-6)")
    _proof_files(check)
    _samples(check)
    _running(check)


def _convert(convert: argparse.ArgumentParser) -> None:
    convert.add_argument("file", metavar="MODEL", help="POEMA JSON, .nl, .lp, .mps or .pip, also gzipped")
    convert.add_argument("-o", "--output", metavar="OUT.toml", help="the file to write (default: standard output)")
    convert.add_argument("--encoding", metavar="NAME", help="of the model, where it is not found by itself")


def _epsilon_star(star: argparse.ArgumentParser) -> None:
    _problem(star)
    _solving(star)


def _verify(verify: argparse.ArgumentParser) -> None:
    verify.add_argument("certificate", metavar="CERT.json")
    verify.add_argument("--problem", metavar="FILE", dest="file", help="also check that it is about this problem")
    verify.add_argument("--exact", action="store_true", help="compare with the problem's exact expectation")
    verify.add_argument("--json", action="store_true", help="print one JSON object")
    _samples(verify)


def _export(export: argparse.ArgumentParser) -> None:
    export.add_argument("certificate", metavar="CERT.json")
    export.add_argument("--to", required=True, choices=["latex", "coq", "lean", "python"])
    export.add_argument("-o", "--output", metavar="OUT", help="the file to write (default: standard output)")
    export.add_argument("--fragment", action="store_true", help="LaTeX without a preamble")
    export.add_argument("--gram", action="store_true", help="LaTeX with Gram matrices in place of squares")
    export.add_argument("--full", action="store_true", help="LaTeX with the whole proof, however long")
    export.add_argument("--width", metavar="PT", type=float, help="LaTeX for lines of this width (default: 345)")
    export.add_argument("--problem", metavar="FILE", dest="file", help="check that it is about this, and state that")
    export.add_argument("--exact", action="store_true", help="compare with the problem's exact expectation")
    _samples(export)


def _sweep(sweep: argparse.ArgumentParser) -> None:
    _problem(sweep, size=False)
    sweep.add_argument("--epsilon", metavar="E,E,...", type=_listed, required=True)
    sweep.add_argument("--size", metavar="N,N,...", type=_sizes, dest="sizes")
    sweep.add_argument("--csv", metavar="OUT", help="write the table")
    sweep.add_argument("--plot", metavar="OUT", help="draw it as .png, .pdf or .svg (needs the plot extra)")
    _workers(sweep)
    _solving(sweep)


def _assess(assess: argparse.ArgumentParser) -> None:
    _problem(assess)
    assess.add_argument("--replications", metavar="R", type=int, default=10, help="default: 10")
    assess.add_argument("--confidence", metavar="C", default="0.95", help="default: 0.95")
    _workers(assess)
    _solving(assess)


def _sdpa(sdpa: argparse.ArgumentParser) -> None:
    _problem(sdpa)
    sdpa.add_argument("--epsilon", metavar="E", default="0", help="default: 0")
    direction = sdpa.add_mutually_exclusive_group(required=True)
    direction.add_argument("-o", "--output", metavar="OUT.dat-s", help="write the relaxation")
    direction.add_argument("--solution", metavar="FILE.sol", help="round and verify this solution of it")
    _proof_files(sdpa)
    sdpa.add_argument("--json", action="store_true", help="print one JSON object")


_COMMANDS = [
    ("solve", _solve, "bound the optimum, prove the bound and find the minimizers"),
    ("prove", _prove, "prove an inequality as it is written, or find a counterexample"),
    ("check", _check, "test another solver's answer to a model, with a proof"),
    ("convert", _convert, "write another tool's model as the problem file that says the same"),
    ("epsilon-star", _epsilon_star, "compute the least epsilon at which the relaxation is bounded"),
    ("verify", _verify, "check a certificate in exact arithmetic"),
    ("export", _export, "write a certificate as LaTeX, a Coq or Lean theorem, or a stand-alone script"),
    ("sweep", _sweep, "solve for several values of epsilon and sample sizes"),
    ("assess", _assess, "give a confidence interval for the true optimum"),
    ("sdpa", _sdpa, "write a relaxation in the sparse SDPA format, or certify CSDP's solution of it"),
]


def parser() -> argparse.ArgumentParser:
    top = _CommandParser(
        prog="polycert",
        description="Minimize polynomials, stochastic ones included, and prove the answer.",
        epilog="Exit status: 0 for a verified answer, 1 for the lack of one or a refused certificate, "
        "2 for bad input or an output that cannot be written, 3 for an internal error.",
    )
    top.add_argument("--version", action="version", version=f"polycert {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_arguments, purpose in _COMMANDS:
        add_arguments(commands.add_parser(name, help=purpose, description=purpose[0].upper() + purpose[1:] + "."))
    return top
