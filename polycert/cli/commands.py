"""What each command does. Imports wait until they are needed, so that `verify` starts as quickly as Python."""

from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..certificate.spelling import rational_text
from ..errors import CertificateError, InputError
from ..files.writing import check_outputs, write_atomically
from ..limits import Clock, Progress
from ..results.certificate import verify

if TYPE_CHECKING:
    from ..problem.model import Problem
    from ..results.result import Result
    from ..results.verdict import Verdict

Reply = tuple[int, dict[str, Any], str]  # the exit status, and what to print with and without --json

_SAMPLE_OPTIONS = ("samples", "size", "seed", "columns", "sheet", "encoding", "decimal")


def _picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name, None) for name in names}


def _problem(arguments: Namespace, *outputs: str | None) -> "Problem":
    from ..problem.model import Problem

    problem = Problem.load(arguments.file, **_picked(arguments, *_SAMPLE_OPTIONS))
    if arguments.samples and not problem.is_stochastic:
        raise InputError("--samples is given, but the problem has no random coefficient")
    check_outputs(outputs, [*problem.files, getattr(arguments, "solution", None)])
    return problem


def _reported(result: "Result | Verdict", arguments: Namespace) -> Reply:
    certificate, notes = result.certificate, []
    for path, is_latex in ((arguments.certificate, False), (arguments.latex, True)):
        if path and certificate:
            write_atomically(path, certificate.latex(full=arguments.full) if is_latex else certificate.to_json())
        if path:
            notes.append(f"Wrote {path}" if certificate else f"Did not write {path}: there is no certificate")
    return int(certificate is None), result.to_dict(), "\n".join([str(result), "", *notes]).rstrip()


def _solve(arguments: Namespace, progress: Progress) -> Reply:
    progress("parse: the problem")
    problem = _problem(arguments, arguments.certificate, arguments.latex, arguments.plot)
    from ..api import solve
    from ..studies.plot import check_drawable, draw_problem
    from ..studies.workers import executor_for

    options = _picked(arguments, "epsilon", "order", "confidence", "robust", "exact", "at_least", "at_most", "format")
    options |= _picked(arguments, "solver", "time_limit")
    if arguments.plot:
        check_drawable(problem, arguments.plot)
    with executor_for(arguments.jobs, arguments.scheduler) as executor:
        result = solve(problem, progress=progress, executor=executor, **options)
    code, data, text = _reported(result, arguments)
    if arguments.plot:
        draw_problem(problem.instance(exact=arguments.exact), result, arguments.plot)
    return code, data, text + (f"\nWrote {arguments.plot}" if arguments.plot else "")


def _prove(arguments: Namespace, progress: Progress) -> Reply:
    from ..search.deciding import decide
    from ..search.task import checked_options

    check_outputs([arguments.certificate, arguments.latex], [])
    options = checked_options(0, None, arguments.solver, arguments.time_limit)
    verdict = decide(arguments.claim, arguments.given or (), arguments.integer or (), options, Clock(progress=progress))
    return _reported(verdict, arguments)


def _epsilon_star(arguments: Namespace, progress: Progress) -> Reply:
    from ..api import epsilon_star

    value = epsilon_star(_problem(arguments), **_picked(arguments, "order", "solver", "time_limit"))
    return 0, {"epsilon_star": value}, f"epsilon* = {value:.7g} (numerical, not proved); below it there is no bound"


def _verify(arguments: Namespace, progress: Progress) -> Reply:
    if not arguments.file and any(_picked(arguments, "exact", *_SAMPLE_OPTIONS).values()):
        raise InputError("--exact and the options about samples need --problem")
    problem = _problem(arguments) if arguments.file else None
    try:
        certificate = verify(_path(arguments.certificate), problem, exact=arguments.exact)
    except CertificateError as error:
        return 1, {"valid": False, "message": str(error)}, f"Refused: {error}"
    ends = {"bound": certificate.bound, "upper_bound": certificate.upper_bound, "epsilon": certificate.epsilon}
    data = {"valid": True, "message": str(certificate)} | {
        k: v if v is None else rational_text(v) for k, v in ends.items()
    }
    about = f"It is about {arguments.file}." if problem else "Add --problem FILE to check which problem it is about."
    about = "That claim was checked against the certificate." if certificate.statement.theorem else about
    return (
        0,
        data,
        "\n".join([f"Verified: {certificate}.", *(f"  {line}" for line in certificate.statement.lines()[1:]), about]),
    )


def _path(name: str) -> str:
    """`verify` reads a string that starts with a brace as JSON."""
    return f"./{name}" if name.lstrip().startswith("{") else name


def _export(arguments: Namespace, progress: Progress) -> Reply:
    if arguments.to != "latex" and (arguments.fragment or arguments.gram or arguments.full):
        raise InputError("--fragment, --gram and --full need --to latex")
    check_outputs([arguments.output], [arguments.certificate])
    options = _picked(arguments, "fragment", "gram", "full") if arguments.to == "latex" else {}
    text = getattr(verify(_path(arguments.certificate)), arguments.to)(**options)
    if arguments.output:
        write_atomically(arguments.output, text)
    return 0, {}, f"Wrote {arguments.output}" if arguments.output else text.rstrip("\n")


def _sweep(arguments: Namespace, progress: Progress) -> Reply:
    from ..studies.plot import check_plot
    from ..studies.sweeps import sweep
    from ..studies.workers import executor_for

    problem = _problem(arguments, arguments.csv, arguments.plot)
    if arguments.plot:
        check_plot(arguments.plot)
    with executor_for(arguments.jobs, arguments.scheduler) as executor:
        options = _picked(arguments, "sizes", "order", "solver", "time_limit")
        table = sweep(problem, arguments.epsilon, executor=executor, progress=progress, **options)
    if arguments.csv:
        write_atomically(arguments.csv, table.to_csv())
    if arguments.plot:
        table.plot(arguments.plot)
    return int(not any(row.result.certificate for row in table.rows)), table.to_dict(), str(table)


def _assess(arguments: Namespace, progress: Progress) -> Reply:
    from ..studies.assessment import assess
    from ..studies.workers import executor_for

    problem = _problem(arguments)
    with executor_for(arguments.jobs, arguments.scheduler) as executor:
        options = _picked(arguments, "replications", "confidence", "order", "solver", "time_limit")
        found = assess(problem, executor=executor, progress=progress, **options)
    return int(found.optimum_lower is None or found.candidate_upper is None), found.to_dict(), str(found)


def _sdpa(arguments: Namespace, progress: Progress) -> Reply:
    from .. import sdpa

    if arguments.output and (arguments.certificate or arguments.latex):
        raise InputError("--certificate and --latex need --solution")
    problem = _problem(arguments, arguments.output, arguments.certificate, arguments.latex)
    options = _picked(arguments, "order", "epsilon")
    if arguments.solution:
        return _reported(sdpa.certify(problem, arguments.solution, **options), arguments)
    sdpa.write(problem, arguments.output, **options)
    return 0, {"output": arguments.output}, f"Wrote {arguments.output}"


COMMANDS: dict[str, Callable[[Namespace, Progress], Reply]] = {
    "solve": _solve,
    "prove": _prove,
    "epsilon-star": _epsilon_star,
    "verify": _verify,
    "export": _export,
    "sweep": _sweep,
    "assess": _assess,
    "sdpa": _sdpa,
}
