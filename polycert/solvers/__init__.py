"""Semidefinite solvers. What they return is a suggestion until it has been rounded and verified."""
