"""One file that holds a certificate and the verifier, and needs only Python."""

from importlib.resources import files

_HEAD = """#!/usr/bin/env python3
# Checks the certificate at the end of this file in exact arithmetic: python -I -S THIS_FILE
"""

_MAIN = """

def written(polynomial, variables):
    return " + ".join(f"({c})*{spell(m, variables)}" for m, c in polynomial.items()) or "0"


def main():
    import sys

    sys.set_int_max_str_digits(0)
    sys.stdout.reconfigure(errors="backslashreplace")
    try:
        claim = read(decode(CERTIFICATE))
        check(claim)
    except CertificateError as error:
        sys.exit(f"Refused: {error}")
    print("Verified: for all real", ", ".join(claim.variables))
    for relation, constraints in ((">= 0", claim.inequalities), ("== 0", claim.equalities)):
        for constraint in constraints:
            print("  with", written(constraint, claim.variables), relation)
    norm = f" + {claim.epsilon}*||[x]_{claim.norm_degree}||" if claim.epsilon else ""
    print(f"  {written(claim.objective, claim.variables)}{norm} >= {claim.bound}")
    if claim.states_empty:
        print("So no point meets the constraints.")


"""


def script(certificate: str) -> str:
    """`certificate` is JSON text. It goes in through repr(), so it stays text whatever it holds."""
    verifier = (files("polycert.certificate") / "verifier.py").read_text("utf-8")
    lines = "".join(f"    {line!a}\n" for line in certificate.splitlines(keepends=True))
    return f'{_HEAD}{verifier}{_MAIN}CERTIFICATE = (\n{lines})\n\nif __name__ == "__main__":\n    main()\n'
