"""The functions of the language. A module of this package adds some by listing their handlers in `HANDLERS`."""

import pkgutil
from dataclasses import replace
from importlib import import_module

from ...certificate.contents import Definition
from .base import Function
from .root import SQRT

_MODULES = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
BY_NAME: dict[str, Function] = {f.name: f for module in _MODULES for f in getattr(module, "HANDLERS", ())}

FUNCTIONS = {spelling: f for f in BY_NAME.values() for spelling in f.spellings}  # by what users type


def handler_of(definition: Definition) -> Function:
    """For a lifted variable, or a helper variable."""
    return replace(SQRT, index=definition.root) if definition.root else BY_NAME[definition.function]
