"""A reverse proxy on loopback that serves under a sub-path and can lose replies."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

_NOT_FORWARDED = {"host", "connection", "content-length", "transfer-encoding", "date", "server"}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _forward(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if not self.path.startswith(f"{proxy.prefix}/"):
            proxy.strays.append(self.path)
            self.send_error(404)
            return
        path = self.path.removeprefix(proxy.prefix)
        headers = [item for item in self.headers.items() if item[0].lower() not in _NOT_FORWARDED]
        request = httpx.Request(self.command, proxy.upstream() + path, headers=headers, content=body)
        try:
            reply = proxy.transport.handle_request(request)
            content = b"".join(reply.iter_raw())
        except httpx.TransportError:
            self.send_error(502)
            return
        proxy.on_reply(path, body, reply.status_code, content)
        if proxy.drops(path):
            proxy.dropped.append(path)
            self.close_connection = True
            return
        self.send_response(reply.status_code)
        for name, value in reply.headers.multi_items():
            if name not in _NOT_FORWARDED:
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PATCH = do_DELETE = _forward

    def handle(self):
        with suppress(ConnectionError):  # workers are killed in mid-request
            super().handle()

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    """`upstream` is a URL, or a function that picks one for each request.

    `drops(path)` says whether to lose a reply after the server has acted; `on_reply` sees it either way.
    """

    request_queue_size = 256

    def __init__(self, upstream, prefix="", drops=lambda path: False, on_reply=lambda *exchange: None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = upstream if callable(upstream) else lambda: upstream
        self.prefix, self.drops, self.on_reply = prefix, drops, on_reply
        self.url = f"http://127.0.0.1:{self.server_port}{prefix}"
        self.strays, self.dropped = [], []
        self.transport = httpx.HTTPTransport()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.transport.close()
