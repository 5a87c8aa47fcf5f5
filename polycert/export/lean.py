"""A certificate as a Lean 4 theorem about any linearly ordered field, proved by running a verified checker."""

import warnings
from importlib.resources import files

from ..certificate.contents import Leaf, Split, UnverifiedCertificate
from ..model.theorem import Restated
from .formal import FormalProof, formal_proof
from .lean_cases import CaseData
from .lean_theorem import Derivation, restated_bound

_MOST_SQUARES = 1_000  # beyond these, Lean has needed several gigabytes and minutes
_MOST_LEAVES = 200
_MOST_DATA = 200_000  # characters


def _warning(proof: FormalProof, characters: int) -> str:
    leaves = [entry for entry in proof.entries if not isinstance(entry, Split)]
    blocks = [block for leaf in leaves for block in leaf.sos + (leaf.denominator if isinstance(leaf, Leaf) else [])]
    squares = sum(len(p) > 1 for block in blocks for _, p in block.squares)
    sizes = [
        (squares, _MOST_SQUARES, "squares"),
        (len(leaves), _MOST_LEAVES, "cases"),
        (characters, _MOST_DATA, "characters"),
    ]
    size = next((f"{count:,} {kind}" for count, most, kind in sizes if count > most), "")
    return size and f"this proof has {size}, so Lean may need minutes and several gigabytes of memory to check it"


def lean(certificate: UnverifiedCertificate, restated: Restated | None = None, maximizes: bool = False) -> str:
    """A Lean file: the checker with its proof of soundness, the certificate as data, and the theorem.

    The theorem is the `restated` claim, or else the bound, which is on minus the objective if it `maximizes`.
    """
    proof = formal_proof(certificate)
    derivation = Derivation(certificate, proof, restated or restated_bound(certificate, proof, maximizes))
    cases = CaseData(certificate, proof, derivation.facts)
    head = "-- The theorem is at the end of this file. Check it with: lean THIS_FILE.lean"
    if warning := _warning(proof, sum(map(len, cases.lines))):
        warnings.warn(warning, stacklevel=3)
        head += f"\n-- Warning: {warning}."
    parts = [
        head,
        (files("polycert.export") / "checker.lean").read_text("utf-8").rstrip(),
        "\n".join(["namespace Polycert", "open Expr", *derivation.definitions, *cases.lines, "end Polycert"]),
        derivation.theorem(cases.root),
    ]
    return "\n\n".join(parts) + "\n"
