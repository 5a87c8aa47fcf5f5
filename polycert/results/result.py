"""The answer to a problem."""

import csv
import html
import io
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..certificate.spelling import rational_text
from ..errors import InputError
from .answer import Answer
from .summary import summary

_NOT_IN_JSON = ("certificate", "short_points", "recourse", "sample_numbers")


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
        return {name: plain(value) for name, value in vars(self).items() if name not in _NOT_IN_JSON}

    def decisions_csv(self) -> str:
        """`recourse` as a table, whose first column has the number of each sample."""
        if self.recourse is None:
            raise InputError("there are no decisions: the problem has no recourse, or no feasible point was found")
        text = io.StringIO()
        rows = ([number, *row.values()] for number, row in zip(self.sample_numbers, self.recourse, strict=True))
        csv.writer(text, lineterminator="\n").writerows([["sample", *self.recourse[0]], *rows])
        return text.getvalue()

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.status}: {self.certificate or self.message}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
