"""CVXPY's atoms, entry by entry. Each handler takes an atom and its arguments, as NumPy arrays of expressions."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact.rationals import exact
from ..expressions import nodes
from ..expressions.nodes import CHOICE, ONE, ZERO, Compare, Expression, Number
from .rows import call, less, negated, over, power, times, total

Entries = np.ndarray  # of expressions
Handler = Callable[..., Entries]
_TWO = Number(Fraction(2))


def each(function: Callable[..., Expression], *arrays: np.ndarray) -> Entries:
    """With NumPy's broadcasting."""
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def dense(values: Any) -> np.ndarray:
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


def along(function: Callable[[Sequence[Expression]], Expression], a: Entries, axis: Any) -> Entries:
    """The function of each line along the axis or axes, or with None of all entries."""
    axes = range(a.ndim) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(a, axes, range(a.ndim - len(axes), a.ndim))
    shape = moved.shape[: a.ndim - len(axes)]
    lines = moved.reshape(math.prod(shape), -1)
    return np.array([function(list(line)) for line in lines], dtype=object).reshape(shape)


def _elementwise(function: Callable[..., Expression]) -> Handler:
    return lambda atom, *arguments: each(function, *arguments)


def _reducing(function: Callable[[Sequence[Expression]], Expression]) -> Handler:
    return lambda atom, a: along(function, a, atom.axis)


def _rearranged(atom: Any, *arguments: Entries) -> Entries:
    """An atom that only moves entries is applied to their numbers, so CVXPY itself says where each goes."""
    entries: list[Expression] = [ZERO]
    numbered = []
    for a in arguments:
        numbered.append(np.arange(len(entries), len(entries) + a.size, dtype=float).reshape(a.shape))
        entries += a.ravel().tolist()
    return each(lambda k: entries[int(k)], dense(atom.numeric(numbered)))


def _dot(a: Sequence[Expression], b: Sequence[Expression]) -> Expression:
    return total(times(x, y) for x, y in zip(a, b, strict=True) if x is not ZERO and y is not ZERO)


def _matrix_product(atom: Any, a: Entries, b: Entries) -> Entries:
    if not (a.ndim and b.ndim):
        return each(times, a, b)
    if max(a.ndim, b.ndim) > 2:
        raise InputError("a matrix product in more than two dimensions is not supported")
    rows, columns = np.atleast_2d(a).tolist(), np.atleast_2d(b.T).tolist()
    return np.array([[_dot(row, column) for column in columns] for row in rows], dtype=object)


def _quadratic_form(atom: Any, x: Entries, matrix: Entries) -> Entries:
    entries = x.ravel().tolist()
    rows = np.atleast_2d(matrix).tolist()
    return np.array(_dot(entries, [_dot(row, entries) for row in rows]), dtype=object)


def _kronecker(atom: Any, a: Entries, b: Entries) -> Entries:
    return each(times, np.atleast_2d(a)[:, None, :, None], np.atleast_2d(b)[None, :, None, :])


def _cumulative(function: Callable[[Sequence[Expression]], Expression]) -> Handler:
    def handler(atom: Any, a: Entries) -> Entries:
        a, axis = (a.ravel(), 0) if atom.axis is None or not a.ndim else (a, atom.axis)
        heads = [along(function, a.take(range(k + 1), axis), axis) for k in range(a.shape[axis])]
        return np.stack(heads, axis)

    return handler


def _sum_of_squares(entries: Sequence[Expression]) -> Expression:
    return total(nodes.Power(a, _TWO) for a in entries)


def norm(entries: Sequence[Expression], p: Fraction = _TWO.value) -> Expression:
    """For p < 1 the entries must be >= 0, which is the atom's domain."""
    is_even = p % 2 == 0
    powers = (nodes.Power(a if is_even or p < 1 else call("abs", a), Number(p)) for a in entries)
    return nodes.Power(total(powers), Number(1 / p))


def _exponent(atom: Any) -> Fraction:
    """As it was written, and not the simple fraction with which CVXPY may approximate it."""
    written = getattr(atom, "original_p", atom.p)
    node = power(ONE, Number(exact(dense(getattr(written, "value", written)).item())))
    assert isinstance(node, nodes.Power) and isinstance(node.exponent, Number)
    return node.exponent.value


def _weighted_lines(atom: Any, x: Entries) -> tuple[Entries, list[Number]]:
    """A row for each geometric mean, without the entries of weight 0, and the exponents. CVXPY counts by columns."""
    axis = getattr(atom, "axis", None)
    axes = range(x.ndim) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(x, axes, range(x.ndim - len(axes), x.ndim))
    lines = moved.reshape(*moved.shape[: x.ndim - len(axes)], -1, order="F")
    lines = lines[..., getattr(atom, "_keep", slice(None))]  # older releases drop those entries from the argument
    weights = [exact(p) for p in dense(atom.p).tolist()]
    if len(weights) != lines.shape[-1]:
        raise InputError("geo_mean with a weight of 0 is not supported in this release of CVXPY")
    return lines, [Number(weight / sum(weights)) for weight in weights]


