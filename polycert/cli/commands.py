"""What each command does. Imports wait until they are needed, so that `verify` starts as quickly as Python."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..certificate.spelling import rational_text
from ..errors import CertificateError, InputError
from ..files.writing import check_outputs, write_atomically
from ..limits import Progress
from ..results.verifying import verify
from .reply import Reply, answered

if TYPE_CHECKING:
    from ..problem.problem import Problem
    from ..results.judgement import Judgement
    from ..results.result import Result
    from ..results.verdict import Verdict

_SAMPLE_OPTIONS = ("samples", "size", "seed", "columns", "sheet", "encoding", "decimal")


def _picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name, None) for name in names}


def _problem(arguments: Namespace, *outputs: str | None) -> "Problem":
    from ..problem.problem import Problem

    problem = Problem.load(arguments.file, **_picked(arguments, *_SAMPLE_OPTIONS))
    if getattr(arguments, "samples", None) and not problem.is_stochastic:
        raise InputError("--samples is given, but the problem has no random coefficient")
    check_outputs(outputs, [*problem.files, getattr(arguments, "solution", None)])
    return problem


def _writing(reply: Reply, path: str | None, write: Callable[[str], object], *, announce: bool = True) -> Reply:
    """Write an output, if it is asked for. Whatever goes wrong with that, the result is still shown."""
    if not path:
        return reply
    try:
        write(path)
    except Exception as error:
        return reply.failing(error)
    return _noting(reply, f"Wrote {path}") if announce else reply


def _noting(reply: Reply, note: str) -> Reply:
    return reply._replace(notes=(*reply.notes, note))


def _proof_files(arguments: Namespace) -> list[str | None]:
    return [arguments.certificate, arguments.latex, arguments.lean]


def _with_warnings(command: Callable[[], Reply]) -> Reply:
    """What an export warns of becomes a note."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        reply = command()
    return reply._replace(notes=(*reply.notes, *(f"Warning: {warning.message}." for warning in caught)))


def _reported(result: "Result | Verdict | Judgement", arguments: Namespace, is_success: bool = True) -> Reply:
    """The result, with its certificate written in the forms that are asked for."""
    certificate = result.certificate
    reply = answered(is_success and certificate is not None, result.to_dict(), str(result).rstrip())
    if certificate is None:
        for path in filter(None, _proof_files(arguments)):
            reply = _noting(reply, f"Did not write {path}: there is no certificate")
        return reply
    certificate = certificate.shortened() if arguments.latex and not certificate.statement.theorem else certificate
    reply = _writing(reply, arguments.certificate, lambda path: write_atomically(path, certificate.to_json()))
    reply = _writing(
        reply, arguments.latex, lambda path: write_atomically(path, certificate.latex(full=arguments.full))
    )
    return _with_warnings(
        lambda: _writing(reply, arguments.lean, lambda path: write_atomically(path, certificate.lean()))
    )


def _solve(arguments: Namespace, progress: Progress) -> Reply:
    progress("parse: the problem")
    problem = _problem(arguments, *_proof_files(arguments), arguments.plot, arguments.decisions)
    if arguments.decisions and not problem.formula.recourse:
        raise InputError("--decisions is given, but the problem has no recourse")
    from ..api import solve
    from ..studies.workers import executor_for

    options = _picked(arguments, "epsilon", "order", "confidence", "robust", "exact", "at_least", "at_most", "format")
    options |= _picked(arguments, "solver", "time_limit")
    if arguments.plot:
        from ..studies.plot import check_drawable, draw_problem

        check_drawable(problem, arguments.plot)
    with executor_for(arguments.jobs, arguments.scheduler, arguments.time_limit) as executor:
        result = solve(problem, progress=progress, executor=executor, **options)
    progress("write: the result")
    reply = _reported(result, arguments)
    if arguments.decisions and result.recourse is None:
        reply = _noting(reply, f"Did not write {arguments.decisions}: there is no feasible point")
    else:
        reply = _writing(reply, arguments.decisions, lambda path: write_atomically(path, result.decisions_csv()))
    return _writing(
        reply, arguments.plot, lambda path: draw_problem(problem.instance(exact=arguments.exact), result, path)
    )


def _prove(arguments: Namespace, progress: Progress) -> Reply:
    from ..api import verdict_on

    check_outputs(_proof_files(arguments), [])
    options = _picked(arguments, "solver", "time_limit")
    verdict = verdict_on(
        arguments.claim, arguments.given or (), integers=arguments.integer or (), progress=progress, **options
    )
    progress("write: the result")
    return _reported(verdict, arguments)


def _check(arguments: Namespace, progress: Progress) -> Reply:
    from ..studies.checking import check

    problem = _problem(arguments, *_proof_files(arguments))
    given = {key: value for key, value in _picked(arguments, "gap", "tolerance").items() if value is not None}
    judgement = check(problem, arguments.solution, time_limit=arguments.time_limit, progress=progress, **given)
    progress("write: the result")
    return _reported(judgement, arguments, is_success=judgement.status == "confirmed")


def _written(text: str, path: str | None) -> Reply:
    """To the file, or else to standard output."""
    if path:
        write_atomically(path, text)
    return answered(True, {}, f"Wrote {path}" if path else text.rstrip("\n"))


