"""The sparse SDPA format, and the solution files that CSDP writes.

SDPA minimizes c'v with sum of v[k] * F[k] - F[0] semidefinite: our moment side, with y_0 = 1 put in.
The blocks are the larger Gram matrices, then one diagonal block for those of one row, and then,
for a ball, [[t, u'], [u, t I]] with u = N'y, which says t >= ||u||. The last variable is then t.
"""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError, quoted
from ..solvers.conic import Conic, Iterate


def _sizes(conic: Conic) -> list[int]:
    scalars, ball = conic.sizes.count(1), conic.N.shape[1]
    return conic.sizes[scalars:] + ([-scalars] if scalars else []) + ([ball + 1] if ball else [])


def _entries(conic: Conic) -> Iterator[tuple[int, int, int, int, float]]:
    scalars, last = conic.sizes.count(1), len(_sizes(conic))
    a = conic.A.tocoo()
    block = np.searchsorted(conic.starts, a.col, side="right") - 1
    i, j = np.divmod(a.col - np.array(conic.starts)[block], np.array(conic.sizes)[block])
    for k, b, r, c, value in zip(*(part[i <= j].tolist() for part in (a.row, block, i, j, a.data)), strict=True):
        place = (b - scalars + 1, r + 1, c + 1) if b >= scalars else (len(conic.sizes) - scalars + 1, b + 1, b + 1)
        yield k, *place, value
    ball = conic.N.tocoo()
    for k, c, value in zip(ball.row.tolist(), ball.col.tolist(), ball.data.tolist(), strict=True):
        yield k, last, 1, c + 2, value
    for c in range(ball.shape[1] + 1 if ball.shape[1] else 0):
        yield len(conic.f), last, c + 1, c + 1, 1.0


def sdpa_text(conic: Conic, comment: str) -> str:
    cost, sizes = conic.f[1:].tolist() + ([conic.radius] if conic.N.shape[1] else []), _sizes(conic)
    lines = [f'"{comment}', str(len(cost)), str(len(sizes)), " ".join(map(str, sizes)), " ".join(map(repr, cost))]
    lines += [f"{k} {b} {i} {j} {value if k else -value!r}" for k, b, i, j, value in sorted(_entries(conic))]
    return "\n".join(lines) + "\n"


def read_solution(conic: Conic, text: str) -> Iterate:
    """The first line is v; each other is 'matrix block i j value', and matrix 2 holds the Gram matrices."""
    sizes, has_ball = _sizes(conic), bool(conic.N.shape[1])
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    blocks = [np.zeros((n, n) if n > 0 else -n) for n in sizes]
    number, words = lines[0] if lines else (1, [])
    try:
        v = np.array(words, dtype=float)
        if len(v) != len(conic.f) - 1 + has_ball:
            raise InputError(
                f"the solution has {len(v)} variables, and this relaxation has {len(conic.f) - 1 + has_ball}: "
                "give the same problem, order and epsilon as when it was written"
            )
        for number, words in lines[1:]:  # noqa: B007
            (which, b, i, j), value = map(int, words[:-1]), float(words[-1])
            if which not in (1, 2) or min(b, i, j) < 1 or max(i, j) > abs(sizes[b - 1]) or not np.isfinite(value):
                raise ValueError
            if which == 2 and sizes[b - 1] < 0:
                blocks[b - 1][i - 1] = value
            elif which == 2:
                blocks[b - 1][i - 1, j - 1] = blocks[b - 1][j - 1, i - 1] = value
    except InputError:
        raise
    except (ValueError, IndexError):
        raise InputError(
            f"line {number} does not fit a solution of this relaxation: {quoted(' '.join(words))}"
        ) from None
    if not np.isfinite(v).all():
        raise InputError("the first line holds a number that is not finite")
    p = 2 * blocks.pop()[0, 1:] if has_ball else np.zeros(0)
    x = np.concatenate([block.ravel() for block in sorted(blocks, key=lambda block: block.ndim)])
    w = conic.residual(x, np.zeros(1), p)[:1]
    return conic.iterate(np.append(1.0, v[: len(conic.f) - 1]), x, w, p)
