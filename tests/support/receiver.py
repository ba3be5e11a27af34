"""A webhook receiver on loopback."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRETS = ["whsec_" + base64.b64encode(bytes([n]) * 32).decode() for n in (1, 2)]


class Receiver(ThreadingHTTPServer):
    """A path lists the statuses to answer in turn, the last for ever: /500,204. A 307 points at `elsewhere`.

    A 429 asks for an hour.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.host, self.calls, self.connections, self.elsewhere = f"127.0.0.1:{self.server_port}", [], 0, ""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def verify_request(self, *_):
        self.connections += 1
        return True

    def calls_for(self, job_id):
        """(headers, body) of each."""
        return [call for call in self.calls if job_id in call[1].decode()]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        earlier = sum(seen == body for _, seen in self.server.calls)
        self.server.calls.append((dict(self.headers), body))
        statuses = self.path[1:].split(",")
        if status := int(statuses[min(earlier, len(statuses) - 1)]):  # 0 hangs up.
            self.send_response(status)
            self.send_header("Location", self.server.elsewhere)
            if status == 429:
                self.send_header("Retry-After", "3600")
            self.end_headers()

    def log_message(self, *_):
        pass
