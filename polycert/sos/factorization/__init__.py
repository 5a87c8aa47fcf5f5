"""The Burer-Monteiro factorization: large dense relaxations without a Schur complement.

Local search finds the minimizer first, and that fixes the bound. Each Gram matrix is written as L L', so that it is
semidefinite by construction, and the factors L are fitted to the identity by least squares.

    attempt    chooses the bound and the multipliers, and assembles the proof
    fitting    the least squares
    exactly    rounds the factors, and absorbs the residual
    tables     dense polynomials as arrays
"""
