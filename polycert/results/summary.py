"""A result in plain words, with what is proved kept apart from what is not."""

from collections.abc import Sequence
from fractions import Fraction

from ..certificate.spelling import rational_text
from .answer import Answer

_INEXACT = {"coefficients", "function_values_rounded_to_digits"}
_MOST_POINTS = 8
_MOST_COORDINATES = 100


def point_text(names: Sequence[str], values: Sequence[float | Fraction]) -> str:
    texts = [rational_text(v) if isinstance(v, Fraction) else f"{v + 0:.8g}" for v in values[:_MOST_COORDINATES]]
    more = [f"... ({len(names):,} in all; --json and to_dict() have the rest)"] if len(names) > len(texts) else []
    return ", ".join([f"{name} = {text}" for name, text in zip(names, texts, strict=False)] + more)


def _proved(result: Answer) -> list[str]:
    if result.counterexample:
        whose = "for the coefficients that were solved with, " if result.about.keys() & _INEXACT else ""
        return [f"{whose}the claim fails at " + point_text(result.variables, list(result.counterexample.values()))]
    return result.certificate.statement.lines() if result.certificate else []


def _decision(result: Answer) -> list[str]:
    word = "maximizer" if result.maximizes else "minimizer"
    lines = [f"{word}: {point_text(result.variables, x)}" for x in result.minimizers[:_MOST_POINTS]]
    if len(result.minimizers) > _MOST_POINTS:
        lines.append(f"and {len(result.minimizers) - _MOST_POINTS} more; see --json")
    if result.best_point and not result.minimizers and not result.counterexample:
        lines.append(f"best point: {point_text(result.variables, result.best_point)}")
    if lines and result.value is not None:
        name = "f_N" if result.is_sampled else "the objective"
        lines.append(f"{name} there{', without the penalty' if result.epsilon else ''}: {result.value + 0:.8g}")
    return lines


def _relaxation(result: Answer) -> list[str]:
    lines = []
    if result.candidate and result.epsilon and not result.minimizers:
        lines.append(f"candidate u, perhaps infeasible: {point_text(result.variables, result.candidate)}")
    if result.rank is not None:
        tests = f"{'flat' if result.flat else 'not flat'}, {'tight' if result.tight else 'not shown tight'}"
        lines.append(f"relaxation value {result.relaxation_value:.8g}; moment matrix of rank {result.rank}, {tests}")
    return lines


def _statistical(result: Answer) -> list[str]:
    found = result.statistics
    if not found:
        return []
    side, level = "at least" if result.maximizes else "at most", f"{100 * found['confidence']:g}%"
    if "kappa" in found:
        return [
            f"the penalty is {found['kappa']:.4g} standard errors of f_N, and at about {level} confidence",
            f"the true objective is {side} the perturbed one at every point",
        ]
    lines = [
        f"at about {level} confidence, the true coefficients lie within {found['radius']:.4g} of those of f_N;",
        f"then the true objective is {side} the perturbed one at every point",
    ]
    if found["raised"]:
        lines.append("epsilon was raised above that radius, where no bound was found")
    return lines


def summary(result: Answer) -> str:
    settings = [f"order {result.order}", f"epsilon {rational_text(result.epsilon)}"]
    if "sample_size" in result.about:
        settings.append(f"{result.about['sample_size']:,} samples")
        kinds = {"rows_dropped": "with gaps dropped", "rows_commented_out": "commented out with #"}
        counts = ((result.about[key], words) for key, words in kinds.items() if key in result.about)
        settings += [f"{count:,} {'row' if count == 1 else 'rows'} {words}" for count, words in counts]
    elif "coefficients" in result.about:
        settings.append(result.about["coefficients"])

    def section(title: str, body: list[str]) -> list[str]:
        return [f"{title}:", *(f"  {line}" for line in body)] if body else []

    status = [f"Status: {result.status} ({', '.join(settings)})", result.message]
    answer = [section("Numerical, not proved", _decision(result)), section("Proved", _proved(result))]
    answer += [section("Statistical, not proved", _statistical(result)), [f"Warning: {w}" for w in result.warnings]]
    parts = [*answer, status] if result.certificate else [status, *answer]
    return "\n\n".join("\n".join(part) for part in (*parts, section("Also numerical", _relaxation(result))) if part)
