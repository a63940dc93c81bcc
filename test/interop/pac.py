"""Prints a PAC as Samba's NDR decoder reads it, and verifies its server signature.

Usage: pac.py FILE KEY, where KEY is the service's key of encryption type 18, in hexadecimal.
"""

import sys
from typing import Any

from samba.dcerpc import krb5pac
from samba.ndr import ndr_unpack
from samba.tests.krb5 import kcrypto

# MS-PAC signs with the key usage KERB_NON_KERB_CKSUM_SALT.
SIGNATURE_USAGE = 17

SIGNATURES = {
    krb5pac.PAC_TYPE_SRV_CHECKSUM: "server",
    krb5pac.PAC_TYPE_KDC_CHECKSUM: "kdc",
    krb5pac.PAC_TYPE_TICKET_CHECKSUM: "ticket",
    krb5pac.PAC_TYPE_FULL_CHECKSUM: "full",
}

# Samba's classes have no type annotations.
Buffer = Any


def group_sids(domain: object, groups: Buffer) -> list[str]:
    return sorted(f"{domain}-{group.rid}" for group in groups.rids or [])


def print_logon(buffer: Buffer) -> None:
    logon = buffer.info.info3.base
    resources = buffer.info.resource_groups
    print("name", f"{logon.logon_domain.string}\\{logon.account_name.string}")
    print("full name", logon.full_name.string)
    print("account flags", hex(logon.acct_flags))
    lasts = (logon.force_password_change - logon.last_password_change) // 10_000_000
    print("password lasts", lasts, "seconds")
    print("user", f"{logon.domain_sid}-{logon.rid}")
    print("primary", f"{logon.domain_sid}-{logon.primary_gid}")
    print("groups", *group_sids(logon.domain_sid, logon.groups))
    print("resource groups", *group_sids(resources.domain_sid, resources.groups))
    print("extra SIDs", *(extra.sid for extra in buffer.info.info3.sids or []))


def print_upn(buffer: Buffer) -> None:
    print("upn", buffer.upn_name, buffer.dns_domain_name, buffer.ex.samaccountname,
          buffer.ex.objectsid)


def print_delegation(buffer: Buffer) -> None:
    services = (service.string for service in buffer.info.transited_services)
    print("delegated to", buffer.info.proxy_target.string, "through", *services)


def verify_server_signature(encoded: bytes, buffers: dict[int, Buffer], key: bytes) -> None:
    """Raises an error unless the signature covers the PAC with two of its signatures zeroed."""
    server = buffers[krb5pac.PAC_TYPE_SRV_CHECKSUM]
    for buffer in server, buffers[krb5pac.PAC_TYPE_KDC_CHECKSUM]:
        encoded = encoded.replace(buffer.signature, bytes(len(buffer.signature)))
    service_key = kcrypto.Key(kcrypto.Enctype.AES256, key)
    kcrypto.verify_checksum(server.type, service_key, SIGNATURE_USAGE, encoded, server.signature)


def main(path: str, key: str) -> None:
    with open(path, "rb") as file:
        encoded = file.read()
    pac = ndr_unpack(krb5pac.PAC_DATA, encoded)
    buffers = {buffer.type: buffer.info for buffer in pac.buffers}

    print("buffers", *sorted(buffers))
    print("client", buffers[krb5pac.PAC_TYPE_LOGON_NAME].account_name)
    print_logon(buffers[krb5pac.PAC_TYPE_LOGON_INFO])
    print_upn(buffers[krb5pac.PAC_TYPE_UPN_DNS_INFO])
    if krb5pac.PAC_TYPE_CONSTRAINED_DELEGATION in buffers:
        print_delegation(buffers[krb5pac.PAC_TYPE_CONSTRAINED_DELEGATION])
    for kind, name in SIGNATURES.items():
        buffer = buffers[kind]
        print(f"{name} signature of type {buffer.type} and {len(buffer.signature)} bytes")
    verify_server_signature(encoded, buffers, bytes.fromhex(key))
    print("the server signature is valid")


main(*sys.argv[1:])
