"""One file that holds a certificate and the verifier, and needs only Python."""

import re
from importlib.resources import files

_MODULES = (
    "contents",
    "arithmetic",
    "reader",
    "lifting",
    "verifier",
    "spelling",
    "statement",
)  # each after those that it imports
_OWN_IMPORT = re.compile(r"^from \.\w+ import (\([^)]*\)|.*)\n", re.MULTILINE)

_HEAD = """#!/usr/bin/env python3
# Checks the certificate at the end of this file in exact arithmetic: python -I -S THIS_FILE
"""

_MAIN = """

def main():
    import sys

    sys.stdout.reconfigure(errors="backslashreplace")
    try:
        data = decode(CERTIFICATE)
        claim = read(data)
        check(claim)
    except CertificateError as error:
        sys.exit(f"Refused: {error}")
    statement = statement_of(claim, data.get("about"))
    print("Verified: in the real variables", ", ".join(statement.variables))
    for line in [f"with {condition}" for condition in statement.conditions()] + statement.lines(whole=True):
        print(" ", line)


"""


def script(certificate: str) -> str:
    """`certificate` is JSON text. It goes in through repr(), so it stays text whatever it holds."""
    sources = ((files("polycert.certificate") / f"{name}.py").read_text("utf-8") for name in _MODULES)
    code = "\n\n".join(_OWN_IMPORT.sub("", source) for source in sources)
    lines = "".join(f"    {line!a}\n" for line in certificate.splitlines(keepends=True))
    return f'{_HEAD}{code}{_MAIN}CERTIFICATE = (\n{lines})\n\nif __name__ == "__main__":\n    main()\n'
