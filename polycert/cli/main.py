"""The entry point: exit statuses, errors and progress."""

import gc
import json
import os
import sys
import time
from collections.abc import Sequence

from ..errors import InputError, PolycertError
from ..limits import Progress
from .arguments import parser
from .commands import COMMANDS

_QUIET_SECONDS = 1.0
_WIDTH = 78


class _Ticker:
    """One line of progress on a terminal, once the work has taken a moment."""

    def __init__(self) -> None:
        self.began = self.last = time.monotonic()
        self.is_showing = False

    def __call__(self, text: str) -> None:
        now = time.monotonic()
        if (
            sys.stderr.isatty()
            and now - self.began > _QUIET_SECONDS
            and (now - self.last > 0.1 or "iteration" not in text)
        ):
            line = f"[{now - self.began:.0f} s] {text}"[:_WIDTH]
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
            self.last, self.is_showing = now, True

    def clear(self) -> None:
        if self.is_showing:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None, progress: Progress | None = None) -> int:
    arguments, ticker = parser().parse_args(argv), _Ticker()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    as_json = getattr(arguments, "json", False)
    try:
        code, data, text = COMMANDS[arguments.command](arguments, progress or ticker)
    except (PolycertError, KeyboardInterrupt, MemoryError) as error:
        ticker.clear()
        message = str(error) if isinstance(error, PolycertError) else "interrupted"
        message = "out of memory" if isinstance(error, MemoryError) else message
        print(f"polycert: {message}", file=sys.stderr)
        code, data, text = 2 if isinstance(error, InputError) else 1, {"error": message}, ""
    ticker.clear()
    try:
        if as_json or text:
            print(json.dumps(data) if as_json else text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return code


def process(argv: Sequence[str] | None = None, progress: Progress | None = None) -> int:
    """`main`, with settings that only the owner of a whole process may change."""
    # OpenBLAS's idle threads would otherwise spin, and NumPy's would take a core from SciPy's.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    gc.set_threshold(100_000)  # exact arithmetic makes millions of objects and hardly any cycles
    code = main(argv, progress)
    gc.freeze()  # spares a last collection of everything that SymPy and SciPy have loaded
    return code
