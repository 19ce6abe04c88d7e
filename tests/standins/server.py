"""What the stand-in services share: a server on loopback, jobs that take time, and faults."""

import json
import ssl
import threading
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from math import inf
from time import monotonic
from urllib.parse import parse_qs, urlparse

TOKEN = "s3cret-token-0123456789"
RETRY_AFTER = 1


@dataclass
class Job:
    answer: object
    ends_at: float
    fault: str | None
    is_cancelled: bool = False

    @property
    def state(self):
        """A cancel ends a job that is in the queue. One that has begun runs on."""
        if self.fault == "queued":
            return "cancelled" if self.is_cancelled else "queued"
        if monotonic() < self.ends_at:
            return "running"
        return "failed" if self.fault == "failed" else "done"


class StandIn:
    """`faults` are dealt out to submissions in turn, and `always` strikes all the rest.

    An HTTP status refuses the submission; after 429, so is any other that comes too soon.
    With these the job is taken:

    - "queued": it never begins. "hang": it never ends.
    - "failed", "malformed": it ends badly.
    - "held": it never ends, and the reply to its submission waits for `let_go`.
    - "outage": every request fails for a while, with 503 or with a dropped connection.

    `poll_faults` are HTTP statuses, dealt out to requests for a job's state.
    """

    def __init__(self, certificate=None):
        self.faults, self.always, self.poll_faults = [], None, []
        self.job_seconds, self.outage_seconds, self.let_go = 0.0, 2.0, threading.Event()
        self.submitted, self.cancelled, self.jobs = 0, [], {}
        self.lock, self.closed, self._servers = threading.Lock(), threading.Event(), []
        self._down_until = self._limited_until = 0.0
        self._failed_requests = 0
        self.url = self.serve(self._unless_down, certificate)

    def serve(self, handle, certificate=None):
        """Start a server, with TLS if there is a file with a key and a certificate."""

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                url = urlparse(self.path)
                body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
                parts, query = url.path.strip("/").split("/"), parse_qs(url.query)
                if reply := handle(self.command, parts, query, self.headers, body):
                    with suppress(OSError):  # The client may have given up.
                        self.reply(*reply)

            def reply(self, status, content):
                content = content if isinstance(content, bytes) else json.dumps(content).encode()
                self.send_response(status)
                self.send_header("Content-Type", self.headers.get("Accept", "application/json"))
                self.send_header("Content-Length", str(len(content)))
                if status == 429:
                    self.send_header("Retry-After", str(RETRY_AFTER))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = do_DELETE = answer

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if certificate:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain(certificate)
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self._servers.append(server)
        return f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}"

    def _unless_down(self, *request):
        if monotonic() >= self._down_until:
            return self.handle(*request)
        self._failed_requests += 1
        return self.error(503, "down for a moment") if self._failed_requests % 5 == 1 else None

    def go_down(self, seconds):
        self._down_until = monotonic() + seconds

    def submit(self, solve, seconds=0.0):
        """A new job's name, or the status that refuses it. `solve(fault)` gives its answer."""
        with self.lock:
            self.submitted += 1
            name = str(self.submitted)
            if monotonic() < self._limited_until:
                return 429
            fault = self.faults.pop(0) if self.faults else self.always
        if fault == 429:
            self._limited_until = monotonic() + RETRY_AFTER
        if isinstance(fault, int):
            return fault
        lasts = inf if fault in ("hang", "held") else seconds + self.job_seconds
        self.jobs[name] = Job(solve(fault), monotonic() + lasts, fault)
        if fault == "held":
            self.let_go.wait()
        if fault == "outage":
            self.go_down(self.outage_seconds)
        return name

    def cancel(self, name):
        self.jobs[name].is_cancelled = True
        self.cancelled.append(name)

    def close(self):
        self.closed.set()
        self.let_go.set()
        for server in self._servers:
            server.shutdown()
            server.server_close()
