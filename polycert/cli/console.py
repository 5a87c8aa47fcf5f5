"""The standard streams, either of which may be full or closed, and the line of progress on a terminal."""

import os
import sys
import time
from contextlib import suppress
from typing import TextIO

_QUIET_SECONDS = 1.0  # work that is over sooner shows no progress
_REFRESH_SECONDS = 0.1  # between two reports of a solver's iterations
_WIDTH = 78
_ERASE_LINE = "\r\x1b[K"


class Console:
    """All that the command line prints goes through here. A write that fails is remembered, and raises nothing."""

    def __init__(self) -> None:
        self.has_lost_output = False
        self._began = self._last_shown = time.monotonic()
        self._is_showing = False

    def _send(self, stream: TextIO | None, text: str) -> str | None:
        """Why the text could not be written, or None if it was."""
        if stream is None or stream.closed:
            self.has_lost_output = True
            return "it is closed"
        try:
            stream.write(text)
            stream.flush()
        except OSError as error:
            self.has_lost_output = True
            with suppress(OSError):  # or Python would fail on what is still buffered, as it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            return error.strerror or str(error)
        return None

    def write(self, text: str) -> None:
        """To standard error, over the line of progress. This makes the console a stream for `logging`."""
        erase = _ERASE_LINE if self._is_showing else ""
        self._is_showing = False
        if erase or text:
            self._send(sys.stderr, erase + text)

    def complain(self, message: str) -> None:
        self.write(f"polycert: {message}\n")

    def answer(self, text: str) -> None:
        """To standard output."""
        self.write("")
        if hasattr(sys.stdout, "reconfigure"):
            with suppress(OSError, ValueError):
                sys.stdout.reconfigure(errors="backslashreplace")
        if text and (reason := self._send(sys.stdout, text + "\n")):
            self.complain(f"cannot write to standard output: {reason}")

    def show_progress(self, text: str) -> None:
        now = time.monotonic()
        is_due = now - self._last_shown > _REFRESH_SECONDS or "iteration" not in text
        if is_due and now - self._began > _QUIET_SECONDS and sys.stderr and sys.stderr.isatty():
            self.write(f"[{now - self._began:.0f} s] {text}"[:_WIDTH])
            self._last_shown = now
            self._is_showing = True
