"""Starting, talking to and ending the relay process, which holds the connection to Ray."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from circulation.errors import InputError
from orchestrator.workers.processes import end_family

USERS_HOME = "RAILSTITCH_USERS_HOME"
"""The variable in which the workers of a local Ray find the user's home."""
_SOCKET_ROOM = 25
"""Ray's socket paths must fit in 107 bytes, which leaves this much for the temporary folder."""


def _environment(folder: Path, address: str | None) -> dict[str, str]:
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    if address is None or address.startswith(("127.", "localhost")):
        # Without this, Ray finds its own address by opening a socket towards a public DNS server.
        environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    if address is None:
        # Ray asks cloud metadata services where it runs unless this file is in its home. A home
        # of its own also keeps its access token out of the user's, which jobs get back.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        environment.update({"HOME": str(folder), USERS_HOME: os.path.expanduser("~")})
        environment.pop("RAY_ADDRESS", None)
    return environment


def _start_relay(descriptor: int, environment: dict[str, str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "orchestrator.workers.relay", str(descriptor)],
        pass_fds=[descriptor],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def knock(address: str) -> None:
    """Fail now if nothing listens at a cluster's address; Ray would go on trying for minutes."""
    host, _, port = address.rpartition("//")[2].rpartition(":")
    if address == "auto":
        return
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
    except (OSError, ValueError, OverflowError) as error:
        cause = error.strerror or "no answer" if isinstance(error, OSError) else "give HOST:PORT"
        raise InputError(f"cannot use the Ray cluster at {address}: {cause}") from None


class RayLink:
    """A local Ray on loopback, or a cluster. Messages from it go to `receive`, on a thread.

    A system on which the relay cannot be started is an `OSError`.
    """

    def __init__(
        self,
        workers: int | None,
        address: str | None,
        modules: list[str],
        receive: Callable[..., None],
    ) -> None:
        if not (hasattr(os, "getsid") and hasattr(signal, "SIGSTOP")):
            raise OSError("its processes can be managed only on a POSIX system")
        roomy = len(tempfile.gettempdir()) <= _SOCKET_ROOM
        self._folder = Path(tempfile.mkdtemp(prefix="rs", dir=None if roomy else "/tmp"))
        self._connection, theirs = Pipe()
        try:
            self._process = _start_relay(theirs.fileno(), _environment(self._folder, address))
        except OSError:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise
        finally:
            theirs.close()
        setup = {"workers": workers, "address": address, "modules": modules}
        with suppress(OSError):  # If it has died already, the reader reports that.
            self._connection.send({**setup, "folder": str(self._folder)})
        self._reader = threading.Thread(target=self._read, args=(receive,), daemon=True)
        self._reader.start()

    def _read(self, receive: Callable[..., None]) -> None:
        try:
            while True:
                receive(*self._connection.recv())
        except (EOFError, OSError):
            receive("failed", "its driver process ended")

    def send(self, *order: Any) -> None:
        """Give the relay an order. If it is gone, the reader has reported that."""
        with suppress(OSError):
            self._connection.send(order)

    def close(self) -> None:
        """End every process that this link started, and remove their files."""
        self._process.send_signal(signal.SIGSTOP)
        end_family(self._process.pid)
        self._process.kill()
        self._process.wait()
        self._reader.join(1)
        self._connection.close()
        shutil.rmtree(self._folder, ignore_errors=True)
