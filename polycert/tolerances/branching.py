"""The tolerances of branch and bound. Floats only propose its splits and multipliers, so none can falsify a bound."""

LP_FEASIBILITY = 1e-9  # primal and dual, in a node's scaled LP: a bound loses about this share of the objective's range