def _convert(arguments: Namespace, progress: Progress) -> Reply:
    return _written(_problem(arguments, arguments.output).to_toml(), arguments.output)


def _epsilon_star(arguments: Namespace, progress: Progress) -> Reply:
    from ..api import epsilon_star

    value = epsilon_star(_problem(arguments), progress=progress, **_picked(arguments, "order", "solver", "time_limit"))
    text = f"epsilon* = {value:.7g} (numerical, not proved), a solver's estimate of the least epsilon with a bound"
    return answered(True, {"epsilon_star": value}, text)


def _named_problem(arguments: Namespace, *outputs: str | None) -> "Problem | None":
    """That of --problem."""
    if not arguments.file and any(_picked(arguments, "exact", *_SAMPLE_OPTIONS).values()):
        raise InputError("--exact and the options about samples need --problem")
    return _problem(arguments, *outputs) if arguments.file else None


def _verify(arguments: Namespace, progress: Progress) -> Reply:
    problem = _named_problem(arguments)
    try:
        certificate = verify(_path(arguments.certificate), problem, exact=arguments.exact)
    except CertificateError as error:
        return answered(False, {"valid": False, "message": str(error)}, f"Refused: {error}")
    statement = certificate.statement
    at_least, at_most = statement.ends
    numbers = {"bound": certificate.bound, "upper_bound": certificate.upper_bound, "epsilon": certificate.epsilon}
    numbers |= {"optimum_at_least": at_least, "optimum_at_most": at_most}
    data = {"valid": True, "message": str(certificate), "maximizes": statement.maximizes}
    data |= {key: None if number is None else rational_text(number) for key, number in numbers.items()}
    if statement.theorem:
        about = "That claim was checked against the certificate."
    elif problem:
        about = f"It is about {arguments.file}."
    else:
        about = "Add --problem FILE to check which problem it is about."
    details = [f"  {line}" for line in statement.lines()[1:]]
    return answered(True, data, "\n".join([f"Verified: {certificate}.", *details, about]))


def _path(name: str) -> str:
    """`verify` reads a string that starts with a brace as JSON."""
    return f"./{name}" if name.lstrip().startswith("{") else name


def _export(arguments: Namespace, progress: Progress) -> Reply:
    options = _picked(arguments, "fragment", "gram", "full", "width")
    if arguments.to != "latex" and any(options.values()):
        raise InputError("--fragment, --gram, --full and --width need --to latex")
    check_outputs([arguments.output], [arguments.certificate])
    problem = _named_problem(arguments, arguments.output)
    export = getattr(verify(_path(arguments.certificate), problem, exact=arguments.exact), arguments.to)
    options = options if arguments.to == "latex" else {}
    reply = _with_warnings(lambda: _written(export(**options), arguments.output))
    return reply if arguments.output else reply._replace(notes=())  # the text has its warning as a comment


def _sweep(arguments: Namespace, progress: Progress) -> Reply:
    from ..studies.plot import check_plot
    from ..studies.sweeps import sweep
    from ..studies.workers import executor_for

    problem = _problem(arguments, arguments.csv, arguments.plot)
    if arguments.plot:
        check_plot(arguments.plot)
    with executor_for(arguments.jobs, arguments.scheduler, arguments.time_limit) as executor:
        options = _picked(arguments, "sizes", "order", "solver", "time_limit")
        table = sweep(problem, arguments.epsilon, executor=executor, progress=progress, **options)
    reply = answered(any(row.result.certificate for row in table.rows), table.to_dict(), str(table))
    reply = _writing(reply, arguments.csv, lambda path: write_atomically(path, table.to_csv()), announce=False)
    return _writing(reply, arguments.plot, table.plot, announce=False)


def _assess(arguments: Namespace, progress: Progress) -> Reply:
    from ..studies.assessment import assess
    from ..studies.workers import executor_for

    problem = _problem(arguments)
    with executor_for(arguments.jobs, arguments.scheduler, arguments.time_limit) as executor:
        options = _picked(arguments, "replications", "confidence", "order", "solver", "time_limit")
        found = assess(problem, executor=executor, progress=progress, **options)
    return answered(None not in (found.optimum_lower, found.candidate_upper), found.to_dict(), str(found))


def _sdpa(arguments: Namespace, progress: Progress) -> Reply:
    from .. import sdpa

    if arguments.output and any(_proof_files(arguments)):
        raise InputError("--certificate, --latex and --lean need --solution")
    problem = _problem(arguments, arguments.output, *_proof_files(arguments))
    options = _picked(arguments, "order", "epsilon")
    if arguments.solution:
        return _reported(sdpa.certify(problem, arguments.solution, **options), arguments)
    sdpa.write(problem, arguments.output, **options)
    return answered(True, {"output": arguments.output}, f"Wrote {arguments.output}")


COMMANDS: dict[str, Callable[[Namespace, Progress], Reply]] = {
    "solve": _solve,
    "prove": _prove,
    "check": _check,
    "convert": _convert,
    "epsilon-star": _epsilon_star,
    "verify": _verify,
    "export": _export,
    "sweep": _sweep,
    "assess": _assess,
    "sdpa": _sdpa,
}
