"""One file that holds a certificate and the verifier, and needs only Python."""

import re
from importlib.resources import files

_ROOTS = ("reader", "verifier", "statement", "several")  # the modules of certificate/ that `main` uses
_OWN_IMPORT = re.compile(r"^from \.(\w+) import (?:\([^)]*\)|.*)\n", re.MULTILINE)

_HEAD = """#!/usr/bin/env python3
# Checks the certificate at the end of this file in exact arithmetic: python -I -S THIS_FILE
"""

_MAIN = """

def main():
    import sys

    sys.stdout.reconfigure(errors="backslashreplace")
    try:
        data = decode(CERTIFICATE)
        claims = members(data)
        verified = [(read(own), own.get("about")) for own in ([data] if claims is None else claims)]
        for certificate, _ in verified:
            check(certificate)
    except CertificateError as error:
        sys.exit(f"Refused: {error}")
    for statement in (statement_of(*own) for own in verified):
        print("Verified: in the real variables", ", ".join(statement.variables))
        for line in [f"with {condition}" for condition in statement.conditions()] + statement.lines(whole=True):
            print(" ", line)
    if not verified:
        print("The certificate holds no claim: its values meet the constraints by arithmetic alone.")


"""


def _gather(module: str, sources: dict[str, str]) -> None:
    """Add a module of certificate/ to `sources`, after those that it imports and without the lines that do."""
    if module not in sources:
        source = (files("polycert.certificate") / f"{module}.py").read_text("utf-8")
        for imported in _OWN_IMPORT.findall(source):
            _gather(imported, sources)
        sources[module] = _OWN_IMPORT.sub("", source)


def script(certificate: str) -> str:
    """`certificate` is JSON text. It goes in through repr(), so it stays text whatever it holds."""
    sources: dict[str, str] = {}
    for module in _ROOTS:
        _gather(module, sources)
    code = "\n\n".join(sources.values())
    lines = "".join(f"    {line!a}\n" for line in certificate.splitlines(keepends=True))
    return f'{_HEAD}{code}{_MAIN}CERTIFICATE = (\n{lines})\n\nif __name__ == "__main__":\n    main()\n'