def _geometric_mean(atom: Any, x: Entries) -> Entries:
    lines, shares = _weighted_lines(atom, x)
    return along(lambda line: times(*map(nodes.Power, line, shares)), lines, -1)


def _huber(atom: Any, x: Entries) -> Entries:
    """a² − max(|a| − M, 0)², which is a² where |a| <= M, and else 2M|a| − M²."""
    most = Number(exact(dense(atom.M.value).item()))

    def entry(a: Expression) -> Expression:
        excess = call("max", less(call("abs", a), most), ZERO)
        return less(nodes.Power(a, _TWO), nodes.Power(excess, _TWO))

    return each(entry, x)


def _relative_entropy(x: Expression, y: Expression) -> Expression:
    """x·log(x/y), which is 0 at x = 0."""
    return nodes.Call(CHOICE, (Compare("==", x, ZERO), ZERO, times(x, less(call("log", x), call("log", y)))))


def _quadratic_over_linear(atom: Any, x: Entries, y: Entries) -> Entries:
    return each(over, along(_sum_of_squares, x, getattr(atom, "axis", None)), y)


_MOVING = ("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Hstack", "Vstack")
_MOVING_TOO = ("Concatenate", "diag_vec", "diag_mat", "upper_tri", "Wrap", "conj", "real")
HANDLERS: dict[str, Handler] = {
    **dict.fromkeys(_MOVING + _MOVING_TOO, _rearranged),
    **{name: _elementwise(partial(call, name)) for name in ("abs", "exp", "log", "ceil", "floor")},
    **dict.fromkeys(("Trace", "trace"), lambda atom, a: along(total, np.diagonal(a, 0, -2, -1), -1)),
    **dict.fromkeys(("Power", "power"), lambda atom, a: each(lambda x: nodes.Power(x, Number(_exponent(atom))), a)),
    **dict.fromkeys(("GeoMean", "geo_mean"), _geometric_mean),
    "AddExpression": lambda atom, *parts: along(total, np.stack(np.broadcast_arrays(*parts)), 0),
    "NegExpression": _elementwise(negated),
    "multiply": _elementwise(times),
    "DivExpression": _elementwise(over),
    "MulExpression": _matrix_product,
    "kron": _kronecker,
    "QuadForm": _quadratic_form,
    "quad_over_lin": _quadratic_over_linear,
    "Sum": _reducing(total),
    "Prod": _reducing(lambda line: times(*line)),
    "cumsum": _cumulative(total),
    "cummax": _cumulative(lambda line: call("max", *line)),
    "max": _reducing(lambda line: call("max", *line)),
    "min": _reducing(lambda line: call("min", *line)),
    "maximum": _elementwise(partial(call, "max")),
    "minimum": _elementwise(partial(call, "min")),
    "norm1": _reducing(lambda line: total(call("abs", a) for a in line)),
    "norm_inf": _reducing(lambda line: call("max", *(call("abs", a) for a in line))),
    "Pnorm": lambda atom, a: along(partial(norm, p=_exponent(atom)), a, atom.axis),
    **dict.fromkeys(("HuberAtom", "huber"), _huber),
    "log1p": _elementwise(lambda a: call("log", total([ONE, a]))),
    "logistic": _elementwise(lambda a: call("log", total([ONE, call("exp", a)]))),
    "xexp": _elementwise(lambda a: times(a, call("exp", a))),
    "log_sum_exp": _reducing(lambda line: call("log", total(call("exp", a) for a in line))),
    "entr": _elementwise(lambda a: negated(_relative_entropy(a, ONE))),
    "rel_entr": _elementwise(_relative_entropy),
    "kl_div": _elementwise(lambda x, y: total([_relative_entropy(x, y), less(y, x)])),
}


def kind_of(atom: Any) -> str:
    """The name of the nearest of its classes that has a handler."""
    for kind in type(atom).__mro__:
        if kind.__name__ in HANDLERS:
            return kind.__name__
    raise InputError(f"CVXPY's atom {type(atom).__name__} is not supported")


def nonnegative_entries(atom: Any, arguments: Sequence[Entries]) -> Iterable[Expression]:
    """Those that CVXPY takes to be >= 0, where the formula alone would allow more. So x**3 is only defined there."""
    match kind_of(atom):
        case "Power" | "power":
            p = _exponent(atom)
            is_power_of_two = p.denominator == 1 and p >= 0 and p.numerator.bit_count() <= 1
            return [] if is_power_of_two else arguments[0].flat
        case "Pnorm":
            return arguments[0].flat if _exponent(atom) < 1 else []
        case "quad_over_lin" | "rel_entr" | "kl_div":
            return arguments[1].flat
        case "xexp":
            return arguments[0].flat
        case "GeoMean" | "geo_mean":
            return _weighted_lines(atom, arguments[0])[0].flat
    return []
