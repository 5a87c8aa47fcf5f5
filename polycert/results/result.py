"""The answer to a problem."""

import html
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..certificate.spelling import rational_text
from .answer import Answer
from .summary import summary


def plain(value: object) -> Any:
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


def html_table(rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """For a notebook. The first row has the headings."""
    body = ""
    for k, row in enumerate(rows):
        tag = "td" if k else "th"
        body += "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
    return f"<table>{body}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in notes)


class Result(Answer):
    """Bounds are proved, and are about the user's objective, perturbed if epsilon > 0. Floats are only evidence."""

    def to_dict(self) -> dict[str, Any]:
        """What `polycert solve --json` prints."""
        return {name: plain(value) for name, value in vars(self).items() if name not in ("certificate", "short_points")}

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.status}: {self.certificate or self.message}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
