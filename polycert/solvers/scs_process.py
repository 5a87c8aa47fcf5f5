"""SCS in a child process. This file is both the parent's side and, run as a script, the child.

In our own process SCS would replace the handler of SIGINT, lose a Ctrl-C that comes during its setup, print to the
standard output whatever its options say, and hold up every other signal until it returns. A child can do none of that
to its parent, and can be ended at any moment. It imports nothing from polycert, so that it starts quickly.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import BinaryIO

_POLL_SECONDS = 0.05


class ScsProcess:
    """A context manager: the child lives until the end of the `with` block."""

    def __enter__(self) -> "ScsProcess":
        self._thread = ThreadPoolExecutor(1)  # waits on the pipes, while the caller's thread watches the clock
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # so a terminal's Ctrl-C goes to the parent alone
        )
        return self

    def __exit__(self, *error: object) -> None:
        self._child.kill()
        self._thread.shutdown()
        with suppress(OSError), self._child:  # closes the pipes and waits; a request may be left half written
            pass

    def _exchange(self, request: tuple) -> dict | str:
        assert self._child.stdin and self._child.stdout
        try:
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return "the process of SCS ended without an answer"

    def solve(self, data: dict, cone: dict, settings: dict, gives_up: Callable[[], bool]) -> dict | str:
        """The answer of `scs.solve`, or else the reason for a failure. That is empty if the caller `gives_up`."""
        answer = self._thread.submit(self._exchange, (data, cone, settings))
        while not wait([answer], _POLL_SECONDS).done:
            if gives_up():
                return ""
        return answer.result()


def _answer(parent: BinaryIO, data: dict, cone: dict, settings: dict) -> None:
    try:
        import scs

        start = [data.pop(key, None) for key in "xys"]
        answer = scs.SCS(data, cone, **settings).solve(start[0] is not None, *start)
    except Exception as error:
        answer = f"{type(error).__name__}: {error}"
    pickle.dump(answer, parent)
    parent.flush()


def _serve() -> None:
    """Answer each request in a thread, so that this one sees the pipe close if the parent dies."""
    parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever SCS prints goes to the null device
    threading.excepthook = lambda error: os._exit(1)  # or the parent would wait in vain
    try:
        while True:
            threading.Thread(target=_answer, args=(parent, *pickle.load(sys.stdin.buffer))).start()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
