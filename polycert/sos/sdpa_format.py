"""The sparse SDPA format, and the solution files that CSDP writes.

SDPA minimizes c'v with sum of v[k] * F[k] - F[0] semidefinite: our moment side, with y_0 = 1 put in.
The blocks are the larger Gram matrices, then one diagonal block for those of one row, and then,
for a ball, [[t, u'], [u, t I]] with u = N'y, which says t >= ||u||. The last variable is then t.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import InputError, quoted
from ..solvers.conic import Conic, Iterate


def _sizes(conic: Conic) -> list[int]:
    """The sizes of SDPA's blocks. That of a diagonal one is negative."""
    scalars = conic.sizes.count(1)
    ball = conic.N.shape[1]
    return conic.sizes[scalars:] + ([-scalars] if scalars else []) + ([ball + 1] if ball else [])


def _entries(conic: Conic) -> Iterator[tuple[int, int, int, int, float]]:
    """(k, block, i, j, value) for the upper triangles of the matrices F[k], with places counted from 1."""
    scalars = conic.sizes.count(1)
    last = len(_sizes(conic))
    a = conic.A.tocoo()
    block = np.searchsorted(conic.starts, a.col, side="right") - 1
    i, j = np.divmod(a.col - np.array(conic.starts)[block], np.array(conic.sizes)[block])
    for k, b, r, c, value in zip(*(part[i <= j].tolist() for part in (a.row, block, i, j, a.data)), strict=True):
        place = (b - scalars + 1, r + 1, c + 1) if b >= scalars else (len(conic.sizes) - scalars + 1, b + 1, b + 1)
        yield k, *place, value
    ball = conic.N.tocoo()
    for k, c, value in zip(ball.row.tolist(), ball.col.tolist(), ball.data.tolist(), strict=True):
        yield k, last, 1, c + 2, value
    if ball.shape[1]:
        yield from ((len(conic.f), last, c + 1, c + 1, 1.0) for c in range(ball.shape[1] + 1))


def sdpa_text(conic: Conic, comment: str) -> str:
    cost = conic.f[1:].tolist() + ([conic.radius] if conic.N.shape[1] else [])
    sizes = _sizes(conic)
    lines = [f'"{comment}', str(len(cost)), str(len(sizes)), " ".join(map(str, sizes)), " ".join(map(repr, cost))]
    lines += [f"{k} {b} {i} {j} {value if k else -value!r}" for k, b, i, j, value in sorted(_entries(conic))]
    return "\n".join(lines) + "\n"


def _read_entry(words: list[str], blocks: list[np.ndarray]) -> None:
    """Store a line 'matrix block i j value' if it is of matrix 2. Raises ValueError or IndexError if malformed."""
    which, b, i, j = map(int, words[:-1])
    value = float(words[-1])
    block = blocks[b - 1]
    if which not in (1, 2) or min(b, i, j) < 1 or max(i, j) > len(block) or not np.isfinite(value):
        raise ValueError
    if which == 2 and block.ndim == 1:
        block[i - 1] = value
    elif which == 2:
        block[i - 1, j - 1] = block[j - 1, i - 1] = value


@contextmanager
def _line(number: int, words: list[str]) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError):
        shown = quoted(" ".join(words))
        raise InputError(f"line {number} does not fit a solution of this relaxation: {shown}") from None


def read_solution(conic: Conic, text: str) -> Iterate:
    """The iterate in a solution file of CSDP. Raises InputError if the file does not fit the conic.

    The first line is v. Each other line is an entry of matrix 1, the moment matrices, or of matrix 2, the Gram
    matrices. The perturbation is in the first row of the ball's block.
    """
    has_ball = bool(conic.N.shape[1])
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1) if line.strip()] or [(1, [])]
    with _line(*lines[0]):
        v = np.array(lines[0][1], dtype=float)
    if len(v) != len(conic.f) - 1 + has_ball:
        raise InputError(
            f"the solution has {len(v)} variables, and this relaxation has {len(conic.f) - 1 + has_ball}: "
            "give the same problem, order and epsilon as when it was written"
        )
    blocks = [np.zeros((n, n) if n > 0 else -n) for n in _sizes(conic)]
    for number, words in lines[1:]:
        with _line(number, words):
            _read_entry(words, blocks)
    if not np.isfinite(v).all():
        raise InputError("the first line holds a number that is not finite")
    p = 2 * blocks.pop()[0, 1:] if has_ball else np.zeros(0)
    x = np.concatenate([block.ravel() for block in sorted(blocks, key=lambda block: block.ndim)])
    w = conic.residual(x, np.zeros(1), p)[:1]
    return conic.iterate(np.append(1.0, v[: len(conic.f) - 1]), x, w, p)
