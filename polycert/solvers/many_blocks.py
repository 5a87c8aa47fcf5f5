"""CVXOPT's conelp, in linear time for many blocks.

To clear one block of a vector, it clears from that block to the end, which is quadratic in their number. This copy of
the function sees a BLAS that stops at the block's end. Nothing in CVXOPT itself is changed.
"""

import builtins
from collections.abc import Callable, Mapping
from types import FunctionType, SimpleNamespace
from typing import Any

import cvxopt
from cvxopt import blas, coneprog, misc


def conelp_for(lengths: Mapping[int, int]) -> Callable:
    """`lengths` has the length of each block by its offset. From the first one on, all are meant to be cleared."""
    first = min(lengths)

    def scal(factor: float, vector: Any, **options: int) -> None:
        if factor == 0 and options.keys() == {"offset"} and first < options["offset"] in lengths:
            options["n"] = lengths[options["offset"]]
        blas.scal(factor, vector, **options)

    def importing(name: str, *rest: Any) -> Any:
        if name != "cvxopt":
            return __import__(name, *rest)
        return SimpleNamespace(**vars(cvxopt) | {"misc": misc, "blas": SimpleNamespace(**vars(blas) | {"scal": scal})})

    own, names = coneprog.conelp, vars(coneprog) | {"__builtins__": vars(builtins) | {"__import__": importing}}
    return FunctionType(own.__code__, names, own.__name__, own.__defaults__)
