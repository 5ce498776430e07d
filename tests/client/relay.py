"""A reverse proxy under /opt that records requests, and misbehaves when told to."""

import threading
import time
from types import SimpleNamespace

from tests.support.proxy import Proxy


class Relay(Proxy):
    """`fault(request)` gives None, "drop" to lose the reply, or a status and headers to answer with."""

    def __init__(self, upstream):
        self._thread = threading.local()
        super().__init__(upstream, "/opt", drops=lambda path: self._thread.fault == "drop")
        self.requests, self.fault = [], lambda request: None
        self.RequestHandlerClass = type("Handler", (_Interceptor, self.RequestHandlerClass), {})

    def decide(self, path, key):
        request = SimpleNamespace(action=path.rpartition("/")[2], key=key, at=time.monotonic())
        self.requests.append(request)
        self._thread.fault = self.fault(request)
        return self._thread.fault


class _Interceptor:
    def parse_request(self):
        if not super().parse_request():
            return False
        fault = self.server.decide(self.path, self.headers.get("Idempotency-Key"))
        if not isinstance(fault, tuple):
            return True
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(fault[0])
        for name, value in (fault[1] | {"Content-Length": 0}).items():
            self.send_header(name, str(value))
        self.end_headers()
        return False
