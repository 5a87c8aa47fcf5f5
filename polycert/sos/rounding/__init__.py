"""From approximate Gram matrices to an exact identity.

The idea is that of Peyrl and Parrilo: a matrix that is well inside the cone stays semidefinite when it is rounded to
rationals and corrected to meet the equations exactly. Here the Cholesky factor is rounded in place of the matrix, so
the squares have short integer coefficients, and a margin on the diagonal pays for the correction.

    greatest, faces, foreign    the three callers: the greatest bound, a given bound, and a user's own matrices
    projection                  onto the equations, in floats
    interior, squares           onto a grid, and the exact correction
    assembly                    the multipliers of the equalities, and the certificate
"""
