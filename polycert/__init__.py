"""Minimize polynomials, stochastic ones included, and prove the answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import CertificateError, InputError, NotProvedError, PolycertError

if TYPE_CHECKING:
    from .api import epsilon_star, prove, solve
    from .problem.problem import Problem
    from .results.answer import Status
    from .results.certificate import Certificate
    from .results.judgement import Judgement
    from .results.result import Result
    from .results.verifying import verify
    from .studies.assessment import assess
    from .studies.checking import check
    from .studies.sweeps import sweep

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "CertificateError",
    "InputError",
    "Judgement",
    "NotProvedError",
    "PolycertError",
    "Problem",
    "Result",
    "Status",
    "assess",
    "check",
    "epsilon_star",
    "prove",
    "solve",
    "sweep",
    "verify",
]

# Loaded on first use, so that verifying a certificate imports neither SymPy nor NumPy.
_HOMES = {
    "Certificate": "results.certificate",
    "Judgement": "results.judgement",
    "Problem": "problem.problem",
    "Result": "results.result",
    "Status": "results.answer",
    "assess": "studies.assessment",
    "check": "studies.checking",
    "epsilon_star": "api",
    "prove": "api",
    "solve": "api",
    "sweep": "studies.sweeps",
    "verify": "results.verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'polycert' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
