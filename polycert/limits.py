"""Limits on problems. Those on certificates stand in the verifier."""

MAX_PROBLEM_BYTES = 20_000_000
MAX_VARIABLES = 3_000
MAX_NESTING = 100
MAX_DEGREE = 200
MAX_DIGITS = 20_000  # of a numerator or denominator, as written or after expansion
MAX_TERMS = 500_000  # of one expanded polynomial
MAX_EXPONENTS = 100_000_000  # terms times variables: SymPy stores every exponent of every term
MAX_PRODUCTS = 5_000_000  # products of terms in the expansion of a problem, weighted by their length
MAX_SAMPLES = 1_000_000_000
MAX_SAMPLE_DIGITS = 1_000  # of one observation, its exponent counted
MAX_LINE = 10_000_000  # characters in one row of a sample file
