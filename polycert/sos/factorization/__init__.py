"""Point first: with the minimizer known, Gram factors on its face are fitted, with no Schur complement."""
