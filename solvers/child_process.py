"""Running a library call in a child process, which can be killed where the call does not stop."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

import psutil

_NAP_SECONDS = 0.05
_running: set[int] = set()


class ChildFailedError(Exception):
    """The child has ended with no answer."""


def in_child_process(
    work: Callable[[Callable[[Any], None]], Any],
    is_over: Callable[[], bool],
    on_news: Callable[[Any], None] = lambda _: None,
) -> Any:
    """The result of `work(tell)`. Once `is_over`, the child is killed, which is a `TimeoutError`.

    What it tells on the way goes to `on_news`, and what it raises is raised here.
    """
    ours, theirs = Pipe()
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
        pass_fds=[theirs.fileno()],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _running.add(child.pid)
    theirs.close()
    try:
        ours.send(work)
        while not is_over():
            if ours.poll(_NAP_SECONDS):
                match ours.recv():
                    case "news", news:
                        on_news(news)
                    case "raised", error:
                        raise error
                    case _, result:
                        return result
        raise TimeoutError
    except (EOFError, ConnectionError):
        raise ChildFailedError(f"its process ended with {child.wait()}") from None
    finally:
        child.kill()
        child.communicate()
        _running.discard(child.pid)
        ours.close()


def bytes_in_use() -> int:
    """The memory of this process and of these children."""
    total = 0
    for pid in (os.getpid(), *_running):
        with suppress(psutil.Error):
            total += psutil.Process(pid).memory_info().rss
    return total


def _end_with_the_parent() -> None:
    """Its end of this pipe closes however it ends."""
    sys.stdin.buffer.read()
    os._exit(1)


def _serve(connection: Connection) -> None:
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    work = connection.recv()
    try:
        connection.send(("returned", work(lambda news: connection.send(("news", news)))))
    except Exception as error:
        connection.send(("raised", error))
    os._exit(0)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
