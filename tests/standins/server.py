"""What the stand-in services share: a server on loopback, and faults to order."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

TOKEN = "s3cret-token-0123456789"


class StandIn:
    """`faults` are dealt out to submissions in turn; `always` strikes all the rest."""

    def __init__(self):
        self.faults, self.always = [], None
        self.submitted, self.cancelled, self.jobs = 0, [], {}
        self.lock, service = threading.Lock(), self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                url = urlparse(self.path)
                body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
                parts, query = url.path.strip("/").split("/"), parse_qs(url.query)
                status, content = service.handle(self.command, parts, query, self.headers, body)
                content = content if isinstance(content, bytes) else json.dumps(content).encode()
                self.send_response(status)
                self.send_header("Content-Type", self.headers.get("Accept", "application/json"))
                self.send_header("Content-Length", str(len(content)))
                if status == 429:
                    self.send_header("Retry-After", "0")
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = do_DELETE = answer

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=(0.05,), daemon=True).start()

    def next_fault(self):
        """Count a submission, and return its number and its fault."""
        with self.lock:
            self.submitted += 1
            return str(self.submitted), self.faults.pop(0) if self.faults else self.always

    def close(self):
        self.server.shutdown()
        self.server.server_close()
