import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from client import bearer
from helpers import logon, lsa, refusal, whoami
from ntauth.v1.lsa_pb2 import ListLogonSessionsRequest
from ntauth_lab import Lab, LabError

EXAMPLES = Path(__file__).parent.parent


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where labs put their folders, in this process and its children."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.mark.lab(yaml="""
    domain: shop.example
    users: {zoë: {password: Till-Key-44}}
    machines: {WS1: {}}
""")
def test_a_lab_from_text(lab):
    assert logon(lsa(lab), "zoë", "Till-Key-44").info.user.name == r"SHOP\zoë"


def test_the_built_in_lab_starts_unused(lab):
    ws1 = lsa(lab)
    admin = logon(ws1, "admin", "Keys-To-All-3")
    reply = ws1.ListLogonSessions(ListLogonSessionsRequest(), metadata=bearer(admin.jwt))
    assert r"CORP\bob" not in [session.user.name for session in reply.sessions]


def test_parallel_labs_are_isolated():
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        first, *others = pool.map(lambda _: stack.enter_context(Lab()), range(3))
        token = logon(lsa(first))
        first.stop("DC1")
        assert refusal(logon, lsa(first)) == "NO_LOGON_SERVERS"
        for other in others:
            assert logon(lsa(other)).jwt
            assert refusal(whoami, lsa(other), token) == "INVALID_TOKEN"


def test_fixtures_reset_and_clean_up_after_failed_tests(pytester, scratch, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES / "gen"))
    shutil.copy(EXAMPLES / "ntauth_lab.py", pytester.path)
    pytester.makeconftest('pytest_plugins = ["ntauth_lab"]')
    pytester.makepyfile("""
        def spoil(lab):
            with open("pids", "a") as pids:
                print(lab.pid, file=pids)
            lab.add_workstation("WS9")
            raise RuntimeError("on purpose")

        def test_own(lab): spoil(lab)
        def test_own_again(lab): spoil(lab)
        def test_shared(shared_lab): spoil(shared_lab)
        def test_shared_again(shared_lab): spoil(shared_lab)
    """)
    result = pytester.runpytest_subprocess("--tb=line", "-rN")
    result.assert_outcomes(failed=4)
    assert result.stdout.str().count("RuntimeError: on purpose") == 4
    pids = [int(pid) for pid in (pytester.path / "pids").read_text().split()]
    assert len(set(pids)) == 3 and pids[2] == pids[3]
    assert not any(map(is_running, pids))
    assert list(scratch.iterdir()) == []


def test_a_bad_lab_fails_with_ntauths_message(scratch):
    with pytest.raises(LabError, match=r"(?s)exited with 2.*lab\.yaml:2.*userz"):
        Lab(yaml="domain: corp.example\nuserz: {}")
    with pytest.raises(LabError, match="absent.yaml"):
        Lab(file=scratch / "absent.yaml")
    assert list(scratch.iterdir()) == []


def test_a_missing_binary(scratch, monkeypatch):
    monkeypatch.delenv("NTAUTH", raising=False)
    monkeypatch.setenv("PATH", str(scratch))
    with pytest.raises(LabError, match=r"cannot find ntauth.*\$NTAUTH"):
        Lab()
    assert list(scratch.iterdir()) == []


def test_the_binary_on_the_path_gets_a_home_of_its_own(scratch, tmp_path, monkeypatch):
    stand_in = tmp_path / "ntauth"
    stand_in.write_text('#!/bin/sh\necho "home is $NTAUTH_HOME"\n')
    stand_in.chmod(0o755)
    monkeypatch.delenv("NTAUTH", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(LabError) as caught:
        Lab()
    assert f"home is {scratch}/ntauth-" in str(caught.value)
