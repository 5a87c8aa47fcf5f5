"""A result in plain words, with what is proved kept apart from what is not."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from ..certificate.writer import rational_text
from ..exact.rationals import shown
from ..export.text import statement

if TYPE_CHECKING:
    from .result import Result

_MOST_POINTS = 8
_MOST_COORDINATES = 12


def point_text(names: Sequence[str], values: Sequence[float | Fraction]) -> str:
    texts = [rational_text(v) if isinstance(v, Fraction) else f"{v + 0:.8g}" for v in values[:_MOST_COORDINATES]]
    more = [f"... ({len(names)} in all; see --json)"] * (len(names) > len(texts))
    return ", ".join([f"{name} = {text}" for name, text in zip(names, texts, strict=False)] + more)


def _proved(result: "Result") -> list[str]:
    certificate = result.certificate
    if result.counterexample:
        return ["the claim fails at " + point_text(result.variables, list(result.counterexample.values()))]
    if certificate is None:
        return []
    sign, source = -1 if result.maximizes else 1, result.about.get("coefficients")
    is_sampled = source not in (None, "exact expectations")
    lines = [statement(certificate.claim, sign, "f_N" if is_sampled else "objective")]
    if certificate.upper_bound is not None:
        reached = shown(sign * certificate.upper_bound, up=sign > 0)
        lines.append(f"and it is {'<=' if sign > 0 else '>='} {reached} at an exactly feasible point")
    if certificate.epsilon:
        lines.append(
            f"(the norm is of all monomials up to degree {certificate.norm_degree}; the bound is on this whole"
        )
        lines.append(f" expression, and not on {'f_N or on the expectation' if is_sampled else 'the objective'} alone)")
    elif is_sampled and not certificate.proves_empty:
        lines.append("(this is the sample average f_N, not the expectation)")
    if digits := result.about.get("function_values_rounded_to_digits"):
        lines.append(f"(irrational values in the coefficients were rounded to {digits} digits first)")
    return lines


def _numerical(result: "Result") -> list[str]:
    word = "maximizer" if result.maximizes else "minimizer"
    lines = [f"{word}: {point_text(result.variables, x)}" for x in result.minimizers[:_MOST_POINTS]]
    if len(result.minimizers) > _MOST_POINTS:
        lines.append(f"and {len(result.minimizers) - _MOST_POINTS} more; see --json")
    if result.best_point and not result.minimizers and not result.counterexample:
        lines.append(f"best point: {point_text(result.variables, result.best_point)}")
    if result.candidate and result.epsilon and not result.minimizers:
        lines.append(f"candidate u, perhaps infeasible: {point_text(result.variables, result.candidate)}")
    if result.rank is not None:
        tests = f"{'flat' if result.flat else 'not flat'}, {'tight' if result.tight else 'not shown tight'}"
        lines.append(f"relaxation value {result.relaxation_value:.8g}; moment matrix of rank {result.rank}, {tests}")
    return lines


def _statistical(result: "Result") -> list[str]:
    found = result.statistics
    if not found:
        return []
    side, level = "at least" if result.maximizes else "at most", f"{100 * found['confidence']:g}%"
    lines = [
        f"at about {level} confidence, the true coefficients lie within {found['radius']:.4g} of those of f_N;",
        f"then the true objective is {side} the perturbed one at every point",
    ]
    return lines + ["epsilon was raised above that radius, where no bound was found"] * found["raised"]


def summary(result: "Result") -> str:
    settings = [f"order {result.order}", f"epsilon {rational_text(result.epsilon)}"]
    if "sample_size" in result.about:
        settings.append(f"{result.about['sample_size']:,} samples")
    elif "coefficients" in result.about:
        settings.append(result.about["coefficients"])
    lines = [f"Status: {result.status} ({', '.join(settings)})", result.message]
    sections = {"Proved": _proved, "Numerical, not proved": _numerical, "Statistical, not proved": _statistical}
    for title, section in sections.items():
        if body := section(result):
            lines += ["", f"{title}:", *(f"  {line}" for line in body)]
    return "\n".join(lines)
