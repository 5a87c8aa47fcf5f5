"""The former place of `Compiled`."""

from ..solvers.evaluation import Compiled as Compiled
