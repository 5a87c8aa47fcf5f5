"""The table [random]: names with their distributions."""

from collections.abc import Mapping
from fractions import Fraction

from ..errors import InputError, located, quoted, suggestion
from ..exact.rationals import whole
from ..expansion.expander import Expander
from ..expressions.nodes import Call
from ..expressions.parser import parse
from ..limits import MAX_SAMPLES
from ..model.model import Indexed, Value
from ..sampling.distributions import FAMILIES, Distribution, from_scipy
from ..sampling.sources import Drawn


def _from_text(text: str, expander: Expander) -> Distribution:
    call = parse(text)
    if not isinstance(call, Call):
        raise InputError(f"{quoted(text)} is not a distribution such as Uniform(0, 2)")
    name, parts = call.function, call.parts
    if name not in FAMILIES:
        raise InputError(
            f"unknown distribution {quoted(name)}{suggestion(name, FAMILIES)}; there are: {', '.join(FAMILIES)}"
        )
    build, depths, parameters = FAMILIES[name]
    usage = InputError(f"write {name}({parameters})")

    def value(part: Value, depth: int) -> Fraction | list:
        resolved = expander.scope.resolve(part)
        if isinstance(resolved, Indexed) != (depth > 0):
            raise usage
        if isinstance(resolved, Indexed):
            return [value(item, depth - 1) for item in resolved.entries.values()]
        if abs(number := expander.number(part)) > 1e150:
            raise InputError("a parameter exceeds the limit of 1e150")
        return number

    if len(parts) != len(depths):
        raise usage
    return build(*map(value, parts, depths))


def drawn(random: Mapping, size: object, seed: object, expander: Expander) -> Drawn:
    """The source of samples that the table describes.

    The groups are sorted by name, so that the draws do not depend on the order in which they were written.
    """
    groups, seen = [], set()
    for key, given in random.items():
        names = tuple(str(name).strip() for name in (key if isinstance(key, tuple) else str(key).split(",")))
        with located(f"random {quoted(', '.join(names))}"):
            law = _from_text(given, expander) if isinstance(given, str) else from_scipy(given)
            if law.dimension != len(names):
                raise InputError(f"the distribution has dimension {law.dimension}, but there are {len(names)} names")
            for name in names:
                if not name.isidentifier() or name in seen:
                    raise InputError(f"{quoted(name)} " + ("stands twice" if name in seen else "is not a name"))
                seen.add(name)
        groups.append((names, law))
    count = None if size is None else whole(size, "the sample size", 1, MAX_SAMPLES)
    return Drawn(tuple(sorted(groups, key=lambda group: group[0])), count, whole(seed, "the seed", 0))
