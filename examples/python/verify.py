"""Verifies what ntauth signs, offline, with PyJWT."""

import json
from collections.abc import Iterable
from typing import Any

import jwt

from ntauth.v1.token_pb2 import SigningKey

TOKEN = "ntauth-token+jwt"
TICKET = "ntauth-ticket+jwt"


def verify(
    signed: str, keys: Iterable[SigningKey], *, typ: str, issuer: str, audience: str
) -> dict[str, Any]:
    """Returns the claims, or raises jwt.InvalidTokenError."""
    header = jwt.get_unverified_header(signed)
    jwk = next((key.jwk for key in keys if key.id == header.get("kid")), None)
    if jwk is None or header.get("typ") != typ:
        raise jwt.InvalidTokenError(f"not a {typ} under one of these keys")
    key = jwt.PyJWK(json.loads(jwk)).key  # type: ignore[no-untyped-call]
    claims = jwt.decode(signed, key, ["EdDSA"], issuer=issuer, options={"verify_aud": False})
    # A ticket spells its service as the client did, and PyJWT would heed the case.
    if audience.lower() not in (name.lower() for name in claims["aud"]):
        raise jwt.InvalidAudienceError(f"not for {audience}")
    return claims
