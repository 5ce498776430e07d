"""Running the server: in this process, in several, or behind a program that needs one for a while."""

import gc
import logging
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from ramsa_server.api.metrics import SHARED_FOLDER
from ramsa_server.app import create_app
from ramsa_server.errors import ServiceError
from ramsa_server.logs import configure_logging
from ramsa_server.sessions.service import Service
from ramsa_server.settings import Settings, is_loopback, load_settings
from ramsa_server.storage import locations

logger = logging.getLogger("ramsa_server.serving")

_SHORTEST_SOUND_TOKEN = 16  # 64 bits, even in hexadecimal
_SHUTDOWN_SECONDS = 8  # within the 10 that container engines allow
_UVICORN: dict[str, Any] = {
    "log_config": None,
    "access_log": False,
    "server_header": False,
    "ws": "none",
    "timeout_keep_alive": 75,
    "timeout_graceful_shutdown": _SHUTDOWN_SECONDS,
}


def serve(
    host: str | None = None,
    port: int | None = None,
    database: locations.Location = None,
    processes: int | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM. What is None comes from the RAMSA_* variables, or is the default."""
    _serve(load_settings(host=host, port=port, database_url=database, processes=processes))


def _serve(settings: Settings, on_listening: Callable[[str], None] | None = None) -> None:
    location = settings.database_url.get_secret_value()
    if settings.token is None and not is_loopback(settings.host):
        raise ServiceError(
            f"Others could reach {settings.host}, so the server needs a token. Set RAMSA_TOKEN to a long "
            "random secret, such as the output of `openssl rand -hex 32`, or serve on 127.0.0.1."
        )
    if settings.processes > 1 and locations.in_memory(locations.to_url(location)):
        raise ServiceError("Processes cannot share a database in memory. Give a file or a Postgres URL.")
    configure_logging(settings)
    if settings.token and len(settings.token.get_secret_value()) < _SHORTEST_SOUND_TOKEN:
        logger.warning(
            "RAMSA_TOKEN is short enough to be guessed. Use at least %d random characters, such as the "
            "output of `openssl rand -hex 32`.",
            _SHORTEST_SOUND_TOKEN,
        )
    with _listen(settings.host, settings.port) as listener, Service.open(location) as service:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{listener.getsockname()[1]}"
        logger.info("Serving %s on %s", service.database.name, url)
        if on_listening:
            on_listening(url)
        if settings.processes == 1:
            # uvicorn raises the signal again once it has shut down, and a clean stop is no failure.
            server = uvicorn.Server(uvicorn.Config(_tuned_app(service, settings), **_UVICORN))
            for stop in (signal.SIGINT, signal.SIGTERM):
                signal.signal(stop, server.handle_exit)
            server.run([listener])
        else:
            service.close()
            _supervise(settings, listener)
    logger.info("Stopped")


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None) or 0
        cause = os.strerror(code) if code > 0 else "No such host"
        raise ServiceError(
            f"Cannot listen on {host}:{port}. {cause}. Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _tuned_app(service: Service, settings: Settings) -> FastAPI:
    app = create_app(service, settings.token.get_secret_value() if settings.token else None)
    # A request gives up the interpreter at each query, and beside a refit would wait 5 ms to get it back.
    sys.setswitchinterval(0.0005)
    gc.freeze()
    return app


def _supervise(settings: Settings, listener: socket.socket) -> None:
    with tempfile.TemporaryDirectory(prefix="ramsa-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        os.environ["RAMSA_DATABASE_URL"] = settings.database_url.get_secret_value()
        config = uvicorn.Config(
            "ramsa_server.serving:child_app",
            factory=True,
            workers=settings.processes,
            timeout_worker_healthcheck=60,  # imports are slow on a machine that is busy simulating
            **_UVICORN,
        )
        Multiprocess(config, sockets=[listener]).run()


def child_app() -> FastAPI:
    """The application of one process among several."""
    settings = load_settings()
    configure_logging(settings)
    if parent := multiprocessing.parent_process():
        _stop_after(parent.join)
    return _tuned_app(Service.open(settings.database_url.get_secret_value()), settings)


def _stop_after(wait: Callable[[], object]) -> None:
    """A server whose parent was killed must not linger and hold the port."""

    def watch() -> None:
        wait()
        signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def background_server(database: str | os.PathLike[str]) -> Iterator[str]:
    """A server process of its own on a free loopback port, with no token. Gives its URL."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAMSA_")}
    environment |= {
        "RAMSA_DATABASE_URL": os.fspath(database),
        "RAMSA_PORT": "0",
        "RAMSA_LOG_LEVEL": "warning",
    }
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "ramsa_server.serving"],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,  # so that Ctrl-C lets the workers hand in their results first
    ) as process:
        line = process.stdout.readline().strip() if process.stdout else ""
        if not line.startswith("http://"):
            raise ServiceError(f"The server did not start. {line}")
        yield line


def _serve_while_input_is_open() -> None:
    def announce(url: str) -> None:
        with suppress(BrokenPipeError):
            os.write(1, f"{url}\n".encode())
        _stop_after(lambda: os.read(0, 1))

    try:
        _serve(load_settings(), announce)
    except ServiceError as error:
        print(error.detail)


if __name__ == "__main__":
    _serve_while_input_is_open()
