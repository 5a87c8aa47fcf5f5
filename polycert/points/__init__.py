"""The upper side: local minimizers, exactly feasible witnesses and unbounded rays."""
