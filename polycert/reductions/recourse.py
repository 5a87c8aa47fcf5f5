"""The scenarios of a problem with recourse, and the variables of its extensive form. This is trusted."""

from fractions import Fraction

from ..errors import InputError
from ..limits import MAX_ROUNDS, MAX_VARIABLES
from ..model.formula import Formula
from ..model.scenarios import Scenarios, copy_name
from ..sampling.averages import Data, Sample, SampleWeight

Row = tuple[tuple[Fraction, ...], SampleWeight]  # the values of the random terms in one scenario, and its weight


def scenarios_of(formula: Formula, data: Data) -> tuple[list[Row], Scenarios | None]:
    """The weighted rows of data to average over, and which sample each scenario stands for.

    Equal samples are one scenario, unless a statistic joins their recourse. A problem without data has one scenario.
    For a problem that is not stated by scenarios, there are only the rows.
    """
    if not formula.has_scenarios:
        return list(data.rows.items()), None
    samples = data.samples or [Sample(1, (), Fraction(1))]
    if formula.joins_scenarios or not data.rows:
        rows = [(sample.row, SampleWeight(sample.share, 1)) for sample in samples]
        places = list(range(len(samples)))
    else:
        distinct: dict[tuple[Fraction, ...], int] = {}
        places = [distinct.setdefault(sample.row, len(distinct)) for sample in samples]
        rows = [(row, data.rows[row]) for row in distinct]
    stated = sum(constraint.is_by_sample for constraint in formula.constraints)
    if len(rows) * len(formula.recourse) > MAX_VARIABLES or len(rows) * stated > MAX_ROUNDS:
        raise InputError(
            f"{len(rows):,} scenarios exceed the limit of {MAX_VARIABLES:,} variables or {MAX_ROUNDS:,} constraints: "
            "use fewer samples (--size)"
        )
    numbered = tuple((sample.number, place) for sample, place in zip(samples, places, strict=True))
    first = {place: number for number, place in reversed(numbered)}
    numbers = tuple(first[place] for place in range(len(rows)))
    return rows, Scenarios(len(formula.labels), formula.recourse, numbers, numbered if formula.recourse else (), ())


def variables_of_extensive_form(
    formula: Formula, scenarios: Scenarios | None
) -> tuple[tuple[str, ...], frozenset[int]]:
    """The labels, and those variables that are integers."""
    if not (scenarios and formula.recourse):
        return formula.labels, formula.integers
    copies = (copy_name(label, number) for number in scenarios.numbers for label in formula.recourse)
    shifts = range(0, len(scenarios.numbers) * len(formula.recourse), len(formula.recourse))
    integers = (i + shift for i in formula.integers for shift in (shifts if i >= scenarios.first_stage else [0]))
    return (*formula.labels, *copies), frozenset(integers)
