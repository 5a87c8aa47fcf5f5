"""AMPL's .sol files: a message, the options, four counts, the duals, and then the primals by position."""

import struct
from collections.abc import Iterator, Sequence

from ...errors import InputError
from .answer import NO_POINT, FileLine, SolverAnswer

_MARK = b"binary"
_CUT_SHORT = "the file is damaged or cut short"
_HAS_TOLERANCE = 3  # if that is the second option, two are counted that are not there, and a real follows the counts


def _counts(numbers: Sequence[float]) -> tuple[int, int, int]:
    """Of the numbers up to the duals, of the duals and of the primals. They start with the count of the options."""
    has_tolerance = len(numbers) > 2 and numbers[0] > 4 and numbers[2] == _HAS_TOLERANCE
    start = 1 + numbers[0] - 2 * has_tolerance if numbers else 1
    if not (0 <= start <= len(numbers) - 4 and start % 1 == 0):
        raise InputError(_CUT_SHORT)
    counts = numbers[int(start) : int(start) + 4]
    if not all(0 <= n < 2**31 and n % 1 == 0 for n in counts) or counts[3] not in (0, counts[2]):
        raise InputError(_CUT_SHORT)
    if not counts[3]:
        raise InputError(NO_POINT)
    return int(start) + 4 + has_tolerance, int(counts[1]), int(counts[3])


def read_text(lines: Sequence[FileLine]) -> SolverAnswer | None:
    start = next((k for k, line in enumerate(lines) if line.text == "Options"), None)
    if start is None:
        return None
    numbers = []
    for line in lines[start + 1 :]:
        if line.text.startswith(("objno", "suffix")):
            break
        numbers.append(line.double(line.text))
    head, duals, primals = _counts(numbers)
    if len(numbers) != head + duals + primals:
        raise InputError(_CUT_SHORT)
    return SolverAnswer("AMPL", numbers[head + duals :])


def is_binary(raw: bytes) -> bool:
    return raw[4:].startswith(_MARK) and b"\0" in raw[:4]


def _records(raw: bytes, order: str) -> Iterator[bytes]:
    """Each has its length at both its ends."""
    at = 0
    while at < len(raw):
        mark = raw[at : at + 4]
        end = at + 4 + int.from_bytes(mark, "little" if order == "<" else "big")
        if len(mark) < 4 or raw[end : end + 4] != mark:
            raise InputError(_CUT_SHORT)
        yield raw[at + 4 : end]
        at = end + 4


def read_binary(raw: bytes) -> SolverAnswer:
    order = "<" if raw[0] else ">"
    records = _records(raw, order)
    options = next((record.removeprefix(b"Options") for record in records if record.startswith(b"Options")), b"")
    _, duals, primals = _counts(struct.unpack_from(f"{order}{len(options) // 4}i", options))
    vectors = [next(records, b"") for _ in range(2)]
    if list(map(len, vectors)) != [8 * duals, 8 * primals]:
        raise InputError(_CUT_SHORT)
    return SolverAnswer("AMPL", struct.unpack(f"{order}{primals}d", vectors[1]))
