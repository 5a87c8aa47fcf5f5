"""Branch and bound on the first stage of a problem whose scenarios are independent once that is chosen.

Let each scenario s choose its own first stage x within a node's box, at a price λ_s·x, where Σ λ_s = 0. Then

    f(x, y) = Σ_s (f_s(x, y_s) + λ_s·x) >= Σ_s γ_s,  where γ_s is a bound for scenario s alone.

This is the dual decomposition of Carøe and Schultz, and it closes as the box shrinks (Cao and Zavala). The scenarios'
numbers of cases add up, where in the extensive form they would multiply.
"""
