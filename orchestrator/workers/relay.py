"""Ray's driver, as a process of its own that passes jobs on and answers back.

Ray wants its own environment, takes over signals, and cannot be stopped while it starts. Kept
apart, it leaves the caller's process as it was, and can be ended at any moment.
"""

import os
import shutil
import sys
import threading
from concurrent.futures import Future
from functools import partial
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

import ray

from orchestrator.workers import task
from orchestrator.workers.processes import end_family
from solvers.samplers.backend import WITHDRAWAL_SECONDS

_GRACE = WITHDRAWAL_SECONDS + 0.5
"""Seconds that a cancelled job has to withdraw its cloud job, before its worker is killed."""


class _Relay:
    def __init__(self, connection: Connection, setup: dict[str, Any]) -> None:
        self.connection, self.lock = connection, threading.Lock()
        self.shared: dict[str, Any] = {}
        self.running: dict[int, Any] = {}
        quiet = {"log_to_driver": False, "logging_level": "ERROR"}
        if setup["address"]:
            ray.init(setup["address"], **quiet)  # type: ignore[arg-type]
        else:
            ray.init(
                "local",
                num_cpus=setup["workers"],
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=200 * 2**20,
                _node_ip_address="127.0.0.1",
                _temp_dir=setup["folder"],
                **quiet,  # type: ignore[arg-type]
            )
        cpus = max(1, int(ray.cluster_resources().get("CPU", 1)))
        workers = setup["workers"] or cpus
        # More jobs than cores are asked for when jobs mostly wait, so they then share cores.
        share = 1 / -(-workers // cpus)
        placement = {"num_cpus": int(share * 1000) / 1000, "scheduling_strategy": "SPREAD"}
        self.run = ray.remote(max_retries=0, **placement)(task.run)  # type: ignore[call-overload]
        warm_up = ray.remote(**placement)(task.warm_up)  # type: ignore[call-overload]
        ray.get([warm_up.remote(setup["modules"]) for _ in range(workers)])
        self.send("ready", workers)

    def send(self, *message: Any) -> None:
        with self.lock:
            self.connection.send(message)

    def share(self, name: str, content: bytes) -> None:
        self.shared[name] = ray.put(content)

    def submit(self, ticket: int, payload: bytes, names: list[str]) -> None:
        reference = self.run.remote(payload, [self.shared[name] for name in names])
        self.running[ticket] = reference
        reference.future().add_done_callback(partial(self.answer, ticket))

    def answer(self, ticket: int, future: Future[bytes]) -> None:
        del self.running[ticket]
        try:
            self.send("done", ticket, future.result())
        except BaseException as error:
            self.send("lost", ticket, type(getattr(error, "cause", None) or error).__name__)

    def cancel(self, ticket: int, force: bool = False) -> None:
        if (reference := self.running.get(ticket)) is not None:
            ray.cancel(reference, force=force)
            if not force:
                threading.Timer(_GRACE, self.cancel, (ticket, True)).start()


def _listen(connection: Connection, orders: SimpleQueue[Any], folder: str) -> None:
    """Queue orders. If the caller is gone, even killed, take everything down with it."""
    try:
        while True:
            orders.put(connection.recv())
    except (EOFError, OSError):
        end_family(os.getpid())
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def main() -> None:
    """Serve the connection whose file descriptor is the first argument."""
    connection, orders = Connection(int(sys.argv[1])), SimpleQueue[Any]()
    os.set_inheritable(connection.fileno(), False)
    setup = connection.recv()
    listener = threading.Thread(target=_listen, args=(connection, orders, setup["folder"]))
    listener.start()
    try:
        relay = _Relay(connection, setup)
        while True:
            order, *arguments = orders.get()
            getattr(relay, order)(*arguments)
    except Exception as error:
        lines = str(error).strip().splitlines() or [type(error).__name__]
        connection.send(("failed", lines[-1][:300]))
    listener.join()


if __name__ == "__main__":
    main()
