"""A loopback server that stands in for Open-Meteo and for NOAA's files, and a clock for it."""

import http.server
import json
import os
import threading
import time
from contextlib import contextmanager, suppress
from urllib.parse import parse_qsl, urlsplit

import open_meteo
import pandas as pd

from xfrac.fetch import limits

FORECAST_BIAS = 1.5


def refusal(status, reason):
    return status, {}, json.dumps({"error": True, "reason": reason}).encode()


def busy(body):
    return 503, {}, b"<html>busy</html>"


class Clock:
    """The date for both the client and the server, and the pauses that the client asks for."""

    def __init__(self, monkeypatch, now):
        self.now, self.waits = pd.Timestamp(now).timestamp(), []
        replace = os.replace

        def stamped(draft, path):
            os.utime(draft, (self.now, self.now))
            replace(draft, path)

        monkeypatch.setattr(os, "replace", stamped)
        monkeypatch.setattr(time, "time", lambda: self.now)
        monkeypatch.setattr(time, "sleep", self.waits.append)

    def advance(self, **duration):
        self.now += pd.Timedelta(**duration).total_seconds()
        limits._spent.clear()  # the minute of the limit is over


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        parts, server = urlsplit(self.path), self.server
        name, query = parts.path.rpartition("/")[2], dict(parse_qsl(parts.query))
        try:
            status, headers, body = self.answer(parts.path, name, query)
        except open_meteo.RefusedError as reason:
            status, headers, body = refusal(400, str(reason))
        if "previous_day" in query.get("hourly", ""):  # its own host has the same path
            name = "previous"
        server.asked.append((name, query))
        if fault := server.faults.get(name):
            status, headers, body = fault(body) or (status, headers, body)
        self.send_response(status)
        for header in ({"Content-Length": len(body)} | headers).items():
            if header[1] is not None:
                self.send_header(*header)
        self.end_headers()
        with suppress(ConnectionError):  # the client gave up
            self.wfile.write(body)

    def answer(self, path, name, query):
        server, reply = self.server, None
        if name in server.files:
            return 200, {}, server.files[name].encode()
        if path.startswith("/data/") and path.endswith("/static/meta.json"):
            reply = open_meteo.meta(server, path.split("/")[2])
        elif path == "/v1/search":
            reply = open_meteo.search(query)
            server.calls += 1
        elif path == f"/v1/{name}" and name in open_meteo.MODELS:
            reply, calls = open_meteo.forecast(server, name, query)
            server.calls += calls
        if reply is None:
            return refusal(404, "Not Found")
        return 200, {}, json.dumps(reply, ensure_ascii=False).encode()

    def log_message(self, *args):
        pass


@contextmanager
def serving(monkeypatch, cache):
    """``faults`` maps a path's last part to a function from the right body to another reply.

    ``holes`` maps a model to days without values. ``error_size`` 0 makes the models perfect, but
    for their ``bias``. ``calls`` counts as the service does.
    """
    limits._spent.clear()
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults, server.files, server.holes = [], {}, {}, {}
        server.zone, server.names_zone, server.members = "Europe/Stockholm", True, 5
        server.bias, server.error_size, server.run_age, server.reach_hours = (
            FORECAST_BIAS,
            0,
            0,
            360,
        )
        server.calls = 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        for name in "XFRAC_OPEN_METEO_URL", "XFRAC_INDEX_URL":
            monkeypatch.setenv(name, server.url)
        monkeypatch.delenv("XFRAC_OPEN_METEO_KEY", raising=False)
        monkeypatch.setenv("XFRAC_CACHE", str(cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()
