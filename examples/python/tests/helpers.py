import grpc
import pytest

from client import bearer, reason
from ntauth.v1 import lsa_pb2
from ntauth.v1.lsa_pb2_grpc import LsaServiceStub


def lsa(lab, machine="WS1"):
    return LsaServiceStub(lab.channel(machine))


def logon(machine, user="alice", password="Wonder-Land-1"):
    return machine.Logon(lsa_pb2.LogonRequest(user=user, password=password)).token


def whoami(machine, token):
    reply = machine.QueryToken(lsa_pb2.QueryTokenRequest(), metadata=bearer(token.jwt))
    return reply.info.user.name


def refusal(call, *arguments):
    with pytest.raises(grpc.RpcError) as caught:
        call(*arguments)
    return reason(caught.value)
