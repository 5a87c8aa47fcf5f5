"""What a command hands back to be printed, and the exit statuses."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from ..errors import InputError, PolycertError


class Exit(IntEnum):
    ANSWERED = 0
    UNANSWERED = 1  # also a refuted claim, and a refused certificate
    UNUSABLE = 2  # bad input, or an output that cannot be written
    INTERNAL_ERROR = 3


class Reply(NamedTuple):
    status: Exit
    data: Mapping[str, object]  # what --json prints
    text: str  # what is printed without it
    notes: tuple[str, ...] = ()  # on the files that were asked for, printed below the text
    errors: tuple[str, ...] = ()  # for standard error, and the key `error`

    def failing(self, error: BaseException) -> "Reply":
        """With this error reported beside whatever result there is."""
        status = Exit.UNUSABLE if isinstance(error, InputError) else Exit.UNANSWERED
        if isinstance(error, PolycertError):
            message = str(error)
        elif isinstance(error, KeyboardInterrupt):
            message = "interrupted"
        elif isinstance(error, MemoryError):
            message = "out of memory"
        else:
            status = Exit.INTERNAL_ERROR
            message = f"internal error ({_origin(error)}). This is a fault in polycert, not a verdict on the input."
        return self._replace(status=max(status, self.status), errors=(*self.errors, message))


def _origin(error: BaseException) -> str:
    """One line on what was raised and where, which is enough for a bug report."""
    import traceback

    place = traceback.extract_tb(error.__traceback__)[-1]
    detail = " ".join(str(error).split())[:200]
    return f"{type(error).__name__} in {place.name}, line {place.lineno}: {detail}"


def answered(has_answer: bool, data: Mapping[str, object], text: str) -> Reply:
    return Reply(Exit.ANSWERED if has_answer else Exit.UNANSWERED, data, text)
