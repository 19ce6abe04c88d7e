"""Listening: on loopback, or with a token."""

import gc
import socket
from collections.abc import Callable
from types import FrameType

import uvicorn
from starlette.types import ASGIApp

from circulation.errors import InputError
from circulation.io.files.disk import blaming
from orchestrator.search.interpreter import interpreter_tuned
from railstitch.web.guard import Access, is_loopback
from railstitch.web.memory import return_large_blocks

MOST_CONNECTIONS = 200


def listener(host: str, port: int, access: Access) -> socket.socket:
    """A socket that is bound already, so that a port in use is found before anything is loaded."""
    is_reachable = not all(map(is_loopback, (host, *access.names)))
    if is_reachable and not access.token:
        raise InputError(
            "others could reach this desk, so it needs a token: set RAILSTITCH_TOKEN, or --token"
        )
    with blaming(f"cannot listen on {host}, port {port}"):
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family)
    # Otherwise an answer's body waits 40 ms behind its headers.
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return bound


def address_of(bound: socket.socket) -> str:
    """The URL at which this machine finds the page."""
    host, port = bound.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


class Server(uvicorn.Server):
    """Serves until Ctrl-C or SIGTERM, and then calls `on_stop` so that waiting requests end."""

    def __init__(self, app: ASGIApp, on_stop: Callable[[], None]) -> None:
        config = uvicorn.Config(
            app,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=5,
        )
        super().__init__(config)
        self._on_stop = on_stop

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._on_stop()
        super().handle_exit(sig, frame)

    def run_on(self, bound: socket.socket) -> None:
        """What is loaded by now stays, and need not be looked through for garbage."""
        gc.collect()
        gc.freeze()
        return_large_blocks()
        with interpreter_tuned():
            self.run([bound])
