"""Moment-SOS relaxations (Lasserre; Parrilo), from a polynomial program to an exact certificate.

To prove f ≥ γ where every gᵢ ≥ 0 and every hⱼ = 0, find sums of squares σ and polynomials tⱼ with

    f − γ = σ₀ + Σ σᵢ gᵢ + Σ tⱼ hⱼ.

A sum of squares is v'X v, for a vector v of monomials and a positive semidefinite Gram matrix X, so the identity is a
linear system in the Gram matrices. The relaxation of order k allows terms of degree 2k. Its dual has a moment for each
monomial, and the moments point at the minimizers.

    structure, sparsity, partial    which multipliers σ a relaxation has, and what it would cost
    hierarchy                       the order in which relaxations are tried
    system, facial_reduction        the exact linear system, and the face of the cone that holds its solutions
    rounding/                       from a solver's floats to an exact identity
    moments, radius                 minimizers and rank tests from the dual; the paper's epsilon*
    factorization/                  large dense relaxations, without a semidefinite solver
    high_precision, sdpa_format     a solver for what doubles cannot resolve; files for other solvers
"""
