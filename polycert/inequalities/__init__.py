"""Algebraic proofs of inequalities, and the search for their counterexamples. The verifier checks every proof.

A proof supposes that the target fails, and takes that case apart until each part is contradicted by one identity.

    target, prover, points    What is to be proved; the entry for proofs; the entry for counterexamples.
    refutation, case          What is known in a case, with the reason for it, and the signs that follow.
    start, plan, writing      The first case; the order of the steps; the finished proof as a certificate.
    clearing, roots, integers, termwise, estimates
                              The steps, each of which turns a case into simpler ones.
    coordinates, leaves       A case that no step simplifies, as forms on a cone, and the order of the methods for it.
    products, squares, orderings
                              Those methods: a linear program, a semidefinite program, and difference substitution.
    sharp, number_field       Squares whose coefficients hold constant roots, and the arithmetic of those.
    functions/                Proofs with exp, log, sin, cos and atan, which end in such cases.
    equality_cases, margins, floats, linear
                              Numerical and linear tools that these share.
"""
