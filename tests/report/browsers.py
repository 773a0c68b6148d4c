"""Two browsers, offline, that can each open a file, run a script in it, and print it. They note what goes wrong."""

import base64
import json
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from websockets.sync.client import connect

PAPER_CENTIMETRES = {"A4": {"width": 21.0, "height": 29.7}, "Letter": {"width": 21.59, "height": 27.94}}


def _program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs {' or '.join(names)} on the PATH")


class Chromium:
    def __init__(self, page):
        self.page, self.faults = page, []
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith(("file:", "data:")) or self.faults.append(sent.url))
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("dialog", lambda dialog: self.faults.append(dialog.dismiss()))

    @classmethod
    @contextmanager
    def started(cls):
        """No Prefect flow can run meanwhile, inside Playwright's event loop."""
        program = _program("chromium", "google-chrome")
        with sync_playwright() as playwright:
            yield cls(playwright.chromium.launch(executable_path=program).new_page(offline=True))

    def load(self, address, width):
        self.page.set_viewport_size({"width": width, "height": 800})
        self.page.goto("about:blank")
        self.page.goto(address)

    def call(self, function, *arguments):
        return self.page.evaluate(f"all => ({function})(...all)", list(arguments))

    def pdf(self, paper):
        return self.page.pdf(format=paper)


class Firefox:
    """Playwright drives only its own build of Firefox, so this speaks WebDriver BiDi to an ordinary one."""

    def __init__(self, socket):
        self.socket, self.numbers, self.faults = socket, count(), []
        self.send("session.new", capabilities={})
        self.send(
            "session.subscribe",
            events=["log.entryAdded", "browsingContext.userPromptOpened", "network.beforeRequestSent"],
        )
        self.context = self.send("browsingContext.create", type="tab")["context"]

    @classmethod
    @contextmanager
    def started(cls):
        program = _program("firefox-esr", "firefox")
        with ExitStack() as stack:
            home = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            Path(home, "user.js").write_text('user_pref("network.dns.disabled", true);')
            command = [program, "--headless", "--offline", "--profile", home, "--remote-debugging-port", "0"]
            output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            process = stack.enter_context(subprocess.Popen(command, env=os.environ | {"HOME": home}, **output))
            stack.callback(process.terminate)
            address = next(found[0] for line in process.stdout or () if (found := re.search(r"ws://\S+", line)))
            yield cls(stack.enter_context(connect(f"{address}/session", max_size=None, proxy=None)))

    def send(self, method, **params):
        number = next(self.numbers)
        self.socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (reply := json.loads(self.socket.recv(120))).get("id") != number:
            event = reply["params"]
            is_local = event.get("request", {}).get("url", "").startswith(("file:", "data:", "about:"))
            if not is_local and event.get("level", "error") == "error":
                self.faults.append(event)
        assert reply["type"] == "success", reply
        return reply["result"]

    def load(self, address, width):
        self.send("browsingContext.setViewport", context=self.context, viewport={"width": width, "height": 800})
        for url in ("about:blank", address):
            self.send("browsingContext.navigate", context=self.context, url=url, wait="complete")

    def call(self, function, *arguments):
        script = f"(async () => JSON.stringify(await ({function})(...{json.dumps(arguments)}) ?? null))()"
        outcome = self.send("script.evaluate", expression=script, target={"context": self.context}, awaitPromise=True)
        assert outcome["type"] == "success", outcome
        return json.loads(outcome["result"]["value"])

    def pdf(self, paper):
        printed = self.send("browsingContext.print", context=self.context, page=PAPER_CENTIMETRES[paper])
        return base64.b64decode(printed["data"])
