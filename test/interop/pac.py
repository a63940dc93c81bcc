"""Prints the names and SIDs of the PAC in a file, as Samba's NDR decoder reads them."""

import sys

from samba.dcerpc import krb5pac
from samba.ndr import ndr_unpack

with open(sys.argv[1], "rb") as file:
    pac = ndr_unpack(krb5pac.PAC_DATA, file.read())

buffers = {buffer.type: buffer.info for buffer in pac.buffers}
logon = buffers[krb5pac.PAC_TYPE_LOGON_INFO].info.info3.base
print("buffers", *buffers)
print("name", f"{logon.logon_domain.string}\\{logon.account_name.string}")
print("upn", buffers[krb5pac.PAC_TYPE_UPN_DNS_INFO].upn_name)
print("client", buffers[krb5pac.PAC_TYPE_LOGON_NAME].account_name)
print("user", f"{logon.domain_sid}-{logon.rid}")
print("primary", f"{logon.domain_sid}-{logon.primary_gid}")
print("groups", *sorted(f"{logon.domain_sid}-{group.rid}" for group in logon.groups.rids))
