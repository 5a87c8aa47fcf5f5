"""Reading text in whatever encoding it was saved, and writing without ever leaving half a file."""

import codecs
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from .errors import InputError, quoted

PathLike = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def file_errors(path: PathLike, verb: str = "read") -> Iterator[None]:
    if "\0" in os.fspath(path):
        raise InputError(f"cannot {verb} {quoted(path)}: a path cannot hold a NUL character")
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {verb} {os.fspath(path)}: {error.strerror or error}") from None


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if 6 * abs(even - odd) > len(head[:400]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def checked_encoding(name: object) -> str:
    try:
        b"a".decode(str(name), "ignore")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(name)}") from None
    return str(name)


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def read_text(path: PathLike, limit: int, encoding: str | None = None) -> str:
    """The text of a file, with \\n for every line end. Unmarked lines that are not UTF-8 are read as cp1252."""
    with file_errors(path), open(path, "rb") as file:
        raw = file.read(limit + 1)
    if len(raw) > limit:
        raise InputError(f"{os.fspath(path)} exceeds the limit of {limit:,} bytes")
    if known := marked_encoding(raw) or encoding:
        text = raw.decode(checked_encoding(known), "replace")
    else:
        text = "".join(map(_decoded, raw.splitlines(keepends=True)))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _is_stream(path: PathLike) -> bool:
    """A device or pipe, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _scratch_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".polycert-{os.urandom(6).hex()}.tmp")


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
            for other, role in taken:
                if target == other or (all(map(os.path.exists, (target, other))) and os.path.samefile(target, other)):
                    raise InputError(f"will not write {os.fspath(path)}: it is also {role}")
            if os.path.exists(target) and not os.access(target, os.W_OK):
                raise InputError(f"cannot write {os.fspath(path)}: it is read-only")
            with suppress(FileNotFoundError):
                os.stat(target)  # raises on a name that is too long
            scratch = _scratch_beside(target)
            open(scratch, "xb").close()
            os.unlink(scratch)
        taken.append((target, "another output"))


def write_atomically(path: PathLike, content: str | bytes) -> None:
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
