"""A temporary cache, no real host, and a loopback server that can misbehave."""

import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from experiments.datasets import network

MIRROR = os.environ.get("E2M_DATA_MIRROR")


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    monkeypatch.setenv("E2M_DATA_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("E2M_OFFLINE", "1")
    monkeypatch.delenv("E2M_DATA_MIRROR", raising=False)
    resolve = socket.getaddrinfo

    def loopback_only(host, *rest, **options):
        if host != "127.0.0.1":
            pytest.fail(f"a test tried to reach {host}")
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)


@pytest.fixture
def mirror(isolated, monkeypatch):
    if not MIRROR:
        pytest.skip("needs the real data: set E2M_DATA_MIRROR")
    monkeypatch.setenv("E2M_DATA_MIRROR", MIRROR)
    return Path(MIRROR)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        body = server.pages.get(self.path)
        faults = server.faults.get(self.path)
        fault = faults.pop(0) if faults else None
        if body is None or fault == "404":
            self.send_error(404)
            return
        if isinstance(fault, tuple):
            status, wait = fault
            self.send_response(status)
            self.send_header("Retry-After", wait)
            self.send_header("Content-Length", "0")
            self.end_headers()
            return
        if fault == "silent":
            server.closing.wait()
            return
        if fault == "corrupt":
            body = bytes(byte ^ 0xA5 for byte in body)
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault in ("truncated", "stalled") else body)
        if fault == "stalled":
            server.closing.wait()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(isolated, monkeypatch):
    """Serves `pages[path]`, after one bad reply for each of `faults[path]`. Routes try twice."""
    monkeypatch.delenv("E2M_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(network, "RETRY_PAUSES_SECONDS", (0,))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        httpd.pages, httpd.faults, httpd.requests = {}, {}, []
        httpd.closing = threading.Event()
        threading.Thread(target=httpd.serve_forever, args=(0.02,), daemon=True).start()
        yield httpd
        httpd.closing.set()
        httpd.shutdown()
