"""Has Samba's test code verify every signature in a ticket's PAC, and prints the PAC's buffers.

Usage: ticket.py FILE SERVICE_KEY KRBTGT_KEY, where the keys are in hexadecimal. The service's key
is of the ticket's encryption type, and krbtgt's is of type 18.
"""

import sys

from samba.dcerpc import krb5pac
from samba.ndr import ndr_unpack
from samba.tests.krb5 import kcrypto, raw_testcase, rfc4120_constants, rfc4120_pyasn1


def main(path: str, service_key_hex: str, krbtgt_key_hex: str) -> None:
    # The usual set-up of this class asks for a server, which is not needed here.
    samba = raw_testcase.RawKerberosTest()
    samba.do_asn1_print = False
    samba.do_hexdump = False
    samba.strict_checking = True
    samba.unspecified_kvno = None

    with open(path, "rb") as file:
        ticket = samba.der_decode(file.read(), asn1Spec=rfc4120_pyasn1.Ticket())
    encrypted = ticket["enc-part"]
    service_key = samba.SessionKey_create(
        encrypted["etype"], bytes.fromhex(service_key_hex), encrypted["kvno"])
    krbtgt_key = samba.SessionKey_create(kcrypto.Enctype.AES256, bytes.fromhex(krbtgt_key_hex))

    is_service_ticket = service_key_hex != krbtgt_key_hex
    held = raw_testcase.KerberosTicketCreds(ticket, None, decryption_key=service_key)
    samba.verify_ticket(held, krbtgt_key, is_service_ticket, expect_full_checksum=True)
    print("the signatures are valid")

    plain = service_key.decrypt(rfc4120_constants.KU_TICKET, encrypted["cipher"])
    contents = samba.der_decode(plain, asn1Spec=rfc4120_pyasn1.EncTicketPart())
    pac = ndr_unpack(krb5pac.PAC_DATA, samba.get_pac(contents["authorization-data"]))
    buffers = {buffer.type: buffer.info for buffer in pac.buffers}
    print("buffers", *sorted(buffers))
    if not is_service_ticket:
        print("attributes", buffers[krb5pac.PAC_TYPE_ATTRIBUTES_INFO].flags)
        print("requestor", buffers[krb5pac.PAC_TYPE_REQUESTER_SID].sid)


main(*sys.argv[1:])
