"""The entry point: run one command, print its reply, and give the exit status."""

import gc
import io
import json
import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout

from ..limits import Clock, Progress, interruptible
from .arguments import parser
from .commands import COMMANDS
from .console import Console
from .reply import Exit, Reply


def _reply_to(arguments: Namespace, clock: Clock, progress: Progress, console: Console) -> Reply:
    command = COMMANDS[arguments.command]
    try:
        if not getattr(arguments, "verbose", False):
            return command(arguments, progress)
        from ..search.log import logging_to, timing_phases

        with logging_to(console.write), timing_phases(Clock(progress=progress)) as timed:
            return command(arguments, timed.progress or progress)
    except (Exception, KeyboardInterrupt) as error:
        is_disguised = isinstance(error, ImportError) and clock.is_interrupted  # by a C extension that was loading
        return Reply(Exit.ANSWERED, {}, "").failing(KeyboardInterrupt() if is_disguised else error)


def _run(argv: Sequence[str] | None, clock: Clock, progress: Progress | None, console: Console) -> int:
    try:
        with redirect_stdout(io.StringIO()) as usage, redirect_stderr(io.StringIO()) as complaint:
            arguments = parser().parse_args(argv)
    except SystemExit as stop:  # after --help, --version or a mistake; argparse ignores a write that fails
        console.write(complaint.getvalue())
        console.answer(usage.getvalue().rstrip("\n"))
        return Exit.UNUSABLE if stop.code else Exit.ANSWERED
    reply = _reply_to(arguments, clock, progress or console.show_progress, console)
    if getattr(arguments, "json", False):
        error = {"error": "; ".join(reply.errors)} if reply.errors else {}
        console.answer(json.dumps({**reply.data, **error}))
    else:
        console.answer("\n".join([reply.text, "", *reply.notes]) if reply.notes else reply.text)
    for message in reply.errors:
        console.complain(message)
    return reply.status


def main(argv: Sequence[str] | None = None, progress: Progress | None = None) -> int:
    """Run the command line and return its exit status. A first Ctrl-C or SIGTERM lets the result be printed."""
    console = Console()
    try:
        with interruptible(owns_process=True) as clock:
            status = _run(argv, clock, progress, console)
    except KeyboardInterrupt:
        console.complain("interrupted")
        status = Exit.UNANSWERED
    return int(max(status, Exit.UNUSABLE) if console.has_lost_output else status)


def process(argv: Sequence[str] | None = None, progress: Progress | None = None) -> int:
    """`main`, with settings that only the owner of a whole process may change."""
    # OpenBLAS's idle threads would otherwise spin, and NumPy's would take a core from SciPy's.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    gc.set_threshold(100_000)  # exact arithmetic makes millions of objects and hardly any cycles
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:  # no file may take the place of a closed stream
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    code = main(argv, progress)
    gc.freeze()  # spares a last collection of everything that SymPy and SciPy have loaded
    return code
