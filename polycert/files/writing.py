"""Writing without ever replacing an input or leaving half a file."""

import os
from collections.abc import Iterable
from contextlib import suppress

from ..errors import InputError
from .reading import PathLike, file_errors


def _is_stream(path: PathLike) -> bool:
    """A device or pipe, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _scratch_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".polycert-{os.urandom(6).hex()}.tmp")


def _is_same_file(first: str, second: str) -> bool:
    """For resolved paths. Hard links, and file systems that ignore case, give one file several."""
    return first == second or (os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second))


def _check_writable(path: PathLike, target: str) -> None:
    """Try what `write_atomically` will do, short of replacing `target`, which is `path` resolved."""
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {os.fspath(path)}: it is read-only")
    with suppress(FileNotFoundError):
        os.stat(target)  # raises on a name that is too long
    scratch = _scratch_beside(target)
    open(scratch, "xb").close()
    os.unlink(scratch)


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any long work, an output that cannot be written or that would replace an input."""
    taken = [(os.path.realpath(path), "an input") for path in inputs if path]
    for path in outputs:
        if path is None or _is_stream(path):
            continue
        with file_errors(path, "write"):
            target = os.path.realpath(path)
            if os.path.isdir(target) or os.fspath(path).endswith(os.sep):
                raise InputError(f"cannot write {os.fspath(path)}: it is a folder")
            if role := next((role for other, role in taken if _is_same_file(target, other)), None):
                raise InputError(f"will not write {os.fspath(path)}: it is also {role}")
            _check_writable(path, target)
        taken.append((target, "another output"))


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write to a scratch file in the same folder and rename it, so that `path` holds the old content or the new.

    A symbolic link is followed, and a file that exists keeps its permissions. Text is written as UTF-8.
    """
    data = content.encode() if isinstance(content, str) else content
    with file_errors(path, "write"):
        if _is_stream(path):
            with open(path, "wb") as stream:
                stream.write(data)
            return
        target = os.path.realpath(path)
        scratch = _scratch_beside(target)
        try:
            with open(scratch, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                os.chmod(scratch, os.stat(target).st_mode)
            os.replace(scratch, target)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(scratch)
