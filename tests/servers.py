"""Servers on loopback: S3, a proxy that spoils some replies, and web servers with fewer features than fsspec likes."""

import http.client
import logging
import re
import threading
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

KEY, SECRET = "MADEUPKEY123", "made/up+secret456"


@contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler, bind_and_activate=False) as server:
        server.request_queue_size = 128
        server.server_bind()
        server.server_activate()
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def s3_server():
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    try:
        yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    finally:
        server.stop()


def put_in_s3(bucket, files):
    """Straight into the server's memory, since a request for each file of a store would take seconds."""
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends

    for key, content in files.items():
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(bucket, key, content)


def proxy(endpoint, fault):
    """``fault(method, path)`` gives None, a status to answer with, or "cut" to send half of the reply."""

    class Proxy(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def forward(self):
            body, spoiled = self.rfile.read(int(self.headers.get("Content-Length", 0))), fault(self.command, self.path)
            status, headers, content = spoiled, [("Content-Length", "0")], b""
            if not isinstance(spoiled, int):
                connection = http.client.HTTPConnection(endpoint.removeprefix("http://"))
                connection.request(
                    self.command, self.path, body, {k: v for k, v in self.headers.items() if k != "Expect"}
                )
                reply = connection.getresponse()
                status, headers, content = reply.status, reply.getheaders(), reply.read()
                connection.close()
            self.send_response_only(status)
            for name, value in [*(each for each in headers if each[0] != "Connection"), ("Connection", "close")]:
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content[: len(content) // 2] if spoiled == "cut" else content)

        do_GET = do_PUT = do_HEAD = do_POST = do_DELETE = forward

    return serving(Proxy)


def web_server(folder, *, listings=404, ranges=True):
    """``listings`` is the status that a folder gets."""

    class Files(SimpleHTTPRequestHandler):
        def list_directory(self, path):
            return super().list_directory(path) if listings == 200 else self.send_error(listings)

        def do_GET(self):
            path, wanted = (
                Path(self.translate_path(self.path)),
                re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or ""),
            )
            if not (ranges and wanted and path.is_file()):
                return super().do_GET()
            whole, start = path.read_bytes(), int(wanted[1])
            content = whole[start : int(wanted[2] or len(whole)) + 1]
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {start}-{start + len(content) - 1}/{len(whole)}")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return self.wfile.write(content)

        def log_message(self, *_):
            pass

    return serving(partial(Files, directory=folder))
