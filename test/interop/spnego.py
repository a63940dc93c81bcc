"""Logs on to a web service or a directory with SPNEGO, in ways that take several round trips.

Usage: spnego.py URL SCENARIO, where SCENARIOS lists the scenarios. For each reply it prints the
status, and the fields of the SPNEGO message. MIT's GSS-API makes and verifies the tokens.
"""

import base64
import http.client
import sys
from collections.abc import Callable, Iterator

import gssapi
import gssapi.raw
import ldap3
from ldap3.protocol.sasl.sasl import send_sasl_negotiation

SPNEGO = gssapi.OID.from_int_seq("1.3.6.1.5.5.2")
KERBEROS = gssapi.OID.from_int_seq("1.2.840.113554.1.2.2")
NTLM = gssapi.OID.from_int_seq("1.3.6.1.4.1.311.2.2.10")
SPNEGO_IN_DER = bytes.fromhex("06062b0601050502")
KERBEROS_IN_DER = bytes.fromhex("06092a864886f712010202")

# These are DER tags. FIELD is that of a sequence's field number 0.
OCTETS, SEQUENCE, GSS_TOKEN, FIELD = 0x04, 0x30, 0x60, 0xA0

# These are the fields and states of a NegTokenResp, in the order of RFC 4178.
FIELDS = ["negState", "supportedMech", "responseToken", "mechListMIC"]
STATES = ["accept-completed", "accept-incomplete", "reject", "request-mic"]


def encode(tag: int, content: bytes) -> bytes:
    if len(content) < 0x80:
        return bytes([tag, len(content)]) + content
    length = len(content).to_bytes(2, "big").lstrip(b"\0")
    return bytes([tag, 0x80 | len(length)]) + length + content


def decode(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yields the tag and content of each DER element in turn."""
    while data:
        tag, length, start = data[0], data[1], 2
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(data[2:start], "big")
        end = start + length
        yield tag, data[start:end]
        data = data[end:]


def content_of(element: bytes) -> bytes:
    return next(decode(element))[1]


def fields_of(response: bytes) -> dict[str, bytes]:
    sequence = content_of(content_of(response))
    return {FIELDS[tag - FIELD]: content_of(field) for tag, field in decode(sequence)}


def describe(response: bytes) -> str:
    if not response:
        return "no token"
    fields = fields_of(response)
    state = STATES[fields.pop("negState")[0]]
    return " ".join([state, *fields])


class Server:
    """The other side of a negotiation."""

    name: gssapi.Name
    success: str

    def exchange(self, token: bytes) -> tuple[str, bytes, str]:
        """Sends a token, and returns the status, token and text of the reply."""
        raise NotImplementedError

    def send(self, token: bytes) -> bytes:
        """Sends a token and returns the server's. Ends the program if the server refuses."""
        status, reply, text = self.exchange(token)
        print(status, describe(reply))
        if status == self.success:
            print(text, end="")
        elif describe(reply) in ("no token", "reject"):
            sys.exit(f"refused: {text}")
        return reply


class WebService(Server):
    name = gssapi.Name("HTTP@app.corp.example", gssapi.NameType.hostbased_service)
    success = "200"

    def __init__(self, address: str) -> None:
        self.connection = http.client.HTTPConnection(address)

    def exchange(self, token: bytes) -> tuple[str, bytes, str]:
        authorization = "Negotiate " + base64.b64encode(token).decode()
        self.connection.request("GET", "/report", headers={"Authorization": authorization})
        response = self.connection.getresponse()
        challenge = response.getheader("WWW-Authenticate", "")
        reply = base64.b64decode(challenge.removeprefix("Negotiate"))
        return str(response.status), reply, response.read().decode()


class Directory(Server):
    name = gssapi.Name("ldap@dc1.corp.example", gssapi.NameType.hostbased_service)
    success = "success"

    def __init__(self, address: str) -> None:
        self.connection = ldap3.Connection(address, sasl_mechanism="GSS-SPNEGO")
        self.connection.open(read_server_info=False)

    def exchange(self, token: bytes) -> tuple[str, bytes, str]:
        result = send_sasl_negotiation(self.connection, None, token)
        return result["description"], result["saslCreds"], result["message"]


def offering(server: Server, *mechanisms: gssapi.OID) -> gssapi.SecurityContext:
    credentials = gssapi.Credentials(usage="initiate", mechs=[SPNEGO])
    gssapi.raw.set_neg_mechs(credentials, mechanisms)
    return gssapi.SecurityContext(name=server.name, creds=credentials, mech=SPNEGO)


def negotiate(server: Server, *mechanisms: gssapi.OID) -> None:
    context = offering(server, *mechanisms)
    token = context.step()
    while token:
        reply = server.send(token)
        token = context.step(reply) if reply else None
    print("the client trusts the server:", context.complete)


def damage_the_mic(server: Server) -> None:
    context = offering(server, NTLM, KERBEROS)
    token = context.step() or b""
    while not context.complete:
        token = context.step(server.send(token)) or b""

    # The client's last message ends with its mechListMIC.
    server.send(token[:-1] + bytes([token[-1] ^ 1]))


def leave_out_the_first_token(server: Server) -> None:
    """MIT's SPNEGO always sends a first token, so this wraps its Kerberos tokens by hand."""
    mechanisms = encode(FIELD, encode(SEQUENCE, KERBEROS_IN_DER))
    offer = encode(FIELD, encode(SEQUENCE, mechanisms))
    server.send(encode(GSS_TOKEN, SPNEGO_IN_DER + offer))

    context = gssapi.SecurityContext(name=server.name, mech=KERBEROS)
    response_token = encode(FIELD + 2, encode(OCTETS, context.step() or b""))
    reply = server.send(encode(FIELD + 1, encode(SEQUENCE, response_token)))
    context.step(fields_of(reply)["responseToken"])
    print("the client trusts the server:", context.complete)


SCENARIOS: dict[str, Callable[[Server], None]] = {
    "kerberos-first": lambda server: negotiate(server, KERBEROS, NTLM),
    "ntlm-first": lambda server: negotiate(server, NTLM, KERBEROS),
    "ntlm-only": lambda server: negotiate(server, NTLM),
    "damaged-mic": damage_the_mic,
    "no-first-token": leave_out_the_first_token,
}

url, scenario = sys.argv[1:]
scheme, address = url.split("://")
SCENARIOS[scenario](Directory(address) if scheme == "ldap" else WebService(address))
