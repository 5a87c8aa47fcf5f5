"""Moved."""

from ..model.program import Program, binaries_of, in_fractions

__all__ = ["Program", "binaries_of", "in_fractions"]
