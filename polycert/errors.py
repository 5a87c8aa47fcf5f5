"""The family of exceptions. Its base lives with the certificates, which imports nothing from the package."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .certificate.contents import CertificateError, PolycertError

__all__ = ["CertificateError", "InputError", "NotProvedError", "PolycertError", "located", "quoted", "suggestion"]


class InputError(PolycertError, ValueError):
    """A problem, file or option cannot be used; the message names the place and the cause."""


class NotProvedError(PolycertError):
    """No answer was found. `counterexample` is a feasible point that refutes the claim, if one is known."""

    def __init__(self, message: str, counterexample: dict | None = None) -> None:
        super().__init__(message)
        self.counterexample = counterexample


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}" if place else error) from None


def quoted(text: object) -> str:
    """Users' text for a message: quoted, escaped and cut short."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """' (did you mean ...?)' if one of `known` is close to `word`."""
    import difflib

    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word[:100].casefold(), folded, n=1)
    return f" (did you mean {quoted(folded[close[0]])}?)" if close else ""


class MissingColumn(InputError):
    """The samples have no column of a name that is needed."""
