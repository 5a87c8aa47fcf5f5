"""A file with several claims: rule M1."""

from collections.abc import Mapping

from .contents import require


def members(data: Mapping[str, object]) -> list | None:
    """Rule M1: the certificates in it, each of which must hold. None if it is one certificate itself."""
    if type(data) is not dict or data.get("version") != 3 or "claims" not in data:
        return None
    claims = data["claims"]
    require(data.get("format") == "polycert-certificate", "'format' is not 'polycert-certificate'")
    require(type(claims) is list, "'claims' must be a list")
    assert isinstance(claims, list)
    require(
        all(type(claim) is dict and "claims" not in claim for claim in claims), "each claim must be one certificate"
    )
    return claims
