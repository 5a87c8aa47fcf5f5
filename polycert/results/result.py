"""The answer to a problem."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ..certificate.spelling import rational_text
from .answer import Answer
from .summary import summary


def plain(value: Any) -> Any:
    """As JSON holds it: rationals as strings, Python's own types, and no infinities."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Fraction):
        return rational_text(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or type(value) in (bool, int) else str(value)


class Result(Answer):
    """Bounds are proved, and are about the user's objective, perturbed if epsilon > 0. Floats are only evidence."""

    def to_dict(self) -> dict[str, Any]:
        """What `polycert solve --json` prints."""
        return {name: plain(value) for name, value in vars(self).items() if name != "certificate"}

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.status}: {self.certificate or self.message}>"

    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(str(self))}</pre>"
