"""Logs on, connects to a server, impersonates and asks for access, in the built-in lab."""

import argparse
from pathlib import Path

import grpc

from client import bearer, dial, reason
from ntauth.v1 import lsa_pb2 as lsa
from ntauth.v1.descriptor_pb2 import Rights
from ntauth.v1.lsa_pb2_grpc import LsaServiceStub
from verify import TOKEN, verify


def main(folder: Path) -> None:
    ws1 = LsaServiceStub(dial(folder, "WS1"))
    fs1 = LsaServiceStub(dial(folder, "FS1"))

    # A refusal has a reason to branch on, and a message for people.
    try:
        ws1.Logon(lsa.LogonRequest(user="bob", password="a guess"))
    except grpc.RpcError as error:
        print(f"A wrong password is {reason(error)}: {error.details()}")

    bob = ws1.Logon(lsa.LogonRequest(user="bob", password="Can-We-Fix-2")).token
    print(f"{bob.info.user.name} is logged on at WS1.")

    # A token is good on one machine. A context carries its user to another.
    hello = ws1.InitializeContext(
        lsa.InitializeContextRequest(target="FS1"), metadata=bearer(bob.jwt)
    )
    client = fs1.AcceptContext(lsa.AcceptContextRequest(context=hello.context)).token

    # The server runs as an administrator, but acts with Bob's rights alone.
    server = fs1.Logon(lsa.LogonRequest(user="admin", password="Keys-To-All-3")).token
    as_bob = fs1.Impersonate(
        lsa.ImpersonateRequest(client_jwt=client.jwt), metadata=bearer(server.jwt)
    ).token
    for right in "read", "write":
        request = lsa.RequestAccessRequest(
            path="/reports/q1", want=Rights(names=[right]), explain=True
        )
        decision = fs1.RequestAccess(request, metadata=bearer(as_bob.jwt)).decision
        print(f"{right}: {decision.explanation.summary}")

    # With the machine's SID and public keys, anybody can check its tokens offline.
    sid = fs1.GetMachine(lsa.GetMachineRequest()).sid
    keys = fs1.ListSigningKeys(lsa.ListSigningKeysRequest()).keys
    claims = verify(client.jwt, keys, typ=TOKEN, issuer=sid, audience=sid)
    print(f"FS1 signed a token for {claims['name']}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as given to: ntauth up --dir FOLDER")
    main(parser.parse_args().folder)
