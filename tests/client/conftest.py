import signal

import pytest

import ramsa
from tests.client.relay import Relay


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A test run that was started in the background has SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def spool(tmp_path, monkeypatch):
    monkeypatch.setenv("RAMSA_SPOOL", str(tmp_path / "spool"))
    return tmp_path / "spool"


@pytest.fixture
def client(server):
    with ramsa.Client(server.url) as client:
        yield client


@pytest.fixture
def embedded():
    with ramsa.Client.embedded() as client:
        yield client


@pytest.fixture
def relay(server):
    with Relay(server.url) as relay:
        yield relay
