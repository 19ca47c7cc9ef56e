"""Headless Chromium, driven over the WebDriver protocol on loopback."""

import base64
import http.client
import json
import os
import re
import shutil
import subprocess
from contextlib import contextmanager

import pytest

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1200,1400",
]


class Browser:
    def __init__(self, port, chromium):
        self._port, self._session = port, "/session"
        flags = _FLAGS + ["--no-sandbox"] * (os.geteuid() == 0)
        wanted = {
            "goog:chromeOptions": {"binary": chromium, "args": flags},
            "goog:loggingPrefs": {"browser": "ALL", "performance": "ALL"},
        }
        self._session += "/" + self.send("", capabilities={"alwaysMatch": wanted})["sessionId"]

    def send(self, command, method="POST", **body):
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=120)
        try:
            content = json.dumps(body) if method == "POST" else None
            connection.request(method, self._session + command, content)
            response = connection.getresponse()
            value = json.load(response)["value"]
        finally:
            connection.close()
        assert response.status == 200, value
        return value

    def open(self, path):
        """Load a file, with empty logs."""
        self.send("/url", url="about:blank")
        self.messages()
        self.requests()
        self.send("/url", url=path.as_uri())

    def run(self, script, *arguments):
        return self.send("/execute/sync", script=script, args=arguments)

    def messages(self):
        """Return what the console has logged since the last call, errors included."""
        return [entry["message"] for entry in self.send("/se/log", type="browser")]

    def requests(self):
        """Return the addresses that the page has asked for since the last call."""
        log = self.send("/se/log", type="performance")
        events = [json.loads(entry["message"])["message"] for entry in log]
        sent = [event for event in events if event["method"] == "Network.requestWillBeSent"]
        return [event["params"]["request"]["url"] for event in sent]

    def mouse(self, element, *steps):
        """Move to each number of pixels right of an element's centre, or go "Down" or "Up"."""
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        actions = [
            {"type": f"pointer{step}", "button": 0}
            if isinstance(step, str)
            else {"type": "pointerMove", "origin": element, "x": step, "y": 0, "duration": 0}
            for step in steps
        ]
        self.send("/actions", actions=[{"type": "pointer", "id": "mouse", "actions": actions}])

    def screenshot(self):
        return base64.b64decode(self.send("/screenshot", "GET"))


@contextmanager
def open_browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("chromium and chromedriver are not on the PATH")
    with subprocess.Popen([driver, "--port=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in process.stdout)
            browser = Browser(int(next(filter(None, ports))[1]), chromium)
            try:
                yield browser
            finally:
                browser.send("", "DELETE")
        finally:
            process.terminate()
