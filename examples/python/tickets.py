"""Takes both sides of the ticket exchange without an LSA, in the lab of tickets.yaml."""

import argparse
from pathlib import Path

from client import dial
from ntauth.v1.kdc_pb2 import GetRealmRequest
from ntauth.v1.kdc_pb2_grpc import KdcServiceStub
from ntauth.v1.lsa_pb2 import AcceptContextRequest
from ntauth.v1.lsa_pb2_grpc import LsaServiceStub
from ticket_client import initial_ticket, make_context, password_key, service_ticket
from ticket_service import Service


def main(folder: Path) -> None:
    kdc = KdcServiceStub(dial(folder, "DC1"))
    fs1 = LsaServiceStub(dial(folder, "FS1"))

    # The password never travels: the KDC sees only something sealed under its key.
    initial = initial_ticket(kdc, "clerk", "Ledger-2-Close")
    print(f"{initial.client} has a ticket to {initial.ticket.service}.")

    # As a client: log on to FS1, whose reply only the real FS1 could have sealed.
    context, proof = make_context(service_ticket(kdc, initial, "host/fs1.corp.example"))
    accepted = fs1.AcceptContext(AcceptContextRequest(context=context))
    proof.open_reply(accepted.reply)
    print(f"FS1 proved itself, and logged {accepted.token.info.user.name} on.")

    # As a service: once it has its key and the realm's, it needs the KDC no more.
    name = "HTTP/app.corp.example"
    key = password_key(kdc, "websvc", "Serve-Pages-80")
    app = Service(name, key, kdc.GetRealm(GetRealmRequest()))
    context, proof = make_context(service_ticket(kdc, initial, name))
    claims, reply = app.accept(context)
    proof.open_reply(reply)
    print(f"{name} verified a ticket from {claims['name']}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as given to: ntauth up tickets.yaml --dir")
    main(parser.parse_args().folder)
