"""Moved."""

from ..model.instance import Instance

__all__ = ["Instance"]
