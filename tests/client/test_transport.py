"""Proxy and certificate variables as people have them. Only the test's own proxy is ever contacted."""

import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

import ramsa
from ramsa.transport import proxy_for

PROXY = "http://127.0.0.1:1"


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or "SSL_CERT" in name]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("no_proxy", "server", "direct"),
    [
        ("localhost,[::1]", "http://sim.test", False),
        ("[::1], sim.test", "http://sim.test", True),
        ("192.0.2.0/24", "http://192.0.2.7:8000", True),
        ("192.0.2.0/24", "http://198.51.100.7", False),
        ("192.0.2.0/24", "http://sim.test", False),
        ("2001:db8::/32", "http://[2001:db8::7]", True),
        ("[2001:db8::]/32", "http://[2001:db8::7]", True),
        ("2001:db8::7", "http://[2001:db8:0::7]", True),
        ("[2001:db8::7]:8000", "http://[2001:db8::7]:8000", True),
        (".Lab.test", "http://sim.lab.test", True),
        ("*.lab.test", "http://sim.lab.test", True),
        ("lab.test", "http://biglab.test", False),
        ("sim.test:443", "https://sim.test", True),
        ("sim.test:443", "http://sim.test:8000", False),
        ("http://sim.test", "http://sim.test", True),
        ("*", "http://sim.test", True),
        ("<local>,[,::,/,.,a:b", "http://sim.test", False),
    ],
)
def test_no_proxy(monkeypatch, no_proxy, server, direct):
    monkeypatch.setenv("ALL_PROXY", PROXY)
    monkeypatch.setenv("no_proxy", no_proxy)
    assert proxy_for(httpx.URL(server)) == (None if direct else ("ALL_PROXY", PROXY))


def test_the_proxy_that_applies_is_used_and_the_others_do_no_harm(monkeypatch):
    asked = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'{"sessions": [], "next": null}')

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        monkeypatch.setenv("http_proxy", f"127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("ALL_PROXY", "socks://127.0.0.1:1")
        monkeypatch.setenv("no_proxy", "[::1]")
        monkeypatch.setenv("SSL_CERT_FILE", "missing.pem")
        assert list(ramsa.Client("http://sim.test").sessions()) == []
    assert asked[0].startswith("http://sim.test/v1/sessions")


@pytest.mark.parametrize(
    ("proxy", "remedy"),
    [
        ("socks5://me:hunter2@127.0.0.1:1", r"httpx\[socks]"),
        ("socks4://me:hunter2@127.0.0.1:1", "Write it like"),
        ("http://127.0.0.1:hunter2", "Write it like"),
    ],
)
def test_a_proxy_that_cannot_be_used_is_named_with_the_remedy(monkeypatch, proxy, remedy):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("ALL_PROXY", proxy)
    with pytest.raises(ramsa.InvalidRequest, match=f"ALL_PROXY.*{remedy}.*sim.test to no_proxy") as caught:
        ramsa.Client("http://sim.test")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(("name", "fault"), [("missing.pem", "cannot be read"), ("notes", "no certificate")])
def test_a_bad_certificate_file_is_named(monkeypatch, tmp_path, name, fault):
    (tmp_path / "notes").write_text("These are my notes.")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / name))
    with pytest.raises(ramsa.InvalidRequest, match=f"SSL_CERT_FILE.*{name}.*{fault}"):
        ramsa.Client("https://127.0.0.1:1")
