"""The searches that join relaxations, solvers, rounding and points."""
